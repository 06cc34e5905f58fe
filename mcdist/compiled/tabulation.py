"""Fill the table of a block of points: one row for each function, one lane for each point."""

from typing import NamedTuple

import numpy as np

from mcdist.compiled.elementary import NEGLIGIBLE, cos, cos_sin, decay
from mcdist.compiled.jit import compiled, inlined
from mcdist.compiled.simd import LANES, Vector, absolute, fma, load, splat, store, where_positive
from mcdist.util.arrays import Array

WAVES, STRIDES, RECURRENCE, DAMPED = range(4)


class Recipe(NamedTuple):
    """How to fill a table. Row 0 is 1; the coordinates, the runs and the products follow."""

    height: int
    columns: Array  # the columns of x that are used
    runs: Array  # rows of (kind, the row it is made from, first row, count, offset in `numbers`)
    numbers: Array
    products: Array  # rows of (target, left, right)
    squares: bool  # square each univariate function


def new_table(recipe: Recipe) -> Array:
    """An empty table that starts on a cache line, since a split load costs double."""
    memory = np.empty(recipe.height * LANES + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + recipe.height * LANES].reshape(-1, LANES)


def best_order(recipe: Recipe, x: Array) -> Array | slice:
    """Put points near the boundary together, so that other blocks can skip thin layers."""
    kinds, sources, _, counts, _ = recipe.runs.T
    columns = recipe.columns[sources[(kinds == DAMPED) & (counts > 300)] - 1]
    return np.argsort(abs(x[:, columns] - 0.5).max(axis=1)) if len(columns) else slice(None)


@inlined
def _waves(table: Array, x: Vector, row: int, count: int, numbers: Array, at: int) -> None:
    """Cosine and sine at evenly spaced frequencies, each a rotation of the one before."""
    first, step = numbers[at], numbers[at + 1]
    c, s = cos_sin(x * first)
    turn_c, turn_s = (c, s) if first == step or count == 1 else cos_sin(x * step)
    _rotations(table, row, count, c, s, turn_c, turn_s)


@inlined
def _strides(table: Array, source: int, row: int, count: int, reach: int) -> None:
    """Waves at the multiples of 2 × reach + 1, from the rows of those at 1 to `reach`."""
    c, s = load(table, source + 2 * reach - 2), load(table, source + 2 * reach - 1)
    c, s = (c - s) * (c + s), (s + s) * c
    one_c, one_s = load(table, source), load(table, source + 1)
    c, s = fma(c, one_c, 0.0 - s * one_s), fma(s, one_c, c * one_s)
    _rotations(table, row, count, c, s, c, s)


@inlined
def _rotations(
    table: Array, row: int, count: int, c: Vector, s: Vector, turn_c: Vector, turn_s: Vector
) -> None:
    store(table, row, c)
    store(table, row + 1, s)
    for j in range(1, count):
        c, s = fma(c, turn_c, 0.0 - s * turn_s), fma(s, turn_c, c * turn_s)
        store(table, row + 2 * j, c)
        store(table, row + 2 * j + 1, s)


@inlined
def _recurrence(table: Array, x: Vector, row: int, count: int, numbers: Array, at: int) -> None:
    t = (x - numbers[at]) * numbers[at + 1]
    before, current = splat(0.0), splat(1.0)
    for k in range(count):
        i = at + 2 + 3 * k
        factor = fma(t, numbers[i], numbers[i + 1])
        before, current = current, fma(factor, current, before * numbers[i + 2])
        store(table, row + k, current)


@inlined
def _damped_part(y: Vector, numbers: Array, i: int) -> Vector:
    value = decay(y * numbers[i + 1]) * numbers[i]
    return value * cos(fma(y, numbers[i + 2], numbers[i + 3]))


@compiled
def _damped(table: Array, source: int, row: int, count: int, numbers: Array, at: int) -> None:
    x = load(table, source)
    near = 0.5 - absolute(x - 0.5)
    closest = 0.5
    for lane in range(LANES):
        closest = min(closest, 0.5 - abs(table[source, lane] - 0.5))
    first, parts = int(numbers[at]), int(numbers[at + 1])
    for k in range(count):
        parity = -1.0 if (first + k) % 2 else 1.0
        wave = at + 2 + 4 * parts * k
        total = cos(fma(near, numbers[wave + 2], numbers[wave + 3])) * numbers[wave]
        for i in range(wave + 4, wave + 4 * parts, 4):
            if closest * numbers[i + 1] < NEGLIGIBLE:
                total = total + _damped_part(near, numbers, i)
            if 0.5 * numbers[i + 1] < NEGLIGIBLE:
                total = fma(_damped_part(1.0 - near, numbers, i), parity, total)
        store(table, row + k, where_positive(x - 0.5, total * parity, total))


@compiled
def fill(table: Array, recipe: Recipe, x: Array, start: int) -> None:
    """Tabulate the LANES points from `start` on. Lanes past the end repeat the last point."""
    columns, runs, numbers, products = recipe.columns, recipe.runs, recipe.numbers, recipe.products
    store(table, 0, splat(1.0))
    for i in range(len(columns)):
        column = np.uintp(columns[i])
        for lane in range(LANES):
            table[1 + i, lane] = x[np.uintp(min(start + lane, len(x) - 1)), column]
    for i in range(len(runs)):
        kind, source, row, count, at = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3], runs[i, 4]
        if kind == WAVES:
            _waves(table, load(table, source), row, count, numbers, at)
        elif kind == STRIDES:
            _strides(table, source, row, count, int(numbers[at]))
        elif kind == RECURRENCE:
            _recurrence(table, load(table, source), row, count, numbers, at)
        else:
            _damped(table, source, row, count, numbers, at)
    if recipe.squares:
        for row in range(1 + len(columns), recipe.height - len(products)):
            store(table, row, load(table, row) * load(table, row))
    for i in range(len(products)):
        store(table, products[i, 0], load(table, products[i, 1]) * load(table, products[i, 2]))
