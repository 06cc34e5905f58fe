"""Candidates for an adaptive basis: the margin of the multi-indices that are in use."""

import numpy as np

from mcdist.bases.factors import Fourier
from mcdist.bases.product_span import Factors
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, ragged_range

_AXES = 128  # the most axes along which terms are extended at one time


class Neighbours:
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


def importance(terms: Terms, sizes: Array, d: int) -> Array:
    """The variance that involves each axis."""
    mass = sizes[:, None] * (terms.degrees > 0)
    return np.bincount(terms.axes.ravel(), mass.ravel(), d)
