import tracemalloc

import pytest
from scipy import stats
from support import Counted, uniform

import mcdist


@pytest.mark.parametrize("d", [1, 2, 30])
def test_a_search_that_no_memory_holds_is_refused_before_any_run(d, tmp_path):
    f = Counted(lambda x: x[:, 0])
    with pytest.raises(ValueError, match="runs near the limits would have 70,000,000"):
        mcdist.probability(f, uniform(d), 7e7, above=0.9, checkpoint="kept")
    assert (f.count, list(tmp_path.iterdir())) == (0, [])


@pytest.mark.costly
def test_a_probability_of_a_thousand_inputs_never_holds_all_the_usual_points():
    space = mcdist.spaces.Inputs({f"x{i}": stats.norm() for i in range(1000)})
    fit = mcdist.approximate(lambda x: x[:, :3].sum(axis=1), space, 300, seed=0, method="adaptive")
    tracemalloc.start()
    try:
        low, high = fit.probability(above=2).interval()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert low < stats.norm.sf(2 / 3**0.5) < high < 1.1 * low
    assert peak < 2**18 * 1000 * 8  # one array of them, of which a sample takes about eight
