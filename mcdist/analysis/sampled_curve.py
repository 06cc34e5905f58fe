"""Statistics of every entry of a curve or a field, from one sample of its scores.

Where the entries are linear in the scores, each figure is a quadratic form in the modes, and no
array of points × entries is formed. Otherwise the entries are sampled, at fewer points.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdist.analysis.pick_freeze import BLOCKS, PickFreeze, mean_product
from mcdist.analysis.sampling_error import sampling_error
from mcdist.analysis.statistics import Statistics
from mcdist.analysis.tails import reaching_points
from mcdist.bases.product_span import Factors
from mcdist.surrogates.reduced_posterior import CurvePosterior
from mcdist.util.arrays import Array, evenly

_POINTS, _FEWEST = 2**12, 2**9  # for an index. A moment gets four times as many.
_VALUES = 2**21  # points × entries, for an index
_PROBES, _PROBED_ENTRIES = 1024, 256
_CUT = 1e-3  # of the standard deviation: a bound that takes off less leaves the entries linear
_OVERSHOOT = 0.2  # of the runs' range


@dataclass(frozen=True, eq=False)
class SampledCurve:
    """It has the figures of a `Sampled`, but for main effects."""

    curve: CurvePosterior
    bounds: Array  # (2, q)
    factors: Factors
    seen: Array  # the values of the runs

    def _values(self, x: Array) -> Array:
        y = self.curve.mean(x)
        return np.asarray(np.clip(y, *self.bounds, out=y))

    @cached_property
    def _probed(self) -> tuple[Array, Array, Array]:
        """Some entries, and the scores at some points with their weights."""
        x, weights = reaching_points(self.factors, _PROBES)
        return evenly(len(self.curve.decoder), _PROBED_ENTRIES), self.curve.mean.scores(x), weights

    @cached_property
    def is_linear(self) -> bool:
        if self.curve.decoder.alignment is not None:
            return False
        if not self.curve.decoder.is_capped and not np.isfinite(self.bounds).any():
            return True
        entries, scores, _ = self._probed
        decoder = self.curve.decoder.only(entries)
        y = decoder.shape(scores)
        cut = y - np.clip(decoder(scores), *self.bounds[:, entries])
        return bool(_length(cut) <= _CUT * _length(y - y.mean(axis=0)))

    @property
    def _count(self) -> int:
        most = _POINTS if self.is_linear else _VALUES / len(self.curve.decoder)
        return int(2 ** int(np.log2(np.clip(most, _FEWEST, _POINTS))))

    @cached_property
    def _of_scores(self) -> Array:
        """Their mean, their standard deviation, and the standard error of the first."""
        each = [Statistics(part) for part in self.curve.scores]
        return np.hstack(
            [[own.mean, np.maximum(own.std, 1e-300), own.sampling_error] for own in each]
        )

    @cached_property
    def _loadings(self) -> tuple[Array, Array]:
        """The entries over their units, as a matrix on the standardised scores, and those units."""
        vectors = self._of_scores[1, :, None] * self.curve.decoder.shape.vectors
        units = np.maximum(abs(vectors).max(axis=0), 1e-300)
        return vectors / units, units

    def _standardised_scores(self, x: Array) -> Array:
        return np.asarray((self.curve.mean.scores(x) - self._of_scores[0]) / self._of_scores[1])

    def _form(self, a: Array, b: Array) -> Array:
        """The mean product of the entries, from their standardised scores."""
        loadings = self._loadings[0]
        return np.asarray(np.einsum("rq,rq->q", (a.T @ b / len(a)) @ loadings, loadings))

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array, Array]:
        """The mean, a unit, the variance in its square, and the standard error of the mean."""
        x, weights = reaching_points(self.factors, 4 * self._count)
        if self.is_linear:
            scores, shape = (
                self._standardised_scores(x) * np.sqrt(weights),
                self.curve.decoder.shape,
            )
            scores /= np.maximum(np.sqrt(np.mean(scores**2, axis=0)), 1e-300)
            mean, error = shape(self._of_scores[:1])[0], shape.std(self._of_scores[2:])[0]
            return mean, self._loadings[1], np.maximum(self._form(scores, scores), 0), error
        y = self._values(x)
        first, units = y[0].copy(), np.maximum(np.ptp(y, axis=0), 1e-300)
        y -= first
        y /= units
        y -= (mean := weights[:, 0] @ y / len(y))
        weighted = weights * y
        return (
            first + units * mean,
            units,
            mean_product(weighted, y),
            units * sampling_error(weighted),
        )

    @property
    def mean(self) -> Array:
        return self._moments[0]

    @property
    def std(self) -> Array:
        return np.asarray(self._moments[1] * np.sqrt(self._moments[2]))

    @property
    def mean_error(self) -> Array:
        return self._moments[3]

    @property
    def extrapolated(self) -> Array:
        """A curve is judged as a whole, and its share stands at the entry that varies most."""
        entries, scores, weights = self._probed
        y = np.clip(self.curve.decoder.only(entries)(scores), *self.bounds[:, entries])
        low, high = np.nanmin(seen := self.seen[:, entries]), np.nanmax(seen)
        beyond = abs(y - np.clip(y, low, high)) > _OVERSHOOT * (high - low)
        deviations, shares = np.sqrt(weights) * (y - self.mean[entries]), np.zeros(len(self.mean))
        share = _length(deviations * beyond) / max(_length(deviations), 1e-300)
        shares[np.argmax(self.std)] = share**2
        return shares

    def _standardised_values(self, x: Array) -> Array:
        return np.asarray((self._values(x) - self._moments[0]) / self._moments[1])

    @property
    def _pick_freeze(self) -> PickFreeze:
        function = self._standardised_scores if self.is_linear else self._standardised_values
        product = self._form if self.is_linear else mean_product
        return PickFreeze(function, self.factors, len(self.mean), product, self._count)

    def _shares(self, variances: Array) -> Array:
        return np.asarray(variances / np.where(self._moments[2] > 0, self._moments[2], np.nan))

    def of_sets(self, sets: Sequence[Sequence[int]]) -> Array:
        """First-order and total indices, and then their standard errors: (4, sets, q)."""
        blocks, whole = self._pick_freeze.of_sets(sets)
        variance = np.where(self._moments[2] > 0, np.maximum(whole.mean(axis=0), 1e-300), np.nan)
        ratio = blocks.mean(axis=0) / variance
        for block, own in zip(blocks, whole, strict=True):  # two figures share their errors
            block -= ratio * own
        with np.errstate(over="ignore"):
            errors = np.minimum(blocks.std(axis=0, ddof=1) / variance / np.sqrt(BLOCKS), 1)
        first, total = np.clip(ratio, 0, 1)
        if self.factors.copula is None:
            first = np.minimum(first, total)
        return np.concatenate([[first, total], errors])

    def of_inputs(self, axes: list[int]) -> Array:
        return self.of_sets([[axis] for axis in axes])

    def of_pairs(self, axes: list[int]) -> Array:
        return np.asarray(np.clip(self._shares(self._pick_freeze.of_pairs(axes)), 0, 1))

    def shapley(self) -> Array:
        axes = [axis for axis, factor in enumerate(self.factors) if np.ptp(factor.support)]
        effects = np.maximum(self._pick_freeze.shapley(axes), 0)
        whole = np.maximum(effects.sum(axis=0), 1e-300)
        return np.asarray(effects / np.where(self._moments[2] > 0, whole, np.nan))


def _length(values: Array) -> float:
    return float(np.hypot.reduce(values.ravel()))
