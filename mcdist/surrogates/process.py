"""A Gaussian process with a linear trend, on bent variables and in a learned metric."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.compiled.radial import radial_matrix
from mcdist.surrogates.scales import bent
from mcdist.util.arrays import Array

_LEVEL = 10.0  # the variance of the constant, over that of the radial part
_ROUNDING = 1e-14  # for each point, added to the diagonal
_MOST_GROWTH = 1.0  # the log of how much a bend may steepen beyond the centres
_BLOCK = 2**15  # entries of a kernel matrix that stay in the cache


@dataclass(frozen=True, eq=False)
class Kernel:
    """Distances are measured along each variable, and also along a few `directions` (d, r)."""

    family: int
    bends: Array
    log_weights: Array  # of the variables
    directions: Array
    log_trend: float  # the variance of each slope of the trend
    log_nugget: float

    def coordinates(self, t: Array) -> Array:
        """For bent variables."""
        return np.hstack([t * np.exp(self.log_weights), t @ self.directions])

    def radial(self, t: Array, others: Array, slopes: Array | None = None) -> Array:
        values = np.empty((len(t), len(others)))
        centres = np.ascontiguousarray(self.coordinates(others).T)
        scratch = np.empty((1, len(others))) if slopes is None else slopes
        radial_matrix(self.family, self.coordinates(t), centres, values, scratch)
        return values

    def matrix(self, t: Array, others: Array, slopes: Array | None = None) -> Array:
        values = self.radial(t, others, slopes)
        left, right = (
            np.column_stack([v * np.exp(self.log_trend / 2), np.full(len(v), _LEVEL**0.5)])
            for v in (t, others)
        )
        return np.asarray(blas.dgemm(1.0, right, left, 1.0, values.T, trans_b=1, overwrite_c=1).T)

    def diagonal(self, t: Array) -> Array:
        return np.asarray(1 + _LEVEL + np.exp(self.log_trend) * np.sum(t**2, axis=1))

    def nugget(self, count: int) -> float:
        return float(np.exp(self.log_nugget) + _ROUNDING * count)

    def factor(self, t: Array, slopes: Array | None = None) -> Array | None:
        """The Cholesky factor at these points, or None if rounding has spoilt it."""
        matrix = self.matrix(t, t, slopes)
        matrix.flat[:: len(t) + 1] += self.nugget(len(t))
        lower, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        return None if failed or not np.isfinite(lower[-1, -1]) else np.asarray(lower)

    def steadied(self, t: Array) -> tuple[Self, Array]:
        """The same with enough of a nugget for these points, and its factor there."""
        kernel = self
        while (lower := kernel.factor(t)) is None:
            if kernel.log_nugget > 50:
                raise FloatingPointError("The points are too far apart for a kernel.")
            kernel = replace(kernel, log_nugget=max(kernel.log_nugget, -30) + 2)
        return kernel, lower


@dataclass(frozen=True, eq=False)
class Process:
    """Σ_i weights[i] k(·, centres[i]), where centres (n, d) and points are plain variables."""

    kernel: Kernel
    centres: Array
    weights: Array

    @classmethod
    def through(cls, kernel: Kernel, s: Array, g: Array) -> tuple[Self, Array]:
        """The process for values g (n, q), and its variance at each point when that is left out.

        The miss there is the point's weight times that variance.
        """
        kernel, lower = kernel.steadied(bent(s, kernel.bends))
        weights = cho_solve((lower, True), g, check_finite=False)
        inverse = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
        return cls(kernel, s, weights), 1 / np.einsum("ij,ij->j", inverse, inverse)

    def _bent(self, s: Array) -> Array:
        """Far beyond the centres a bend goes on as a line, or a long tail would blow it up."""
        bends = self.kernel.bends
        ends = np.max(bends * self.centres, axis=0) + _MOST_GROWTH
        beyond = np.maximum(bends * s - ends, 0)
        if not beyond.any():
            return bent(s, bends)
        beyond /= np.where(bends == 0, 1, bends)
        return np.asarray(bent(s - beyond, bends) + np.exp(np.minimum(ends, 30)) * beyond)

    def __call__(self, s: Array) -> Array:
        kernel = self.kernel
        t, known = self._bent(s), bent(self.centres, kernel.bends)
        g = np.exp(kernel.log_trend) * t @ (known.T @ self.weights) + _LEVEL * self.weights.sum(
            axis=0
        )
        z, centres = kernel.coordinates(t), np.ascontiguousarray(kernel.coordinates(known).T)
        step = max(1, _BLOCK * min(8, self.weights.shape[1]) // len(known))
        block, scratch = np.empty((step, len(known))), np.empty((1, len(known)))
        for start in range(0, len(s), step):
            rows = z[start : start + step]
            radial_matrix(kernel.family, rows, centres, block, scratch)
            g[start : start + step] += block[: len(rows)] @ self.weights
        return np.asarray(g)

    @cached_property
    def _factor(self) -> Array:
        return self.kernel.steadied(bent(self.centres, self.kernel.bends))[1]

    def whitened(self, t: Array) -> Array:
        """Columns whose products are what the centres take off the covariance of bent points."""
        cross = self.kernel.matrix(t, bent(self.centres, self.kernel.bends))
        return np.asarray(blas.dtrsm(1.0, self._factor, cross.T, lower=1, overwrite_b=1))

    def variance(self, s: Array) -> Array:
        """Of a value at each point, up to one common factor."""
        t, parts = self._bent(s), []
        for start in range(0, max(1, len(t)), 1024):
            rows = t[start : start + 1024]
            parts.append(self.kernel.diagonal(rows) - np.sum(self.whitened(rows) ** 2, axis=0))
        return np.asarray(
            np.maximum(np.concatenate(parts), 0) + self.kernel.nugget(len(self.centres))
        )
