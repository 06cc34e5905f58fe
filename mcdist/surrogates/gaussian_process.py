"""A warped Gaussian process that is conditioned on runs.

The steps are those of algorithm 2.1 in Rasmussen and Williams, and leaving one out is their 5.12.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.compiled.radial import radial_matrix
from mcdist.surrogates.features import Features
from mcdist.surrogates.kernel import CONSTANT_VARIANCE, Kernel
from mcdist.surrogates.warps import MOST_GROWTH, OutputWarp, exponential_warp
from mcdist.util.arrays import Array

_BLOCK = 2**15  # entries of a kernel matrix that stay in the cache
_ROUNDING = 1e-12  # of a latent variance
_ROWS = 1024  # points whose variances are found at one time


class LeaveOneOut(NamedTuple):
    """At each run, when the process is conditioned on all the others. Both are (k, q)."""

    residuals: Array
    std: Array


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """Its latent mean is Σ_i weights[i] k(·, centres[i]). All outputs share the kernel.

    Methods take points x, or with `latent` in their name the features s of points.
    """

    features: Features
    kernel: Kernel
    warp: OutputWarp
    centres: Array  # the features of the runs
    weights: Array
    amplitude: Array  # the latent standard deviation of each output, by maximum likelihood

    @classmethod
    def conditioned(
        cls, features: Features, kernel: Kernel, warp: OutputWarp, s: Array, y: Array
    ) -> tuple[Self, LeaveOneOut]:
        latent = warp.forward(y)[0]
        kernel, lower = kernel.regularised(exponential_warp(s, kernel.input_warps))
        weights = cho_solve((lower, True), latent, check_finite=False)
        amplitude = np.sqrt(np.maximum(np.mean(latent * weights, axis=0), 1e-300))
        inverse = lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
        variances = 1 / np.einsum("ij,ij->j", inverse, inverse)[:, None]
        predictions, derivatives = warp.inverse(latent - weights * variances)
        left_out = LeaveOneOut(y - predictions, amplitude * np.sqrt(variances) * derivatives)
        return cls(features, kernel, warp, s, weights, amplitude), left_out

    def only(self, columns: Sequence[int]) -> Self:
        own = list(columns)
        return replace(
            self,
            warp=self.warp.only(own),
            weights=np.ascontiguousarray(self.weights[:, own]),  # as when they are loaded
            amplitude=self.amplitude[own],
        )

    def given(self, pending: Array) -> Self:
        """The same mean, with the variance that is left once these points have been run too."""
        return self.given_features(self.features(pending))

    def given_features(self, pending: Array) -> Self:
        centres = np.vstack([self.centres, pending])
        weights = np.pad(self.weights, ((0, len(pending)), (0, 0)))
        kernel = self.kernel
        if np.ndim(kernel.nugget_factors):
            factors = np.append(kernel.nugget_factors, np.ones(len(pending)))
            kernel = replace(kernel, nugget_factors=factors)
        return replace(self, kernel=kernel, centres=centres, weights=weights)

    def __call__(self, x: Array) -> Array:
        return self.warp.inverse(self.latent_mean(self.features(x)))[0]

    def std(self, x: Array) -> Array:
        """Of a value at each point, with the nugget, to first order in the warp."""
        return self.moments(x)[1]

    def moments(self, x: Array) -> tuple[Array, Array]:
        """The values and their `std`."""
        s = self.features(x)
        return self.unwarped(self.latent_mean(s), self.latent_variance(s))

    def covariance(self, x: Array) -> Array:
        """Of the errors at these points, up to a factor for each."""
        return self.rounded_covariance(self.features(x))

    def rounded_covariance(self, s: Array) -> Array:
        """The latent one, with a small smooth term that outweighs its rounding."""
        distances = np.sum(s**2, axis=1)[:, None] + np.sum(s**2, axis=1) - 2 * s @ s.T
        return np.asarray(self.latent_covariance(s, s) + _ROUNDING / (1 + abs(distances)))

    def unwarped(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Values and standard deviations, from latent means and variances for amplitude 1."""
        values, derivatives = self.warp.inverse(means)
        latent_std = np.hypot(
            self.amplitude * np.sqrt(variances)[:, None], self.warp.guessed(means)
        )
        return values, latent_std * derivatives

    def latent_mean(self, s: Array) -> Array:
        kernel, t, (slopes, constant, centres) = self.kernel, self._warped(s), self._for_mean
        mean, z = np.exp(kernel.log_trend) * t @ slopes + constant, kernel.coordinates(t)
        count = len(self.centres)
        step = max(1, _BLOCK * min(8, self.weights.shape[1]) // count)
        block, scratch = np.empty((min(step, len(s)), count)), np.empty((1, count))
        for start in range(0, len(s), step):
            rows = z[start : start + step]
            radial_matrix(kernel.family, rows, centres, block, scratch)
            mean[start : start + step] += block[: len(rows)] @ self.weights
        return np.asarray(mean)

    @cached_property
    def _for_mean(self) -> tuple[Array, Array, Array]:
        """The trend's slopes and its constant, and the centres' coordinates by axis."""
        known, constant = self.warped_centres, CONSTANT_VARIANCE * self.weights.sum(axis=0)
        return (
            known.T @ self.weights,
            constant,
            np.ascontiguousarray(self.kernel.coordinates(known).T),
        )

    def latent_variance(self, s: Array) -> Array:
        """For amplitude 1, with the nugget."""
        t, parts = self._warped(s), []
        for start in range(0, max(1, len(t)), _ROWS):
            rows = t[start : start + _ROWS]
            parts.append(self.kernel.diagonal(rows) - np.sum(self._whitened(rows) ** 2, axis=0))
        return np.asarray(np.maximum(np.concatenate(parts), 0) + self.nugget)

    def latent_covariance(self, s: Array, others: Array) -> Array:
        """For amplitude 1, without the nugget."""
        t, u = self._warped(s), self._warped(others)
        left = self._whitened(t)
        right = left if others is s else self._whitened(u)
        return np.asarray(self.kernel.matrix(t, u) - left.T @ right)

    def latent_left_out(self, s: Array) -> tuple[Array, Array]:
        """The mean and the variance at row i of s, when centre i is left out."""
        t = self._warped(s)
        whitened, inverse = self._whitened(t), lapack.dtrtri(self.cholesky, lower=1)[0]
        precisions = np.einsum("ij,ij->j", inverse, inverse)
        influences = np.einsum("ij,ij->j", whitened, inverse)
        means = self.latent_mean(s) - (influences / precisions)[:, None] * self.weights
        variances = self.kernel.diagonal(t) - np.sum(whitened**2, axis=0)
        return means, np.maximum(variances + influences**2 / precisions, 0) + self.nugget

    @property
    def nugget(self) -> float:
        return self.kernel.nugget(len(self.centres))

    @cached_property
    def warped_centres(self) -> Array:
        return exponential_warp(self.centres, self.kernel.input_warps)

    @cached_property
    def cholesky(self) -> Array:
        return self.kernel.regularised(self.warped_centres)[1]

    def _whitened(self, t: Array) -> Array:
        """L⁻¹ k(centres, t)."""
        cross = self.kernel.matrix(t, self.warped_centres)
        return np.asarray(blas.dtrsm(1.0, self.cholesky, cross.T, lower=1, overwrite_b=1))

    @cached_property
    def warp_ends(self) -> Array:
        """The exponents beyond which the inputs' warps go on as lines."""
        return np.asarray(np.max(self.kernel.input_warps * self.centres, axis=0) + MOST_GROWTH)

    def _warped(self, s: Array) -> Array:
        """Far beyond the centres a warp goes on as a line, or a long tail would blow it up."""
        rates, ends = self.kernel.input_warps, self.warp_ends
        beyond = np.maximum(rates * s - ends, 0)
        if not beyond.any():
            return exponential_warp(s, rates)
        beyond /= np.where(rates == 0, 1, rates)
        steepest = np.exp(np.minimum(ends, 30))
        return np.asarray(exponential_warp(s - beyond, rates) + steepest * beyond)
