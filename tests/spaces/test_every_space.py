"""One suite for all spaces. Each comes with a quadrature rule for its measure."""

import functools
import itertools
import pickle

import numpy as np
import pytest
from scipy import stats
from support import Circle, assert_mean, costly_but, exact_error, squared_errors

from mcdist.methods import Schedule
from mcdist.spaces import Discrete, Inputs, IsotropicTorus, MixedCube, MixedTorus, Tensor


def gauss(count=60, low=0.0, high=1.0):
    x, w = np.polynomial.legendre.leggauss(count)
    return (low + (high - low) * (x + 1) / 2)[:, None], w / 2


def by_density(distribution, *edges):
    parts = [gauss(150, a, b) for a, b in itertools.pairwise(edges)]
    x = np.vstack([x for x, _ in parts])
    return x, np.concatenate(
        [w * h for (_, w), h in zip(parts, np.diff(edges), strict=True)]
    ) * distribution.pdf(x[:, 0])


def by_score(distribution):
    z, w = by_density(stats.norm(), -14, 14)
    return np.where(
        z < 0, distribution.ppf(stats.norm.cdf(z)), distribution.isf(stats.norm.sf(z))
    ), w


def by_quantile(distribution):
    u, w = gauss(200)
    return distribution.ppf(u), w


def atoms(distribution, count):
    return np.arange(float(count))[:, None], distribution.pmf(np.arange(count))


def product(*rules):
    def pair(a, b):
        return np.hstack([a[0].repeat(len(b[0]), 0), np.tile(b[0], (len(a[0]), 1))]), np.outer(
            a[1], b[1]
        ).ravel()

    return functools.reduce(pair, rules)


def single(distribution, rule, *arguments):
    return Inputs({"a": distribution}), rule(distribution, *arguments)


MESH = np.random.default_rng(0).random((40, 2))
MASS = np.arange(1, 41) / 820
ON_MESH = Discrete(MESH, np.cos(np.outer(MESH @ [1, 2], np.arange(14))), MASS, 0.7 ** np.arange(14))
SPACES = {
    "mixed torus": (MixedTorus(2, 1), product(gauss(), gauss())),
    "isotropic torus": (IsotropicTorus(2, 2), product(*[gauss(60, 0, 2 * np.pi)] * 2)),
    **{f"cube r={r}": (MixedCube(1, r), gauss(100)) for r in range(1, 9)},
    "cube d=2": (MixedCube(2, 3), product(gauss(), gauss())),
    "weighted torus": (MixedTorus(2, 1, [0.3, 1]), product(gauss(), gauss())),
    "tensor": (
        Tensor([IsotropicTorus(1, 1), MixedCube(1, 2)]),
        product(gauss(60, 0, 2 * np.pi), gauss()),
    ),
    "mesh": (ON_MESH, (MESH, MASS)),
    "own": (Circle(), gauss()),
    "tensor of any": (
        Tensor([ON_MESH, Circle(), MixedCube(1, 1)]),
        product((MESH, MASS), gauss(20), gauss(20)),
    ),
    "normal": single(stats.norm(10, 0.1), by_density, 8.6, 11.4),
    "gamma": single(stats.gamma(3), by_density, 0, 120),
    "beta": single(stats.beta(2, 5, 1, 3), by_density, 1, 4),
    "triangular": single(stats.triang(0.3), by_density, 0, 0.3, 1),
    "lognormal": single(stats.lognorm(1.5), by_score),
    "student": single(stats.t(3), by_score),
    "cauchy": single(stats.cauchy(), by_quantile),
    "poisson": single(stats.poisson(3), atoms, 80),
    "coin and uniform": (
        Inputs({"a": stats.bernoulli(0.2), "b": stats.uniform(2, 3)}),
        product(atoms(stats.bernoulli(0.2), 2), gauss(60, 2, 5)),
    ),
}
each = pytest.mark.parametrize(("space", "rule"), SPACES.values(), ids=SPACES)


@each
def test_basis_is_orthonormal_and_has_its_integrals(space, rule):
    x, w = rule
    basis = space.basis(x, 12)
    np.testing.assert_allclose((basis.conj().T * w) @ basis, np.eye(12), atol=1e-9)
    np.testing.assert_allclose(space.integrals(12), w @ basis, atol=1e-9)
    np.testing.assert_allclose(space.density(x, 12), np.mean(abs(basis) ** 2, axis=1), rtol=1e-9)


@each
@pytest.mark.parametrize("m", [None, 2, 10])
def test_sampler_follows_its_density(space, rule, m):
    x, w = rule
    density = 1 if m is None else space.density(x, m)

    def probes(points):
        """Bounded functions that respond to each |b_j|², and to the sign of each b_j."""
        basis = space.basis(points, 6)
        bound = 1 + np.sum(abs(basis) ** 2, axis=1, keepdims=True) / 30
        return np.hstack([abs(basis) ** 2, basis.real]) / bound

    assert_mean(probes(space.sample(40_000, m, seed=1)), (w * density) @ probes(x), sigmas=4.5)


@pytest.mark.parametrize("name", costly_but(["mixed torus", "cube r=2", "mesh", "normal"], SPACES))
def test_mean_squared_error_equals_the_identity(name, serial):
    space, _ = SPACES[name]
    c, levels = np.arange(1, 9) ** -2.0, [(8, 1), (16, 3), (40, 6)]
    errors = squared_errors(space, c, 64, Schedule(levels), terms=6, seeds=150)
    # The squared errors are skewed, most of all where the basis is unbounded.
    assert_mean(errors, exact_error(c**2, levels), sigmas=5)


@each
def test_first_terms_do_not_depend_on_how_many_are_listed(space, rule):
    x = space.sample(20, seed=0)
    np.testing.assert_allclose(space.basis(x, 14)[:, :5], space.basis(x, 5), atol=1e-12)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(space)).basis(x, 5), space.basis(x, 5))
