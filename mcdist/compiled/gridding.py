"""Between scattered points and a periodic grid, through a Kaiser–Bessel window.

This is the local half of a non-uniform FFT. FINUFFT does the same for complex data; real data in
vector registers makes it several times faster. Coordinates are in periods. The last axis of a grid
is padded, so that a window never wraps: entry i stands for node i − BEFORE.
"""

import math
from functools import cache

import numpy as np

from mcdist.compiled.jit import compiled, inlined
from mcdist.compiled.simd import WINDOW, Vector, fma, load_window, prefetch, store_window, sum_lanes
from mcdist.util.arrays import Array, frozen

BEFORE = WINDOW // 2 - 1
_SHAPE = 0.748 * math.pi * WINDOW  # for a grid with four nodes to the shortest wave
_DEGREE = 15
_BUCKETS = 2048


@cache
def pieces(shape: float = _SHAPE) -> Array:
    """The window at each node near a point, as polynomials in the point's place in its cell."""
    from scipy.special import i0e

    place = np.polynomial.chebyshev.chebpts1(1000)
    t = (np.arange(WINDOW) - BEFORE - (place[:, None] + 1) / 2) / (WINDOW / 2)
    root = np.sqrt(1 - t**2)
    values = i0e(shape * root) * np.exp(-shape * t**2 / (1 + root))
    powers = np.vander(place, _DEGREE + 1)
    rough = np.linalg.lstsq(powers, values)[0]
    return frozen(rough + np.linalg.lstsq(powers, values - powers @ rough)[0])


def damping(frequencies: Array, shape: float = _SHAPE) -> Array:
    """The window's Fourier transform, at frequencies in cycles for each node."""
    omega = math.pi * WINDOW * frequencies
    root = np.sqrt(shape**2 - omega**2)
    return np.asarray(WINDOW / 2 * np.exp(-(omega**2) / (root + shape)) / root)


@inlined
def _cell(x: float, size: int) -> tuple[int, float]:
    """A point's cell and its place there, from −1 to 1. NaN gets a cell that exists."""
    position = (x - np.floor(x)) * size
    cell = min(int(position), size - 1) if position > 0 else 0
    return cell, 2 * (position - cell) - 1


@inlined
def window_weights(polynomials: Array, place: float) -> Vector:
    """Horner's rule on the odd and the even powers apart, which halves its wait."""
    odd, even = load_window(polynomials, 0), load_window(polynomials, WINDOW)
    for j in range(2, _DEGREE + 1, 2):
        odd = fma(odd, place * place, load_window(polynomials, j * WINDOW))
        even = fma(even, place * place, load_window(polynomials, (j + 1) * WINDOW))
    return fma(odd, place, even)


@compiled
def gather_line(polynomials: Array, grid: Array, at: tuple[Array, ...], values: Array) -> None:
    """Add the grid's interpolant at the points to `values`."""
    (x,) = at
    for i in range(len(x)):
        cell, place = _cell(x[i], len(grid) - WINDOW + 1)
        values[i] += sum_lanes(window_weights(polynomials, place) * load_window(grid, cell))


@compiled
def spread_line(polynomials: Array, grid: Array, at: tuple[Array, ...], values: Array) -> None:
    """The adjoint: add `values` to the grid."""
    (x,) = at
    for i in range(len(x)):
        cell, place = _cell(x[i], len(grid) - WINDOW + 1)
        weights = window_weights(polynomials, place)
        store_window(grid, cell, fma(weights, values[i], load_window(grid, cell)))


@compiled
def _roughly_sorted(x: Array) -> Array:
    """An order in which one point after another needs nearly the same rows of the grid."""
    starts, order = np.zeros(_BUCKETS + 1, np.intp), np.empty(len(x), np.intp)
    for i in range(len(x)):
        starts[_cell(x[i], _BUCKETS)[0] + 1] += 1
    starts = np.cumsum(starts)
    for i in range(len(x)):
        bucket = _cell(x[i], _BUCKETS)[0]
        order[starts[bucket]] = i
        starts[bucket] += 1
    return order


@inlined
def _row(cell: int, j: int, rows: int) -> int:
    row = cell + j - BEFORE
    if row < 0:
        return row + rows
    return row - rows if row >= rows else row


@inlined
def _fetch_ahead(grid: Array, fetched: int, top: int) -> int:
    """Ask for the rows that come next. The CPU sees no pattern, and would wait for each line."""
    wanted = min((top + WINDOW) * grid.shape[1], fetched + 512)
    while fetched < wanted:
        prefetch(grid, fetched)
        fetched += 8
    return fetched


@compiled
def gather_plane(polynomials: Array, grid: Array, at: tuple[Array, ...], values: Array) -> None:
    """Add the grid's interpolant at the points to `values`."""
    order, (rows, width) = _roughly_sorted(at[0]), grid.shape
    x, y, found = at[0][order], at[1][order], np.empty(len(order))
    down, fetched = np.empty(WINDOW), 0
    for i in range(len(x)):
        (top, a), (left, b) = _cell(x[i], rows), _cell(y[i], width - WINDOW + 1)
        fetched = _fetch_ahead(grid, fetched, top)
        store_window(down, 0, window_weights(polynomials, a))
        total = load_window(grid, _row(top, 0, rows) * width + left) * down[0]
        for j in range(1, WINDOW):
            total = fma(load_window(grid, _row(top, j, rows) * width + left), down[j], total)
        found[i] = sum_lanes(total * window_weights(polynomials, b))
    for i in range(len(x)):
        x[order[i]] = found[i]
    values += x


@compiled
def spread_plane(polynomials: Array, grid: Array, at: tuple[Array, ...], values: Array) -> None:
    """The adjoint: add `values` to the grid."""
    order, (rows, width) = _roughly_sorted(at[0]), grid.shape
    x, y, values = at[0][order], at[1][order], values[order]
    down, fetched = np.empty(WINDOW), 0
    for i in range(len(x)):
        (top, a), (left, b) = _cell(x[i], rows), _cell(y[i], width - WINDOW + 1)
        fetched = _fetch_ahead(grid, fetched, top)
        store_window(down, 0, window_weights(polynomials, a))
        across = window_weights(polynomials, b) * values[i]
        for j in range(WINDOW):
            start = _row(top, j, rows) * width + left
            store_window(grid, start, fma(across, down[j], load_window(grid, start)))
