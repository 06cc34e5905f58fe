"""A finite set of points, such as a mesh."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mcdist.base import checks
from mcdist.base.arrays import Array, squared
from mcdist.spaces.builtin import BuiltinSpace
from mcdist.spaces.space import check_singular_values
from mcdist.spaces.span import Span
from mcdist.spaces.spectrum import Spectrum, to_cost
from mcdist.spaces.terms import Terms


class Discrete(BuiltinSpace):
    """Functions on N points, shape (N, d), spanned by the columns of `basis`, shape (N, M).

    The columns are orthonormalised in their order, under `weights` (N,), which are equal by
    default and are scaled to add up to 1. `singular_values` (M,) are optional. Raises ValueError
    for repeated points, or for a column that depends on those before it.

    >>> x = np.linspace(0, 1, 50)
    >>> mcdist.spaces.Discrete(x, np.vander(x, 4, increasing=True)).size
    4
    """

    def __init__(
        self,
        points: ArrayLike,
        basis: ArrayLike,
        weights: ArrayLike | None = None,
        singular_values: ArrayLike | None = None,
    ) -> None:
        nodes, values = np.array(points, float), np.asarray(basis)
        nodes = nodes[:, None] if nodes.ndim == 1 else nodes
        if nodes.ndim != 2 or not nodes.size or not np.isfinite(nodes).all():
            raise ValueError(f"points must be finite and of shape (N, d), not {nodes.shape}.")
        if len(np.unique(nodes, axis=0)) < len(nodes):
            raise ValueError("Some points are repeated. Merge them, and add up their weights.")
        if values.ndim != 2 or len(values) != len(nodes) or not np.isfinite(values).all():
            raise ValueError(
                f"basis must be finite and of shape ({len(nodes)}, M), one row for each point, "
                f"not {values.shape}."
            )
        mass = np.ones(len(nodes)) if weights is None else np.array(weights, float)
        if mass.shape != (len(nodes),) or not np.all(np.isfinite(mass) & (mass > 0)):
            raise ValueError(
                f"weights must be {len(nodes)} numbers above 0. Leave out points of no weight."
            )
        mass /= mass.sum()
        count = checks.whole("The number of columns of basis", values.shape[1], high=len(nodes))
        sigma = None if singular_values is None else check_singular_values(singular_values, count)
        self._set(nodes, _orthonormalise(values, mass), mass, sigma)

    @classmethod
    def _restore(cls, **arrays: Any) -> Self:
        """Rebuild a stored space without a second orthonormalisation, which would round anew."""
        space = cls.__new__(cls)
        space._set(**arrays)
        return space

    def _set(self, points: Array, values: Array, weights: Array, sigma: Array | None) -> None:
        self._points, self._values, self._weights, self._sigma = points, values, weights, sigma
        self.d, self.size = points.shape[1], values.shape[1]

    def __repr__(self) -> str:
        return f"Discrete({len(self._points)} points, d={self.d}, {self.size} terms)"

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._points)

    def _locate(self, x: Array) -> Array:
        distance, nearest = self._tree.query(x)
        stray = np.flatnonzero(distance > 1e-9 * np.ptp(self._points, axis=0).max())
        if len(stray):
            raise ValueError(
                f"{x[stray[0]].tolist()} is not a point of this Discrete space, "
                "whose functions exist only at its points."
            )
        return np.asarray(nearest)

    def _pick(self, masses: Array, n: int, rng: np.random.Generator) -> Array:
        return self._points[rng.choice(len(masses), n, p=masses / masses.sum())]

    @property
    def _has_spectrum(self) -> bool:
        return self._sigma is not None

    def _spectrum(self, m: int) -> Spectrum:
        sigma = np.asarray(self._sigma)
        return Spectrum.of(to_cost(np.log(sigma)), np.ones(len(sigma), np.int64), m)

    def _span_of(self, terms: Terms) -> Span:
        return _DiscreteSpan(self, terms)

    def _measure(self, n: int, rng: np.random.Generator) -> Array:
        return self._pick(self._weights, n, rng)

    def _describe(self) -> dict[str, Any]:
        arrays = {"points": self._points, "values": self._values, "weights": self._weights}
        return {"kind": "discrete", **arrays, "sigma": self._sigma}


def _orthonormalise(values: Array, weights: Array) -> Array:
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

    def __init__(self, space: Discrete, terms: Terms) -> None:
        self.space, self.terms, self.d = space, terms, space.d
        self._ranks = terms.degrees[:, 0]

    @cached_property
    def _density(self) -> Array:
        return np.asarray(squared(self.space._values[:, self._ranks]).mean(axis=1))

    def matrix(self, x: Array) -> Array:
        return np.asarray(self.space._values[np.ix_(self.space._locate(x), self._ranks)])

    def density(self, x: Array) -> Array:
        return self._density[self.space._locate(x)]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.space._pick(self._density * self.space._weights, n, rng)

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        x = np.empty((len(choices), self.d))
        for j, count in zip(*np.unique(choices, return_counts=True), strict=True):
            masses = squared(self.space._values[:, self._ranks[j]]) * self.space._weights
            x[choices == j] = self.space._pick(masses, count, rng)
        return x

    def integrals(self) -> Array:
        weighted = self.space._weights[:, None] * self.space._values[:, self._ranks]
        return np.asarray(weighted.sum(axis=0))
