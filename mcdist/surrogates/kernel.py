"""The covariance function: a stationary part in a learned metric, a linear trend and a nugget."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import blas, lapack

from mcdist.compiled.radial import radial_matrix
from mcdist.util.arrays import Array

CONSTANT_VARIANCE = 10.0  # over that of the stationary part
_JITTER = 1e-14  # for each point, added to the diagonal


@dataclass(frozen=True, eq=False)
class Kernel:
    """Its arguments t are features after their `exponential_warp`, and its amplitude is 1.

    The metric has a length scale for each feature (automatic relevance determination), and on top
    of that a part of low rank along a few active `directions` (d, r).
    """

    family: int  # of the stationary part: rational quadratic or Matérn, from compiled/radial.py
    input_warps: Array
    log_inverse_length_scales: Array
    directions: Array
    log_trend: float  # the variance of each coefficient of the linear trend
    log_nugget: float
    nugget_factors: Array | float = 1.0  # for each run, where the noise differs among them

    def coordinates(self, t: Array) -> Array:
        """Those in which the metric is Euclidean."""
        return np.concatenate([t * np.exp(self.log_inverse_length_scales), t @ self.directions], 1)

    def matrix(self, t: Array, others: Array, derivatives: Array | None = None) -> Array:
        """`derivatives` is filled with those of the stationary part in the squared distance."""
        values = np.empty((len(t), len(others)))
        if not values.size:  # which BLAS refuses
            return values
        centres = np.ascontiguousarray(self.coordinates(others).T)
        scratch = np.empty((1, len(others))) if derivatives is None else derivatives
        radial_matrix(self.family, self.coordinates(t), centres, values, scratch)
        left, right = self._trend_basis(t), self._trend_basis(others)
        return np.asarray(blas.dgemm(1.0, right, left, 1.0, values.T, trans_b=1, overwrite_c=1).T)

    def _trend_basis(self, t: Array) -> Array:
        constant = np.full(len(t), CONSTANT_VARIANCE**0.5)
        return np.column_stack([t * np.exp(self.log_trend / 2), constant])

    def diagonal(self, t: Array) -> Array:
        return np.asarray(1 + CONSTANT_VARIANCE + np.exp(self.log_trend) * np.sum(t**2, axis=1))

    def nugget(self, count: int) -> float:
        """With the jitter for so many points."""
        return float(np.exp(self.log_nugget) + _JITTER * count)

    def cholesky(self, t: Array, derivatives: Array | None = None) -> Array | None:
        """The lower factor at these points, or None if rounding has spoilt it."""
        matrix = self.matrix(t, t, derivatives)
        matrix.flat[:: len(t) + 1] += self.nugget(len(t))
        matrix.flat[:: len(t) + 1] += np.exp(self.log_nugget) * (self.nugget_factors - 1)
        lower, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        return None if failed or not np.isfinite(lower[-1, -1]) else np.asarray(lower)

    def regularised(self, t: Array) -> tuple[Self, Array]:
        """The same with enough of a nugget for these points, and its Cholesky factor there."""
        kernel = self
        while (lower := kernel.cholesky(t)) is None:
            if kernel.log_nugget > 50:
                raise FloatingPointError("The points are too far apart for a kernel.")
            kernel = replace(kernel, log_nugget=max(kernel.log_nugget, -30) + 2)
        return kernel, lower
