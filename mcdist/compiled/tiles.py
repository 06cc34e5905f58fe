"""The hot loops: an expansion at points and its adjoint, as small matrix products.

An expansion is laid out as Σ c[i, j] × outer_i × inner_j over rows of the table. A tile is four
outer functions with the inner rows that any of them needs, so each row loaded serves four sums.
"""

from typing import NamedTuple

import numpy as np

from mcdist.compiled.jit import compiled, inlined
from mcdist.compiled.simd import (
    LANES,
    NARROW,
    REGISTER,
    Vector,
    add_dots,
    add_partial_dots,
    fma,
    load,
    splat,
    store,
)
from mcdist.compiled.tabulation import Recipe, fill
from mcdist.util.arrays import Array

HEIGHT = 4
_CACHED = 2**17  # inner rows whose partial sums take 8 MB. With more, memory sets the pace.


class Tiles(NamedTuple):
    outer: Array  # (tiles, HEIGHT, 2): each outer function is a product of two rows
    starts: Array  # tile t owns inner[starts[t] : starts[t + 1]]
    inner: Array


@inlined
def _outer(table: Array, outer: Array, tile: int, i: int) -> Vector:
    return load(table, outer[tile, i, 0]) * load(table, outer[tile, i, 1])


@compiled
def evaluate(table: Array, recipe: Recipe, tiles: Tiles, slots: Array, x: Array) -> Array:
    """Values (q, k) from the coefficients `slots`, of shape (q, inner rows, HEIGHT)."""
    outer, starts, inner = tiles
    blocks = -(-len(x) // LANES)
    values = np.empty((len(slots), blocks * LANES))
    for block in range(blocks):
        fill(table, recipe, x, block * LANES)
        for output in range(len(slots)):
            total = splat(0.0)
            for tile in range(len(outer)):
                a = b = c = d = splat(0.0)
                for j in range(starts[tile], starts[tile + 1]):
                    row = load(table, inner[j])
                    a = fma(row, slots[output, j, 0], a)
                    b = fma(row, slots[output, j, 1], b)
                    c = fma(row, slots[output, j, 2], c)
                    d = fma(row, slots[output, j, 3], d)
                total = fma(a, _outer(table, outer, tile, 0), total)
                total = fma(b, _outer(table, outer, tile, 1), total)
                total = fma(c, _outer(table, outer, tile, 2), total)
                total = fma(d, _outer(table, outer, tile, 3), total)
            store(values, output * blocks + block, total)
    return values[:, : len(x)]


@compiled
def adjoint(table: Array, recipe: Recipe, tiles: Tiles, weights: Array, x: Array) -> Array:
    """Sums (q, inner rows, HEIGHT) from `weights` (q, k), padded with 0 to whole blocks."""
    outer, starts, inner = tiles
    blocks = weights.shape[1] // LANES
    # With few lanes, adding across them for every block would take a seventh of the time.
    partial = NARROW and len(weights) * len(inner) <= _CACHED
    slots = np.zeros((len(weights), len(inner), 2 * REGISTER if partial else HEIGHT))
    for block in range(blocks):
        fill(table, recipe, x, block * LANES)
        for output in range(len(weights)):
            weight = load(weights, output * blocks + block)
            offset = output * len(inner)
            for tile in range(len(outer)):
                weighted = (
                    weight * _outer(table, outer, tile, 0),
                    weight * _outer(table, outer, tile, 1),
                    weight * _outer(table, outer, tile, 2),
                    weight * _outer(table, outer, tile, 3),
                )
                if partial:
                    for j in range(starts[tile], starts[tile + 1]):
                        add_partial_dots(slots, offset + np.intp(j), table, inner[j], weighted)
                else:
                    for j in range(starts[tile], starts[tile + 1]):
                        add_dots(slots, offset + np.intp(j), table, inner[j], weighted)
    return _completed(slots) if partial else slots


@inlined
def _completed(parts: Array) -> Array:
    """The sums that `add_partial_dots` has begun."""
    slots = np.zeros((len(parts), parts.shape[1], HEIGHT))
    for output in range(len(parts)):
        for j in range(parts.shape[1]):
            for lane in range(2 * REGISTER):
                slots[output, j, lane // REGISTER * 2 + lane % 2] += parts[output, j, lane]
    return slots


@compiled
def matrix(table: Array, recipe: Recipe, rows: Array, scales: Array, x: Array) -> Array:
    """Each term at each point, (m, k). Term j is `scales[j]` times the product of `rows[j]`."""
    blocks = -(-len(x) // LANES)
    values = np.empty((len(rows), blocks * LANES))
    for block in range(blocks):
        fill(table, recipe, x, block * LANES)
        for j in range(len(rows)):
            product = splat(scales[j])
            for i in range(rows.shape[1]):
                product = product * load(table, rows[j, i])
            store(values, j * blocks + block, product)
    return values[:, : len(x)]


@compiled
def scatter(source: Array, origins: Array, targets: Array, scales: Array, size: int) -> Array:
    """A sparse matrix times each row of `source`: between coefficients and slots, either way."""
    result = np.zeros((len(source), size))
    for output in range(len(source)):
        for i in range(len(scales)):
            result[output, targets[i]] += scales[i] * source[output, origins[i]]
    return result
