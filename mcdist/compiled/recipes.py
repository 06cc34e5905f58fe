"""Decide which rows a table has."""

from collections.abc import Sequence

import numpy as np

from mcdist.compiled.families import Family, Recurrence, Waves
from mcdist.compiled.simd import NARROW
from mcdist.compiled.tabulation import DAMPED, RECURRENCE, STRIDES, WAVES, Recipe
from mcdist.util.arrays import Array, label_rows


class RecipeBuilder:
    """Hands out table rows for univariate functions and for their products.

    A univariate function is named by its axis and its *code*: the degree, except that cosines
    are counted as if sines lay between them. Code 0 is the constant, in row 0.
    """

    def __init__(self, families: Sequence[Family], axes: Array, degrees: Array) -> None:
        self._families = families
        self.is_wave = np.array([isinstance(family, Waves) for family in families])
        self._cosines = np.array([isinstance(f, Waves) and not f.sines for f in families])
        self._columns = np.unique(axes[degrees > 0]).astype(np.int64)
        self._height = 1 + len(self._columns)
        self._runs: list[tuple[int, int, int, int, int]] = []
        self._numbers: list[Array] = [np.zeros(0)]
        self._offset = 0
        self._first_waves: dict[tuple[int, int], int] = {}  # first rows, by axis and last frequency
        self._products: list[Array] = [np.zeros((0, 3), np.int64)]

    def codes(self, axes: Array, degrees: Array) -> Array:
        return np.where(self._cosines[axes] & (degrees > 0), 2 * degrees - 1, degrees)

    def scales(self, axes: Array, degrees: Array) -> Array:
        """What turns each term's product of rows into the term: √2 for each wave."""
        result: Array = np.sqrt(2.0 ** np.sum(self.is_wave[axes] & (degrees > 0), axis=1))
        return result

    def rows(self, axes: Array, codes: Array, strides: Array | None = None) -> Array:
        """Tabulate these functions. The odd `strides` multiply the frequencies of each axis."""
        used = codes > 0
        low = np.full(len(self._families), np.iinfo(np.int64).max)
        high, base = np.zeros_like(low), np.zeros_like(low)
        np.minimum.at(low, axes[used], codes[used])
        np.maximum.at(high, axes[used], codes[used])
        for axis in np.flatnonzero(high).tolist():
            stride = 1 if strides is None else int(strides[axis])
            base[axis] = self._add_run(axis, int(low[axis]), int(high[axis]), stride)
        return np.where(used, base[axes] + codes, 0)

    def _add_run(self, axis: int, low: int, high: int, stride: int) -> int:
        """Add rows for the codes from `low` to `high`. Returns the row that code 0 would have."""
        family, source = self._families[axis], 1 + int(np.searchsorted(self._columns, axis))
        if isinstance(family, Waves):
            first, last = (low + 1) // 2, (high + 1) // 2
            kind, count, low, high = WAVES, last - first + 1, 2 * first - 1, 2 * last
            numbers = np.array([first, 1]) * stride / family.period
            if first == stride == 1:
                self._first_waves[axis, last] = self._height
            elif NARROW and first == 1 and (axis, stride // 2) in self._first_waves:
                # This saves a cosine for each axis, which is a fifth of all work at d = 500.
                kind, source = STRIDES, self._first_waves[axis, stride // 2]
                numbers = np.array([stride // 2], float)
        elif isinstance(family, Recurrence):
            kind, count, low = RECURRENCE, high, 1
            numbers = np.append([family.centre, 1 / family.scale], family.steps[:high])
        else:
            kind, count = DAMPED, high - low + 1
            numbers = np.append([low, family.parts.shape[1]], family.parts[low - 1 : high])
        self._runs.append((kind, source, self._height, count, self._offset))
        self._numbers.append(numbers)
        self._offset += len(numbers)
        self._height += high - low + 1
        return self._height - high - 1

    def product(self, rows: Array) -> Array:
        """One row for the product along each line of `rows`. Call this after all of `rows()`."""
        result = np.zeros(len(rows), np.int64)
        for column in np.sort(rows, axis=1).T[::-1]:
            needed = (result > 0) & (column > 0)
            pairs = np.column_stack([result[needed], column[needed]])
            first, labels = label_rows(pairs)
            targets = self._height + np.arange(len(first))
            self._products.append(np.column_stack([targets, pairs[first]]))
            self._height += len(first)
            result = np.maximum(result, column)
            result[needed] = targets[labels]
        return result

    def finish(self, squares: bool = False) -> Recipe:
        runs = np.array(self._runs, np.int64).reshape(-1, 5)
        numbers, products = np.concatenate(self._numbers), np.concatenate(self._products)
        return Recipe(self._height, self._columns, runs, numbers, products, squares)
