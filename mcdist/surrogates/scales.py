"""Changes of variable on which physical models are simpler: logarithms, and powers near them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.util.arrays import Array

LINEAR, LOG, SCORE, INDICATOR = range(4)
_NAMES = 12  # a choice among more names counts as a number
_NEAREST = 0.97  # the share of the way from the mean to a pole that the values may take
_BEYOND = 0.5  # of the mapped range
_MOST_GROWTH = 1.0  # the log of how much a positive output may grow after its bend has ended


def bent(s: Array, bends: Array | float) -> Array:
    """(e^(bs) − 1) / b, which on a logarithm is Box and Cox's power."""
    b = np.where(bends == 0, 1e-20, bends)
    return np.asarray(np.expm1(np.minimum(b * s, 30)) / b)


def bent_with_slope(s: Array, bends: Array) -> tuple[Array, Array]:
    """The same, and its slope in b."""
    b = np.where(bends == 0, 1e-20, bends)
    grown = np.expm1(np.minimum(b * s, 30))
    return grown / b, np.where(abs(b) < 1e-6, s * s / 2, (s * (grown + 1) - grown / b) / b)


def _shuns_zero(least: float, median: float, most: float) -> bool:
    """Whether a law stays near its median, or reaches about as many decades up as down."""
    return bool(least > 0.01 * median or np.log(median / least) < 1.5 * np.log(most / median))


@dataclass(frozen=True, eq=False)
class Variables:
    """Each takes one input to mean 0 and spread 1. A `mark` is a name's index, or a log's floor."""

    axes: Array
    kinds: Array
    marks: Array
    centres: Array
    spreads: Array

    @classmethod
    def of(cls, basis: Basis, axes: list[int]) -> Self:
        factors, rows = Factors(basis.factors or ()), []
        for axis in axes:
            name, factor = basis.names[axis], factors[axis]
            least, median, most = factor.quantile(np.array([1e-4, 0.5, 1 - 1e-4]))
            if 2 < len(basis.choices.get(name, ())) <= _NAMES:
                rows += [(axis, INDICATOR, float(i)) for i in range(len(basis.choices[name]))]
            elif least > 0 and (factor.support[0] > 0 or _shuns_zero(least, median, most)):
                rows.append((axis, LOG, least / 2))
            else:
                rows.append((axis, SCORE if name in basis.heavy else LINEAR, 0.0))
        columns = [np.array(column) for column in zip(*rows, strict=True)]
        raw = cls(columns[0], columns[1], columns[2], np.zeros(len(rows)), np.ones(len(rows)))
        s = raw(
            factors, factors.quantile(np.tile((np.arange(256.0)[:, None] + 0.5) / 256, basis.d))
        )
        size = np.maximum(abs(s - s[0]).max(axis=0), 1e-300)
        spreads = np.where(np.ptp(s, axis=0) > 0, ((s - s[0]) / size).std(axis=0) * size, 1)
        return replace(raw, centres=s.mean(axis=0), spreads=spreads)

    def __call__(self, factors: Factors, x: Array) -> Array:
        s = x[:, self.axes]
        for j in np.flatnonzero(self.kinds != LINEAR):
            if self.kinds[j] == LOG:  # below its floor it goes on as a line
                above = np.maximum(s[:, j], self.marks[j])
                s[:, j] = np.log(above) + (s[:, j] - above) / self.marks[j]
            elif self.kinds[j] == INDICATOR:
                s[:, j] = s[:, j] == self.marks[j]
            else:
                from scipy.special import ndtri

                s[:, j] = ndtri(np.clip(factors[self.axes[j]].cdf(s[:, j]), 1e-9, 1 - 1e-9))
        return np.ascontiguousarray((s - self.centres) / self.spreads)


@dataclass(frozen=True, eq=False)
class Scale:
    """A rising map of values (k, q): a power of `positive` ones, or else a shifted logarithm.

    The second can cross zero. Both are lines at `bend` 0, the first in the logarithm.
    """

    positive: bool
    centre: Array
    spread: Array
    low: Array  # the values' range, after centre and spread
    high: Array
    bend: float = 0.0

    @classmethod
    def of(cls, y: Array, positive: bool) -> Self:
        v = np.log(y) if positive else y
        size = np.ptp(v, axis=0)
        centre, spread = v.mean(axis=0), ((v - v[0]) / size).std(axis=0) * size
        low, high = (v.min(axis=0) - centre) / spread, (v.max(axis=0) - centre) / spread
        return cls(bool(positive), centre, spread, low, high)

    def only(self, columns: Array) -> Self:
        parts = {key: getattr(self, key)[columns] for key in ("centre", "spread", "low", "high")}
        return replace(self, **parts)

    @property
    def power(self) -> float:
        """The exponent of one positive output. At 0 it is the logarithm."""
        return float(self.bend / self.spread[0])

    @property
    def _rate(self) -> Array:
        """Of the shifted logarithm. Any bend keeps its pole off the values' range."""
        end = -self.low if self.bend > 0 else self.high
        return np.asarray(np.tanh(self.bend or 1e-20) * _NEAREST / end)

    def forward(self, y: Array) -> tuple[Array, Array]:
        """The mapped values, and the log of the map's slope at each."""
        if self.positive:
            s = (np.log(y) - self.centre) / self.spread
            return bent(s, self.bend), self.bend * s - np.log(y * self.spread)
        logs = np.log1p(self._rate * (y - self.centre) / self.spread)
        return logs / self._rate, -logs - np.log(self.spread)

    def back(self, g: Array) -> tuple[Array, Array]:
        """The values, and their slope in g. Some way past the values' range the bend ends, or a
        slight miss there could run into a pole."""
        if self.positive:
            b = self.bend or 1e-20
            low, high = bent(self.low, b), bent(self.high, b)
            room = [
                np.minimum(_BEYOND * (high - low), (1 + b * end) / (2 * abs(b)))
                for end in (low, high)
            ]
            inside = np.clip(g, low - room[0], high + room[1])
            slope = self.spread / (1 + b * inside)
            beyond = np.minimum(slope * (g - inside), _MOST_GROWTH)
            y = np.exp(self.centre + self.spread * np.log1p(b * inside) / b + beyond)
            return y, y * slope
        rate = self._rate
        low, high = np.log1p(rate * self.low) / rate, np.log1p(rate * self.high) / rate
        inside = np.clip(g, low - _BEYOND * (high - low), high + _BEYOND * (high - low))
        grown = np.expm1(rate * inside)
        slope = self.spread * (grown + 1)
        return self.centre + self.spread * grown / rate + slope * (g - inside), slope
