"""The kernel for a product basis: evaluation, its adjoint, and the sum of squares."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mcdist.base.arrays import Array
from mcdist.kernels import tiles
from mcdist.kernels.families import Family
from mcdist.kernels.layout import Layout, arrange
from mcdist.kernels.recipes import RecipeBuilder
from mcdist.kernels.simd import LANES
from mcdist.kernels.tables import Recipe, new_table


class ProductKernel:
    """Fast sums over the m terms Π_i family[axes[j, i]] at degree degrees[j, i].

    All arrays are real, and x is contiguous, of shape (k, d). Each layout is made on first use.
    """

    def __init__(self, families: Sequence[Family], axes: Array, degrees: Array) -> None:
        self._families, self._axes, self._degrees = families, axes, degrees

    @cached_property
    def layout(self) -> Layout:
        return arrange(self._families, self._axes, self._degrees, squares=False)

    @cached_property
    def _squares(self) -> Layout:
        return arrange(self._families, self._axes, self._degrees, squares=True)

    @cached_property
    def _term_rows(self) -> tuple[Recipe, Array, Array]:
        axes, degrees = self._axes, self._degrees.astype(np.int64)
        builder = RecipeBuilder(self._families, axes, degrees)
        rows = builder.rows(axes, builder.codes(axes, degrees))
        return builder.finish(), np.ascontiguousarray(rows), builder.scales(axes, degrees)

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        """Σ_j coefficients[j] b_j(x): from (m, q) to (k, q)."""
        return _evaluate(self.layout, coefficients, x)

    def adjoint(self, weights: Array, x: Array) -> Array:
        """Σ_i weights[i] b_j(x_i): from (k, q) to (m, q)."""
        layout = self.layout
        padded = np.zeros((weights.shape[1], -(-len(x) // LANES) * LANES))
        padded[:, : len(x)] = weights.T
        slots = tiles.adjoint(new_table(layout.recipe), layout.recipe, layout.tiles, padded, x)
        flat = slots.reshape(len(slots), -1)
        return tiles.scatter(flat, layout.slots, layout.terms, layout.scales, len(self._axes)).T

    def sum_of_squares(self, x: Array) -> Array:
        """Σ_j b_j(x)², of shape (k,)."""
        return _evaluate(self._squares, np.ones((len(self._axes), 1)), x)[:, 0]

    def matrix(self, x: Array) -> Array:
        """b_j(x_i), of shape (k, m)."""
        recipe, rows, scales = self._term_rows
        return tiles.matrix(new_table(recipe), recipe, rows, scales, x).T


def _evaluate(layout: Layout, coefficients: Array, x: Array) -> Array:
    size = len(layout.tiles.inner) * tiles.HEIGHT
    flat = tiles.scatter(coefficients.T.copy(), layout.terms, layout.slots, layout.scales, size)
    slots = flat.reshape(len(flat), -1, tiles.HEIGHT)
    return tiles.evaluate(new_table(layout.recipe), layout.recipe, layout.tiles, slots, x).T
