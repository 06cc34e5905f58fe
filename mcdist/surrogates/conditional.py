"""Shares of a variance by sampling: keep some inputs of a point, and draw the rest given those."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtr, ndtri

from mcdist.bases.normal import NormalMap
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.util.arrays import Array

BLOCKS = 8  # parts of a sample, whose scatter shows the error of sampling
_VALUES = 2**20  # of the function, for one figure
_ALL_SETS = 6  # inputs, up to which Shapley effects take every set of them
_ORDERS = 1024  # beyond that, so many random orders of the inputs


def reaching_points(factors: Factors, count: int, sets: int = 1) -> tuple[Array, Array]:
    """Points of `sets` unit cubes, and weights (k, 1) with mean 1. Every other point reaches
    farther into the tails of unbounded inputs, where an output that spans decades varies most."""
    u = sobol_points(sets * len(factors) + 1, count, np.random.default_rng(0))
    u, wide = u[:, 1:], u[:, :1] < 0.5
    unbounded = np.tile([not np.isfinite(f.support).all() for f in factors], sets)
    weights = np.ones((count, 1))
    if unbounded.any():
        stretch = 1 + min(1.5, 2.5 / np.sqrt(unbounded.sum()))
        z = ndtri(u[:, unbounded]) * np.where(wide, stretch, 1)
        odds = np.sum(z**2 * (1 - stretch**-2) / 2 - np.log(stretch), axis=1, keepdims=True)
        u[:, unbounded], weights = ndtr(np.clip(z, -8, 8)), expit(-odds)
    return u, weights / weights.mean()


@dataclass(frozen=True, eq=False)
class Conditional:
    """For a function with mean about 0. Figures are variances, and not yet shares."""

    function: Callable[[Array], Array]
    factors: Factors
    outputs: int

    @cached_property
    def _map(self) -> NormalMap:
        return NormalMap(self.factors)

    @cached_property
    def _matrix(self) -> Array:
        copula, d = self.factors.copula, len(self.factors)
        return np.eye(d) if copula is None else copula.whole(d)

    def _at(self, z: Array) -> Array:
        return self.function(self._map.at_scores(z))

    def _pair(self, calls: int) -> tuple[Array, Array, Array]:
        """Two samples of independent scores, for so many calls of the function, and weights."""
        values = _VALUES / calls / max(1, self.outputs / 16)
        u, weights = reaching_points(self.factors, 2 ** int(np.clip(np.log2(values), 11, 16)), 2)
        a, b = np.split(ndtri(u), 2, axis=1)
        return a, b, weights

    def _moved(self, a: Array, b: Array, kept: Sequence[int]) -> Array:
        """Scores that are b's along `kept`. The rest follows them as far as it is correlated."""
        axes = list(kept)
        slopes = np.linalg.solve(self._matrix[np.ix_(axes, axes)], self._matrix[axes])
        z = a + (b[:, axes] - a[:, axes]) @ slopes
        z[:, axes] = b[:, axes]
        return np.asarray(z)

    def of_sets(self, sets: Sequence[Sequence[int]]) -> tuple[Array, Array]:
        """In each block: Var E(f | set) and E Var(f | the others), and last the whole variance.

        The shapes are (BLOCKS, 2, sets, q) and (BLOCKS, q).
        """
        a, b, weights = self._pair(2 * len(sets))
        a, b = self._map.mixed(a), self._map.mixed(b)
        at_a, at_b = self._at(a), self._at(b)

        def blocks(products: Array) -> Array:
            return np.asarray((weights * products).reshape(BLOCKS, -1, self.outputs).mean(axis=1))

        first, total = [], []
        for axes in sets:
            others = [axis for axis in range(len(self.factors)) if axis not in axes]
            first.append(blocks(at_b * (self._at(self._moved(a, b, axes)) - at_a)))
            total.append(blocks((at_b - self._at(self._moved(a, b, others))) ** 2 / 2))
        return np.moveaxis(np.array([first, total]), 2, 0), blocks((at_a - at_b) ** 2 / 2)

    def shapley(self, axes: list[int]) -> Array:
        """Of shape (d, q): by how much each input lowers E Var(f | those before it), on average."""
        effects = np.zeros((len(self.factors), self.outputs))
        effects[axes] = (self._by_sets if len(axes) <= _ALL_SETS else self._by_orders)(axes)
        return effects

    def _by_sets(self, axes: list[int]) -> Array:
        d = len(axes)
        a, b, weights = self._pair(2**d)
        a, b = self._map.mixed(a), self._map.mixed(b)
        at_b, effects = self._at(b), np.zeros((d, self.outputs))
        for size in range(d):
            for kept in itertools.combinations(range(d), size):
                at = self._at(self._moved(a, b, [axes[i] for i in kept]))
                left, inside = np.mean(weights * (at_b - at) ** 2, axis=0) / 2, np.zeros(d, bool)
                inside[list(kept)] = True
                effects[~inside] += left / (d * math.comb(d - 1, size))
                effects[inside] -= left / (d * math.comb(d - 1, max(0, size - 1)))
        return effects

    def _by_orders(self, axes: list[int]) -> Array:
        """In each order's own Cholesky factor, one more input takes one more independent score."""
        d, rng = len(axes), np.random.default_rng(0)
        a, b, weights = self._pair(d)
        count = min(_ORDERS, 2 ** max(1, int(np.log2(2**24 / d**2))))
        half = rng.permuted(np.tile(np.arange(d), (count // 2, 1)), axis=1)
        orders = np.vstack([half, half[:, ::-1]])
        places, each = np.argsort(orders, axis=1), np.arange(count)
        own = self._matrix[np.ix_(axes, axes)]
        lower = np.linalg.cholesky(own[orders[:, :, None], orders[:, None, :]])
        mixing = lower[each[:, None, None], places[:, :, None], places[:, None, :]]
        start, end = (w[:, axes].reshape(count, -1, d) for w in (a, b))

        def at(scores: Array) -> Array:
            a[:, axes] = scores.reshape(-1, d)
            return self._at(a)

        at_end, z = at(end @ mixing.mT), start @ mixing.mT

        def left() -> Array:
            squares = weights * (at_end - at(z)) ** 2 / 2
            return np.asarray(squares.reshape(count, -1, self.outputs).mean(axis=1) / count)

        effects, before = np.zeros((d, self.outputs)), left()
        for step in orders.T:
            change = end[each, :, step] - start[each, :, step]
            z += change[:, :, None] * mixing[each, :, step][:, None]
            np.add.at(effects, step, before - (before := left()))
        return effects

    def mean_at(self, axis: int, values: Array) -> Array:
        u, weights = reaching_points(self.factors, 2048)
        z, factor, means = self._map.mixed(ndtri(u)), self.factors[axis], []
        for value, score in zip(values, factor.score(values), strict=True):
            x = self._map.at_scores(z + (score - z[:, [axis]]) * self._matrix[axis])
            x[:, axis] = value
            means.append(np.mean(weights * self.function(x), axis=0))
        return np.array(means)
