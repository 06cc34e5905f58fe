"""Given runs in the designs that people have, against closed forms and fresh points."""

import itertools
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import Circle, box, cautioned, error_of, grid

import mcdist
from mcdist.fitting.designs.design import design_of
from mcdist.spaces import Inputs, MixedTorus
from mcdist.spaces.space import basis_of

RNG = np.random.default_rng


def fitted(space, x, f):
    return cautioned(mcdist.Approximation.from_data, space, x, f(x))


def plane(x):
    return x @ [3, 2, 1]


def curved(x):
    return np.exp(1.5 * x[:, 0]) + x[:, 1] ** 2 + x[:, 2] * x[:, 3] / 2


def kinked(x):
    return abs(x[:, 0] - x[:, 1]) + np.sin(3 * x[:, 2] * x[:, 3])


def one_at_a_time(levels, d):
    return np.unique(
        np.vstack([np.outer(np.linspace(-1, 1, levels), e) for e in np.eye(d)]), axis=0
    )


@pytest.mark.parametrize("levels", [2, 3, 4, 5, 7])
def test_a_plane_on_a_grid_is_exact(levels):
    fit, said = fitted(box("abc"), grid(levels, 3), plane)
    assert np.sqrt(fit.variance) == pytest.approx(np.sqrt(14 / 3))
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_allclose(fit.sobol().first_order, np.array([9, 4, 1]) / 14)
    assert f"a, b and c take only {levels} values" in said
    assert "cannot be trusted" not in said


@pytest.mark.parametrize(("levels", "most"), [(3, 0.2), (4, 0.03), (5, 0.005)])
@pytest.mark.parametrize("jitter", [0, 1e-4])
def test_on_a_grid_the_estimate_counts_the_hidden_degrees(levels, most, jitter):
    x = grid(levels, 4)
    fit, _ = fitted(box("abcd"), np.clip(x + jitter * RNG(0).normal(size=x.shape), -1, 1), curved)
    error = error_of(fit, curved)
    assert error < most
    assert error / 2 < fit.error_estimate < 4 * error


@pytest.mark.parametrize("levels", [3, 9])
def test_one_at_a_time_cannot_show_interactions(levels):
    fit, said = fitted(box("abcd"), one_at_a_time(levels, 4), curved)
    assert "together, so their interaction is unknown" in said
    assert fit.error_estimate > error_of(fit, curved)


def test_a_column_that_never_varies_is_named():
    x = RNG(0).uniform(-1, 1, (100, 4))
    x[:, 3] = 0.2
    fit, said = fitted(box("abcd"), x, curved)
    assert "d never varies" in said
    assert fit.error_estimate > error_of(fit, curved)


@pytest.mark.parametrize("named", [False, True])
def test_of_two_confounded_interactions_that_of_the_larger_inputs_is_kept(named):
    x = np.column_stack([grid(2, 3), grid(2, 3).prod(axis=1)])
    space = Inputs(dict.fromkeys("abcd", ("low", "high"))) if named else box("abcd")

    def f(x):
        x = 2 * x - 1 if named else x
        return x @ [1, 1, 3, 3] + x[:, 2] * x[:, 3]

    fit, said = fitted(space, (x + 1) / 2 if named else x, f)
    assert error_of(fit, f) < 1e-12
    assert "cannot tell" in said
    assert fit.error_estimate > 1 / 3  # the size of cd, which ab would explain as well


@pytest.mark.costly
def test_a_range_that_was_not_run_is_named_and_counted():
    def f(x):
        return np.sin(x[:, 0]) + x[:, 1] / 2

    space = Inputs({"a": stats.uniform(0, 6), "b": stats.uniform()})
    fit, said = fitted(space, RNG(0).random((100, 2)), f)
    assert "cannot be trusted" in said
    assert "cover a only from" in said
    assert fit.error_estimate > 0.2


