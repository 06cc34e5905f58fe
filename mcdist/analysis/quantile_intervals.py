"""The interval of one quantile of one output, from a sample of its surrogate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr

from mcdist.analysis.averaged_errors import (
    INDEPENDENT,
    ROUNDING,
    independent_parts,
    std_of_sum,
    unseen_error,
)
from mcdist.analysis.sampling_error import sampling_error
from mcdist.surrogates.posterior import FREEDOM, Posterior, quantile_factor
from mcdist.util.arrays import Array

_STRATA = 384  # points at which the errors are averaged
_NEAREST = 10  # runs whose residuals speak for the error at an outer quantile
# These two were set by trial on the open halves of the benchmarks.
_OUTWARD = 0.5  # more room towards a tail, which a surrogate smooths and few runs have seen
_BAND = 8  # times the tail's share of the law: the runs in it pin a polynomial down at a quantile


@dataclass(frozen=True, eq=False)
class Sample:
    """The values y of one output at the points x of a Sobol' sequence."""

    posterior: Posterior
    x: Array
    y: Array

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.y)

    @cached_property
    def _sorted(self) -> Array:
        return np.asarray(self.y[self._order])

    def _quantile(self, p: float) -> float:
        """Beyond the sample, nothing is known."""
        if not 0 <= p <= 1:
            return float(np.copysign(np.inf, p))
        below, share = divmod(p * (len(self.y) - 1), 1)
        low, high = self._sorted[[int(below), min(int(below) + 1, len(self.y) - 1)]]
        return float(low + share * (high - low))

    def interval(self, p: float, level: float) -> Array:
        quantile, factor = self._quantile(p), quantile_factor(level)
        shift, error = self._surrogate_error(p, quantile)
        sides = np.array([-1, 1])
        own = factor * error * (1 + _OUTWARD * np.maximum(sides * (2 * p - 1), 0))
        reach = sides * factor * self._sampling_error(quantile)
        sampling = np.array([self._quantile(p + side) for side in reach]) - quantile
        # A shift is itself unsure, so the interval holds the quantile with and without it.
        shifts = [shift] if self._is_on_plateau(quantile) else [0, shift, self._bias(p, quantile)]
        centres = np.array([min(shifts), max(shifts)])
        half = np.hypot(np.hypot(own, sampling), ROUNDING * abs(self._sorted[[0, -1]]).max())
        low, high = self.posterior.clipped((quantile + centres + sides * half)[:, None])[:, 0]
        return np.array([min(low, quantile), max(high, quantile)])

    def _sampling_error(self, quantile: float) -> float:
        """Of the share of the sample that lies below it."""
        return float(np.hypot(sampling_error(self.y <= quantile), 0.5 / len(self.y)))

    def _bias(self, p: float, quantile: float) -> float:
        """The shift that the runs show, where more cross the quantile one way when left out."""
        checked = self.posterior.cross_validation
        if checked is None or self.posterior.scatter is not None:
            return 0.0
        values, predictions = checked.data.values[:, 0], checked.predictions[:, 0]
        weights = checked.data.weights / checked.data.weights[~np.isnan(values)].sum()
        crossings = weights * ((values > quantile).astype(int) - (predictions > quantile))
        excess = abs(crossings.sum()) - np.linalg.norm(crossings)  # beyond its standard error
        if excess <= 0:
            return 0.0
        shift = self._quantile(p + np.copysign(excess, crossings.sum())) - quantile
        most = np.median(abs(checked.residuals[crossings != 0]))
        return float(np.clip(shift, -most, most))

    def _is_on_plateau(self, quantile: float) -> bool:
        """Whether it is a bound that runs sit on."""
        checked, bounds = self.posterior.cross_validation, self.posterior.bounds
        if checked is None or bounds is None or quantile not in bounds:
            return False
        return bool(np.sum(checked.data.values == quantile) > 2)

    def _strata(self, p: float) -> tuple[Array, Array]:
        """A row for each stratum of the sorted values, and its mass. They are finest near p."""
        count, tail = len(self.y), max(min(p, 1 - p), 1 / len(self.y)) / 4
        steps = np.linspace(np.arcsinh(-p / tail), np.arcsinh((1 - p) / tail), _STRATA + 1)
        edges = np.unique(np.round(count * (p + tail * np.sinh(steps))).astype(int))
        return self._order[(edges[:-1] + edges[1:]) // 2], np.diff(edges) / count

    def _surrogate_error(self, p: float, quantile: float) -> tuple[float, float]:
        """By how much f's quantile is expected to lie above the surrogate's, and ± how much.

        f is the surrogate plus its error, so its law is the wider one.
        """
        posterior, (rows, masses) = self.posterior, self._strata(p)
        x, y = self.x[rows], self.y[rows]
        stds = np.nan_to_num(posterior.std(x, noise=False, predicted=y[:, None])[:, 0], nan=1e300)
        if not np.median(stds) > 0:
            return 0.0, 0.0
        stds = np.maximum(stds, 1e-6 * np.median(stds))
        middle = min(int(np.searchsorted(np.cumsum(masses), p)), len(y) - 1)
        offsets = y - y[middle]
        shift = _quantile_of_mixture(offsets, stds, masses, p)
        # Where errors are far smaller than the strata, a few strata still stand for the level set.
        widths = np.maximum(stds, np.ptp(y[max(middle - 16, 0) : middle + 17]))
        weights = masses * _density((shift - offsets) / widths) * (widths.min() / widths)
        terms = stds * weights / weights.sum()
        if posterior.scatter is not None:  # its standard deviation is that of the average already
            return shift, float(terms.sum())
        if posterior.has_processes:
            error = std_of_sum(terms[:, None], posterior.process_correlations(x)[0][1])[0]
        else:
            error = terms.sum() / np.sqrt(self._cells(p))
        error = np.hypot(error, posterior.correction_error(x, weights / weights.sum())[0])
        local = np.hypot(self._residual_error(p, quantile), unseen_error(posterior)[0])
        return shift, float(np.hypot(error, local))

    def _cells(self, p: float) -> float:
        """How many independent errors a polynomial has on a level set. On a line, that is one."""
        count = independent_parts(self.posterior)[0] * min(0.5, _BAND * min(p, 1 - p))
        span = self.posterior.expansion.span
        d = span.d
        if span.axes == d:  # the terms show which inputs are in use
            d = max(1, int(np.count_nonzero(span.terms.highest(d))))
        return float(max(1, count) ** (1 - 1 / d))

    def _residual_error(self, p: float, quantile: float) -> float:
        """What the runs near the quantile show of an error that the process does not expect."""
        if (checked := self.posterior.cross_validation) is None:
            return 0.0
        rows = ~np.isnan(checked.residuals[:, 0])
        values, residuals = checked.data.values[rows, 0], checked.residuals[rows, 0]
        distances = np.minimum(abs(values - quantile), abs(values - residuals - quantile))
        nearest = np.argsort(distances, kind="stable")
        nearest = nearest[: max(_NEAREST, int(len(values) * min(p, 1 - p)))]
        return float(INDEPENDENT * np.hypot.reduce(abs(residuals[nearest])) / len(nearest))


def _density(z: Array) -> Array:
    """Of Student's t with variance 1, up to a factor."""
    return np.asarray((1 + np.clip(z, -1e30, 1e30) ** 2 / (FREEDOM - 2)) ** (-(FREEDOM + 1) / 2))


def _quantile_of_mixture(centres: Array, stds: Array, masses: Array, p: float) -> float:
    """Of Student's t laws. One of the centres is 0, and the quantile without their spread."""
    unit = np.median(stds)
    scales = stds / unit * np.sqrt((FREEDOM - 2) / FREEDOM)

    def excess(t: float) -> float:
        return float(masses @ stdtr(FREEDOM, (t - centres / unit) / scales) - p)

    reach = 1.0
    while excess(-reach) * excess(reach) > 0 and reach < 1e30:
        reach *= 8
    return float(unit * (brentq(excess, -reach, reach, xtol=1e-4) if reach < 1e30 else 0))
