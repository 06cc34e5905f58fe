"""Caps, kinks, jumps, peaks and many inputs, against the functions themselves at fresh points."""

import numpy as np
import pytest
from scipy import stats
from support import box, error_of

import mcdist
from mcdist.fitting.regimes.caps import find_cap
from mcdist.results.approximation import fit_of
from mcdist.spaces import Inputs
from mcdist.surrogates.piecewise import Piecewise

FOUR = box("abcd", 0, 1)
FRESH = FOUR.sample(4000, seed=9)


def given(f, space=FOUR, n=80, seed=0):
    x = space.sample(n, seed=seed)
    return mcdist.Approximation.from_data(space, x, f(x))


def lifetime(x):
    return np.minimum(40 * np.exp(1.5 * x[:, 0] - x[:, 1] * x[:, 2] + 0.5 * x[:, 3]), 100)


def contact(x):
    a, b, c, d = x.T
    return np.minimum((1 + a) * (1 + b) / (1 + c * d), 1.4 + 0.5 * np.sin(2 * d + a))


def is_snapped(x):
    return x[:, 0] + 0.5 * x[:, 1] ** 2 - 0.3 * x[:, 2] > 0.6


def snap(x):
    return np.sin(x[:, 0] + x[:, 3]) + x[:, 1] * x[:, 2] + (2 + x[:, 3]) * is_snapped(x)


def ignition(x):
    return (2 + np.sin(x[:, 0] + x[:, 3])) * is_snapped(x)


@pytest.fixture(scope="module", params=[lifetime, contact, snap, ignition])
def case(request):
    return request.param, given(request.param)


def test_the_estimate_and_the_intervals_hold(case):
    f, fit = case
    y, (low, high) = f(FRESH), fit.interval(FRESH)
    assert 1 / 3 < fit.error_estimate / np.sqrt(np.mean((fit(FRESH) - y) ** 2)) < 3
    assert np.mean((low <= y) & (y <= high)) > 0.88


def test_away_from_its_edge_each_regime_is_as_accurate_as_a_smooth_function(case):
    f, fit = case
    assert np.median(abs(fit(FRESH) - f(FRESH))) < 5e-3 * f(FRESH).std()


def test_regimes_are_saved_whole(case, tmp_path):
    _, fit = case
    fit.save(tmp_path / "fit")
    loaded = mcdist.load(tmp_path / "fit")
    np.testing.assert_array_equal(loaded(FRESH), fit(FRESH))
    np.testing.assert_allclose(loaded.interval(FRESH[:99]), fit.interval(FRESH[:99]), rtol=1e-9)


def test_a_cap_is_found_and_kept():
    fit, y = given(lifetime), lifetime(FRESH)
    assert 0.3 < np.mean(y == 100) < 0.5
    assert fit(FRESH).max() == fit.interval(FRESH)[1].max() == fit.quantile(0.9) == 100
    assert np.mean((fit(FRESH) == 100) == (y == 100)) > 0.995
    assert "100" in next(line for line in str(fit).splitlines() if "cut off" in line)
    # A cap that nobody stated rests on the runs alone, and so does the chance of passing it.
    with pytest.warns(UserWarning, match="only a bound"):
        assert 0.01 < fit.probability(above=101).interval()[1] < 0.1


def test_rounded_values_and_a_switch_are_no_cap():
    x = FOUR.sample(200, seed=0)
    assert find_cap(x, np.round(x[:, 0] * 12)) is None
    x[:, 1] = x[:, 1] > 0.5
    assert find_cap(x, x[:, 1] * (1 + x[:, 0])) is None
    assert find_cap(x, np.maximum(x[:, 0], 0.2)).low == 0.2


@pytest.mark.costly
def test_chosen_runs_place_a_jump_better_than_random_ones():
    chosen = mcdist.approximate(snap, FOUR, 128, seed=0)
    assert np.mean((chosen(FRESH) > snap(FRESH * [0, 1, 1, 1]) + 1.6) == is_snapped(FRESH)) > 0.98
    assert error_of(chosen, snap) < 0.75 * error_of(given(snap, n=128), snap)
    assert 0.5 < chosen.error_estimate / error_of(chosen, snap) < 2


@pytest.mark.parametrize("noise", [0, pytest.param(0.1, marks=pytest.mark.costly)])
def test_a_smooth_function_has_no_regimes(noise):
    rng = np.random.default_rng(0)
    fit = given(lambda x: np.sin(4 * x[:, 0] * x[:, 1]) + x[:, 2] + noise * rng.normal(size=len(x)))
    posterior = fit_of(fit).posterior
    assert posterior.bounds is None
    assert not any(isinstance(own.function, Piecewise) for own in posterior.ensemble.members)


@pytest.mark.costly
def test_two_directions_among_forty_inputs_are_found_from_128_runs():
    space = Inputs({f"x{i}": stats.norm() for i in range(40)})
    directions = np.random.default_rng(1).normal(size=(40, 2)) / np.sqrt(40)

    def f(x):
        a, b = (x @ directions).T
        return np.sin(a) + 0.4 * b**2 + 0.3 * b

    fit = mcdist.approximate(f, space, 128, seed=0)
    assert error_of(fit, f) < 0.03 * f(space.sample(4000, seed=1)).std()
    assert 0.2 < fit.error_estimate / error_of(fit, f) < 5


def resonance(x):
    ratio = (0.75 + 0.5 * x[:, 0]) * np.sqrt((0.9 + 0.2 * x[:, 1]) / (0.85 + 0.3 * x[:, 2]))
    return 1 / np.hypot(1 - ratio**2, 2 * ratio * (0.04 + 0.05 * x[:, 3]))


@pytest.mark.costly
def test_intervals_hold_at_the_top_of_a_resonance():
    y = resonance(x := FOUR.sample(200_000, seed=3))
    top, covered, held = np.flatnonzero(y > np.quantile(y, 0.95))[:1000], [], []
    for seed in range(4):
        fit = mcdist.approximate(resonance, FOUR, 128, seed=seed)
        (low, high), ends = fit.interval(x[top]), fit.quantile_interval(0.99)
        covered.append(np.mean((low <= y[top]) & (y[top] <= high)))
        held.append(ends[0] <= np.quantile(y, 0.99) <= ends[1])
    assert np.mean(covered) > 0.88
    assert sum(held) >= 3


@pytest.mark.costly
def test_the_estimate_of_an_oblique_ridge_is_that_of_the_surrogate_that_is_returned():
    space = box("abcdefgh")

    def f(x):
        return np.cos(2.2 * x @ np.linspace(1, 0.3, 8))

    for seed in range(4):
        fit = mcdist.approximate(f, space, 128, seed=seed)
        assert 0.2 < fit.error_estimate / error_of(fit, f) < 5


@pytest.mark.costly
def test_the_estimate_holds_where_random_runs_miss_the_far_corner():
    space = Inputs(dict.fromkeys("abce", stats.loguniform(0.5, 2)))

    def f(x):
        return np.sin(x @ [1, 0.7, 0.5, 0.3]) + 3

    fits = [given(f, space, 60, seed) for seed in range(8)]
    factors = np.exp(abs(np.log([fit.error_estimate / error_of(fit, f) for fit in fits])))
    assert np.sum(factors < 2) >= 5, factors
    assert factors.max() < 5, factors
