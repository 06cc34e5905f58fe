"""Share a budget among levels, so that the forecast of the error is least.

A plan uses some levels, and the finest. Each answers for one part of the error: the coarsest for
the surrogate's, and every other for that of the correction which leads up to it. Each part falls
as a power of that level's number of runs. A run has twins at the plan's coarser levels.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcdist.util.arrays import Array

# Set by trial on the benchmark. What a correction misses is rougher than f.
_SURROGATE_RATE, _CORRECTION_RATE = 1.0, 0.7
_CAUTION = 1.5  # on a correction's error, since a level that is kept in vain costs much
_STEPS = 64  # into which a large number of runs is cut


class Seen(NamedTuple):
    """An error, and the number of runs that it was seen with."""

    error: float
    runs: int


@dataclass(frozen=True, eq=False)
class Plan:
    levels: list[int]  # from coarse to fine. The arrays run over them.
    costs: Array
    counts: Array  # of the runs so far
    parts: list[Seen]

    def squares(self, added: Array) -> float:
        """The forecast of the squared error."""
        errors, runs = np.array(self.parts).T
        rates = np.append(_SURROGATE_RATE, np.full(len(runs) - 1, _CORRECTION_RATE))
        return float(np.sum((errors * (runs / np.maximum(self.counts + added, 1)) ** rates) ** 2))

    def shared(self, budget: float, most_new: int, least_finest: int = 0) -> Array:
        """The runs to add at each level, each time those that gain most for their cost.

        The coarsest level gets at most `most_new`.
        """
        added = np.zeros(len(self.levels), int)
        for _ in range(least_finest):
            if self._allows(more := self._raised(added, len(added) - 1, 1), budget, most_new):
                added = more
        while True:
            options = [self._step(added, k, budget, most_new) for k in range(len(added))]
            if not (allowed := [own for own in options if own is not None]):
                return added
            now = self.squares(added)
            gains = [(now - self.squares(own)) / ((own - added) @ self.costs) for own in allowed]
            added = allowed[len(gains) - 1 - int(np.argmax(gains[::-1]))]  # the finer of equals

    def _step(self, added: Array, k: int, budget: float, most_new: int) -> Array | None:
        for size in (max(1, (self.counts[k] + added[k]) // _STEPS), 1):
            if self._allows(more := self._raised(added, k, size), budget, most_new):
                return more
        return None

    def _raised(self, added: Array, k: int, size: int) -> Array:
        """With so many more at one level, and the twins for which no coarser run is there yet."""
        more = added.copy()
        more[k] += size
        for j in reversed(range(k)):
            spare = max(0, self.counts[j] - self.counts[j + 1])
            more[j] = max(more[j], more[j + 1] - spare)
        return more

    def _allows(self, added: Array, budget: float, most_new: int) -> bool:
        return bool(added @ self.costs <= budget and added[0] <= most_new)


def best_plan(
    costs: Array,
    counts: Array,
    alone: Seen,
    surrogate: Seen,
    corrections: Mapping[int, Seen],
    budget: float,
) -> Plan:
    """For all that is left of the `budget`. `corrections` has the levels that help.

    `alone` is the error of a surrogate of the finest runs, and `surrogate` that of all runs.
    """
    finest = len(costs) - 1
    plans = [Plan([finest], costs[-1:], counts[-1:], [alone])]
    for count in range(1, len(corrections) + 1):
        for coarse in combinations(sorted(corrections), count):
            own = [Seen(_CAUTION * corrections[k].error, corrections[k].runs) for k in coarse]
            levels = [*coarse, finest]
            plans.append(Plan(levels, costs[levels], counts[levels], [surrogate, *own]))
    return min(plans, key=lambda plan: plan.squares(plan.shared(budget, 2**40)))
