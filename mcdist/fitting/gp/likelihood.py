"""The marginal likelihood of a warped Gaussian process, and the search for its best fit.

The steps use the average of the observed and the expected information, as in Gilmour, Thompson
and Cullis's restricted maximum likelihood. That needs only first derivatives, and about a dozen
steps. The gradient is formula 5.9 of Rasmussen and Williams.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import blas, cho_solve, lapack

from mcdist.fitting.gp.hyperparameters import Hyperparameters, Parts
from mcdist.surrogates.warps import exponential_warp, exponential_warp_with_derivative
from mcdist.util.arrays import Array

_ENOUGH = 0.3  # a gain in the log likelihood. Two smaller ones in a row end the search.
_LONGEST_STEP = 2.5
_DAMPINGS = 6  # that are tried for one step


class Likelihood:
    """Of values y (n, q) at features s. They share the kernel, and each amplitude is profiled out.

    `cost` is the negative log posterior. Below, t are the warped features, z their coordinates in
    the kernel's metric, and α = K⁻¹ y the weights of the latent mean.
    """

    def __init__(self, hyperparameters: Hyperparameters, s: Array, y: Array) -> None:
        self.hyperparameters, self._y, n = hyperparameters, y, len(s)
        self._kernel = kernel = hyperparameters.kernel
        self._t, self._t_by_warp = exponential_warp_with_derivative(s, kernel.input_warps)
        self._k_by_distance, self.cost = np.empty((n, n)), np.inf  # in the squared distance
        lower = kernel.cholesky(self._t, self._k_by_distance)
        if lower is None:
            return
        latent, log_jacobians = hyperparameters.warp.forward(y)
        self._lower, self._latent = lower, latent
        self._alpha = cho_solve((lower, True), self._latent, check_finite=False)
        self._variances = np.sum(latent * self._alpha, axis=0) / n
        if 0 < self._variances.min() <= self._variances.max() < np.inf:
            log_determinant = np.sum(n / 2 * np.log(self._variances) + np.log(np.diag(lower)).sum())
            offsets = hyperparameters.parts.vector - hyperparameters.prior_means.vector
            offsets /= np.maximum(hyperparameters.prior_widths.vector, 1e-9)
            self.cost = float(log_determinant - log_jacobians.sum() + offsets @ offsets / 2)

    @cached_property
    def _weighted_derivatives(self) -> Array:
        """The kernel's derivative in the squared distance of two runs, times the second's α.

        The shape is (q, n, n).
        """
        products, runs = self._k_by_distance * self._alpha.T[:, None], np.arange(len(self._t))
        products[:, runs, runs] = 0
        return np.asarray(products)

    @cached_property
    def _metric(self) -> Array:
        """The matrix that takes t to z."""
        return self._kernel.coordinates(np.eye(self._t.shape[1]))

    def mean_gradients(self) -> Array:
        """Of the stationary part of the latent mean in t, at each run of each output in turn."""
        z, products = self._kernel.coordinates(self._t), self._weighted_derivatives
        in_z = 2 * (products.sum(axis=2, keepdims=True) * z - products @ z)
        return np.asarray(np.concatenate(in_z) @ self._metric.T)

    @cached_property
    def _by_output_warp(self) -> tuple[Array, float]:
        """The derivatives of the latent values and of the log Jacobian, by central differences."""
        warp, step = self.hyperparameters.warp, 1e-4
        (above, log_above), (below, log_below) = (
            replace(warp, strength=warp.strength + shift).forward(self._y)
            for shift in (step, -step)
        )
        return (above - below) / (2 * step), float((log_above - log_below).sum()) / (2 * step)

    def gradient(self) -> Array:
        """Of the likelihood's part of the cost: ½ tr(W ∂K), with W = Σ K⁻¹ − ααᵀ / variance."""
        kernel, t, alpha, d = self._kernel, self._t, self._alpha, self._t.shape[1]
        w = lapack.dpotri(self._lower, lower=1)[0]  # only its lower triangle is filled
        scaled = alpha / np.sqrt(self._variances)
        w = blas.dsyrk(-1.0, scaled, beta=alpha.shape[1], c=w, lower=1, overwrite_c=1)
        by_nugget = np.exp(kernel.log_nugget) * np.sum(kernel.nugget_factors * np.diag(w)) / 2
        trend_by_t = np.exp(kernel.log_trend) * blas.dsymm(1.0, w, t, lower=1)
        w *= self._k_by_distance.T
        np.fill_diagonal(w, 0)
        z = kernel.coordinates(t)
        sums = blas.dsymm(1.0, w, np.column_stack([z, np.ones(len(z))]), lower=1)
        by_z = 2 * (sums[:, -1:] * z - sums[:, :-1])
        by_t = trend_by_t + by_z @ self._metric.T
        latent_by_warp, jacobian_by_warp = self._by_output_warp
        return Parts(
            log_nugget=by_nugget,
            log_trend=np.sum(t * trend_by_t) / 2,
            output_warp=np.sum(alpha * latent_by_warp / self._variances) - jacobian_by_warp,
            input_warps=np.sum(by_t * self._t_by_warp, axis=0),
            log_inverse_length_scales=np.sum(by_z * z, axis=0)[:d],
            directions=t.T @ by_z[:, d:],
        ).vector

    def information(self) -> Array:
        """The average information ½ (∂K α)ᵀ K⁻¹ (∂K α), with the amplitude profiled out."""
        return np.asarray(sum(map(self._information, range(len(self._variances)))))

    def _information(self, output: int) -> Array:
        kernel, t, t_by_warp, alpha = self._kernel, self._t, self._t_by_warp, self._alpha[:, output]
        variance, by_distance = self._variances[output], partial(self._by_distance, output)
        (n, d), z = t.shape, kernel.coordinates(t)
        trend, rank = np.exp(kernel.log_trend), kernel.directions.shape[1]
        by_warps = by_distance(z @ self._metric.T, t_by_warp)
        by_warps += trend * (t_by_warp * (alpha @ t) + t * (alpha @ t_by_warp))
        changes = np.column_stack(  # ∂K α for each hyperparameter, in the order of `Parts`
            [
                np.exp(kernel.log_nugget) * kernel.nugget_factors * alpha,
                trend * t @ (alpha @ t),
                -2 * self._by_output_warp[0][:, output],
                by_warps,
                by_distance(z[:, :d], z[:, :d]),
                by_distance(np.repeat(t, rank, axis=1), np.tile(z[:, d:], d)),
            ]
        )
        changes -= np.outer(self._latent[:, output], alpha @ changes) / (n * variance)
        whitened = blas.dtrsm(1.0, self._lower, changes, lower=1)
        return np.asarray(whitened.T @ whitened / (2 * variance))

    def _by_distance(self, output: int, u: Array, v: Array) -> Array:
        """∂K α for each column, where the squared distances change by 2 (u_i − u_j)(v_i − v_j)."""
        products = self._weighted_derivatives[output]
        of_u, of_v, of_both = np.split(products @ np.hstack([u, v, u * v]), 3, axis=1)
        return np.asarray(
            2 * (u * v * products.sum(axis=1)[:, None] - v * of_u - u * of_v + of_both)
        )


