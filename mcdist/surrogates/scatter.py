"""The law of a run's value at given inputs, as a rising function of a normal score z:

    value = warp⁻¹( location(x) + scale(x) · shape(z) )

It is a warped heteroscedastic Gaussian process, whose noise has a learned distribution.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array, places_among

STEP = 0.125
SCORES = np.arange(-6.5, 6.5 + STEP, STEP)  # at which a shape is tabulated. No seed lies beyond.
_NODES = np.flatnonzero(abs(SCORES) <= 5)[::2]  # of the trapezoid rule for a mean over z


def mean_over_scores(values: Array) -> Array:
    """Of a table (SCORES, q), by the rule that `Scatter.mean` uses."""
    return np.asarray(_masses() @ values[_NODES])


def _masses() -> Array:
    density = np.exp(-(SCORES[_NODES] ** 2) / 2)
    return np.asarray(density / density.sum())


@dataclass(frozen=True, eq=False)
class Scatter:
    """For some `columns` of the outputs. Without a `location` it is noise about another mean.

    Points x are (k, d), and scores and results (k, columns).
    """

    columns: Array
    warp: OutputWarp
    location: GaussianProcess | None  # of the warped values
    log_scale: GaussianProcess
    coupling: Array  # the log scale also has this multiple of the location: it, and its error
    log_scale_range: Array  # (2, columns): it is held to this, a little beyond the runs'
    shape: Array  # (SCORES, columns), with mean 0
    shape_error: Array  # its standard error
    ceiling: float | None = None  # at which a tail ends that the runs do not bear out

    def only(self, columns: Sequence[int]) -> Self:
        kept, places = places_among(self.columns, columns)
        return replace(
            self,
            columns=places,
            warp=self.warp.only(kept),
            location=self.location and self.location.only(kept),
            log_scale=self.log_scale.only(kept),
            log_scale_range=self.log_scale_range[:, kept],
            shape=self.shape[:, kept],
            shape_error=self.shape_error[:, kept],
        )

    def rule(self) -> tuple[Array, Array]:
        """The masses of the nodes that give the mean over z, and the shape at each."""
        return _masses(), self.shape[_NODES]

    def _unwarped(self, latent: Array) -> tuple[Array, Array]:
        """The values, and their derivative in the latent ones."""
        y, slope = self.warp.inverse(latent)
        if self.ceiling is None:
            return y, slope
        share = self.ceiling / np.maximum(y, self.ceiling)
        return y * share, slope * share

    def _centre_and_scale(self, x: Array) -> tuple[Array, Array]:
        centre = self._centre(x)
        log_scale = self.log_scale(x) + self.coupling[0] * centre
        return centre, np.exp(np.clip(log_scale, *self.log_scale_range))

    def _log_scale_error(self, x: Array, centre: Array) -> Array:
        return np.asarray(np.hypot(_error(self.log_scale, x), self.coupling[1] * centre))

    def _centre(self, x: Array) -> Array:
        return np.zeros((len(x), len(self.columns))) if self.location is None else self.location(x)

    def value(self, x: Array, z: Array) -> Array:
        centre, scale = self._centre_and_scale(x)
        return self._unwarped(centre + scale * _at(self.shape, z))[0]

    def mean(self, x: Array) -> Array:
        if self.location is None:
            return self._centre(x)
        return np.asarray(self.averaged(*self._centre_and_scale(x))[0])

    def averaged(self, centre: Array, scale: Array) -> Array:
        """The mean over z, its derivatives in the centre and the log scale, and the spread."""
        sums, middle = np.zeros((4, *centre.shape)), self._unwarped(centre)[0]
        for mass, shape in zip(_masses(), self.shape[_NODES], strict=True):
            y, slope = self._unwarped(centre + scale * shape)
            offset = (y - middle) / self.warp.spread
            sums += mass * np.array([offset, slope, slope * scale * shape, offset**2])
        sums[3] = np.sqrt(np.maximum(sums[3] - sums[0] ** 2, 0)) * self.warp.spread
        sums[0] = middle + sums[0] * self.warp.spread
        return sums

    def std(self, x: Array) -> Array:
        """Of the runs at each point."""
        return np.asarray(self.averaged(*self._centre_and_scale(x))[3])

    def mean_error(self, x: Array) -> Array:
        """The standard error of `mean`, to first order."""
        if self.location is None:
            return self._centre(x)
        centre, scale = self._centre_and_scale(x)
        _, by_centre, by_scale, _ = self.averaged(centre, scale)
        errors = by_centre * _error(self.location, x), by_scale * self._log_scale_error(x, centre)
        return np.asarray(np.hypot(*errors))

    def value_error(self, x: Array, z: Array) -> Array:
        """The standard error of `value`, to first order."""
        centre, scale = self._centre_and_scale(x)
        slope = self._unwarped(centre + scale * _at(self.shape, z))[1]
        return np.asarray(slope * self._latent_error(x, z, centre, scale))

    def _latent_error(self, x: Array, z: Array, centre: Array, scale: Array) -> Array:
        of_scale = self._log_scale_error(x, centre) * _at(self.shape, z)
        error = scale * np.hypot(of_scale, _at(self.shape_error, z))
        if self.location is not None:
            error = np.hypot(error, _error(self.location, x))
        return np.asarray(error)

    def end(self, x: Array, score: float, factor: float, other_error: Array) -> Array:
        """The end of an interval: the value at a score, widened by `factor` standard errors.

        `other_error` is that of the mean about which it scatters, if it has no location.
        """
        z, (centre, scale) = np.full(other_error.shape, score), self._centre_and_scale(x)
        median = scale * _at(self.shape, 0 * z)
        error = np.hypot(self._latent_error(x, z, centre, scale), other_error / self.warp.spread)
        half = np.hypot(scale * _at(self.shape, z) - median, factor * error)
        return self._unwarped(centre + median + np.sign(score) * half)[0]


def _at(table: Array, z: Array) -> Array:
    """Each column of a table over `SCORES`, interpolated at the same column of z."""
    place = np.clip((z - SCORES[0]) / STEP, 0, len(SCORES) - 1)
    cell = np.minimum(place.astype(np.intp), len(SCORES) - 2)
    low, high = (np.take_along_axis(table, rows, axis=0) for rows in (cell, cell + 1))
    return np.asarray(low + (place - cell) * (high - low))


def _error(process: GaussianProcess, x: Array) -> Array:
    """The standard error of a process with a linear warp, without its noise."""
    variance = np.maximum(process.latent_variance(process.features(x)) - process.nugget, 0)
    return np.asarray(np.sqrt(variance)[:, None] * process.amplitude * process.warp.spread)
