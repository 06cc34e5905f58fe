"""Singular values, counted without listing the terms that they belong to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdist.compiled.spectra import convolve
from mcdist.util.arrays import Array

# A cost is −log σ in fixed point. Sums of integers do not depend on their order, so equal
# products of singular values stay equal and rounding never breaks a tie.
_UNIT = 2.0**48


def to_cost(log_sigma: Array) -> Array:
    return np.asarray(np.rint(-_UNIT * log_sigma), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Rising costs, and how many terms have each."""

    costs: Array
    counts: Array

    @classmethod
    def of(cls, costs: Array, counts: Array, m: int) -> Spectrum:
        """Merge equal neighbours in sorted costs, and keep the first m terms."""
        starts = np.flatnonzero(np.diff(costs, prepend=costs[0] - 1))
        ends = np.minimum(np.cumsum(np.add.reduceat(np.minimum(counts, m), starts)), m)
        kept = int(np.searchsorted(ends, m)) + 1
        return cls(costs[starts][:kept], np.diff(ends[:kept], prepend=0).astype(np.int64))

    @cached_property
    def ends(self) -> Array:
        """The last rank with each cost."""
        return np.cumsum(self.counts)

    @property
    def log_values(self) -> Array:
        return self.costs / -_UNIT

    def log_sigma(self, ranks: Array | int) -> Array:
        """log σ at ranks from 1 on, and −inf past the end."""
        group = np.searchsorted(self.ends, ranks)
        inside = group < len(self.costs)
        return np.where(inside, self.costs[np.where(inside, group, 0)] / -_UNIT, -np.inf)

    def times(self, other: Spectrum, m: int) -> Spectrum:
        return Spectrum(*convolve(self.costs, self.counts, other.costs, other.counts, m))

    def power(self, exponent: int, m: int) -> Spectrum:
        if exponent == 1:
            return self
        half = self.power(exponent // 2, m)
        square = half.times(half, m)
        return square.times(self, m) if exponent % 2 else square


def product(spectra: Sequence[Spectrum], m: int) -> Spectrum:
    """The first m singular values of a tensor product."""
    if len(spectra) == 1:
        return spectra[0]
    middle = len(spectra) // 2
    return product(spectra[:middle], m).times(product(spectra[middle:], m), m)
