"""Sums of squares that neither overflow nor underflow, scaled as in LAPACK's xLASSQ.

Each unit is a power of two, so scaling changes no digit of a result.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcdist.util.arrays import Array, squared


def unit_of(values: Array, axis: int = 0) -> Array:
    """The power of two at or below the largest size along an axis. NaN is ignored.

    Zeros get the least unit, which gives way to any other when sums are added.
    """
    largest = np.fmax.reduce(abs(values), axis=axis, initial=np.finfo(float).tiny)
    return np.asarray(np.ldexp(0.5, np.frexp(largest)[1]))


@dataclass(frozen=True)
class SumOfSquares:
    """The number scaled × unit² for each output, which itself need not fit in a double."""

    scaled: Array
    unit: Array

    @classmethod
    def of(cls, values: Array, axis: int = 0) -> SumOfSquares:
        unit = unit_of(values, axis)
        return cls(squared(values / np.expand_dims(unit, axis)).sum(axis=axis), unit)

    def in_unit(self, unit: Array) -> Array:
        """The sum over unit²."""
        return np.asarray(self.scaled * (self.unit / unit) ** 2)

    def __add__(self, other: SumOfSquares) -> SumOfSquares:
        unit = np.maximum(self.unit, other.unit)
        return SumOfSquares(self.in_unit(unit) + other.in_unit(unit), unit)

    def __mul__(self, factor: float) -> SumOfSquares:
        return SumOfSquares(self.scaled * factor, self.unit)

    def root(self, divisor: float = 1) -> Array:
        """√(sum / divisor)."""
        return np.asarray(np.sqrt(self.scaled / divisor) * self.unit)
