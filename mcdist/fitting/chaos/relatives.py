"""Predictors of the log of a term's variance, from the sizes of its relatives.

A *parent* has one factor one step lower, and a *grandparent* two steps. The starting weights say
that a term is a little smaller than its parents. They were set by trial on the benchmark's
problems, and the prior refits them to each model.
"""

import numpy as np
from scipy.special import gammaln

from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.neighbours import Neighbours, importance
from mcdist.util.arrays import Array


def predictors_of(
    neighbours: Neighbours, terms: Terms, known: Terms, sizes: Array, floor: float
) -> tuple[Array, Array]:
    """The predictors (m, k) of `terms`, and their starting weights. A size is at least `floor`."""
    family = _Relatives(neighbours, terms, known, sizes, floor)
    is_single = (family.order == 1)[:, None]
    several, single = _of_several_factors(family), _of_one_factor(family)
    columns = [
        np.column_stack([values for _, values in kind.values()]) * applies
        for kind, applies in ((several, ~is_single), (single, is_single))
    ]
    return np.hstack(columns), np.array([start for start, _ in (several | single).values()])


class _Relatives:
    """Log sizes, with a column for each factor of a term."""

    def __init__(
        self, neighbours: Neighbours, terms: Terms, known: Terms, sizes: Array, floor: float
    ) -> None:
        self._logs, self._find = np.log(np.append(np.maximum(sizes, floor), floor)), known.finder()
        self._terms, self._stride = terms, neighbours.strides[terms.axes]
        own = Terms.key(terms.axes, terms.degrees)
        self._others = terms.keys()[:, None] - own
        self.used, self.least = terms.degrees > 0, np.log(floor)
        self.order = np.maximum(self.used.sum(axis=1), 1)
        self.steps = (terms.degrees + self._stride - 1) // self._stride
        self.alone, self.without = self._logs[self._find(own)], self._logs[self._find(self._others)]
        lower = Terms.key(terms.axes, terms.degrees - self._stride)
        self.alone_lowered = self._logs[self._find(lower)]
        self.inputs = np.log(np.maximum(importance(known, sizes, neighbours.d), floor))[terms.axes]

    def lowered(self, steps: int) -> Array:
        lower = Terms.key(self._terms.axes, self._terms.degrees - steps * self._stride)
        return np.asarray(self._logs[self._find(self._others + lower)])

    def total(self, values: Array) -> Array:
        return np.asarray(np.sum(values * self.used, axis=1))

    def mean(self, values: Array) -> Array:
        return np.asarray(self.total(values) / self.order)


def _of_several_factors(r: _Relatives) -> dict[str, tuple[float, Array]]:
    parents, grandparents, degree = r.lowered(1), r.lowered(2), r.steps.sum(axis=1)
    largest = np.where(r.used, parents, -np.inf).max(axis=1, initial=r.least)
    return {
        "a parent, times its factor's own fall": (0.3, r.mean(parents + r.alone - r.alone_lowered)),
        "one factor alone, times the others": (0.2, r.mean(r.without + r.alone)),
        "the mean parent": (0.3, r.mean(parents)),
        "the mean grandparent": (0, r.mean(grandparents)),
        "the largest parent": (0, largest),
        "the smallest parent": (0.1, np.where(r.used, parents, largest[:, None]).min(axis=1)),
        "the larger of parent and grandparent": (0.1, r.mean(np.maximum(parents, grandparents))),
        "the product of its factors alone": (0, r.total(r.alone)),
        "the importance of its inputs": (0.05, r.total(r.inputs)),
        "the same, to the power of the degrees": (0, np.sum(r.inputs * r.steps, axis=1) / 2),
        "the number of factors": (0, r.order),
        "the total degree": (0, degree),
        "the multinomial coefficient": (0, gammaln(degree + 1) - gammaln(r.steps + 1).sum(axis=1)),
        "any product": (-1.5, np.ones(len(degree))),
    }


def _of_one_factor(r: _Relatives) -> dict[str, tuple[float, Array]]:
    """Symmetry can empty every other degree, so here the grandparent counts most."""
    degree, parent, grandparent = r.steps[:, 0], r.lowered(1)[:, 0], r.lowered(2)[:, 0]
    high = degree > 2
    return {
        "a high degree's grandparent": (0.6, high * grandparent),
        "its parent": (0.1, high * parent),
        "the larger of those two": (0.3, high * np.maximum(parent, grandparent)),
        "the larger of the two before": (0, high * np.maximum(r.lowered(3), r.lowered(4))[:, 0]),
        "any high degree": (-2.5, high),
        "degree 1": (-3, degree == 1),
        "degree 2": (-4, degree == 2),
        "degree 2's parent": (0.3, (degree == 2) * parent),
    }
