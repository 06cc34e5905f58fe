"""The Gaussian copula, under which the normal scores of the inputs are jointly normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Copula:
    """The correlations of the normal scores along `axes`. All other axes are independent."""

    axes: Array
    matrix: Array

    @cached_property
    def lower(self) -> Array:
        """The Cholesky factor of the correlation matrix."""
        return np.linalg.cholesky(self.matrix)

    def whole(self, d: int) -> Array:
        """The correlation matrix of all d scores."""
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
        """From correlated scores (k, d) to independent ones."""
        w = z.copy()
        own = z[:, self.axes].T
        w[:, self.axes] = solve_triangular(self.lower, own, lower=True, check_finite=False).T
        return w
