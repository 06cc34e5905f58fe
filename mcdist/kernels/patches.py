"""Non-uniform FFTs on the long arms of a hyperbolic cross.

A patch is a box of frequencies on one or two axes. It costs a fixed amount for each point, however
many terms it holds, and one FFT for each call. A count of operations decides which terms it pays
to put into patches. So at d = 1 and d = 2 a sum costs about (points + terms) × log(terms).
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mcdist.base.arrays import Array
from mcdist.kernels import gridding
from mcdist.kernels.families import Family, Waves
from mcdist.kernels.simd import WINDOW

# Costs, in the time that the tiles take for one term at one point.
_POINT = {1: 300, 2: 2000}  # by the number of axes
_NODE = 130
_CALL = 1_500_000


class Patch:
    """The rows `terms` of an expansion, whose `degrees` (count, axes) are all above 0."""

    def __init__(self, terms: Array, axes: Array, waves: list[Waves], degrees: Array) -> None:
        from scipy.fft import next_fast_len

        # Along each axis, entries 2k and 2k + 1 are the real and imaginary part at frequency k.
        entries = [d + 1 if w.sines else 2 * d for w, d in zip(waves, degrees.T, strict=True)]
        order = sorted(range(len(axes)), key=lambda i: -entries[i].max())  # the long axis first
        self.terms, self._axes = terms, [(int(axes[i]), waves[i].period) for i in order]
        entries = [entries[i] for i in order]
        self._box = [int(entry.max()) // 2 * 2 + 2 for entry in entries]
        self._sizes = [next_fast_len(max(WINDOW, 2 * size), real=True) for size in self._box]
        self._places = np.ravel_multi_index(entries[::-1], self._box[::-1])
        self._scales = math.prod(
            (1 - 2 * (entry % 2)) / math.sqrt(2) / gridding.damping(entry // 2 / size)
            for entry, size in zip(entries, self._sizes, strict=True)
        )
        self.point_cost = _POINT[len(axes)]
        self.call_cost = _CALL + _NODE * math.prod(self._sizes)

    def _coordinates(self, x: Array) -> tuple[Array, ...]:
        return tuple(x[:, axis] / period for axis, period in self._axes)

    def evaluate(self, coefficients: Array, x: Array, values: Array) -> None:
        """Add this patch's part of the sum to `values`: from (m,) to (k,)."""
        from scipy.fft import irfft

        grid = np.zeros(self._box[::-1])
        grid.ravel()[self._places] = self._scales * coefficients[self.terms]
        for axis, size in enumerate(self._sizes):
            spectrum = (np.ascontiguousarray(grid.T) if axis else grid).view(complex)
            grid = irfft(spectrum, size, norm="forward")
        before, after = grid[..., -gridding.BEFORE :], grid[..., : WINDOW - 1 - gridding.BEFORE]
        padded = np.concatenate([before, grid, after], axis=-1)
        gather = gridding.gather_line if grid.ndim == 1 else gridding.gather_plane
        gather(gridding.pieces(), padded, self._coordinates(x), values)

    def adjoint(self, weights: Array, x: Array) -> Array:
        """The sums for this patch's terms: from (k,) to (len(terms),)."""
        from scipy.fft import rfft

        *rows, size = self._sizes
        padded, start = np.zeros((*rows, size + WINDOW - 1)), gridding.BEFORE
        spread = gridding.spread_plane if rows else gridding.spread_line
        spread(gridding.pieces(), padded, self._coordinates(x), weights)
        grid = padded[..., start : start + size]
        grid[..., -start:] += padded[..., :start]
        grid[..., : WINDOW - 1 - start] += padded[..., start + size :]
        for axis, entries in enumerate(self._box[::-1]):
            grid = rfft(np.ascontiguousarray(grid.T) if axis else grid).view(float)[..., :entries]
        return np.asarray(2 ** len(self._box) * self._scales * grid.ravel()[self._places])


def cover(families: Sequence[Family], axes: Array, degrees: Array, points: int) -> list[Patch]:
    """The patches that pay for calls with this many points."""
    is_wave, order = (
        np.array([isinstance(f, Waves) for f in families]),
        np.count_nonzero(degrees, 1),
    )
    if len(axes) < _POINT[1] + _CALL / points or not is_wave.any():
        return []
    patches = []
    for width in range(1, 1 + min(2, axes.shape[1])):
        rows = np.flatnonzero((order == width) & is_wave[axes[:, :width]].all(axis=1))
        keys = axes[rows, 0].astype(np.int64) * len(families) + axes[rows, width - 1]
        groups, counts = np.unique(keys, return_counts=True)
        for key in groups[counts > _POINT[width]]:
            terms = rows[keys == key]
            own, block = axes[terms[0], :width], degrees[terms, :width]
            waves = [family for axis in own if isinstance(family := families[axis], Waves)]
            nodes = block * np.array([2 if wave.sines else 4 for wave in waves]) + 4.0
            for part in _boxes(np.maximum(nodes, WINDOW), points):
                patches.append(Patch(terms[part], own, waves, block[part]))
    saved = sum(len(p.terms) - p.point_cost - p.call_cost / points for p in patches)
    return patches if saved > len(axes) / 8 else []


def _boxes(nodes: Array, points: int) -> Iterator[Array]:
    """Cut the first axis into ranges, by dynamic programming. Some are left to the tiles.

    `nodes` is the size of grid that each term needs along each axis.
    """
    step = np.ceil(3 * np.log2(nodes[:, 0] / WINDOW)).astype(int)
    counts, reach = np.bincount(step), np.zeros((nodes.shape[1], step.max() + 1))
    for line, needed in zip(reach, nodes.T, strict=True):
        np.maximum.at(line, step, needed)
    best: list[tuple[float, list[range]]] = [(0.0, [])]
    for stop in range(1, len(counts) + 1):
        areas = np.maximum.accumulate(reach[:, stop - 1 :: -1], axis=1).prod(axis=0)[::-1]
        costs = _POINT[nodes.shape[1]] + (_CALL + _NODE * areas) / points
        start = int(np.argmin(costs + [cost for cost, _ in best]))
        boxed = best[start][0] + costs[start], [*best[start][1], range(start, stop)]
        tiled = best[-1][0] + counts[stop - 1], best[-1][1]
        best.append(min(tiled, boxed, key=lambda option: option[0]))
    for steps in best[-1][1]:
        yield np.flatnonzero((step >= steps.start) & (step < steps.stop))
