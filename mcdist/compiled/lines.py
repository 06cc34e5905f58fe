"""Non-uniform FFTs for the high degrees of damped waves.

A line is the terms that differ only in their highest damped factor. Their sum is a function of one
variable, held on a grid, times an outer function from the table. So a line costs a fixed amount for
each point, however many terms it holds. Lines of about the same length share a size of grid.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from mcdist.compiled.families import DampedWaves, Family
from mcdist.compiled.gridding import pieces, window_weights
from mcdist.compiled.jit import compiled, inlined
from mcdist.compiled.mode_grids import CELLS, SHAPE, ModeGrid
from mcdist.compiled.recipes import RecipeBuilder
from mcdist.compiled.simd import LANES, WINDOW, fma, load_window, store_window, sum_lanes
from mcdist.compiled.square_grids import SquareGrid
from mcdist.compiled.tabulation import Recipe, fill, new_table
from mcdist.util.arrays import Array, label_rows

_LOWEST = 32  # up to this degree, the offsets are large and the layers cover the interval
# Measured costs, in the time that the tiles take for one term at one point.
_ROW = 25  # a damped wave in the table
_LINE = 60
_WINDOW = 300  # the weights for one axis and size of grid
_CELL = 800  # this and the next are for each call
_GRID = 3_000_000

Grid = TypeVar("Grid", ModeGrid, SquareGrid)


class Cut(NamedTuple):
    """Lines take the degrees above `low`."""

    low: int
    gain: int  # a point then costs the number of terms, less this
    cost: int  # for each call


class Candidates(NamedTuple):
    """The terms with a damped factor above _LOWEST, sorted into lines."""

    terms: Array
    degrees: Array  # of that factor
    owners: Array  # each term's line
    axes: Array  # this and the rest have a row for each line
    tops: Array  # its highest degree
    outer_axes: Array
    outer_degrees: Array

    def cut(self, points: int) -> Cut | None:
        """The cut at which lines save most over the tiles, if they save anything."""
        highest = np.zeros(self.axes.max() + 1, np.int64)
        np.maximum.at(highest, self.axes, self.tops)
        best, most, low = None, 0.0, _LOWEST
        while (kept := self.tops > low).any():
            octaves = _octaves(self.tops[kept])
            saved = np.sum(self.degrees > low) + _ROW * np.maximum(highest - low, 0).sum()
            windows = len(np.unique(octaves * len(highest) + self.axes[kept]))
            outer_rows = min(kept.sum(), self.outer_degrees[kept].max() * np.count_nonzero(highest))
            each = _LINE * kept.sum() + _WINDOW * windows + _ROW * outer_rows
            call = _CELL * CELLS * self.tops[kept].sum() + _GRID * len(np.unique(octaves))
            if (saving := saved - each - call / points) > most:
                rows = _ROW * np.minimum(highest, low).sum()
                gain = np.sum(self.degrees > low) - each - rows
                best, most = Cut(low, int(gain), int(call)), saving
            low *= 2
        return best


def _octaves(degrees: Array) -> Array:
    return np.asarray(np.frexp(degrees - 1)[1], np.int64)


def find_lines(families: Sequence[Family], axes: Array, degrees: Array) -> Candidates | None:
    is_damped = np.array([isinstance(family, DampedWaves) for family in families])
    if not is_damped.any():
        return None
    damped = np.where(is_damped[axes], degrees, 0)
    terms = np.flatnonzero(damped.max(axis=1) > _LOWEST)
    if not len(terms):
        return None
    axes, degrees = axes[terms].astype(np.int64), degrees[terms].astype(np.int64)
    highest = np.arange(len(terms)), damped[terms].argmax(axis=1)
    axis, degree = axes[highest], degrees[highest]
    degrees[highest] = 0
    first, owners = label_rows(np.column_stack([axis, axes, degrees]))
    tops = np.zeros(len(first), np.int64)
    np.maximum.at(tops, owners, degree)
    return Candidates(terms, degree, owners, axis[first], tops, axes[first], degrees[first])


class _Layout(Generic[Grid]):
    """The rows `terms` of an expansion: the candidates whose degree is above `low`."""

    def __init__(
        self,
        families: Sequence[Family],
        found: Candidates,
        low: int,
        new_grid: Callable[[DampedWaves, int, int], Grid],
    ) -> None:
        kept = np.flatnonzero(found.tops > low)
        first_axis = np.array([families.index(family) for family in families])
        kinds = _octaves(found.tops[kept]) * len(families) + first_axis[found.axes[kept]]
        order = np.lexsort((found.axes[kept], kinds))
        kept, kinds = kept[order], kinds[order]

        self._grids: list[tuple[Grid, int]] = []  # each with its number of lines
        starts, groups = np.zeros(len(found.tops), np.int64), []
        self._slots = self._nodes = line = 0
        for kind in np.unique(kinds):
            own, family = kept[kinds == kind], families[kind % len(families)]
            assert isinstance(family, DampedWaves)
            grid = new_grid(family, low, int(found.tops[own].max()))
            self._grids.append((grid, len(own)))
            starts[own] = self._slots + grid.degrees * np.arange(len(own))
            self._slots += grid.degrees * len(own)
            for axis, count in zip(*np.unique(found.axes[own], return_counts=True), strict=True):
                groups.append((axis, grid.cells, self._nodes, line, line + count))
                self._nodes, line = self._nodes + grid.nodes * count, line + count
        self._groups = np.array(groups, np.int64)

        axes, degrees = found.outer_axes[kept], found.outer_degrees[kept]
        builder = RecipeBuilder(families, axes, degrees)
        self._outer = builder.product(builder.rows(axes, builder.codes(axes, degrees)))
        self._recipe = builder.finish()

        high = found.degrees > low
        owners, self.terms = found.owners[high], found.terms[high]
        self._places = starts[owners] + found.degrees[high] - low - 1
        self._scales = builder.scales(found.outer_axes, found.outer_degrees)[owners]

    def _split(self, slots: Array, nodes: Array) -> Iterator[tuple[Grid, Array, Array]]:
        """Each size of grid, with its part of all coefficients and of all nodes."""
        for grid, count in self._grids:
            a, b = count * grid.degrees, count * grid.nodes
            yield grid, slots[:a].reshape(count, -1), nodes[:b].reshape(count, -1)
            slots, nodes = slots[a:], nodes[b:]

    def _at_points(self, nodes: Array, x: Array, values: Array, adjoint: bool) -> None:
        table, recipe, window = new_table(self._recipe), self._recipe, pieces(SHAPE)
        _visit(table, recipe, window, self._groups, self._outer, nodes, x, values, adjoint)

    def _to_nodes(self, coefficients: Array) -> Array:
        slots, nodes = np.zeros(self._slots), np.empty(self._nodes)
        slots[self._places] = coefficients
        for grid, own_slots, own_nodes in self._split(slots, nodes):
            grid.evaluate(own_slots, own_nodes)
        return nodes


class SquareLines(_Layout[SquareGrid]):
    """The sum of the terms' squares. Its grids are filled once, for all calls."""

    def __init__(self, families: Sequence[Family], found: Candidates, low: int) -> None:
        super().__init__(families, found, low, SquareGrid)
        self._recipe = self._recipe._replace(squares=True)
        self._sums = self._to_nodes(self._scales**2)

    def add(self, x: Array, values: Array) -> None:
        self._at_points(self._sums, x, values, False)


