"""Each kernel against its plain version: the dense formula."""

import numpy as np
import pytest
from scipy import special, stats

from mcdist.bases.cube_modes import CubeModes, left_half
from mcdist.bases.terms import Terms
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


def modes(x, degrees):
    k, y = np.tile(np.maximum(degrees, 1), len(x)), np.repeat(x, len(degrees))
    half = left_half(CubeModes(3).parts(int(k.max()))[k - 1], k, np.minimum(y, 1 - y))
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


def assert_kernels_match(span, x, matrix, tolerance):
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
def test_kernels_equal_the_dense_formula(name, count):
    space, m, factors = CASES[name]
    span, x = basis_of(space).span(m), space.sample(count, seed=0)
    assert_kernels_match(span, x, dense(span, x, factors), 1e-12)


@pytest.mark.parametrize("space", [MixedTorus(1, 1), MixedCube(1, 1)], ids=repr)
def test_kernels_hold_to_rounding_at_frequency_100000(space):
    span, x = basis_of(space).span(200_001), space.sample(33, seed=0)
    matrix = dense(span, x, [waves if isinstance(space, MixedTorus) else cosines])
    # Rounding the angle alone costs 2π × 1e5 × 1e-16.
    assert_kernels_match(span, x, matrix, 1e-10)


def test_kernels_take_any_set_of_terms():
    indices = np.unique(np.random.default_rng(0).integers(0, 40, (300, 3)) ** 2 // 9, axis=0)
    space = MixedTorus(3, 1)
    span, x = basis_of(space).span_of(Terms.from_dense(indices)), space.sample(50, seed=0)
    assert_kernels_match(span, x, dense(span, x, [waves] * 3), 1e-12)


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
    assert span.kernel.route(len(x)).patches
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
