"""Arrange the terms of an expansion into tiles.

Each term is cut into an outer and an inner function, so that many terms share each. There are
two ways to cut, and a count of operations chooses between them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcdist.compiled.families import Family
from mcdist.compiled.grouping import regroup
from mcdist.compiled.recipes import RecipeBuilder
from mcdist.compiled.simd import NARROW
from mcdist.compiled.tabulation import Recipe
from mcdist.compiled.tiles import HEIGHT, Tiles
from mcdist.util.arrays import Array, label_rows


class Tiling(NamedTuple):
    """Tiles, and the sparse matrix that takes coefficients to their slots."""

    recipe: Recipe
    tiles: Tiles
    terms: Array
    slots: Array
    scales: Array

    @property
    def cost(self) -> int:
        """The work for one point, in multiply-adds. A row written costs about five."""
        return HEIGHT * (len(self.tiles.inner) + 3 * len(self.tiles.outer)) + 5 * self.recipe.height


class _Pieces(NamedTuple):
    """Term `terms[i]` contains scales[i] × outer[i, 0] × outer[i, 1] × inner[i], as table rows."""

    terms: Array
    scales: Array
    outer: Array
    inner: Array


def arrange(families: Sequence[Family], axes: Array, degrees: Array, squares: bool) -> Tiling:
    """Lay out the terms, or their squares. `axes` and `degrees` are sparse multi-indices (m, s)."""
    axes, degrees = axes.astype(np.int64), degrees.astype(np.int64)
    builder = RecipeBuilder(families, axes, degrees)
    best = _tile(_cut_at_highest(builder, axes, degrees, squares), builder, squares)
    if axes.shape[1] > 2 and best.cost > max(2 * len(axes), 1000):
        builder = RecipeBuilder(families, axes, degrees)
        other = _tile(_cut_in_halves(builder, axes, degrees), builder, squares)
        if other.cost < best.cost:
            return other
    return best


def _cut_in_halves(builder: RecipeBuilder, axes: Array, degrees: Array) -> _Pieces:
    """Cut between the early and the late axes: good where terms have many factors."""
    rows = builder.rows(axes, builder.codes(axes, degrees))
    late = axes >= np.median(axes[degrees > 0])
    early_rows = np.sort(np.where(late, 0, rows), axis=1)
    outer = np.column_stack([builder.product(early_rows[:, :-1]), early_rows[:, -1]])
    inner = builder.product(np.where(late, rows, 0))
    return _Pieces(np.arange(len(axes)), builder.scales(axes, degrees), outer, inner)


def _cut_at_highest(builder: RecipeBuilder, axes: Array, degrees: Array, squares: bool) -> _Pieces:
    """Take the factor of highest degree as the inner function: good for a hyperbolic cross.

    A high frequency k is written as K ± b, with K a multiple of a stride near √k. By the addition
    formulas the four waves at K ± b are the four products of those at K and at b. So a long arm
    of the cross needs only a short table, and still one multiply-add a term.
    """
    terms = np.arange(len(axes))
    codes, scales = builder.codes(axes, degrees), builder.scales(axes, degrees)
    size = np.where(builder.is_wave[axes], (codes + 1) // 2, codes)
    highest = size.shape[1] - 1 - np.argmax(size[:, ::-1], axis=1)
    axis, code, k = axes[terms, highest], codes[terms, highest], size[terms, highest]
    codes[terms, highest] = 0

    longest = np.zeros(len(builder.is_wave), np.int64)
    np.maximum.at(longest, axis, k)
    reach = np.where(builder.is_wave & (not squares), np.rint(0.7 * np.sqrt(longest)), longest)
    strides = 2 * reach.astype(np.int64) + 1
    coarse = (k + strides[axis] // 2) // strides[axis]
    fine = k - coarse * strides[axis]
    sine = 1 - code % 2
    # cos(K + b) = cos K cos b − sin K sin b, and sin(K + b) = sin K cos b + cos K sin b.
    second = np.flatnonzero((coarse > 0) & (fine != 0))
    coarse_codes = np.append(
        np.where(coarse > 0, 2 * coarse - 1 + sine, 0), (2 * coarse - sine)[second]
    )
    fine_codes = np.append(
        np.where(coarse > 0, np.maximum(2 * abs(fine) - 1, 0), code), 2 * abs(fine[second])
    )
    scales = np.append(scales, (scales * np.sign(fine) * (2 * sine - 1))[second])
    terms = np.append(terms, second)

    rows = builder.rows(
        np.column_stack([axes[terms], axis[terms]]), np.column_stack([codes[terms], fine_codes])
    )
    coarse_rows = builder.rows(axis[terms], coarse_codes, strides)
    outer, inner = np.column_stack([builder.product(rows[:, :-1]), coarse_rows]), rows[:, -1]
    # The constant would head a long list of its own and fill a quarter of its tile, so swap roles.
    alone = ~outer.any(axis=1)
    outer[alone, 0], inner[alone] = inner[alone], 0
    return _Pieces(terms, scales, outer, inner)


def _tile(pieces: _Pieces, builder: RecipeBuilder, squares: bool) -> Tiling:
    """Put outer functions with similar inner rows into one tile, so that few slots stay empty."""
    first, owner = label_rows(pieces.outer)
    count = np.bincount(owner)
    low, high = np.full(len(first), np.iinfo(np.int64).max), np.zeros(len(first), np.int64)
    np.minimum.at(low, owner[pieces.inner > 0], pieces.inner[pieces.inner > 0])
    np.maximum.at(high, owner, pieces.inner)
    recipe = builder.finish(squares)
    low_run, high_run = (np.searchsorted(recipe.runs[:, 2], row, "right") for row in (low, high))
    only_run = np.where(low_run == high_run, low_run, 0)
    order = np.lexsort((np.bincount(owner, pieces.inner), count, only_run))
    if NARROW:  # elsewhere the order of sums stays, and with it the bits of earlier releases
        order = regroup(order, owner, pieces.inner)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    outer = np.zeros((-(-len(order) // HEIGHT), HEIGHT, 2), np.uint32)
    outer.reshape(-1, 2)[: len(order)] = pieces.outer[first[order]]
    tile, lane = np.divmod(place[owner], HEIGHT)
    entries, position = label_rows(np.column_stack([tile, pieces.inner]))
    starts = np.searchsorted(tile[entries], np.arange(len(outer) + 1))
    tiles = Tiles(outer, starts.astype(np.uint64), pieces.inner[entries].astype(np.uint32))
    scales = pieces.scales**2 if squares else pieces.scales
    return Tiling(recipe, tiles, pieces.terms, position * HEIGHT + lane, scales)
