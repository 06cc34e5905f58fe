"""How long a run takes at each level of a `Fidelity`. That is shown, and decides nothing."""

from collections.abc import Callable

import numpy as np

from mcdist.storage.checkpoint import Checkpoint
from mcdist.util.arrays import Array

_NOTE = "seconds "
_FEWEST = 3  # calls at a level. The first may load something.


class LevelTimes:
    def __init__(self, levels_of: Callable[[Array], Array], count: int) -> None:
        self._levels_of = levels_of
        self._seconds: list[list[float]] = [[] for _ in range(count)]

    def record(self, points: Array, seconds: float) -> None:
        """Of one call. If it mixes levels, it tells nothing."""
        levels = np.unique(self._levels_of(points))
        if len(levels) == 1 and levels[0] >= 0:
            self._seconds[levels[0]].append(seconds / len(points))

    def kept_in(self, checkpoint: Checkpoint | None) -> tuple[float, ...]:
        """The median at each level, or 0. A checkpoint keeps them for later calls."""
        found = np.array([np.median(own) if len(own) >= _FEWEST else 0.0 for own in self._seconds])
        if checkpoint is not None:
            earlier, is_new = [*checkpoint.notes(_NOTE).values()], found.any()
            found = np.where(found > 0, found, earlier[-1]["seconds"]) if earlier else found
            if is_new:
                checkpoint.remember(f"{_NOTE}{len(earlier)}", lambda: {"seconds": found})
        return tuple(found.tolist())
