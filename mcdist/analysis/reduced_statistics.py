"""The statistics of a posterior with curves or fields, which are saved with it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcdist.analysis.statistics import QUANTILE_POINTS, Statistics
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced_posterior import ReducedPosterior
from mcdist.util.arrays import Array

BAND = np.array([0.05, 0.5, 0.95])
_ENTRIES = 4096  # that are sampled at one time, unless they are linear in their scores
_VALUES, _FEWEST_POINTS = 2**22, 2**10  # points × entries that are sorted at one time
_BEYOND = 50  # points that a sample must have beyond a quantile


def statistics_of(posterior: Posterior) -> Statistics:
    if isinstance(posterior, ReducedPosterior):
        return ReducedStatistics(posterior)
    return Statistics(posterior)


@dataclass(frozen=True, eq=False)
class ReducedStatistics(Statistics):
    """What is `known` is not computed again. Its keys are part of the stored format."""

    posterior: ReducedPosterior
    known: dict[str, Array] = field(default_factory=dict)

    def _kept(self, key: str, compute: Callable[[], Array]) -> Array:
        if key not in self.known:
            self.known[key] = compute()
        return self.known[key]

    def _plain(self, name: str) -> Array:
        """An inherited figure."""
        return np.asarray(getattr(super(), name))

    def only(self, columns: Sequence[int]) -> Statistics:
        part = statistics_of(self.posterior.only(columns))
        if isinstance(part, ReducedStatistics):
            part.known.update({key: own[..., list(columns)] for key, own in self.known.items()})
        return part

    def everything(self, basis: Basis) -> dict[str, Array]:
        """All that a summary needs, as `known`."""
        self.sobol(), self.band(basis), self.mean, self.std, self.sampling_error
        if self.is_dependent:
            self.shapley()
        return dict(sorted(self.known.items()))

    def main_effect(self, axis: int, values: Array) -> Array:
        from mcdist.analysis.pick_freeze import PickFreeze  # SciPy is slow to import

        posterior, span = self.posterior, self.posterior.expansion.span
        if not self._is_sampled:
            return super().main_effect(axis, values)
        assert isinstance(span, ProductSpan)
        sampled = PickFreeze(posterior.mean, span.factors, posterior.outputs, most_points=512)
        effects, mean = sampled.main_effect(axis, values)
        return posterior.clipped(self.mean + effects - mean)

    @cached_property
    def _is_expansion(self) -> bool:
        return not self.posterior.is_blended and self.posterior.bounds is None

    @cached_property
    def mean(self) -> Array:
        return self._kept("mean", lambda: self._plain("mean"))

    @cached_property
    def std(self) -> Array:
        return self._kept("std", lambda: self._plain("std"))

    @property
    def sampling_error(self) -> Array:
        return self._kept("sampling_error", lambda: self._plain("sampling_error"))

    @cached_property
    def _of_inputs(self) -> Array:
        return self._kept("indices", lambda: self._plain("_of_inputs"))

    def shapley(self) -> Array:
        return self._kept("shapley", super().shapley)

    def band(self, basis: Basis) -> Array:
        """The quantiles `BAND` of every output."""
        return self._kept("band", lambda: self.quantiles(basis, BAND))

    def _stretches(self) -> Iterator[Posterior]:
        """The columns in order, parted wherever the next belongs to another piece."""
        posterior = self.posterior
        if len(posterior.pieces) == 1:
            yield posterior
            return
        owners = np.empty(posterior.outputs, int)
        for i, columns in enumerate(posterior.columns):
            owners[columns] = i
        for own in np.split(np.arange(len(owners)), np.flatnonzero(np.diff(owners)) + 1):
            yield posterior.only(own.tolist())

    @cached_property
    def _sampled(self) -> list[Any]:
        found: list[Any] = []
        for part in self._stretches():
            if not isinstance(part, ReducedPosterior):
                found += Statistics(part)._sampled  # noqa: SLF001
            elif (whole := _sampled_curve(part)).is_linear or part.outputs <= _ENTRIES:
                found.append(whole)
            else:
                found += map(_sampled_curve, part.in_parts(_ENTRIES))
        return found

    def quantiles(self, basis: Basis, p: Array) -> Array:
        """A long curve gets fewer points, as far as p allows."""
        found = []
        for part in self._stretches():
            if not isinstance(part, ReducedPosterior):
                found.append(Statistics(part).quantiles(basis, p))
                continue
            tail = max(np.minimum(p, 1 - p).min(initial=0.5), 1e-9)
            wanted = max(_VALUES / part.outputs, _BEYOND / tail, _FEWEST_POINTS)
            count = min(2 ** int(np.ceil(np.log2(wanted))), QUANTILE_POINTS)
            curve = part.curves[0][0]
            scores, size = curve.mean.scores(basis.spread_points(count)), 2 * _VALUES // count
            each = np.split(np.arange(part.outputs), np.arange(size, part.outputs, size))
            parts = [_quantiles(curve.decoder.only(entries)(scores), p) for entries in each]
            found.append(part.clipped(np.concatenate(parts, axis=-1)))
        return np.concatenate(found, axis=-1)


def _quantiles(y: Array, p: Array) -> Array:
    """Of each column. Sorting rows is several times as quick as `np.quantile` down columns."""
    ordered = np.ascontiguousarray(y.T)
    ordered.sort()
    below, share = np.divmod(p * (len(y) - 1), 1)
    low, high = (ordered.T[np.minimum(below.astype(int) + i, len(y) - 1)] for i in (0, 1))
    return np.asarray(low + np.asarray(share)[..., None] * (high - low))


def _sampled_curve(part: ReducedPosterior) -> Any:
    from mcdist.analysis.sampled_curve import SampledCurve  # SciPy is slow to import

    span, checked = part.expansion.span, part.cross_validation
    assert isinstance(span, ProductSpan) and checked is not None
    anything = np.broadcast_to([[-np.inf], [np.inf]], (2, part.outputs))
    bounds = anything if part.bounds is None else part.bounds
    return SampledCurve(part.curves[0][0], bounds, span.factors, checked.data.values)


def of_whole(shares: Array, std: Array) -> Array:
    """From the shares of each entry's variance, on the last axis, to those of their sum.

    These are the generalised Sobol' indices of Lamboni, Monod and Makowski.
    """
    if not std.any():
        return np.full(shares.shape[:-1], np.nan)
    weights = (std / std.max()) ** 2
    return np.asarray(np.nan_to_num(shares) @ weights / weights.sum())
