"""Points that any worker can draw for itself, cut into shards."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mcdist.util.arrays import Array

# From the first row, the number of rows and the shard's own stream, to points.
Draw: TypeAlias = Callable[[int, int, np.random.Generator], Array]


def stream(seed: int, name: str, shard: int = 0) -> np.random.Generator:
    key = hashlib.blake2b(f"{seed} {name} {shard}".encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(key))


def shard_size(size: int, d: int, wanted: int) -> int:
    """About 64 shards, each large enough to be worth a task and small enough for any worker."""
    return max(1, min(max(4096, min(-(-size // 64), 32768), wanted), 2**22 // d))


class Design:
    """The `size` points of one stage of a run."""

    def __init__(self, name: str, size: int, shard: int, draw: Draw, seed: int) -> None:
        self.name, self.size, self.shards = name, size, -(-size // shard)
        if 1 < self.shards < size:  # an odd shard would leave one of two cores idle
            self.shards += self.shards % 2
        self._shard, self._draw, self._seed = shard, draw, seed
        self._last: tuple[int, Array] | None = None  # the batches of a shard come in a row

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self.name, self.size, self._shard, self._draw, self._seed)

    def bounds(self, shard: int) -> tuple[int, int]:
        return shard * self.size // self.shards, (shard + 1) * self.size // self.shards

    def points(self, shard: int) -> Array:
        last = self._last
        if last is None or last[0] != shard:
            start, stop = self.bounds(shard)
            x = self._draw(start, stop - start, stream(self._seed, self.name, shard))
            last = self._last = shard, np.ascontiguousarray(x)
        return last[1]

    def rows(self, shard: int, rows: Array) -> Array:
        """Some points of a shard. A subclass may find them without drawing the rest."""
        return np.asarray(self.points(shard)[rows])

    def arguments(self, shard: "Shard") -> tuple[Any, ...]:
        """What the sums of a shard are called with: here its points and values."""
        return shard.load(self)


@dataclass(frozen=True, eq=False)
class Shard:
    """Values (k, q), with NaN for skipped points. Only a checkpoint makes the points travel."""

    index: int
    values: Array
    points: Array | None

    def load(self, design: Design) -> tuple[Array, Array]:
        """The points and values, without those that were skipped."""
        x = design.points(self.index) if self.points is None else self.points
        good = ~np.isnan(self.values[:, 0])
        return (x, self.values) if good.all() else (x[good], self.values[good])
