"""Choose which terms go into patches, by a count of operations."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcdist.compiled.families import Family, Waves
from mcdist.compiled.patches import Patch
from mcdist.compiled.simd import WINDOW
from mcdist.util.arrays import Array

# Costs, in the time that the tiles take for one term at one point.
_POINT = {1: 450, 2: 2600}  # by the number of axes
_NODE = 300
_CALL = 1_500_000


class Arm:
    """The terms that are waves on the same one or two axes, in bands along the first of them."""

    def __init__(self, terms: Array, axes: Array, waves: list[Waves], degrees: Array) -> None:
        self._terms, self._axes, self._waves, self._degrees = terms, axes, waves, degrees
        nodes = [
            np.maximum((2.0 if wave.sines else 4.0) * column + 4, WINDOW)
            for wave, column in zip(waves, degrees.T, strict=True)
        ]
        self._bands = np.ceil(3 * np.log2(nodes[0] / WINDOW)).astype(int)
        self._counts = np.bincount(self._bands)
        self._grids = np.zeros((len(axes), len(self._counts)))  # the size that each band needs
        for grid, needed in zip(self._grids, nodes, strict=True):
            np.maximum.at(grid, self._bands, needed)

    def boxes(self, points: int) -> list["Box"]:
        """The ranges of bands that save most, by dynamic programming. Others stay on tiles."""
        best: list[list[Box]] = [[]]
        savings, before = [0.0], np.append(0, np.cumsum(self._counts))
        for stop in range(1, len(before)):
            grids = np.maximum.accumulate(self._grids[:, stop - 1 :: -1], axis=1)
            calls = _CALL + _NODE * grids.prod(axis=0)[::-1]
            gains = before[stop] - before[:stop] - _POINT[len(self._axes)]
            totals = gains - calls / points + savings
            start = int(np.argmax(totals))
            box = Box(self, start, stop, int(gains[start]), float(calls[start]))
            best.append([*best[start], box] if totals[start] > savings[-1] else best[-1])
            savings.append(max(totals[start], savings[-1]))
        return best[-1]

    def patch(self, start: int, stop: int) -> Patch:
        rows = np.flatnonzero((self._bands >= start) & (self._bands < stop))
        return Patch(self._terms[rows], self._axes, self._waves, self._degrees.take(rows, axis=0))


class Box(NamedTuple):
    arm: Arm
    start: int
    stop: int
    gain: int  # for each point, over the tiles
    cost: float  # for each call


def find_arms(families: Sequence[Family], axes: Array, degrees: Array) -> Iterator[Arm]:
    is_wave = np.array([isinstance(family, Waves) for family in families])
    if len(axes) <= _POINT[1] or not is_wave.any():
        return
    for width in range(1, 1 + min(2, axes.shape[1])):
        exact = (degrees[:, width - 1] > 0) & ~degrees[:, width : width + 1].any(axis=1)
        keys = np.where(exact, axes[:, 0] * len(families) + axes[:, width - 1], -1)
        groups, counts = np.unique(keys, return_counts=True)
        for key in groups[(counts > _POINT[width]) & (groups >= 0)]:
            terms = np.flatnonzero(keys == key)
            own = axes[terms[0], :width]
            waves = [family for axis in own if isinstance(family := families[axis], Waves)]
            if len(waves) == width:
                yield Arm(terms, own, waves, degrees.take(terms, axis=0)[:, :width])


def cover(arms: Sequence[Arm], terms: int, points: int) -> list[Box]:
    """The boxes for calls with this many points. A small saving is not worth a second layout."""
    boxes = [box for arm in arms if terms > _CALL / points for box in arm.boxes(points)]
    return boxes if sum(box.gain - box.cost / points for box in boxes) > terms / 8 else []
