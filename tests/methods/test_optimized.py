import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import uniform

import mcdist
from mcdist.spaces import Discrete, IsotropicTorus, MixedCube, MixedTorus


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    kind=st.sampled_from([MixedTorus, MixedCube, IsotropicTorus]),
    d=st.integers(1, 40),
    r=st.integers(1, 6),
    n=st.integers(1, 30_000),
)
def test_optimized_spends_the_budget_and_is_never_worse(kind, d, r, n):
    best, *rivals = (
        mcdist.plan(kind(d, r), n, method=name) for name in ("optimized", "multilevel", "constant")
    )
    assert best.evaluations == n
    assert best.lower_bound <= best.worst_case_error
    # With no level the error is σ(1), which any level on a flat spectrum exceeds.
    assert all(
        best.worst_case_error <= rival.worst_case_error * (1 + 1e-12)
        for rival in rivals
        if rival.levels
    )


@pytest.mark.parametrize(
    ("d", "r", "n", "found"),
    [
        (1, 1, 4096, 7.535e-4),
        (2, 1, 65536, 1.942e-4),
        (4, 2, 65536, 1.422e-6),
        (10, 3, 65536, 1.999e-7),
    ],
)
def test_optimized_beats_a_local_search(d, r, n, found):
    assert mcdist.plan(MixedTorus(d, r), n).worst_case_error < found


def test_a_finite_basis_is_learnt_to_rounding():
    x = np.linspace(0, 1, 30)
    space = Discrete(x, np.vander(x, 5, increasing=True), singular_values=0.5 ** np.arange(5))
    fit = mcdist.approximate(lambda x: x[:, 0] ** 4, space, 3000, seed=0)
    np.testing.assert_allclose(fit(x[:, None]), x**4, atol=1e-12)


@pytest.mark.parametrize("method", ["optimized", "multilevel"])
@pytest.mark.parametrize("job", ["approximate", "integrate"])
def test_the_reverse_question_finds_the_least_budget(method, job):
    space = MixedTorus(3, 2)
    plan = mcdist.plan(space, error=1e-4, method=method, job=job)
    assert (
        plan.worst_case_error
        <= 1e-4
        < mcdist.plan(space, plan.n - 1, method=method, job=job).worst_case_error
    )


@pytest.mark.parametrize("method", ["optimized", "constant", "smolyak"])
def test_a_pair_that_makes_no_sense_names_one_that_does(method):
    with pytest.raises(ValueError, match="Use method='adaptive'"):
        mcdist.plan(uniform(2), 100, method=method)


@pytest.mark.parametrize(
    "space", [IsotropicTorus(2, 1), IsotropicTorus(3, 2), MixedCube(9, 1)], ids=repr
)
@pytest.mark.parametrize("n", [500, 5000])
def test_a_large_mean_does_not_turn_into_noise(space, n):
    assert mcdist.approximate(lambda x: np.full(len(x), 192.53), space, n, seed=0).variance == 0
