"""Goodness-of-fit tests of a design against the inputs' law, each at a level of at most 0.001."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mcdist.bases.product_span import Factors
from mcdist.util.arrays import Array

_ALARM = 1e-3
# With many runs, departures far below these are significant, and yet of no consequence.
_LEAST_GAP, _LEAST_SKEW, _LEAST_CORRELATION = 0.05, 0.1, 0.15
_ROWS = 1000  # for the tests of distances and of dependence
_TWIN = 0.3  # of the median distance between random neighbours


class Skew(NamedTuple):
    """The share of the runs, and of the law, that lies at or below a value."""

    value: float
    runs: float
    law: float


@dataclass(frozen=True, eq=False)
class Coverage:
    """The findings, by axis."""

    outside: Array  # (k, d): beyond the law's range
    unreached: dict[int, float]  # the law's mass beyond the runs, or on values that none has
    skewed: dict[int, Skew]
    correlated: dict[tuple[int, int], float]  # Spearman's, where it is not as stated
    dependent: tuple[int, ...]  # inputs of which one follows from the others
    holes: bool
    clusters: Array | None  # a label for each point, where many have close neighbours
    dispersed: bool  # over all axes, more runs lie near the ends than the law has

    @property
    def has_gaps(self) -> bool:
        found = self.unreached, self.correlated, self.dependent, self.holes
        return any(found) or self.clusters is not None

    @property
    def is_uneven(self) -> bool:
        return bool(self.skewed or self.dispersed or self.outside.any())


def survey(factors: Factors, x: Array, repeats: Array, unordered: Sequence[int]) -> Coverage:
    """`factors` give the joint law. `x` has each point once.

    Its `repeats` shape the runs' law, but are no further evidence. On an `unordered` axis nothing
    follows from one value for another, so every gap counts.
    """
    n, d = x.shape
    apart = factors.decoupled(x)
    u = free = np.column_stack([factor.cdf(x[:, i]) for i, factor in enumerate(factors)])
    if apart is not x:
        free = np.column_stack([factor.cdf(apart[:, i]) for i, factor in enumerate(factors)])
    smooth = [i for i, factor in enumerate(factors) if not factor.discrete]
    # For a uniform u, |u − ½| has mean 1/4 and variance 1/48.
    excess = np.sum(abs(free[:, smooth] - 0.5) - 0.25) * np.sqrt(48 / max(1, n * len(smooth)))
    unreached, skewed, dispersed = {}, {}, bool(excess > stats.norm.isf(_ALARM))
    for axis, factor in enumerate(factors):
        values, first, owner = np.unique(x[:, axis], return_index=True, return_inverse=True)
        counts = np.bincount(owner, repeats) * n / repeats.sum()
        upper = u[first, axis]
        lower = upper - factor.masses(values) if factor.discrete else upper
        if factor.discrete:
            gap = 1 - float(np.sum(upper - lower))
            # Any set of values with this mass might have been missed, so allow for their number.
            sets = (n + 1.0) ** min(len(values), np.sqrt(n), 40)
            chance = (1 - gap) ** n * min(sets, 2.0 ** min(factor.size or 999, 999))
        else:
            gap = float(lower[0] + 1 - upper[-1])
            chance = stats.beta.sf(gap, 2, n - 1) if n > 1 else 1
        # Runs that crowd the ends and yet stop short of a tail were planned in a box.
        boxed = dispersed and gap > 2 / n and not np.isfinite(factor.support).all()
        certain = (axis in unordered and gap > 1e-9) or (boxed and not factor.discrete)
        if certain or (gap > _LEAST_GAP and chance < _ALARM / d):
            unreached[axis] = gap
        shares = np.cumsum(counts) / n
        gaps = np.maximum(shares - upper, lower - shares + counts / n)
        worst = int(np.argmax(gaps))
        if gaps[worst] > max(_LEAST_SKEW, np.sqrt(np.log(2 * d / _ALARM) / (2 * n))):
            skewed[axis] = Skew(values[worst], shares[worst], upper[worst])
    beyond, sample = factors.outside(x), np.random.default_rng(0).permutation(n)[: 4 * _ROWS]
    inside = np.asarray(~beyond.any(axis=1))
    holes, clusters = _spacing(free[:, smooth], inside, every_axis=len(smooth) == d)
    tied = _dependence(factors, x[sample], apart[sample])
    return Coverage(beyond, unreached, skewed, *tied, holes, clusters, dispersed)


def stated_ranks(factors: Factors) -> Array:
    """Spearman's correlations under the measure."""
    if factors.copula is None:
        return np.eye(len(factors))
    return np.asarray(6 / np.pi * np.arcsin(factors.copula.whole(len(factors)) / 2))


