"""Intervals for the mean and the quantiles of the output, from the surrogate's uncertainty.

To first order, the error of the mean is the average of the surrogate's error under the inputs'
law, and that of a quantile is its average where the output equals that quantile. The posterior
gives the variance of each average. The error of sampling the surrogate is added to it.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from mcdist.analysis.averaged_errors import (
    INDEPENDENT,
    ROUNDING,
    independent_parts,
    std_of_sum,
    unseen_error,
)
from mcdist.analysis.quantile_intervals import Sample
from mcdist.analysis.statistics import QUANTILE_POINTS, Statistics
from mcdist.bases.basis import Basis
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.posterior import Posterior, quantile_factor
from mcdist.util.arrays import Array

_NODES = 512  # points at which the errors are averaged for a mean
_OUTPUTS = 4096  # whose errors are held at those points at one time


@dataclass(frozen=True, eq=False)
class Intervals:
    """The first axis of each result has the two ends, and the last runs over the outputs."""

    basis: Basis
    statistics: Statistics

    @one_thread()
    def of_mean(self, level: float, columns: Sequence[int] | None = None) -> Array:
        """Of all outputs, or of some. For complex values, the ends are the corners of a square."""
        statistics = self.statistics
        own = list(range(statistics.posterior.outputs) if columns is None else columns)
        posterior, mean = statistics.posterior.only(own), statistics.mean[own]
        errors = [
            np.concatenate([self._averaged_error(part) for part in posterior.in_parts(_OUTPUTS)]),
            statistics.sampling_error[own],
            ROUNDING * np.hypot(abs(mean), statistics.std[own]),
        ]
        half = quantile_factor(level) * np.hypot.reduce(errors)
        half = half * (1 + 1j) if posterior.is_complex else half
        return posterior.clipped(np.array([mean - half, mean + half]))

    def _averaged_error(self, posterior: Posterior) -> Array:
        """Errors at the runs would average out like independent ones. A process may know better:
        its variance of the integral is that of Bayesian quadrature."""
        spread = posterior.error
        if posterior.scatter is not None:
            return np.asarray(
                np.hypot(spread, posterior.scatter) / np.sqrt(independent_parts(posterior))
            )
        error = INDEPENDENT * spread / np.sqrt(independent_parts(posterior))
        if posterior.has_processes:
            x = self.basis.spread_points(_NODES)
            stds = posterior.std(x, noise=False) / len(x)
            for columns, correlation in posterior.process_correlations(x):
                np.fill_diagonal(correlation, 0)  # among all points, a point's own weight is nil
                quadrature = std_of_sum(stds[:, columns], correlation)
                error[columns] = np.hypot(error[columns], quadrature) / np.sqrt(2)
        if posterior.coarse is not None:
            x = self.basis.spread_points(_NODES)
            error = np.hypot(error, posterior.correction_error(x, np.full(len(x), 1 / len(x))))
        return np.asarray(np.hypot(error, unseen_error(posterior)))

    @one_thread()
    def with_quantiles(self, p: Array, level: float, wanted: Container[int] | None = None) -> Array:
        """The two ends and then the quantiles, (3, *p.shape, q), from one sample.

        The ends are NaN for outputs that are not `wanted`.
        """
        posterior, x = self.statistics.posterior, self.basis.spread_points(QUANTILE_POINTS)
        found, start = np.full((3, p.size, posterior.outputs), np.nan), 0
        for part in posterior.by_seed().in_parts():
            y = part.mean(x)
            found[2, :, start : start + part.outputs] = np.quantile(y, p.ravel(), axis=0)
            for j in range(part.outputs):
                if wanted is None or start + j in wanted:
                    sample = Sample(part.only([j]), x, np.ascontiguousarray(y[:, j]))
                    for i, share in enumerate(p.ravel().tolist()):
                        found[:2, i, start + j] = sample.interval(share, level)
            start += part.outputs
        return found.reshape(3, *p.shape, posterior.outputs)
