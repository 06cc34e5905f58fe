"""From the coefficients of damped waves to a grid on [0, 1] that the window interpolates.

The window reproduces e^(zx) from its values at the nodes, divided by the window's transform at z.
That holds for any small z, so for waves of any frequency and for boundary layers alike. A wave's
frequency is a multiple of 1 / period plus a small offset. Taylor's series in the offset turns the
values at all nodes into a few FFTs. A layer is summed directly, on the few nodes that it reaches.
"""

import math

import numpy as np

from mcdist.compiled.elementary import NEGLIGIBLE, cos_sin, decay
from mcdist.compiled.families import DampedWaves
from mcdist.compiled.gridding import BEFORE, damping
from mcdist.compiled.jit import compiled, inlined
from mcdist.compiled.simd import LANES, WINDOW, fma, load, splat, store, sum_lanes
from mcdist.util.arrays import Array

# A layer grows across the window, and so does the error from the window's ends. Eight nodes to the
# shortest wave, in the place of four, limit the growth and allow a window with lower ends.
CELLS = 4  # for each degree
SHAPE = (0.998 - 1 / (2 * CELLS)) * math.pi * WINDOW


class ModeGrid:
    """The degrees above `low`, up to `high`. Entry i of a grid is at x = (i − BEFORE) / cells."""

    def __init__(self, family: DampedWaves, low: int, high: int) -> None:
        from scipy.fft import next_fast_len

        self.degrees = high - low
        self.cells = next_fast_len(CELLS * high, real=True)
        self.nodes = self.cells + WINDOW - 1
        self._size, self._parity = family.period * self.cells, (low + 1) % 2
        a, h, f, p = np.moveaxis(family.parts[low:high], 2, 0)
        rates = (2j * np.pi * f - math.log(2) * h) / self.cells
        amplitudes = a * np.exp(2j * np.pi * p) / damping(rates / (2j * np.pi), SHAPE)

        step = family.period // 2
        last = round(-f[-1, 0] * family.period)
        self._bins = slice(last - step * (self.degrees - 1), last + 1, step)
        offsets = -2 * np.pi * (f[:, 0] + np.arange(last + 1)[self._bins] / family.period)
        t = (np.arange(self.nodes) - BEFORE) / self.cells - 0.5
        orders = np.arange(_taylor_terms(abs(offsets) * t[-1], 2 * np.pi * abs(f[:, 0])))[:, None]
        self._powers = t**orders / np.cumprod(np.maximum(orders, 1), axis=0)
        self._factors = amplitudes[:, 0].conj() * np.exp(0.5j * offsets) * (1j * offsets) ** orders

        sizes, turns = abs(amplitudes), np.angle(amplitudes) / (2 * np.pi)
        steps = np.exp(LANES * rates)
        reach = np.minimum(BEFORE + NEGLIGIBLE * self.cells / h[:, 1:], self.nodes)
        columns = sizes, h / self.cells, f / self.cells, turns, steps.real, steps.imag
        self._layers = np.dstack([*(part[:, 1:] for part in columns), np.ceil(reach / LANES)])
        self._vectors = int(self._layers[:, :, -1].max())
        self._reach = min(self._vectors * LANES, self.nodes)

    def evaluate(self, coefficients: Array, grids: Array) -> None:
        """From (rows, degrees) into `grids`, of shape (rows, nodes)."""
        from scipy.fft import irfft

        spectrum = np.zeros((len(grids), self._size // 2 + 1), complex)
        grids[:] = 0
        for factors, powers in zip(self._factors, self._powers / 2, strict=True):
            np.multiply(coefficients, factors, out=spectrum[:, self._bins])
            waves = irfft(spectrum, self._size, norm="forward")
            grids[:, :BEFORE] += waves[:, -BEFORE:] * powers[:BEFORE]
            grids[:, BEFORE:] += waves[:, : self.nodes - BEFORE] * powers[BEFORE:]
        sums = np.zeros((2, len(grids), self._vectors * LANES))
        _layers(self._layers, self._parity, coefficients, sums, False)
        even, odd = sums[:, :, : self._reach]
        grids[:, : self._reach] += even + odd
        grids[:, ::-1][:, : self._reach] += even - odd

    def adjoint(self, grids: Array, coefficients: Array) -> None:
        """From (rows, nodes) into `coefficients`, of shape (rows, degrees)."""
        from scipy.fft import rfft

        sums = np.zeros((2, len(grids), self._vectors * LANES))
        left, right = grids[:, : self._reach], grids[:, ::-1][:, : self._reach]
        sums[0, :, : self._reach], sums[1, :, : self._reach] = left + right, left - right
        _layers(self._layers, self._parity, coefficients, sums, True)
        waves = np.zeros((len(grids), self._size))
        for factors, powers in zip(self._factors.conj(), self._powers, strict=True):
            np.multiply(grids[:, :BEFORE], powers[:BEFORE], out=waves[:, -BEFORE:])
            np.multiply(grids[:, BEFORE:], powers[BEFORE:], out=waves[:, : self.nodes - BEFORE])
            coefficients += (rfft(waves)[:, self._bins] * factors).real


def _taylor_terms(angles: Array, omega: Array) -> int:
    """How many terms of exp(i × angles) leave less than the rounding of ω x."""
    count, remainder = 1, angles
    while np.any(remainder > 2.0**-53 * omega):
        count += 1
        remainder = remainder * angles / count
    return count


@inlined
def _add_layer(layers: Array, k: int, i: int, nodes: Array, shape: Array) -> None:
    """Add a layer's values to `shape`. Each vector of them is the last times a complex number."""
    size = decay(load(nodes, 0) * layers[k, i, 1]) * layers[k, i, 0]
    c, s = cos_sin(fma(load(nodes, 0), layers[k, i, 2], layers[k, i, 3]))
    c, s, step_c, step_s = c * size, s * size, layers[k, i, 4], layers[k, i, 5]
    for j in range(int(layers[k, i, 6])):
        store(shape, j, load(shape, j) + c)
        c, s = fma(c, step_c, s * -step_s), fma(s, step_c, c * step_s)


@compiled
def _layers(layers: Array, parity: int, coefficients: Array, sums: Array, adjoint: bool) -> None:
    """Add the layers at the left end to `sums` (even or odd degree, rows, nodes).

    The adjoint reads `sums` and sets `coefficients`. One function for both compiles faster.
    """
    rows, vectors = len(coefficients), sums.shape[2] // LANES
    nodes, shape = np.empty(LANES), np.empty(vectors * LANES)
    for lane in range(LANES):
        nodes[lane] = lane - BEFORE
    for k in range(len(layers)):
        reach = 0
        for i in range(layers.shape[1]):
            reach = max(reach, int(layers[k, i, 6]))
        for j in range(reach):
            store(shape, j, splat(0.0))
        for i in range(layers.shape[1]):
            _add_layer(layers, k, i, nodes, shape)
        for row in range(rows):
            start = ((parity + k) % 2 * rows + row) * vectors
            if adjoint:
                total = splat(0.0)
                for j in range(reach):
                    total = fma(load(shape, j), load(sums, start + j), total)
                coefficients[row, k] = sum_lanes(total)
            elif coefficients[row, k] != 0:
                weight = coefficients[row, k]
                for j in range(reach):
                    store(sums, start + j, fma(load(shape, j), weight, load(sums, start + j)))