def test_correlated_columns_and_fractions_are_named():
    x = RNG(0).multivariate_normal([0, 0], [[1, 0.9], [0.9, 1]], 200)
    _, said = fitted(Inputs(dict.fromkeys("ab", stats.norm())), x, lambda x: x @ [1, -1])
    assert "a and b move together" in said
    for digits in (16, 2):
        x = np.column_stack([RNG(0).dirichlet([1, 1, 1], 100), RNG(1).random(100)]).round(digits)
        _, said = fitted(box("abcd", 0, 1), x, lambda x: x @ [1, 2, 4, 1])
        assert "one of a, b and c follows from the others" in said


@pytest.mark.costly
def test_near_twins_do_not_flatter_the_estimate():
    x = np.repeat(RNG(0).uniform(-0.99, 0.99, (30, 4)), 3, axis=0)
    fit, said = fitted(box("abcd"), x + 1e-4 * RNG(1).normal(size=x.shape), kinked)
    assert "30 tight clusters" in said
    assert fit.error_estimate > error_of(fit, kinked) / 2


def test_runs_beyond_a_normal_law_help_and_are_named():
    space = Inputs(dict.fromkeys("abcd", stats.norm(0, 0.25)))
    fit, said = fitted(space, RNG(0).uniform(-1, 1, (100, 4)), curved)
    assert "do not follow the law of a, b, c and d" in said
    assert error_of(fit, curved) < min(1e-4, fit.error_estimate)


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(2))
def test_a_box_of_two_standard_deviations_is_named_and_counted(seed):
    def f(x):
        return np.tanh(2 * x[:, 0]) + x[:, 1] + 0.3 * x[:, 2] * x[:, 0]

    fit, said = fitted(
        Inputs(dict.fromkeys("abc", stats.norm())), RNG(seed).uniform(-2, 2, (80, 3)), f
    )
    assert "Beyond that, the surrogate is a guess" in said
    assert fit.error_estimate > error_of(fit, f) / 3


def test_a_column_in_other_units_is_named():
    x = RNG(0).random((30, 2))
    assert "Check the units of b" in fitted(box("ab", 0, 1), x * [1, 1000], lambda _: x[:, 1])[1]


def test_every_combination_of_choices_gives_the_exact_table():
    space = Inputs({"a": ["x", "y", "z"], "b": {"p": 3, "q": 1}})
    x, y = np.array([*itertools.product(range(3), range(2))]), RNG(0).normal(size=6)
    fit = mcdist.Approximation.from_data(space, x, y)
    np.testing.assert_allclose(fit(x), y, atol=1e-12)
    assert (fit.mean, fit.error_estimate) == pytest.approx((y @ np.tile([3, 1], 3) / 12, 0))


def test_a_choice_that_was_never_run_is_named():
    x = np.column_stack([RNG(0).choice([0, 2], 12), RNG(1).random(12)])
    space = Inputs({"metal": ["steel", "tin", "lead"], "b": stats.uniform()})
    fit, said = fitted(space, x, lambda x: x.sum(axis=1))
    assert "No run has metal = tin" in said
    assert fit.error_estimate > 0.1


@pytest.mark.parametrize("space", [MixedTorus(1, 1), Circle()], ids=repr)
def test_even_points_on_a_circle_give_the_low_frequency(space):
    def f(x):
        return np.cos(2 * np.pi * x[:, 0])

    fit, _ = fitted(space, np.tile(np.arange(9)[:, None] / 9, (30, 1)), f)
    assert error_of(fit, f) < 1e-12 or fit.error_estimate > error_of(fit, f) / 2


def draw_design(kind, d, size, rng):
    full = grid(2 + size % 3, d)
    cloud = rng.uniform(-1, 1, (8 * size * d, d))
    match kind:
        case "full":
            return full
        case "fraction":
            return full[np.rint((full + 1) * (1 + size % 3) / 2).sum(axis=1) % (2 + size % 3) == 0]
        case "composite":
            return np.vstack([grid(2, d) / size**0.3, np.eye(d), -np.eye(d), np.zeros((size, d))])
        case "one at a time":
            return one_at_a_time(2 * size + 1, d) * rng.uniform(0.1, 1)
        case "clustered":
            return np.repeat(0.9 * cloud[: 2 * size], 8, axis=0) + 10.0**-size * rng.normal(
                size=(16 * size, d)
            )
        case "repeated":
            return np.repeat(cloud[: 3 * size], 4, axis=0)
        case "outside":
            return cloud * rng.uniform(1, 3, d) + rng.uniform(-1, 1, d)
        case "narrow":
            return cloud * rng.uniform(0.05, 1, d)
        case "tied":
            return np.column_stack([cloud[:, 1:], cloud[:, 1] ** (1 + size % 2)])
    return cloud


