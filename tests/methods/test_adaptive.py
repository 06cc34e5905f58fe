from functools import partial

import numpy as np
import pytest
from scipy import stats
from support import Counted, cautioned, error_of, uniform

import mcdist
from mcdist.spaces import Inputs, MixedCube, MixedTorus

approximate = partial(mcdist.approximate, method="adaptive")
from_data = partial(mcdist.Approximation.from_data, method="adaptive")


def test_ishigami_has_its_closed_form_indices():
    space = Inputs(dict.fromkeys("abc", stats.uniform(-np.pi, 2 * np.pi)))
    fit = approximate(
        lambda x: np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2,
        space,
        300,
        seed=0,
    )
    a, b, both = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    indices, total = fit.sobol(pairs=True), a + b + both
    assert (fit.mean, fit.variance) == pytest.approx((3.5, total), rel=1e-9)
    np.testing.assert_allclose(indices.first_order, np.array([a, b, 0]) / total, atol=1e-9)
    np.testing.assert_allclose(
        indices.total_order, np.array([a + both, b, both]) / total, atol=1e-9
    )
    assert indices.second_order.sel(input="c", other="a") == pytest.approx(both / total)


ROUGH = {
    "kink": (lambda x: abs(x[:, 0] - x[:, 1]), 0.08),
    "jump": (lambda x: 1.0 * (x[:, 0] + x[:, 1] > 0.8), 0.4),
    "noise": (lambda x: np.sin(1e7 * x[:, 0] * x[:, 1]), 1.15),
}


@pytest.mark.costly
@pytest.mark.parametrize("name", ROUGH)
@pytest.mark.parametrize("seed", range(2))
def test_rough_functions_degrade_gracefully_and_say_so(name, seed):
    f, allowed = ROUGH[name]
    fit, said = cautioned(approximate, f, uniform(3), 400, seed=seed)
    assert ("cannot be trusted" in said) == (name == "noise")
    assert ("level off" in said) == (name == "jump")
    assert bool(said) == (name in ("noise", "jump"))
    error = error_of(fit, f)
    assert error < allowed * f(fit.space.sample(20_000, seed=1)).std()
    assert error / 2 < fit.error_estimate < 2 * error


@pytest.mark.parametrize("space", [MixedTorus(3, 2), MixedCube(2, 2)], ids=repr)
def test_on_sobolev_spaces_it_beats_the_default(space):
    f = mcdist.builtin_function("bspline", space)
    adaptive, default = (
        mcdist.approximate(f, space, 600, method=m, seed=0) for m in ("adaptive", None)
    )
    assert f.error(adaptive) < f.error(default) / 3


def test_discrete_inputs_get_only_their_own_values(serial):
    f = Counted(lambda x: x[:, 0] * x[:, 1] + x[:, 2] ** 2)
    space = Inputs(
        {"coin": stats.bernoulli(0.3), "count": stats.poisson(4), "die": stats.randint(1, 7)}
    )
    assert approximate(f, space, 100, seed=0).mean == pytest.approx(1.2 + 91 / 6, rel=1e-9)
    x = np.vstack(f.batches)
    assert np.array_equal(x, np.rint(x))
    assert set(x[:, 2]) <= {1, 2, 3, 4, 5, 6}


@pytest.mark.costly
def test_points_stay_within_ten_standard_deviations(serial):
    f = Counted(lambda x: abs(x[:, 0]))
    approximate(f, Inputs({"a": stats.norm()}), 500, seed=0)
    assert abs(np.vstack(f.batches)).max() < 10


def test_a_tolerance_stops_early(serial):
    f = Counted(lambda x: np.exp(x.sum(axis=1)))
    fit = approximate(f, uniform(3), 100_000, tolerance=1e-4, seed=0)
    assert fit.evaluations == f.count < 500
    assert error_of(fit, f.function) < 2e-4


@pytest.mark.parametrize("outputs", [3, 40])
def test_outputs_on_very_different_scales_are_each_learnt(outputs):
    scales = np.logspace(-12, 12, outputs) * np.where(np.arange(outputs) % 2, 1j, 1)

    def f(x):
        return np.exp(x[:, :1] * np.linspace(0.1, 1, outputs) + x[:, 1:]) * scales

    assert np.all(error_of(approximate(f, uniform(2), 200, seed=0), f) < 1e-7 * abs(scales))


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_tiny_budgets_give_a_bounded_fit(n):
    fit, said = cautioned(approximate, lambda x: x[:, 0], uniform(3), n, seed=0)
    assert ("too few runs" in said) == (n < 7)
    assert fit.evaluations == n
    assert error_of(fit, lambda x: x[:, 0]) < 1


def test_from_data_fits_given_runs():
    space = uniform(3)
    x = space.sample(300, seed=0)
    fit = from_data(space, x, np.exp(x[:, 0] * x[:, 1]))
    assert error_of(fit, lambda x: np.exp(x[:, 0] * x[:, 1])) < 1e-8
    with pytest.raises(ValueError, match="Row 2"):
        from_data(space, x, np.where(np.arange(300) == 2, np.nan, 1))


@pytest.mark.parametrize("n", [80, 2000])
def test_on_discrete_inputs_the_estimate_holds_and_seen_points_are_learnt(n):
    def f(x):
        return np.sin(x[:, 0] * x[:, 1] + x[:, 2] ** 2)

    space = Inputs(dict.fromkeys("abc", stats.randint(0, 5)))
    fit, said = cautioned(approximate, f, space, n, seed=0)
    assert ("cannot be trusted" in said) == (n == 80)
    if n == 80:
        assert 0.5 < fit.error_estimate / error_of(fit, f) < 2
    else:
        assert max(fit.error_estimate, error_of(fit, f)) < 1e-8


def test_repeated_rows_of_data_change_nothing():
    x = uniform(2).sample(40, seed=0)
    once, thrice = (
        from_data(uniform(2), rows, abs(rows[:, 0] - rows[:, 1]))
        for rows in (x, np.tile(x, (3, 1)))
    )
    assert thrice.error_estimate == pytest.approx(once.error_estimate, rel=1e-3)
