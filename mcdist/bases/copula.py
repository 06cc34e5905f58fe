"""Inputs that move together: their normal scores are jointly normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import ndtri

from mcdist.bases.product_span import Factors
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Copula:
    """The correlations of the normal scores along `axes`. All other axes are independent."""

    axes: Array
    matrix: Array

    @cached_property
    def lower(self) -> Array:
        return np.linalg.cholesky(self.matrix)

    def whole(self, d: int) -> Array:
        matrix = np.eye(d)
        matrix[np.ix_(self.axes, self.axes)] = self.matrix
        return matrix

    def mixed(self, w: Array) -> Array:
        """From independent scores (k, d) to correlated ones."""
        z = w.copy()
        # By columns, since BLAS could round a row differently in another batch.
        for i, axis in enumerate(self.axes):
            z[:, axis] = sum(self.lower[i, j] * w[:, self.axes[j]] for j in self._parents[i])
        return z

    @cached_property
    def _parents(self) -> list[Array]:
        return [np.flatnonzero(row) for row in self.lower]

    def separated(self, z: Array) -> Array:
        w = z.copy()
        own = z[:, self.axes].T
        w[:, self.axes] = solve_triangular(self.lower, own, lower=True, check_finite=False).T
        return w


class Coupled(Factors):
    """The same factors, as functions of the `decoupled` point, where they are orthonormal again.

    `quantile` maps the uniform measure to the joint law.
    """

    copula: Copula

    @classmethod
    def of(cls, factors: Factors, copula: Copula) -> "Coupled":
        coupled = cls(tuple(factors))
        coupled.copula = copula
        return coupled

    @cached_property
    def _apart(self) -> Factors:
        return Factors(tuple(self))

    def _own_scores(self, x: Array) -> Array:
        z = np.zeros(x.shape)
        for axis in self.copula.axes:
            z[:, axis] = self[axis].score(x[:, axis])
        return z

    def _with_scores(self, x: Array, z: Array) -> Array:
        """The first coupled axis is left as it is by both directions."""
        x = x.copy()
        for axis in self.copula.axes[1:]:
            x[:, axis] = self[axis].at_score(z[:, axis])
        return x

    def quantile(self, u: Array) -> Array:
        w = ndtri(np.clip(u, 2.0**-54, 1 - 2.0**-53))
        return self._with_scores(self._apart.quantile(u), self.copula.mixed(w))

    def separated(self, x: Array) -> Array:
        """Independent normal scores along the coupled axes, and 0 along the others."""
        return self.copula.separated(self._own_scores(x))

    def decoupled(self, x: Array) -> Array:
        return self._with_scores(x, self.separated(x))

    def coordinates(self, x: Array) -> Array:
        return self._apart.coordinates(self.decoupled(x))

    def place(self, u: Array, rows: Array, terms: Terms, rng: np.random.Generator) -> Array:
        x = self._apart.place(u, rows, terms, rng)
        return self._with_scores(x, self.copula.mixed(self._own_scores(x)))