DESIGN_WARNINGS = (
    "runs cannot (tell|show)|cannot be trusted|follows from|rank correlation|only from"
)
KINDS = ["full", "fraction", "composite", "one at a time", "clustered", "repeated", "outside"]
KINDS += ["narrow", "tied", "gaps"]


def check_design(kind, d, size, degree, seed):
    rng = RNG(seed)
    x = draw_design(kind, d, size, rng)
    powers = rng.multinomial(rng.integers(1, degree + 1, 4), np.full(d, 1 / d))
    weights = rng.normal(size=4)

    def f(x):
        return np.prod(x[:, None, :] ** powers, axis=2) @ weights

    y = f(x)
    if kind == "gaps":
        x[rng.random(x.shape) < 0.03], y[rng.random(len(y)) < 0.1] = np.nan, np.nan
    space = box("abcde"[:d])
    fit, said = cautioned(mcdist.approximate, f, space, 0, data=(x, y))
    error, spread = error_of(fit, f), f(space.sample(2000, seed=0)).std()
    on_design = re.search(DESIGN_WARNINGS, said)
    assert error < 1e-6 * spread or fit.error_estimate > error / 3 or on_design, said
    # Where the design shows every term of the degree, the fit must be right, warning or not.
    every = np.array([p for p in np.ndindex(*[degree + 1] * d) if sum(p) <= degree])
    matrix = np.prod(np.unique(x[~np.isnan(x.sum(axis=1) + y)], axis=0)[:, None] ** every, axis=2)
    if len(matrix) > 2 * len(every) and np.linalg.cond(matrix) < 300:
        assert error < 1e-6 * spread


DRAWS = (
    st.sampled_from(KINDS),
    st.integers(2, 4),
    st.integers(1, 4),
    st.integers(1, 4),
    st.integers(0, 999),
)


@pytest.mark.costly
@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(*DRAWS)
def test_in_any_design_the_fit_is_right_or_says_that_it_is_not(kind, d, size, degree, seed):
    check_design(kind, d, size, degree, seed)


@pytest.mark.slow
@pytest.mark.xfail(reason="a few small designs get too low an estimate, or are not fitted exactly")
@settings(max_examples=1000, derandomize=True, deadline=None, database=None)
@given(*DRAWS)
def test_the_same_in_a_thousand_designs(kind, d, size, degree, seed):
    check_design(kind, d, size, degree, seed)


@pytest.mark.costly
@pytest.mark.parametrize("count", [150, pytest.param(3000, marks=pytest.mark.slow)])
def test_random_and_latin_designs_pass_in_99_cases_of_100(count):
    laws = [stats.uniform(), stats.norm(), stats.lognorm(0.8), stats.expon(), stats.beta(2, 5)]
    rng, alarms = RNG(0), 0
    for case in range(count):
        d, n = rng.choice([1, 2, 3, 5, 8, 20]), rng.choice([8, 20, 50, 100, 300])
        chosen = rng.choice(laws, d)
        u = stats.qmc.LatinHypercube(d, rng=rng).random(n) if case % 2 else rng.random((n, d))
        x = np.column_stack([law.ppf(column) for law, column in zip(chosen, u.T, strict=True)])
        basis = basis_of(Inputs({f"x{i}": law for i, law in enumerate(chosen)}))
        alarms += not design_of(basis, x).is_regular
    assert alarms <= stats.binom(count, 0.01).ppf(0.95 if count < 1000 else 0.5)