class Lines(_Layout[ModeGrid]):
    """The terms' part of an expansion, and of its adjoint."""

    def __init__(self, families: Sequence[Family], found: Candidates, low: int) -> None:
        super().__init__(families, found, low, ModeGrid)

    def evaluate(self, coefficients: Array, x: Array, values: Array) -> None:
        """Add these terms' part of the sum to `values`: from (m,) to (k,)."""
        self._at_points(self._to_nodes(self._scales * coefficients[self.terms]), x, values, False)

    def adjoint(self, weights: Array, x: Array) -> Array:
        """The sums for these terms: from (k,) to (len(terms),)."""
        slots, nodes = np.empty(self._slots), np.zeros(self._nodes)
        self._at_points(nodes, x, weights, True)
        for grid, own_slots, own_nodes in self._split(slots, nodes):
            grid.adjoint(own_nodes, own_slots)
        return np.asarray(self._scales * slots[self._places])


@inlined
def _cell(x: float, cells: int) -> tuple[int, float]:
    """A point's cell and its place there, from −1 to 1. Any x gets a cell that exists."""
    position = x * cells
    cell = int(min(position, cells - 1.0)) if position > 0 else 0
    return cell, 2 * (position - cell) - 1


@compiled
def _visit(
    table: Array,
    recipe: Recipe,
    polynomials: Array,
    groups: Array,
    outer: Array,
    nodes: Array,
    x: Array,
    values: Array,
    adjoint: bool,
) -> None:
    """Add the lines at the points to `values`, or for the adjoint add `values` to the `nodes`.

    A row of `groups` is (axis, cells, first node, first line, end of its lines).
    """
    for start in range(0, len(x), LANES):
        fill(table, recipe, x, start)
        for group in range(len(groups)):
            axis, cells = groups[group, 0], groups[group, 1]
            first, end = np.uintp(groups[group, 3]), np.uintp(groups[group, 4])
            for lane in range(min(LANES, len(x) - start)):
                cell, place = _cell(x[start + lane, axis], cells)
                weights, at = window_weights(polynomials, place), groups[group, 2] + cell
                if adjoint:
                    weights = weights * values[start + lane]
                    for line in range(first, end):
                        factor = table[np.uintp(outer[line]), lane]
                        store_window(nodes, at, fma(weights, factor, load_window(nodes, at)))
                        at += cells + WINDOW - 1
                else:
                    total = weights * 0.0
                    for line in range(first, end):
                        factor = table[np.uintp(outer[line]), lane]
                        total = fma(load_window(nodes, at), factor, total)
                        at += cells + WINDOW - 1
                    values[start + lane] += sum_lanes(total * weights)
