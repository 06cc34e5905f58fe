"""Each compiled loop against its plain version: the dense formula."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import special, stats
from support import costly

from mcdist.bases.cube_modes import CubeModes, left_half
from mcdist.bases.terms import Terms
from mcdist.compiled import simd, tiles
from mcdist.compiled.grouping import regroup
from mcdist.compiled.lines import Lines
from mcdist.spaces import Inputs, IsotropicTorus, MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of


def waves(x, degrees):
    # Long doubles keep the reference itself exact at high frequency.
    turns = x.astype(np.longdouble)[:, None] * ((degrees + 1) // 2)
    angle = 2 * np.pi * (turns % 1).astype(float)
    return np.where(
        degrees == 0, 1, np.sqrt(2) * np.where(degrees % 2, np.cos(angle), np.sin(angle))
    )


def cosines(x, degrees):
    return waves(x / 2, np.maximum(2 * degrees - 1, 0))


def modes(x, degrees, r=3):
    k, y = np.tile(np.maximum(degrees, 1), len(x)), np.repeat(x, len(degrees))
    half = left_half(CubeModes(r).parts(int(k.max()))[k - 1], k, np.minimum(y, 1 - y))
    return np.where(degrees == 0, 1, (half * np.where(y > 0.5, (-1) ** k, 1)).reshape(len(x), -1))


def legendre(x, degrees):
    return special.eval_legendre(degrees, 2 * x[:, None] - 1) * np.sqrt(2 * degrees + 1)


def hermite(x, degrees):
    return special.eval_hermitenorm(degrees, x[:, None]) / np.sqrt(special.factorial(degrees))


CASES = {
    "torus d=1": (MixedTorus(1, 1), 201, [waves]),
    "torus d=2": (MixedTorus(2, 1), 1500, [waves] * 2),
    "torus d=4": (MixedTorus(4, 2), 3001, [waves] * 4),
    "torus d=60": (MixedTorus(60, 2), 2000, [waves] * 60),
    "isotropic": (IsotropicTorus(6, 2), 3000, [lambda x, k: waves(x / (2 * np.pi), k)] * 6),
    "cube r=1": (MixedCube(3, 1), 1000, [cosines] * 3),
    "cube r=3": (MixedCube(2, 3), 700, [modes] * 2),
    "cube r=3 d=1": (MixedCube(1, 3), 700, [modes]),
    "tensor": (Tensor([MixedTorus(1, 1), MixedCube(2, 1)]), 900, [waves, cosines, cosines]),
    "inputs": (
        Inputs({"a": stats.uniform(), "b": stats.norm(), "c": stats.uniform()}),
        800,
        [legendre, hermite, legendre],
    ),
    "one term": (MixedTorus(3, 1), 1, [waves] * 3),
}


def dense(span, x, factors):
    return np.prod(
        [factor(x[:, i], span.terms.along(i)) for i, factor in enumerate(factors)], axis=0
    )


def assert_loops_match(span, x, matrix, tolerance):
    rng = np.random.default_rng(1)
    c = rng.normal(size=(len(span), 2)) + 1j * rng.normal(size=(len(span), 2))
    w = rng.normal(size=(len(x), 3))
    for found, expected in [
        (span.evaluate(c, x), matrix @ c),
        (span.adjoint(w, x), matrix.T @ w),
        (span.density(x), np.mean(matrix**2, axis=1)),
        (span.matrix(x), matrix),
    ]:
        assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("count", [1, 77])
@pytest.mark.parametrize("name", CASES)
def test_loops_equal_the_dense_formula(name, count):
    space, m, factors = CASES[name]
    span, x = basis_of(space).span(m), space.sample(count, seed=0)
    assert_loops_match(span, x, dense(span, x, factors), 1e-12)


@pytest.mark.parametrize("space", [MixedTorus(1, 1), costly(MixedCube(1, 1))], ids=repr)
def test_loops_hold_to_rounding_at_frequency_100000(space):
    span, x = basis_of(space).span(200_001), space.sample(33, seed=0)
    matrix = dense(span, x, [waves if isinstance(space, MixedTorus) else cosines])
    # Rounding the angle alone costs 2π × 1e5 × 1e-16.
    assert_loops_match(span, x, matrix, 1e-10)


def test_the_adjoint_holds_for_more_sums_than_a_cache_takes():
    space = MixedTorus(4, 2)
    span, x = basis_of(space).span(2000), space.sample(40, seed=0)
    w = np.random.default_rng(1).normal(size=(40, 300))
    assert 300 * len(span.loops.route(40).layout.tiles.inner) > tiles._CACHED
    assert abs(span.adjoint(w, x) - dense(span, x, [waves] * 4).T @ w).max() < 1e-10


def test_loops_take_any_set_of_terms():
    indices = np.unique(np.random.default_rng(0).integers(0, 40, (300, 3)) ** 2 // 9, axis=0)
    space = MixedTorus(3, 1)
    span, x = basis_of(space).span_of(Terms.from_dense(indices)), space.sample(50, seed=0)
    assert_loops_match(span, x, dense(span, x, [waves] * 3), 1e-12)


@pytest.mark.parametrize(
    ("space", "m", "factors"),
    [
        (MixedTorus(1, 1), 200_001, [waves]),
        (MixedCube(1, 1), 3000, [cosines]),
        (MixedTorus(2, 1), 40_000, [waves] * 2),
        (MixedCube(2, 1), 30_000, [cosines] * 2),
        (IsotropicTorus(2, 1), 20_000, [lambda x, k: waves(x / (2 * np.pi), k)] * 2),
        (Tensor([MixedCube(1, 1), MixedTorus(2, 1)]), 60_000, [cosines, waves, waves]),
    ],
    ids=lambda value: None if isinstance(value, list) else repr(value),
)
def test_patches_equal_the_dense_formula(space, m, factors):
    span, x = basis_of(space).span(m), space.sample(60_000, seed=0)
    x[:3] = [[0.0], [1.0], [1e-20]]
    assert span.loops.route(len(x)).patches
    rng, matrix = np.random.default_rng(1), dense(span, x[:20], factors)
    c, w = rng.normal(size=(m, 2)), np.pad(rng.normal(size=(20, 2)), [(0, len(x) - 20), (0, 0)])
    tolerance = 1e-15 * span.terms.degrees.max()  # the rounding of the angle
    for found, expected in [
        (span.evaluate(c, x)[:20], matrix @ c),
        (span.adjoint(w, x), matrix.T @ w[:20]),
        (span.density(x)[:20], np.mean(matrix**2, axis=1)),
    ]:
        assert np.linalg.norm(found - expected) <= tolerance * np.linalg.norm(expected)


def test_patches_keep_a_smooth_function_to_rounding_and_pass_nan_on():
    span, x = (
        basis_of(MixedTorus(1, 1)).span(5001),
        np.random.default_rng(0).random((20_000, 1)) * 3 - 1,
    )
    x[0] = np.nan
    found = span.evaluate(np.eye(5001, 1, -2), x)
    np.testing.assert_allclose(found, np.sqrt(2) * np.sin(2 * np.pi * x), rtol=0, atol=2e-14)


def assert_lines_match(span, x, factors):
    """The first 24 points lie at and in the boundary layers, and each error counts alone."""
    near = np.append(0, np.geomspace(1e-6, 0.3, 11))
    x[:24] = np.random.default_rng(2).permuted(np.tile([*near, *1 - near], (span.d, 1)), axis=1).T
    assert any(isinstance(part, Lines) for part in span.loops.route(len(x)).patches)
    rng, matrix = np.random.default_rng(1), dense(span, x[:24], factors)
    c, w = rng.normal(size=(len(span), 2)), np.zeros((len(x), 2))
    w[:24] = rng.normal(size=(24, 2))
    tolerance = 4e-15 * span.terms.degrees.max()  # the rounding of the angle
    error = abs(span.evaluate(c, x)[:24] - matrix @ c).max(axis=1)
    assert np.all(error <= tolerance * np.linalg.norm(matrix, axis=1))
    error = abs(span.adjoint(w, x) - matrix.T @ w[:24]).max(axis=1)
    assert np.all(error <= tolerance * np.linalg.norm(matrix, axis=0))
    assert span.loops._squares[0] is not None
    np.testing.assert_allclose(span.density(x[:24]), np.mean(matrix**2, axis=1), rtol=tolerance)


@pytest.mark.parametrize(
    ("d", "r", "m"),
    [(1, 2, 3000), (1, 3, 500), (1, 6, 2000), (1, 8, 600), (2, 3, 8000), (3, 4, 16_000)],
)
def test_lines_equal_the_dense_formula(d, r, m):
    space = MixedCube(d, r)
    span, x = basis_of(space).span(m), space.sample(16_001, seed=0)
    assert_lines_match(span, x, [partial(modes, r=r)] * d)


def test_lines_take_mixed_factors_and_terms_with_gaps():
    space = Tensor([MixedCube(1, 2), MixedTorus(1, 2), MixedCube(1, 3)])
    kept = np.random.default_rng(0).random(12_000) < 0.7
    span = basis_of(space).span_of(basis_of(space).terms(12_000)[kept])
    assert_lines_match(span, space.sample(16_001, seed=0), [partial(modes, r=2), waves, modes])


def test_lines_pass_nan_on():
    x = np.random.default_rng(0).random((5000, 1))
    x[7] = np.nan
    span = basis_of(MixedCube(1, 3)).span(2000)
    for found in (span.evaluate(np.ones((2000, 1)), x), span.density(x)):
        assert np.flatnonzero(np.isnan(found)).tolist() == [7]


def test_the_density_holds_where_lines_take_every_term():
    space = MixedCube(1, 2)
    span = basis_of(space).span_of(basis_of(space).terms(2000)[1000:])
    x = space.sample(30, seed=0)
    assert len(span.loops._squares[0].terms) == len(span)
    expected = np.mean(dense(span, x, [partial(modes, r=2)]) ** 2, axis=1)
    np.testing.assert_allclose(span.density(x), expected, rtol=1e-12)


@pytest.mark.parametrize("d", [1, 2])
def test_shards_on_the_cube_grow_with_the_grids_that_each_must_fill(d):
    assert basis_of(MixedCube(d, 2)).span(20_000).shard_points >= 20_000


def test_regrouping_puts_equal_lists_into_one_tile():
    owner = np.repeat(np.arange(8), 3)
    order = regroup(np.arange(8), owner, 3 * (owner % 2) + np.tile(np.arange(3), 8))
    assert (order % 2).tolist() == [1, 1, 1, 1, 0, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.skipif(simd.NARROW, reason="the tests above ran on narrow vectors already")
def test_all_of_this_holds_with_avx2():
    narrow = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,-avx512f"}
    words = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", __file__]
    subprocess.run(words, env=os.environ | narrow, check=True)
