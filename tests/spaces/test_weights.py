"""Product weights: the order of terms against brute force, and what follows from it."""

import itertools
import math
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from support import assert_mean, costly, exact_error, rms, run

import mcdist
from mcdist.methods import Multilevel
from mcdist.spaces import MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of

pytestmark = pytest.mark.usefixtures("serial")


def indices(space, m):
    return basis_of(space).terms(m).dense(space.d)


def single_squares(kind, r, degrees):
    """σ² on one axis without a weight. On the cube it holds for r = 1."""
    omega = 2 * np.pi * ((degrees + 1) // 2) if kind is MixedTorus else np.pi * degrees
    return 1 / sum(omega ** (2 * a) for a in range(r + 1))


def squares_of(kind, r, weights, degrees):
    return np.prod(single_squares(kind, r, degrees) * np.where(degrees, weights, 1), axis=1)


def largest_squares(kind, r, weights, m):
    """Multiply out one axis after another, and keep the m largest products."""
    single, found = single_squares(kind, r, np.arange(1, m)), np.ones(1)
    for weight in weights:
        factors = weight * single
        factors = factors[factors >= found[-1]] if len(found) == m else factors
        found = np.sort(np.outer(found, np.append(1, factors)), axis=None)[::-1][:m]
    return found


@pytest.mark.parametrize(("kind", "r"), [(MixedTorus, 1), (MixedTorus, 3), (MixedCube, 1)])
@pytest.mark.parametrize(
    "weights",
    [[0.3], [0.5] * 4, [1e-3, 1, 1e-200, 0.2, 1], [1e-9, 1e-8], np.arange(1.0, 1001) ** -2],
    ids=["one", "equal", "unsorted", "tiny", "d=1000"],
)
def test_the_terms_are_those_of_the_largest_products(kind, r, weights):
    space, m = kind(len(weights), r, weights), 700
    truth, listed = largest_squares(kind, r, weights, m), indices(space, m)
    np.testing.assert_allclose(space.singular_values(m) ** 2, truth, rtol=1e-11)
    np.testing.assert_allclose(squares_of(kind, r, weights, listed), truth, rtol=1e-11)
    assert len({row.tobytes() for row in listed}) == m
    for fewer in (1, 2, 10, 129):
        assert np.array_equal(indices(space, fewer), listed[:fewer])


@pytest.mark.parametrize("order", [range(1, 13), [6, 2, 12, 1, 9, 3, 4, 11, 10, 5, 8, 7]])
def test_equal_products_of_weights_tie_and_go_by_the_lightest_axis(order):
    """The oracle multiplies fractions, in which γ_1 γ_6 is γ_2 γ_3."""
    listed = indices(MixedCube(12, 1, [j**-2 for j in order]), 2000).tolist()

    def key(row):
        degrees = dict(zip(order, row, strict=True))
        inverse = math.prod(
            j**2 * (1 + Fraction(np.pi) ** 2 * k**2) for j, k in degrees.items() if k
        )
        return inverse, [degrees[j] for j in range(12, 0, -1)]

    assert listed == sorted(listed, key=key)


def test_the_last_bit_of_a_weight_moves_no_term():
    weights = np.arange(1.0, 201) ** -1.5
    nudged = np.where(np.arange(200) % 3, np.nextafter(weights, 0), weights)
    assert np.array_equal(*(indices(MixedTorus(200, 1, w), 20_000) for w in (weights, nudged)))


def test_a_tensor_product_of_weighted_spaces_has_their_weights():
    tensor = Tensor([MixedCube(2, 1, [0.1, 0.7]), MixedCube(1, 1, [0.02])])
    truth = largest_squares(MixedCube, 1, [0.1, 0.7, 0.02], 300)
    np.testing.assert_allclose(tensor.singular_values(300) ** 2, truth, rtol=1e-11)
    found = squares_of(MixedCube, 1, [0.1, 0.7, 0.02], indices(tensor, 300))
    np.testing.assert_allclose(found, truth, rtol=1e-11)


def test_every_way_to_write_the_same_weights_gives_the_same_space():
    space, weights = MixedTorus(2, 1, {"decay": 2}), [1, 0.25]
    for given in (weights, tuple(weights), np.float32(weights), pd.Series(weights, ["a", "b"])):
        assert MixedTorus(2, 1, given) == space
    assert pickle.loads(pickle.dumps(space)) == space != MixedTorus(2, 1)
    assert repr(space) == "MixedTorus(d=2, r=1, weights=[1, 0.25])"
    assert basis_of(MixedCube(2, 1, [1, 1])).describe() == {"kind": "mixed-cube", "d": 2, "r": 1}


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 0.5], "2 entries, but d = 3"),
        ([1, 0, 1], "entry 2 is 0.0. Leave that variable out"),
        ([2, 1, 1], "entry 1 is 2.0. Give 1 to"),
        ([1, 1, np.nan], "entry 3 is nan"),
        ([1, "0.5", 1], "entry 2 is '0.5'"),
        (np.ones((3, 1)), "flat list"),
        (0.5, "one number for each variable"),
        ({1, 0.5, 0.2}, "one number for each variable"),
        ({"rate": 2}, "the one key 'decay'"),
        ({"decay": -2}, "j\\^−a must be finite and at least 0"),
        ({"decay": 1e4}, "rounds to 0"),
    ],
)
def test_bad_weights_are_refused_with_the_cause(weights, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MixedTorus(3, 1, weights)


def measured_and_exact(space, method, n, seeds):
    """Squared errors for a sum of basis functions, in the terms and beyond, and their identity."""
    levels = mcdist.plan(space, n, method=method).levels
    c = space.singular_values(2 * levels[-1].terms)
    span, squares = basis_of(space).span(len(c)), []

    def f(x):
        return span.evaluate(c[:, None], x)[:, 0]

    for seed in range(seeds):
        fit = mcdist.approximate(f, space, n, method=method, seed=seed)
        m = len(fit.coefficients)
        squares.append(np.sum((fit.coefficients - c[:m]) ** 2) + np.sum(c[m:] ** 2))
    return np.array(squares), exact_error(c**2, levels)


@pytest.mark.parametrize(
    ("space", "n", "seeds"),
    [
        (MixedTorus(1000, 1, {"decay": 2}), 200, 30),
        costly(MixedCube(3, 2, [0.01, 1, 0.1]), 200, 60),
        costly(MixedTorus(1000, 2, {"decay": 2}), 2000, 60),
    ],
    ids=["d=1000", "cube", "d=1000, r=2"],
)
def test_the_measured_error_meets_the_exact_identity(space, n, seeds):
    assert_mean(*measured_and_exact(space, "optimized", n, seeds))


@pytest.mark.costly
def test_lattices_do_no_worse_than_the_identity():
    """They do better on frequencies that differ on one axis, which weights make common."""
    squares, exact = measured_and_exact(MixedTorus(30, 1, {"decay": 2}), "lattice", 4000, 100)
    assert squares.mean() < exact + 3 * squares.std() / np.sqrt(len(squares))


@pytest.mark.parametrize("kind", [MixedTorus, MixedCube])
@pytest.mark.parametrize("order", [None, "preasymptotic"])
def test_the_papers_bounds_hold_with_weights(kind, order):
    for weights, n in itertools.product([{"decay": 2}, [0.999] * 50, [1e-6] * 50], [64, 5000]):
        plan = mcdist.plan(kind(50, 1, weights), n, method=Multilevel(order))
        assert plan.lower_bound < plan.worst_case_error < plan.bound


@pytest.mark.parametrize("method", ["optimized", "lattice", "spline", "least-squares", "smolyak"])
def test_a_method_gains_from_knowing_the_weights(method):
    space = MixedTorus(6, 2, [1e-6, 1e-6, 1e-6, 1, 1e-6, 1e-6])
    f, x = mcdist.builtin_function("bspline", space), space.sample(2000, seed=1)
    fits = (mcdist.approximate(f, s, 300, method=method, seed=0) for s in (space, MixedTorus(6, 2)))
    knowing, blind = (rms(fit(x) - f(x)) for fit in fits)
    assert knowing < blind / 5


@pytest.mark.parametrize("n", [1, 2, 40, 300])
def test_smolyaks_grid_is_anisotropic_and_its_fit_interpolates(n):
    """At r = 1 a weight of 1/4 is worth one level, and 1/16 is worth two."""
    space, seen = Tensor([MixedTorus(2, 1, [1 / 16, 1]), MixedTorus(1, 1, [1 / 4])]), []

    def f(x):
        seen.append(x.copy())
        return np.exp(np.sin(2 * np.pi * x + 1).sum(axis=1))

    fit = mcdist.approximate(f, space, n, method="smolyak")
    x, levels = np.vstack(seen), np.array([*np.ndindex(10, 10, 10)])
    costs = np.sum(levels + (levels > 0) * [2, 0, 1], axis=1)
    sizes = np.prod(2 ** np.maximum(levels - 1, 0), axis=1)
    top = max(cost for cost in range(10) if sizes[costs <= cost].sum() <= n)
    assert len(x) == sizes[costs <= top].sum()
    assert [len(set(column)) for column in x.T] == [2 ** max(top - k, 0) for k in (2, 0, 1)]
    np.testing.assert_allclose(fit(x), f(x), rtol=1e-10)


def test_smolyaks_estimate_spans_a_whole_level_for_any_weights():
    space = MixedCube(4, 2, [0.3, 0.9, 0.05, 0.011])

    def f(x):
        return 1 / (1 + x @ space.weights)

    x = space.sample(2000, seed=0)
    for n in (30, 70, 150, 400):
        fit = mcdist.approximate(f, space, n, method="smolyak")
        assert rms(fit(x) - f(x)) < fit.error_estimate < 0.02


def test_a_saved_fit_keeps_its_weights_and_a_checkpoint_refuses_others():
    space, other = MixedCube(3, 2, [1e-12, 1, 1 / 3]), MixedCube(3, 2, [1e-13, 1, 1 / 3])
    f, x = mcdist.builtin_function("bspline", space), space.sample(5, seed=0)
    fit = mcdist.approximate(f, space, 100, seed=0, checkpoint="run")
    fit.save("fit.zarr")
    loaded = mcdist.load("fit.zarr")
    assert loaded.space == space
    assert np.array_equal(loaded(x), fit(x))
    assert np.array_equal(mcdist.approximate(f, space, 100, checkpoint="run")(x), fit(x))
    for wrong in (other, MixedCube(3, 2)):
        with pytest.raises(ValueError, match="made for space weights"):
            mcdist.approximate(f, wrong, 100, checkpoint="run")


def test_the_plan_command_takes_weights():
    words = "plan", "-d", 2, "-r", 1, "-n", 100
    expected = str(mcdist.plan(MixedTorus(2, 1, [1, 0.25]), 100))
    for flag in (("--decay", 2), ("--weights", "1,0.25"), ("--weights", "[1, 0.25]")):
        assert run(*words, *flag).output.strip() == expected
    assert "give --decay 2" in run(*words, "--weights", "j^-2", status=2).output
    assert "not both" in run(*words, "--weights", "1,1", "--decay", 1, status=2).output
    isotropic = run(*words, "--decay", 2, "--space", "isotropic-torus", status=2)
    assert "takes no weights" in isotropic.output
