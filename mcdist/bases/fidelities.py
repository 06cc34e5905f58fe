"""The levels in the column of a `Fidelity`. Inside, they go by their index, from the coarsest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mcdist.util.arrays import Array

SLACK = 1e-12  # of a budget. A sum of costs may be off by so much rounding.


@dataclass(frozen=True, eq=False)
class Fidelities:
    name: str
    axis: int
    labels: tuple[str, ...]
    values: Array  # in the column: the levels' numbers, or the indices of their names
    costs: Array  # in runs of the finest
    is_named: bool

    @classmethod
    def of(cls, name: str, axis: int, levels: Sequence[Any], cost: Sequence[float]) -> Self:
        is_named = isinstance(levels[0], str)
        labels = tuple(level if is_named else f"{level:.9g}" for level in levels)
        values = np.array(range(len(levels)) if is_named else levels, float)
        return cls(name, axis, labels, values, np.array(cost) / cost[-1], is_named)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def finest(self) -> int:
        return len(self) - 1

    def levels_of(self, x: Array) -> Array:
        """The level of each point, or −1. A table may have kept only single precision."""
        matches = np.isclose(x[:, self.axis, None], self.values, rtol=1e-6, atol=0)
        return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)

    def has_coarse(self, x: Array) -> bool:
        return bool(np.any(x[:, self.axis] != self.values[-1]))

    def at(self, x: Array, level: int = -1) -> Array:
        """The same points at this level, by default the finest."""
        points = x.copy()
        points[:, self.axis] = self.values[level]
        return points

    def counts(self, x: Array) -> Array:
        levels = self.levels_of(x)
        return np.bincount(levels[levels >= 0], minlength=len(self))

    def cost(self, x: Array) -> float:
        return float(self.counts(x) @ self.costs)

    def words(self, level: int) -> str:
        return f"{self.name} = {self.labels[level]}"
