"""A function that is cut off at what its outputs can physically be."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mcdist.surrogates.function import Function
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Bounded:
    function: Function
    bounds: Array  # the least and the greatest value of each output, (2, q)

    def __call__(self, x: Array) -> Array:
        return np.asarray(np.clip(self.function(x), *self.bounds))

    def only(self, columns: Sequence[int]) -> Self:
        return type(self)(self.function.only(columns), self.bounds[:, list(columns)])
