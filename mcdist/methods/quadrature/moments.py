"""A mean with its standard error, from parts that add."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcdist.bases.span import Expansion
from mcdist.methods.method import Mean
from mcdist.util.arrays import Array, squared


@dataclass(frozen=True)
class Moments:
    """Squares are taken about the mean, since a nearly constant f would cancel Σ|y|² − n|ȳ|²."""

    count: int
    mean: Array
    spread: Array

    @classmethod
    def of(cls, values: Array) -> Moments:
        columns = np.ascontiguousarray(values.T)  # NumPy sums pairwise only along a row
        mean = columns.sum(axis=1) / max(1, len(values))
        return cls(len(values), mean, squared(columns - mean[:, None]).sum(axis=1))

    def __add__(self, other: Moments) -> Moments:
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(1, count)
        spread = self.spread + other.spread + squared(gap) * self.count * share
        return Moments(count, self.mean + share * gap, spread)

    def estimate(self) -> Mean:
        pairs = self.count * (self.count - 1) or np.nan
        return Mean(self.mean, np.sqrt(self.spread / pairs), self.count - 1)


def residual_moments(control: Expansion | None, x: Array, y: Array) -> Moments:
    return Moments.of(y if control is None else y - control(x))
