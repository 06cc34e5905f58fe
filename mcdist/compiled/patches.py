"""Non-uniform FFTs on the long arms of a hyperbolic cross.

A patch is a box of frequencies on one or two axes. It costs a fixed amount for each point, however
many terms it holds, and one FFT for each call. So at d = 1 and d = 2 a sum costs about
(points + terms) × log(terms).
"""

import math

import numpy as np

from mcdist.compiled import gridding
from mcdist.compiled.families import Waves
from mcdist.compiled.simd import WINDOW
from mcdist.util.arrays import Array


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
