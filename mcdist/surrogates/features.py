"""The variables that a Gaussian process sees: inputs on a linear, a log or a normal scale."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.util.arrays import Array

LINEAR, LOG, NORMAL_SCORE, ONE_HOT = range(4)
_MOST_NAMES = 12  # a choice among more names counts as a number


@dataclass(frozen=True, eq=False)
class Features:
    """Each takes the input on one of the `axes` to mean 0 and standard deviation 1.

    A `mark` is the index of a one-hot feature's name, or the floor of a logarithm.
    """

    factors: Factors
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
            if 2 < len(basis.choices.get(name, ())) <= _MOST_NAMES:
                rows += [(axis, ONE_HOT, float(i)) for i in range(len(basis.choices[name]))]
            elif least > 0 and (factor.support[0] > 0 or _shuns_zero(least, median, most)):
                rows.append((axis, LOG, least / 2))
            else:
                rows.append((axis, NORMAL_SCORE if name in basis.heavy else LINEAR, 0.0))
        own_axes, kinds, marks = map(np.array, zip(*rows, strict=True))
        raw = cls(factors, own_axes, kinds, marks, np.zeros(len(rows)), np.ones(len(rows)))
        levels = (np.arange(256.0)[:, None] + 0.5) / 256
        s = raw(factors.quantile(np.tile(levels, basis.d)))
        size = np.maximum(abs(s - s[0]).max(axis=0), 1e-300)
        spreads = np.where(np.ptp(s, axis=0) > 0, ((s - s[0]) / size).std(axis=0) * size, 1)
        return replace(raw, centres=s.mean(axis=0), spreads=spreads)

    def __len__(self) -> int:
        return len(self.axes)

    def __call__(self, x: Array) -> Array:
        s = x[:, self.axes]
        for j in np.flatnonzero(self.kinds != LINEAR):
            if self.kinds[j] == LOG:  # below its floor it goes on as a line
                above = np.maximum(s[:, j], self.marks[j])
                s[:, j] = np.log(above) + (s[:, j] - above) / self.marks[j]
            elif self.kinds[j] == ONE_HOT:
                s[:, j] = s[:, j] == self.marks[j]
            else:
                from scipy.special import ndtri

                levels = self.factors[self.axes[j]].cdf(s[:, j])
                s[:, j] = ndtri(np.clip(levels, 1e-9, 1 - 1e-9))
        return np.ascontiguousarray((s - self.centres) / self.spreads)


def _shuns_zero(least: float, median: float, most: float) -> bool:
    """Whether a law stays near its median, or reaches about as many decades up as down."""
    return bool(least > 0.01 * median or np.log(median / least) < 1.5 * np.log(most / median))
