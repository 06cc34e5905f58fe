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
_NO_LIMIT = 2**63 - 1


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

    def times(self, other: Spectrum, m: int, limit: int = _NO_LIMIT) -> Spectrum:
        return Spectrum(*convolve(self.costs, self.counts, other.costs, other.counts, m, limit))

    def weighted(self, offset: int, limit: int) -> Spectrum:
        """With `offset` added to every cost but the constant's, as far as the limit."""
        kept = 1 + np.searchsorted(self.costs[1:], limit - offset, "right")
        return Spectrum(np.append(self.costs[0], self.costs[1:kept] + offset), self.counts[:kept])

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


def weighted_product(
    spectra: Sequence[Spectrum], offsets: Array, m: int, limit: int = _NO_LIMIT
) -> Spectrum:
    """The same up to a cost, where each part is `weighted` by its offset and starts at cost 0.

    The parts with low offsets go first. Their m-th cost then limits the rest, which stay short.
    """

    def of_parts(parts: Array, limit: int) -> Spectrum:
        if len(parts) == 1 or offsets[parts[0]] + first_step > limit:
            return spectra[int(parts[0])].weighted(int(offsets[parts[0]]), limit)
        middle = len(parts) // 2
        heavy = of_parts(parts[:middle], limit)
        if heavy.ends[-1] >= m:
            limit = int(heavy.costs[-1])
        return heavy.times(of_parts(parts[middle:], limit), m, limit)

    first_step = min(int(spectrum.costs[1]) for spectrum in set(spectra))
    return of_parts(np.argsort(offsets, kind="stable"), limit)
