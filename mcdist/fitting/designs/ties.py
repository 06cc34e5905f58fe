"""Columns of a design that depend on each other in whatever way.

Two tests work on the ranks. In one, a column is predicted by the run that is nearest in up to three
others. The other is the G-test of a pair, which also sees a ring or a cross.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import stats

from mcdist.util.arrays import Array

_ALARM = 2e-4  # for each test
_ROWS, _FEWEST, _SURE = 256, 24, 64
_SUBSETS = 256  # of one size, that are tried as predictors
_COLUMNS = 256
_LEVELS = 12  # a column with no more values is a grid's, or is discrete
_EVEN = 0.18  # the contrast of adjacent spans of four gaps: 0.27 at random, 0.07 in a hypercube
_PREDICTED = 0.6  # of the miss by chance
_INFORMATION = 0.2  # nats, beyond chance
_STEPS = 8  # ranks. A smooth function of an even column moves by about one for each of its turns.


def find_ties(x: Array, is_discrete: Array) -> list[tuple[int, ...]]:
    """The smallest groups of axes whose values are tied. `x` has each point once."""
    rng = np.random.default_rng(0)
    counts = [np.unique(column, return_counts=True)[1] for column in x.T]
    is_free = np.array([len(c) > _LEVELS and c.max() <= len(x) / 5 for c in counts])
    axes = np.flatnonzero(is_free | (is_discrete & [len(c) > 1 for c in counts]))[:_COLUMNS]
    if len(axes) < 2 or not is_free[axes].any():
        return []
    x, is_free = x[:, axes], is_free[axes]
    is_even = np.array([not free or _is_even(c) for c, free in zip(x.T, is_free, strict=True)])
    if len(x) < _SURE and len(axes) > 6:  # of so many short columns, one is misjudged
        is_even |= is_even[is_free].mean() > 0.5
    some = _without_siblings(rng.permutation(x)[:_ROWS], is_free)
    if len(some) < _FEWEST:
        return []
    u = (stats.rankdata(some, axis=0) - 0.5) / len(some)
    groups: list[set[int]] = []
    # Sobol' points and lattices have patterns in their projections, and yet cover the cube well.
    for group in (*_pairs(u, is_even), *_predicted(u, is_free, is_even), *_traced(x, is_even)):
        if not any(len(known & group) > 1 for known in groups):
            groups.append(group)
    return [tuple(axes[sorted(group)].tolist()) for group in groups]


def _is_even(column: Array) -> bool:
    """Whether its values are spaced more evenly than random ones, under whatever law."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) < 0.7 * len(column):  # a grid has each level as often, unlike rounded values
        return bool(counts.var() < 0.6 * counts.mean())
    values = np.sort(column)
    spans = values[4:] - values[:-4]
    contrasts = abs(spans[4:] - spans[:-4]) / np.maximum(spans[4:] + spans[:-4], 1e-300)
    return bool(contrasts.mean() < _EVEN)


def _without_siblings(x: Array, is_free: Array) -> Array:
    """Some plans derive runs from one base point, and those share most of their values."""
    shared = sum((column[:, None] == column).astype(int) for column in x.T[is_free])
    return np.asarray(x[~np.tril(shared >= max(2, is_free.sum() / 2), -1).any(axis=1)])


def _pairs(u: Array, is_even: Array) -> Iterator[set[int]]:
    n, d = u.shape
    bins = int(np.sqrt(n / 5))
    cells = np.eye(bins)[(u * bins).astype(int)].reshape(n, d * bins)
    seen = (cells.T @ cells).reshape(d, bins, d, bins)
    margins = cells.sum(axis=0).reshape(d, bins)
    expected = np.multiply.outer(margins, margins) / n
    g = 2 * np.sum(seen * np.log(np.maximum(seen, 1) / np.maximum(expected, 1e-9)), axis=(1, 3))
    used = np.sum(margins > 0, axis=1) - 1
    freedom = np.maximum(np.outer(used, used), 1)
    # With five runs in a cell, G is about a tenth larger than its limiting law has it.
    least = 1.1 * stats.chi2.isf(_ALARM / math.comb(d, 2), freedom)
    tied = (g > np.maximum(least, freedom + 2 * n * _INFORMATION)) & ~np.outer(is_even, is_even)
    yield from map(set, np.argwhere(np.triu(tied, 1)).tolist())


def _predicted(u: Array, is_free: Array, is_even: Array) -> Iterator[set[int]]:
    n, free = len(u), np.flatnonzero(is_free).tolist()
    squares = [((c[:, None] - c) ** 2).astype(np.float32) for c in u.T]
    # Of equally near runs, a random one counts, and never the run itself.
    start = np.random.default_rng(0).random((n, n), np.float32) / n**3
    start[np.diag_indices(n)] = np.inf
    sizes = [size for size in (1, 2, 3) if math.comb(len(free), size) <= _SUBSETS]
    subsets = [subset for size in sizes for subset in combinations(free, size)]
    # By chance the mean miss is 1/3, and neighbours often come in pairs.
    scatter = 0.95 / np.sqrt(n) * stats.norm.isf(_ALARM / (len(subsets) * len(free)))
    for subset in subsets:
        nearest = sum((squares[axis] for axis in subset), start).argmin(axis=1)
        misses = 3 * abs(u - u[nearest]).mean(axis=0)
        for axis in np.flatnonzero(is_free & (misses < min(_PREDICTED, 1 - scatter))).tolist():
            if axis not in subset and not is_even[[axis, *subset]].all():
                yield {axis, *subset}


def _traced(x: Array, is_even: Array) -> Iterator[set[int]]:
    """Among even columns, only one that traces a curve along another counts."""
    axes = [axis for axis in np.flatnonzero(is_even) if len(np.unique(x[:, axis])) > len(x) / 2]
    if len(x) < 2 * _FEWEST or len(axes) < 2:
        return
    ranks = stats.rankdata(x[:, axes], axis=0)
    for i, axis in enumerate(axes):
        path = ranks[np.argsort(ranks[:, i])]
        steps = np.maximum(abs(path[1:-1] - path[:-2]), abs(path[2:] - path[:-2]) / 2)
        close = np.mean(steps <= min(_STEPS, len(x) / 12), axis=0) > 0.9
        yield from ({int(axis), int(axes[j])} for j in np.flatnonzero(close) if j != i)
