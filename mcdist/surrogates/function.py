"""What the mean of a posterior is: an `Expansion`, or an `Ensemble` of several functions."""

from collections.abc import Sequence
from typing import Protocol, Self

from mcdist.util.arrays import Array


class Function(Protocol):
    def __call__(self, x: Array) -> Array:
        """The values (k, q) at the points (k, d)."""

    def only(self, columns: Sequence[int]) -> Self:
        """The function of some outputs alone."""
