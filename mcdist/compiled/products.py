"""The compiled loops for a product basis: evaluation, its adjoint, and the sum of squares."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcdist.compiled import tiles
from mcdist.compiled.arms import Arm, Box, cover, find_arms
from mcdist.compiled.families import Family, Waves
from mcdist.compiled.lines import Candidates, Cut, Lines, SquareLines, find_lines
from mcdist.compiled.patches import Patch
from mcdist.compiled.recipes import RecipeBuilder
from mcdist.compiled.simd import LANES
from mcdist.compiled.tabulation import Recipe, best_order, new_table
from mcdist.compiled.tiling import Tiling, arrange
from mcdist.util.arrays import Array, label_rows


class Route(NamedTuple):
    """Each term is in one patch or set of lines, or else in the layout's tiles."""

    patches: list[Patch | Lines]
    layout: Tiling


class Layouts(NamedTuple):
    lanes: int
    least_points: int
    routes: dict[int, Route]


class ProductLoops:
    """Fast sums over the m terms Π_i family[axes[j, i]] at degree degrees[j, i].

    All arrays are real, and x is contiguous, of shape (k, d). Each layout is made on first use.
    """

    def __init__(self, families: Sequence[Family], axes: Array, degrees: Array) -> None:
        self._families, self._axes, self._degrees = families, axes, degrees
        self._routes: dict[int, Route] = {}
        self._lock = threading.Lock()

    @cached_property
    def _arms(self) -> list[Arm]:
        return list(find_arms(self._families, self._axes, self._degrees))

    @cached_property
    def _lines(self) -> Candidates | None:
        return find_lines(self._families, self._axes, self._degrees)

    @cached_property
    def _all_tiles(self) -> Tiling:
        return arrange(self._families, self._axes, self._degrees, squares=False)

    def route(self, points: int) -> Route:
        """The fastest way for about this many points. It follows from the sizes alone."""
        # Few routes serve all sizes, since each takes a layout of its own.
        usual = 1 < self.least_points <= 3 * points
        points = self.least_points if usual else 4 ** round(math.log(max(1, points), 4))
        if points in self._routes:  # without waiting for a thread that builds another
            return self._routes[points]
        with self._lock:
            if points not in self._routes:
                boxes = cover(self._arms, len(self._axes), points)
                patches: list[Patch | Lines] = [box.arm.patch(box.start, box.stop) for box in boxes]
                if self._lines and (cut := self._lines.cut(points)):
                    patches.append(Lines(self._families, self._lines, cut.low))
                self._routes[points] = Route(patches, self._tiles_beside(patches))
            return self._routes[points]

    def layouts(self) -> Layouts:
        return Layouts(LANES, self.least_points, dict(self._routes))

    def adopt(self, layouts: Layouts) -> None:
        """Those of a CPU with other vectors pack their tiles in another way, and are not taken."""
        if layouts.lanes == LANES:
            self.least_points = layouts.least_points
            self._routes = layouts.routes | self._routes

    def _tiles_beside(self, patches: list[Patch | Lines]) -> Tiling:
        if not patches:
            return self._all_tiles
        return self._tiles_without(np.concatenate([p.terms for p in patches]), squares=False)

    def _tiles_without(self, terms: Array, *, squares: bool) -> Tiling:
        rest = np.delete(np.arange(len(self._axes)), terms)
        # A layout needs a term, so an empty one gets the first with a weight of 0.
        rows = rest if len(rest) else np.zeros(1, int)
        layout = arrange(self._families, self._axes[rows], self._degrees[rows], squares=squares)
        scales = layout.scales if len(rest) else np.zeros_like(layout.scales)
        return layout._replace(terms=rows[layout.terms], scales=scales)

    @cached_property
    def least_points(self) -> int:
        """How many points a call should have, so that its FFTs are a small part of it."""
        m = len(self._axes)
        if m <= 8192:
            return 1
        parts: list[Box | Cut] = [*cover(self._arms, m, m)]
        if self._lines and (cut := self._lines.cut(m)):
            parts.append(cut)
        each = m - sum(part.gain for part in parts)
        return max(1, min(2 * m, int(6 * sum(part.cost for part in parts) / each)))

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """Σ_j coefficients[j] b_j(x): from (m, q) to (k, q)."""
        patches, layout = self.route(len(x))
        values = _evaluate(layout, coefficients, x)
        for patch in patches:
            for column, total in zip(coefficients.T, values, strict=True):
                patch.evaluate(column, x, total)
        return values.T

    def adjoint(self, weights: Array, x: Array) -> Array:
        """Σ_i weights[i] b_j(x_i): from (k, q) to (m, q)."""
        patches, layout = self.route(len(x))
        padded = np.zeros((weights.shape[1], -(-len(x) // LANES) * LANES))
        order = best_order(layout.recipe, x)
        padded[:, : len(x)], x = weights[order].T, x[order]
        slots = tiles.adjoint(new_table(layout.recipe), layout.recipe, layout.tiles, padded, x)
        flat = slots.reshape(len(slots), -1)
        sums = tiles.scatter(flat, layout.slots, layout.terms, layout.scales, len(self._axes))
        for patch in patches:
            for column, total in zip(padded, sums, strict=True):
                total[patch.terms] = patch.adjoint(column, x)
        return sums.T

    def sum_of_squares(self, x: Array) -> Array:
        """Σ_j b_j(x)², of shape (k,)."""
        cosines = all(isinstance(f, Waves) and not f.sines for f in self._families)
        if cosines and self._axes.shape[1] <= 2:
            loops, coefficients = self._doubled
            return np.maximum(loops.evaluate(coefficients, x)[:, 0], 0)
        lines, layout = self._squares
        values = _evaluate(layout, np.ones((len(self._axes), 1)), x)[0]
        if lines is not None:
            lines.add(x, values)
        return np.asarray(np.maximum(values, 0))

    @cached_property
    def _squares(self) -> tuple[SquareLines | None, Tiling]:
        # The grids cost two calls' worth, once, and a run has at least two points for each term.
        if self._lines and (cut := self._lines.cut(len(self._axes))):
            lines = SquareLines(self._families, self._lines, cut.low)
            return lines, self._tiles_without(lines.terms, squares=True)
        return None, arrange(self._families, self._axes, self._degrees, squares=True)

    @cached_property
    def _doubled(self) -> tuple["ProductLoops", Array]:
        """The squares of cosines as an expansion, which patches can take: 2 cos² t = 1 + cos 2t."""
        both = np.stack([self._axes, self._degrees], axis=2)
        both = np.pad(both, [(0, 0), (0, 2 - both.shape[1]), (0, 0)]).reshape(-1, 4)
        first, second = (np.pad(half, [(0, 0), (0, 2)]) for half in np.hsplit(both, 2))
        parts = np.vstack(
            [0 * both, first[both[:, 1] > 0], *(p[both[:, 3] > 0] for p in (second, both))]
        )
        rows, labels = label_rows(parts)
        axes, degrees = parts[rows, 0::2], parts[rows, 1::2]
        weights = np.bincount(labels) / np.sqrt(2) ** np.count_nonzero(degrees, axis=1)
        halved = [Waves(f.period / 2, False) for f in self._families if isinstance(f, Waves)]
        return ProductLoops(halved, axes, degrees), weights[:, None]

    def matrix(self, x: Array) -> Array:
        """b_j(x_i), of shape (k, m)."""
        recipe, rows, scales = self._term_rows
        return tiles.matrix(new_table(recipe), recipe, rows, scales, x).T

    @cached_property
    def _term_rows(self) -> tuple[Recipe, Array, Array]:
        axes, degrees = self._axes, self._degrees.astype(np.int64)
        builder = RecipeBuilder(self._families, axes, degrees)
        rows = builder.rows(axes, builder.codes(axes, degrees))
        return builder.finish(), np.ascontiguousarray(rows), builder.scales(axes, degrees)


def _evaluate(layout: Tiling, coefficients: Array, x: Array) -> Array:
    size = len(layout.tiles.inner) * tiles.HEIGHT
    flat = tiles.scatter(coefficients.T.copy(), layout.terms, layout.slots, layout.scales, size)
    slots, order = flat.reshape(len(flat), -1, tiles.HEIGHT), best_order(layout.recipe, x)
    values = tiles.evaluate(new_table(layout.recipe), layout.recipe, layout.tiles, slots, x[order])
    if not isinstance(order, slice):
        values[:, order] = values.copy()
    return values
