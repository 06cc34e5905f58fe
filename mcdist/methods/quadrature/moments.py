"""A mean with its standard error, from parts that add (Chan, Golub and LeVeque, 1979)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcdist.bases.span import Expansion
from mcdist.methods.method import Mean
from mcdist.util.arrays import Array
from mcdist.util.squares import SumOfSquares


@dataclass(frozen=True)
class Moments:
    """Squares are taken about the mean, since a nearly constant f would cancel Σ|y|² − n|ȳ|²."""

    count: int
    mean: Array
    spread: SumOfSquares

    @classmethod
    def of(cls, values: Array) -> Moments:
        columns = np.ascontiguousarray(values.T)  # NumPy sums pairwise only along a row
        mean = columns.sum(axis=1) / max(1, len(values))
        return cls(len(values), mean, SumOfSquares.of(columns - mean[:, None], axis=1))

    def __add__(self, other: Moments) -> Moments:
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(1, count)
        spread = self.spread + other.spread + SumOfSquares.of(gap[None]) * self.count * share
        return Moments(count, self.mean + share * gap, spread)

    def estimate(self) -> Mean:
        pairs = self.count * (self.count - 1) if self.count > 1 else np.nan
        return Mean(self.mean, self.spread.root(pairs), self.count - 1)


def residual_moments(control: Expansion | None, x: Array, y: Array) -> Moments:
    return Moments.of(y if control is None else y - control(x))
