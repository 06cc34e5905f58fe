import math

import numpy as np
import pytest
from support import REFERENCE, assert_mean, costly, exact_error, rms, squared_errors, uniform

import mcdist
from mcdist.bases.product_span import ProductSpan
from mcdist.methods import Multilevel, Nested, Schedule
from mcdist.spaces import MixedCube, MixedTorus

pytestmark = pytest.mark.usefixtures("serial")


@pytest.mark.parametrize("entry", REFERENCE["schedules"])
def test_levels_meet_the_reference(entry):
    levels = mcdist.plan(MixedTorus(1, 1), entry["n"], method=Multilevel(entry["order"])).levels
    assert [list(level) for level in levels] == entry["levels_n_m"]


@pytest.mark.parametrize("entry", REFERENCE["worst_case_error_torus_mixed"])
def test_worst_case_meets_the_reference_and_lies_between_the_bounds(entry):
    plan = mcdist.plan(
        MixedTorus(entry["d"], entry["r"]), entry["n"], method=Multilevel(entry["order"])
    )
    assert plan.worst_case_error == pytest.approx(entry["error"], rel=1e-9, abs=0)
    assert plan.lower_bound < plan.worst_case_error < plan.bound


def test_headline_bound_meets_the_reference():
    entry = REFERENCE["integration_bound_d500_r8"]
    plan = mcdist.plan(MixedTorus(500, 8), 1e6, method=Multilevel("preasymptotic"), job="integrate")
    assert plan.bound == pytest.approx(entry["bound"], rel=1e-9, abs=0)


def test_worst_case_is_the_largest_error_over_all_basis_functions():
    space, levels = MixedCube(2, 2), [(3, 2), (9, 4), (5, 4), (60, 17)]
    errors = [exact_error(row, levels) for row in np.diag(space.singular_values(40) ** 2)]
    assert mcdist.plan(space, method=Schedule(levels)).worst_case_error == pytest.approx(
        math.sqrt(max(errors))
    )


@pytest.mark.parametrize("seeds", [200, costly(1000)])
def test_legendre_example_has_the_exact_mean_squared_error(seeds):
    space, c = uniform(1), np.arange(1, 41) ** -1.5
    levels = [(2 * m, m) for m in (1, 2, 4, 8, 16)]
    assert exact_error(c**2, levels) == pytest.approx(0.023615, abs=1e-6)
    assert_mean(squared_errors(space, c, 62, Schedule(levels), terms=16, seeds=seeds), 0.023615)


def two_coefficients():
    def f(x):
        return 2 + 3 * np.sqrt(2) * np.cos(2 * np.pi * x[:, 0])

    method = Schedule([(500, 2)])
    return [
        mcdist.approximate(
            f, MixedTorus(2, 1), 500, method=method, seed=s, batch_size=500
        ).coefficients
        for s in range(30)
    ]


def test_a_level_that_cuts_a_frequency_is_unbiased():
    assert_mean(two_coefficients(), [2, 3])


def test_that_check_catches_a_sampler_that_ignores_the_density(monkeypatch):
    monkeypatch.setattr(ProductSpan, "sample", lambda self, n, rng: rng.random((n, self.d)))
    with pytest.raises(AssertionError):
        assert_mean(two_coefficients(), [2, 3])


def test_too_small_a_budget_gives_0_and_says_so():
    with pytest.warns(UserWarning, match="no level below n = 2\\^6"):
        fit = mcdist.approximate(lambda x: x[:, 0], MixedTorus(1, 2), 63, method="multilevel")
    assert fit.evaluations == 0
    assert fit([[0.3]]) == 0


@pytest.mark.costly
def test_error_on_the_cube_falls_like_n_to_the_minus_3():
    space, x = MixedCube(1, 3), np.linspace(0, 1, 20_001)[:, None]

    def error(n):
        fits = [
            mcdist.approximate(lambda x: np.exp(x[:, 0]), space, n, method="multilevel", seed=s)
            for s in range(8)
        ]
        return rms(np.concatenate([fit(x) - np.exp(x[:, 0]) for fit in fits]))

    assert error(2**15) < error(2**11) / 16**3


def test_error_estimate_is_near_the_true_error():
    space = MixedTorus(3, 1)
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 20_000, seed=0)
    assert fit.error_estimate == pytest.approx(f.error(fit), rel=0.15)


def test_nested_keeps_its_promise_outside_the_space():
    space, k = MixedTorus(1, 1), np.arange(1.0, 2002)
    c, method = np.sqrt(1 / k**2 - 1 / (k + 1) ** 2), Nested(lambda m: 1 / (m + 1) ** 2)
    levels = mcdist.plan(space, 300, method=method).levels
    assert levels == ((8, 1), (12, 2), (24, 4), (64, 8), (128, 16))
    errors = squared_errors(space, c, 300, method, terms=16, seeds=100)
    assert_mean(errors, exact_error(c**2, levels))
    assert exact_error(c**2, levels) <= 2 / 17**2


def test_a_tolerance_stops_at_the_first_level_that_meets_it():
    space = MixedTorus(2, 2)
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 100_000, tolerance=1e-2, seed=0)
    assert fit.error_estimate <= 1e-2
    assert f.error(fit) < 2e-2
    assert fit.evaluations < 5000
