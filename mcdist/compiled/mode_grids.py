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
        parts = family.parts[low:high]
        self._waves = WaveGrid(parts[:, 0], self.cells, family.period, family.period // 2)
        self._layers = LayerGrid(parts[:, 1:], self.cells, (low + 1) % 2)

    def evaluate(self, coefficients: Array, grids: Array) -> None:
        """From (rows, degrees) into `grids`, of shape (rows, nodes)."""
        self._waves.evaluate(coefficients, grids)
        even, odd = self._layers.evaluate(coefficients)
        grids[:, : self._layers.reach] += even + odd
        grids[:, ::-1][:, : self._layers.reach] += even - odd

    def adjoint(self, grids: Array, coefficients: Array) -> None:
        """From (rows, nodes) into `coefficients`, of shape (rows, degrees)."""
        left, right = grids[:, : self._layers.reach], grids[:, ::-1][:, : self._layers.reach]
        self._layers.adjoint(left + right, left - right, coefficients)
        self._waves.adjoint(grids, coefficients)


class WaveGrid:
    """Waves in rows (a, h, f, p), whose −f tend to every `step`-th multiple of 1 / period."""

    def __init__(self, waves: Array, cells: int, period: int, step: int) -> None:
        self._size, self._nodes = period * cells, cells + WINDOW - 1
        f, amplitudes = waves[:, 2], _on_nodes(waves, cells)[1]
        last = round(-f[-1] * period)
        self._bins = slice(last - step * (len(waves) - 1), last + 1, step)
        offsets = -2 * np.pi * (f + np.arange(last + 1)[self._bins] / period)
        t = (np.arange(self._nodes) - BEFORE) / cells - 0.5
        orders = np.arange(_taylor_terms(abs(offsets) * t[-1], 2 * np.pi * abs(f)))[:, None]
        self._powers = t**orders / np.cumprod(np.maximum(orders, 1), axis=0)
        self._factors = amplitudes.conj() * np.exp(0.5j * offsets) * (1j * offsets) ** orders

    def evaluate(self, coefficients: Array, grids: Array) -> None:
        """Set `grids`."""
        from scipy.fft import irfft

        spectrum = np.zeros((len(grids), self._size // 2 + 1), complex)
        grids[:] = 0
        for factors, powers in zip(self._factors, self._powers / 2, strict=True):
            np.multiply(coefficients, factors, out=spectrum[:, self._bins])
            waves = irfft(spectrum, self._size, norm="forward")
            grids[:, :BEFORE] += waves[:, -BEFORE:] * powers[:BEFORE]
            grids[:, BEFORE:] += waves[:, : self._nodes - BEFORE] * powers[BEFORE:]

    def adjoint(self, grids: Array, coefficients: Array) -> None:
        """Add to `coefficients`."""
        from scipy.fft import rfft

        waves = np.zeros((len(grids), self._size))
        for factors, powers in zip(self._factors.conj(), self._powers, strict=True):
            np.multiply(grids[:, :BEFORE], powers[:BEFORE], out=waves[:, -BEFORE:])
            np.multiply(grids[:, BEFORE:], powers[BEFORE:], out=waves[:, : self._nodes - BEFORE])
            coefficients += (rfft(waves)[:, self._bins] * factors).real


class LayerGrid:
    """Layers at the left end, of shape (degrees, layers, 4), on the first `reach` nodes.

    `parity` is that of the first degree.
    """

    def __init__(self, layers: Array, cells: int, parity: int) -> None:
        nodes, self._parity = cells + WINDOW - 1, parity
        h, f, (rates, amplitudes) = layers[..., 1], layers[..., 2], _on_nodes(layers, cells)
        sizes, turns = abs(amplitudes), np.angle(amplitudes) / (2 * np.pi)
        steps = np.exp(LANES * rates)
        vectors = np.ceil(np.minimum(BEFORE + NEGLIGIBLE * cells / h, nodes) / LANES)
        columns = sizes, h / cells, f / cells, turns, steps.real, steps.imag, vectors
        self._layers, self._width = np.dstack(columns), int(vectors.max()) * LANES
        self.reach = min(self._width, nodes)

    def evaluate(self, coefficients: Array) -> Array:
        """The sums over the even and over the odd degrees, of shape (2, rows, reach)."""
        sums = np.zeros((2, len(coefficients), self._width))
        _layers(self._layers, self._parity, coefficients, sums, False)
        return sums[:, :, : self.reach]

    def adjoint(self, even: Array, odd: Array, coefficients: Array) -> None:
        """Set `coefficients`."""
        sums = np.zeros((2, len(coefficients), self._width))
        sums[0, :, : self.reach], sums[1, :, : self.reach] = even, odd
        _layers(self._layers, self._parity, coefficients, sums, True)


def _on_nodes(parts: Array, cells: int) -> tuple[Array, Array]:
    """Each part as the real part of amplitude × e^(rate × node), before the window."""
    a, h, f, p = np.moveaxis(parts, -1, 0)
    rates = (2j * np.pi * f - math.log(2) * h) / cells
    return rates, a * np.exp(2j * np.pi * p) / damping(rates / (2j * np.pi), SHAPE)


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
