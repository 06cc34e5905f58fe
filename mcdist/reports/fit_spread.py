"""The quantiles of a fit's outputs, and the intervals of those and of the mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mcdist.analysis.intervals import Intervals
from mcdist.analysis.statistics import Statistics
from mcdist.bases.basis import Basis
from mcdist.util.arrays import Array

LEVELS = np.array([0.05, 0.5, 0.95])
_WITH_INTERVALS = np.array([*LEVELS, 0.99])
_MOST = 12  # outputs with intervals


@dataclass(frozen=True)
class SpreadSummary:
    """Quantiles are found for the columns that are `shown`, and intervals for the `leading`."""

    basis: Basis
    statistics: Statistics
    labels: Sequence[str]
    shown: list[int]
    leading: list[int]

    CAPTION: ClassVar[str] = "The mean and quantiles of the model itself, as 95% intervals"

    @cached_property
    def _figures(self) -> Array:
        """As from `Intervals.with_quantiles`. All columns would take long, so the rest are NaN."""
        found = np.full((3, len(_WITH_INTERVALS), len(self.labels)), np.nan)
        if self.shown and not self.statistics.posterior.is_complex:
            wanted = {self.shown.index(column) for column in self.leading[:_MOST]}
            intervals = Intervals(self.basis, self.statistics.only(self.shown))
            found[:, :, self.shown] = intervals.with_quantiles(_WITH_INTERVALS, 0.95, wanted)
        return found

    @property
    def quantiles(self) -> Array:
        return self._figures[2, : len(LEVELS)]

    def table(self) -> list[list[str]]:
        if not (columns := self.leading[:_MOST]):
            return []
        means = Intervals(self.basis, self.statistics).of_mean(0.95, columns).real
        rows = [["output", "mean", "5%", "median", "95%", "99%"]]
        for column, mean in zip(columns, means.T, strict=True):
            ends = [mean, *self._figures[:2, :, column].T]
            rows.append([self.labels[column], *(_between(*pair) for pair in ends)])
        return rows


def _between(low: float, high: float) -> str:
    """With the digits that tell the two apart, up to six."""
    if math.isnan(low):
        return "-"
    digits = 4
    if 0 < high - low < math.inf:
        digits = min(max(3, 2 + round(math.log10(max(-low, high) / (high - low)))), 6)
    return f"{low:.{digits}g} to {high:.{digits}g}"
