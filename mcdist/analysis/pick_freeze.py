"""Shares of a variance by pick-freeze: keep some inputs of a point, and draw the rest given those.

First-order indices are Saltelli's estimator and total ones Jansen's. Dependent inputs are drawn
from their conditional normal scores, after Kucherenko, Tarantola and Annoni.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdist.analysis.tails import reaching_scores
from mcdist.bases.factors import FARTHEST
from mcdist.bases.normal import NormalMap
from mcdist.bases.product_span import Factors
from mcdist.util.arrays import Array

BLOCKS = 8  # parts of a sample, whose scatter shows the error of sampling
_VALUES = 2**20  # of the function, for one figure
_VALUES_WITH_CONTROL = 2**18  # for the indices of independent inputs
_ALL_SETS = 6  # inputs, up to which Shapley effects take every set of them
_ORDERS = 1024  # beyond that, so many random orders of the inputs


def mean_product(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("kq,kq->q", a, b) / len(a))


@dataclass(frozen=True, eq=False)
class PickFreeze:
    """For a function with mean about 0. Figures are variances, and not yet shares.

    The outputs may be linear in the function's values. `product` then takes two sets of those to
    the mean product of each output.
    """

    function: Callable[[Array], Array]
    factors: Factors
    outputs: int
    product: Callable[[Array, Array], Array] = mean_product
    most_points: int = 2**16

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
        return self._samples(2 ** int(np.clip(np.log2(values), 11, 16)))

    def _samples(self, count: int) -> tuple[Array, Array, Array]:
        scores, weights = reaching_scores(self.factors, min(count, self.most_points), sets=2)
        a, b = np.split(scores, 2, axis=1)
        return a, b, weights

    def _independent_points(self, sets: int) -> tuple[Array, Array, Array]:
        """Two samples of points, whose columns can be swapped, and weights."""
        count = 2 ** int(np.clip(np.log2(_VALUES_WITH_CONTROL / sets), 10, 13))
        a, b, weights = self._samples(count)
        return self._map.at_scores(a), self._map.at_scores(b), weights

    def _swapped(self, a: Array, b: Array, axes: Sequence[int]) -> Array:
        """The function at a, with b's entries along the axes."""
        return self.function(np.where(np.isin(np.arange(a.shape[1]), axes), b, a))

    def _moved(self, a: Array, b: Array, kept: Sequence[int]) -> Array:
        """Scores that are b's along `kept`. The rest follows them as far as it is correlated."""
        axes = list(kept)
        slopes = np.linalg.solve(self._matrix[np.ix_(axes, axes)], self._matrix[axes])
        z = a + (b[:, axes] - a[:, axes]) @ slopes
        z[:, axes] = b[:, axes]
        return np.asarray(z)

    def _in_blocks(self, a: Array, b: Array) -> Array:
        return np.array([*map(self.product, np.split(a, BLOCKS), np.split(b, BLOCKS))])

    def _half_squares(self, weights: Array, changes: Array) -> Array:
        return self._in_blocks(weights / 2 * changes, changes)

    def of_sets(self, sets: Sequence[Sequence[int]]) -> tuple[Array, Array]:
        """In each block: Var E(f | set) and E Var(f | the others), and last the whole variance.

        The shapes are (BLOCKS, 2, sets, q) and (BLOCKS, q).
        """
        first, total = [], []
        if self.factors.copula is None:
            a, b, weights = self._independent_points(len(sets))
            at_a, at_b = self.function(a), self.function(b)
            for axes in sets:
                change = self._swapped(a, b, axes) - at_a
                first.append(self._in_blocks(weights * at_b, change))
                total.append(self._half_squares(weights, change))
        else:
            a, b, weights = self._pair(2 * len(sets))
            a, b = self._map.mixed(a), self._map.mixed(b)
            at_a, at_b = self._at(a), self._at(b)
            for axes in sets:
                others = [axis for axis in range(len(self.factors)) if axis not in axes]
                with_set, with_others = (self._at(self._moved(a, b, own)) for own in (axes, others))
                first.append(self._in_blocks(weights * at_b, with_set - at_a))
                total.append(self._half_squares(weights, at_b - with_others))
        whole = self._half_squares(weights, at_a - at_b)
        return np.moveaxis(np.array([first, total]), 2, 0), whole

    def of_pairs(self, axes: list[int]) -> Array:
        """What two independent inputs cause only together, of shape (axes, axes, q)."""
        a, b, weights = self._independent_points(len(axes))
        at_a, at_b = self.function(a), self.function(b)
        from_a = np.array([self._swapped(a, b, [axis]) - at_a for axis in axes])
        from_b = np.array([self._swapped(b, a, [axis]) - at_b for axis in axes])
        pairs = np.array(
            [[self.product(own, other) for other in from_b] for own in weights * from_a]
        )
        pairs[np.diag_indices(len(axes))] = 0
        return np.asarray((pairs + pairs.transpose(1, 0, 2)) / 2)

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
                change = at_b - self._at(self._moved(a, b, [axes[i] for i in kept]))
                left, inside = self.product(weights / 2 * change, change), np.zeros(d, bool)
                inside[list(kept)] = True
                effects[~inside] += left / (d * math.comb(d - 1, size))
                effects[inside] -= left / (d * math.comb(d - 1, max(0, size - 1)))
        return effects

    def _by_orders(self, axes: list[int]) -> Array:
        """In each order's own Cholesky factor, one more input takes one more independent score."""
        d, rng = len(axes), np.random.default_rng(0)
        a, b, weights = self._pair(d)
        count = min(_ORDERS, len(a), 2 ** max(1, int(np.log2(2**24 / d**2))))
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

        effects, before = np.zeros((d, self.outputs)), at_end - at(z)
        for step in orders.T:
            change = end[each, :, step] - start[each, :, step]
            z += change[:, :, None] * mixing[each, :, step][:, None]
            after, entering = at_end - at(z), np.repeat(step, len(a) // count)
            sums, differences = weights / 2 * (before + after), before - after
            for axis in np.unique(step):
                rows = entering == axis
                effects[axis] += rows.mean() * self.product(sums[rows], differences[rows])
            before = after
        return effects

    def main_effect(self, axis: int, values: Array) -> tuple[Array, Array]:
        """The mean when one input is fixed at each value, and the mean of the unfixed points."""
        scores, weights = reaching_scores(self.factors, min(2048, self.most_points))
        z, factor, means = self._map.mixed(scores), self.factors[axis], []
        for value, score in zip(values, factor.score(values), strict=True):
            x = self._map.at_scores(
                z + (np.clip(score, -FARTHEST, FARTHEST) - z[:, [axis]]) * self._matrix[axis]
            )
            x[:, axis] = value
            means.append(np.mean(weights * self.function(x), axis=0))
        return np.array(means), np.mean(weights * self._at(z), axis=0)
