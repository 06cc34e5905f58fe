import numpy as np
import pytest
from scipy import stats
from support import cautioned

import mcdist
from mcdist.spaces import DesignVariable, Inputs


@pytest.mark.parametrize("scatter", [{}, {"std": 0.4}, {"std": 1e-4}, {"cov": 0.15}])
def test_its_column_is_a_uniform_choice_with_normal_scatter(scatter):
    x = Inputs({"t": DesignVariable(4, 6, **scatter)}).sample(20_000, seed=0)[:, 0]
    rng = np.random.default_rng(1)
    chosen = rng.uniform(4, 6, 20_000)
    spread = scatter.get("std", 0) + scatter.get("cov", 0) * chosen
    assert stats.ks_2samp(x, rng.normal(chosen, spread)).pvalue > 1e-3


def test_other_jobs_take_it_as_uniform_and_say_so(serial):
    space = Inputs({"t": DesignVariable(4, 6, cov=0.1)})
    fit, said = cautioned(mcdist.approximate, lambda x: x[:, 0], space, 16, seed=0)
    assert "design variable t is taken as uniform" in said
    assert (fit.mean, fit.variance) == pytest.approx((5, 1 / 3 + 0.01 * (25 + 1 / 3)), rel=1e-6)
    fit.save("fit.zarr")
    with pytest.warns(UserWarning, match="taken as uniform"):
        assert mcdist.load("fit.zarr").variance == fit.variance
    with pytest.warns(UserWarning, match="taken as uniform"):
        mcdist.integrate(lambda x: x[:, 0], space, 64, method="sobol", seed=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((6, 4), "lower end first"),
        ((4, np.inf), "finite range"),
        ((4, np.nan), "finite range"),
        (("4", 6), "needs numbers"),
        ((4, 6, -1), "std must be"),
        ((4, 6, 0.1, 0.1), "not both"),
        ((0, 6, None, 0.1), "must lie above 0"),
        ((4, 6, None, 5), "Write 5% as 0.05"),
    ],
)
def test_a_bad_one_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DesignVariable(*arguments)


def test_it_can_have_no_correlation():
    with pytest.raises(ValueError, match="design variable 't' can have no correlation"):
        Inputs({"t": DesignVariable(4, 6), "a": stats.norm()}, correlation={("t", "a"): 0.5})