@np.errstate(all="ignore")  # a trial step may overflow, and is then refused
def maximise(start: Hyperparameters, s: Array, y: Array, steps: int) -> Likelihood:
    """Find the maximum a posteriori by damped steps, as Levenberg and Marquardt do."""
    now = Likelihood(start, s, y)
    if not np.isfinite(now.cost):
        kernel = start.kernel.regularised(exponential_warp(s, start.kernel.input_warps))[0]
        now = Likelihood(replace(start, kernel=kernel), s, y)
    means, widths = start.prior_means.vector, start.prior_widths.vector
    free = np.flatnonzero(widths)
    precision, damping, small_gains = widths[free] ** -2, 1.0, 0
    for _ in range(steps if np.isfinite(now.cost) else 0):
        vector, information = (
            now.hyperparameters.parts.vector,
            now.information()[np.ix_(free, free)],
        )
        gradient = now.gradient()[free] + precision * (vector - means)[free]
        for _ in range(_DAMPINGS):
            added = precision * (1 + 3 * damping) + 0.02 * damping * np.diag(information)
            _, step, failed = lapack.dposv(information + np.diag(added), -gradient, lower=1)
            moved = vector.copy()
            if not failed:
                moved[free] += np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP)
            if (new := Likelihood(start.at(moved), s, y)).cost < now.cost:
                break
            damping = 5 * damping + 0.1
        else:
            break
        small_gains = small_gains + 1 if now.cost - new.cost < _ENOUGH else 0
        now, damping = new, damping / 3
        if small_gains >= 2:
            break
    return now
