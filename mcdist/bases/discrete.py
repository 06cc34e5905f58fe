"""The basis of a finite set of points."""

from functools import cached_property
from typing import Any

import numpy as np

from mcdist.bases.product import BuiltinBasis
from mcdist.bases.span import Span
from mcdist.bases.spectrum import Spectrum, to_cost
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, squared


class DiscreteBasis(BuiltinBasis):
    """`values` (N, M) are orthonormal under the `weights` of the N `points`."""

    def __init__(self, points: Array, values: Array, weights: Array, sigma: Array | None) -> None:
        self.points, self.values, self.weights, self._sigma = points, values, weights, sigma
        self.d, self.size = points.shape[1], values.shape[1]
        self.has_spectrum = sigma is not None

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.points)

    def locate(self, x: Array) -> Array:
        distance, nearest = self._tree.query(x)
        stray = np.flatnonzero(distance > 1e-9 * np.ptp(self.points, axis=0).max())
        if len(stray):
            raise ValueError(
                f"{x[stray[0]].tolist()} is not a point of this Discrete space, "
                "whose functions exist only at its points."
            )
        return np.asarray(nearest)

    def pick(self, masses: Array, n: int, rng: np.random.Generator) -> Array:
        return self.points[rng.choice(len(masses), n, p=masses / masses.sum())]

    def spectrum(self, m: int) -> Spectrum:
        sigma = np.asarray(self._sigma)
        return Spectrum.of(to_cost(np.log(sigma)), np.ones(len(sigma), np.int64), m)

    def span_of(self, terms: Terms) -> Span:
        return _DiscreteSpan(self, terms)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.pick(self.weights, n, rng)

    def describe(self) -> dict[str, Any]:
        arrays = {"points": self.points, "values": self.values, "weights": self.weights}
        return {"kind": "discrete", **arrays, "sigma": self._sigma}


def orthonormalise(values: Array, weights: Array) -> Array:
    root = np.sqrt(weights)[:, None]
    q, r = np.linalg.qr(values * root)
    diagonal = np.diag(r)
    dependent = np.flatnonzero(abs(diagonal) <= 1e-13 * np.linalg.norm(r, axis=0))
    if len(dependent):
        raise ValueError(
            f"Column {dependent[0]} of basis is a combination of those before it. Remove it."
        )
    result: Array = q * (diagonal / abs(diagonal)) / root
    # Where a local basis vanishes, rounding must not leave a density of 1e-32 to divide by.
    result[np.cumsum(values != 0, axis=1) == 0] = 0
    return result


class _DiscreteSpan(Span):
    axes = 1

    def __init__(self, basis: DiscreteBasis, terms: Terms) -> None:
        self.basis, self.terms, self.d = basis, terms, basis.d
        self._ranks = terms.degrees[:, 0]

    @cached_property
    def _density(self) -> Array:
        return np.asarray(squared(self.basis.values[:, self._ranks]).mean(axis=1))

    def matrix(self, x: Array) -> Array:
        return np.asarray(self.basis.values[np.ix_(self.basis.locate(x), self._ranks)])

    def density(self, x: Array) -> Array:
        return self._density[self.basis.locate(x)]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.basis.pick(self._density * self.basis.weights, n, rng)

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        x = np.empty((len(choices), self.d))
        for j, count in zip(*np.unique(choices, return_counts=True), strict=True):
            masses = squared(self.basis.values[:, self._ranks[j]]) * self.basis.weights
            x[choices == j] = self.basis.pick(masses, count, rng)
        return x

    def integrals(self) -> Array:
        weighted = self.basis.weights[:, None] * self.basis.values[:, self._ranks]
        return np.asarray(weighted.sum(axis=0))
