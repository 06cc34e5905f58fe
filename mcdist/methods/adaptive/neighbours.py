"""The terms around those in use: which to try next, and what their relatives say of their size."""

import numpy as np
from scipy.special import gammaln

from mcdist.base.arrays import Array, ragged_range
from mcdist.spaces.factors import Fourier
from mcdist.spaces.product_span import Factors
from mcdist.spaces.terms import Terms

_AXES = 128  # the most axes along which terms are extended at one time


class Lattice:
    """The multi-indices of a product basis. On a torus a frequency spans two degrees."""

    def __init__(self, factors: Factors) -> None:
        self.d = len(factors)
        self.strides = np.array([2 if isinstance(factor, Fourier) else 1 for factor in factors])
        self._sizes = np.array([factor.size or 2**30 for factor in factors])

    def contains(self, terms: Terms) -> Array:
        return np.asarray(np.all(terms.degrees < self._sizes[terms.axes], axis=1))

    def univariate(self, highest: Array) -> Terms:
        """The terms of one factor, up to these degrees."""
        axes, degrees = ragged_range(np.minimum(highest, self._sizes - 1))
        return Terms.of(axes[:, None], degrees[:, None] + 1)

    def margin(self, terms: Terms, sizes: Array, count: int) -> Terms:
        """Steps from large terms along important axes. Double steps pass the zeros of symmetry."""
        weight = importance(terms, sizes, self.d)
        axes = np.argsort(-weight, kind="stable")[:_AXES]
        steps = np.array([1, 2, -1] if self.strides.max() == 1 else [1, 2, 3, 4, -1, -2])
        score = np.outer(sizes, weight[axes]).ravel()
        best = np.flatnonzero(
            score >= np.partition(score, -min(count, len(score)))[-min(count, len(score))]
        )
        rows, axis = best // len(axes), axes[best % len(axes)]
        wide = terms.padded(terms.width + 1)
        old_axes, old_degrees = wide.axes[rows], wide.degrees[rows]
        slot = np.argmax((old_axes == axis[:, None]) | (old_degrees == 0), axis=1)
        old = old_degrees[np.arange(len(rows)), slot]
        new = old[:, None] + steps
        keys = (terms.keys()[rows] - Terms.key(axis, old))[:, None] + Terms.key(axis[:, None], new)
        pair, step = np.nonzero((new >= 0) & (new < self._sizes[axis, None]))
        first = np.unique(keys[pair, step], return_index=True)[1]
        pair, step = pair[first], step[first]
        new_axes, new_degrees, changed = (
            old_axes[pair],
            old_degrees[pair],
            (np.arange(len(pair)), slot[pair]),
        )
        new_axes[changed], new_degrees[changed] = axis[pair], new[pair, step]
        return Terms.of(new_axes, new_degrees)

    def features(self, terms: Terms, known: Terms, sizes: Array, floor: float) -> Array:
        """Figures (m, FEATURES) that foretell the log size of each term, from the sizes of others.

        Terms of one factor and of several have separate columns.
        """
        logs, find = np.log(np.append(np.maximum(sizes, floor), floor)), known.finder()
        axes, degrees, keys = terms.axes, terms.degrees, terms.keys()[:, None]
        used, stride = degrees > 0, self.strides[axes]
        own, order = Terms.key(axes, degrees), np.maximum(used.sum(axis=1), 1)

        def lowered(steps: int) -> Array:
            return np.asarray(logs[find(keys - own + Terms.key(axes, degrees - steps * stride))])

        def mean(values: Array) -> Array:
            return np.asarray(np.sum(values * used, axis=1) / order)

        parents, grandparents = lowered(1), lowered(2)
        alone, before = logs[find(own)], logs[find(Terms.key(axes, degrees - stride))]
        level = (degrees + stride - 1) // stride
        weights = np.log(np.maximum(importance(known, sizes, self.d), floor))[axes]
        largest = np.where(used, parents, -np.inf).max(axis=1, initial=np.log(floor))
        several = [
            mean(parents + alone - before),
            mean(logs[find(keys - own)] + alone),
            mean(parents),
            mean(grandparents),
            largest,
            np.where(used, parents, largest[:, None]).min(axis=1),
            np.where(used, np.maximum(parents, grandparents), 0).sum(axis=1) / order,
            np.sum(alone * used, axis=1),
            np.sum(weights * used, axis=1),
            np.sum(weights * level, axis=1) / 2,
            order,
            level.sum(axis=1),
            gammaln(level.sum(axis=1) + 1) - gammaln(level + 1).sum(axis=1),
            np.ones(len(terms)),
        ]
        high, one, two = level[:, 0] > 2, parents[:, 0], grandparents[:, 0]
        single = [
            high * two,
            high * one,
            high * np.maximum(one, two),
            high * np.maximum(lowered(3), lowered(4))[:, 0],
            high,
            level[:, 0] == 1,
            level[:, 0] == 2,
            (level[:, 0] == 2) * one,
        ]
        is_single = (order == 1)[:, None]
        return np.hstack(
            [np.column_stack(several) * ~is_single, np.column_stack(single) * is_single]
        )


# The weights of the features before any data: a term is a little smaller than its parents.
START = np.array(
    [0.3, 0.2, 0.3, 0, 0, 0.1, 0.1, 0, 0.05, 0, 0, 0, 0, -1.5, 0.6, 0.1, 0.3, 0, -2.5, -3, -4, 0.3]
)


def importance(terms: Terms, sizes: Array, d: int) -> Array:
    """The variance that involves each axis."""
    mass = sizes[:, None] * (terms.degrees > 0)
    return np.bincount(terms.axes.ravel(), mass.ravel(), d)
