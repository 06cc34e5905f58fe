"""Sums of the squares of damped waves, on a grid that the window interpolates.

Multiplied out, a square is a constant, a wave of twice the frequency, and layers that are the same
at both ends. The product of two layers from opposite ends is left out: on a line, it is below the
rounding of the wave's angle.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from mcdist.compiled.families import DampedWaves
from mcdist.compiled.gridding import damping
from mcdist.compiled.mode_grids import CELLS, SHAPE, LayerGrid, WaveGrid
from mcdist.compiled.simd import WINDOW
from mcdist.util.arrays import Array


class SquareGrid:
    """Like `ModeGrid`, for the squares. It is evaluated once, so it keeps no tables."""

    def __init__(self, family: DampedWaves, low: int, high: int) -> None:
        from scipy.fft import next_fast_len

        self.degrees = high - low
        self.cells = next_fast_len(2 * CELLS * high, real=True)
        self.nodes = self.cells + WINDOW - 1
        self._parts, self._period = family.parts[low:high], family.period

    def evaluate(self, coefficients: Array, grids: Array) -> None:
        """From (rows, degrees) into `grids`, of shape (rows, nodes)."""
        wave = self._parts[:, 0]
        doubled, constant = np.moveaxis(_product(wave, wave), 1, 0)
        WaveGrid(doubled, self.cells, self._period, self._period).evaluate(coefficients, grids)
        means = np.sum(coefficients * constant[:, 0], axis=1, keepdims=True)
        grids += means / damping(np.zeros(1), SHAPE)
        for products in self._layers():
            layers = LayerGrid(products, self.cells, 0)
            sums = layers.evaluate(coefficients).sum(axis=0)
            grids[:, : layers.reach] += sums
            grids[:, ::-1][:, : layers.reach] += sums

    def _layers(self) -> Iterator[Array]:
        """The products that hold a layer. They come a pair at a time, which bounds the memory."""
        for i, j in combinations_with_replacement(range(self._parts.shape[1]), 2):
            if j > 0:
                products = _product(self._parts[:, i], self._parts[:, j])
                products[:, :, 0] *= 1 if i == j else 2
                yield products


def _product(first: Array, second: Array) -> Array:
    """From (degrees, 4) to (degrees, 2, 4), by 2 cos s cos t = cos(s + t) + cos(s − t)."""
    both = np.stack([first + second, first + second * [1, 1, -1, -1]], axis=1)
    both[:, :, 0] = first[:, :1] * second[:, :1] / 2
    return both