def _dependence(
    factors: Factors, x: Array, apart: Array
) -> tuple[dict[tuple[int, int], float], tuple[int, ...]]:
    n = len(x)
    # A column with one rare value can match another by luck, whatever n is.
    axes = np.flatnonzero([np.unique(c, return_counts=True)[1].max() <= 0.8 * n for c in x.T])
    if len(axes) < 2 or n < 8:
        return {}, ()
    ranks = np.corrcoef(stats.rankdata(x[:, axes], axis=0).T)
    pairs = len(axes) * (len(axes) - 1) / 2
    # Fisher's variance, enlarged because ranks have heavier tails.
    least = np.tanh(stats.norm.isf(_ALARM / pairs / 2) * np.sqrt(1.1 / (n - 5)))
    gaps = abs(ranks)
    if factors.copula is not None:
        stated = np.triu(stated_ranks(factors)[np.ix_(axes, axes)], 1)
        # The difference in Fisher's transform, whose variance grows a little with the correlation.
        gaps = abs(ranks - stated) / (1 - ranks * stated) / (1 + stated**2 / 4)
    strong = np.argwhere(np.triu(gaps, 1) > max(least, _LEAST_CORRELATION))
    correlated = {(int(axes[i]), int(axes[j])): float(ranks[i, j]) for i, j in strong}
    if len(axes) < 3 or n < len(axes) + 8:
        return correlated, ()
    if factors.copula is not None:
        ranks = np.nan_to_num(np.corrcoef(stats.rankdata(apart[:, axes], axis=0).T))
    inverse = np.linalg.inv(ranks + 1e-9 * np.eye(len(axes)))
    worst = int(np.argmax(np.diag(inverse)))
    explained = 1 - 1 / inverse[worst, worst]
    chance = stats.beta.sf(explained, (len(axes) - 1) / 2, (n - len(axes) - 2) / 2)
    if explained < 0.5 or chance > _ALARM / len(axes):
        return correlated, ()
    weights = abs(inverse[worst]) / inverse[worst, worst]
    return correlated, tuple(axes[weights > 0.3 * np.sort(weights)[-2]].tolist())


def _spacing(u: Array, inside: Array, every_axis: bool) -> tuple[bool, Array | None]:
    """Compare the distances between points with those in random designs of the same size."""
    rng, d = np.random.default_rng(0), u.shape[1]
    points = np.unique(u[inside], axis=0)
    if len(points) < 12 or not d:
        return False, None
    sample = rng.permutation(points)[: min(_ROWS, 20_000 // int(np.sqrt(d)) // 10)]
    n, probes = len(sample), rng.random((400, d))
    designs = [sample, *rng.random((8, n, d))]
    reach = np.log([np.mean(cdist(probes, x, "sqeuclidean").min(axis=1)) for x in designs])
    holes = reach[0] > reach[1:].mean() + max(0.3, 24 / d / n**0.7, 5 * reach[1:].std())
    near = [np.partition(cdist(x, x), 1, axis=1)[:, 1] for x in designs[:5]]
    radius = _TWIN * np.median(near[1:])
    share, usual = np.mean(near[0] < radius), np.mean(np.array(near[1:]) < radius)
    twins = share > usual + max(0.15, 8 / n, 5 * np.sqrt(2 * usual / n))
    if len(points) > n and not twins:  # a sample keeps few twins together
        radius *= (n / len(points)) ** (1 / d)
        close = KDTree(points).query(sample, [2], distance_upper_bound=radius)[0]
        twins = np.mean(close < radius) > usual + 0.15
    # Beside a discrete input, equal continuous ones are no twins.
    return bool(holes), _link(u, radius) if twins and every_axis else None


def _link(u: Array, radius: float) -> Array:
    """Labels that join each point to its neighbours within the radius."""
    from scipy.sparse import coo_array

    distances, others = KDTree(u).query(u, min(len(u), 32), distance_upper_bound=radius)
    rows, slots = np.nonzero(np.isfinite(distances))
    links = coo_array((np.ones(len(rows)), (rows, others[rows, slots])), shape=(len(u),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def law_weights(factors: Factors, x: Array, axes: list[int]) -> Array:
    """Weights with mean 1 that make the runs look like the law along these axes."""
    weights, n = np.ones(len(x)), len(x)
    for axis in axes:
        order = np.sort(x[:, axis])
        reach = int(np.ceil(np.sqrt(n)))
        low = np.maximum(np.searchsorted(order, x[:, axis], "left") - reach, 0)
        high = np.minimum(np.searchsorted(order, x[:, axis], "right") + reach, n) - 1
        masses = factors[axis].cdf(order[high]) - factors[axis].cdf(order[low])
        # Of the ties at either end, half belong to the window.
        ranks = stats.rankdata(order)
        weights *= (masses + 1e-12) / np.maximum(ranks[high] - ranks[low], 1)
        weights /= weights.mean()
    weights *= np.where(factors.outside(x).any(axis=1), 1e-12, 1)
    # Flatten them until they rest on enough runs to judge a fit by.
    while weights.sum() ** 2 < min(n / 4, 20) * np.sum(weights**2):
        weights = weights**0.7
    return np.asarray(weights / weights.mean())
