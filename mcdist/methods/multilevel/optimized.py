"""The schedule with the least exact worst-case error."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.compiled import level_search
from mcdist.methods.method import Level, Levels, Method
from mcdist.methods.multilevel.constant import constant_levels
from mcdist.methods.multilevel.lattices import check_points
from mcdist.methods.multilevel.levels import Scheduled, worst_case
from mcdist.methods.multilevel.schedule_search import as_levels, choices, require_spectrum
from mcdist.util import ceilings


@dataclass(frozen=True)
class Optimized(Method):
    """The multilevel method on the levels that minimise the exact worst-case error.

    The default where singular values are known. It spends the whole budget, and is never worse
    than `Multilevel` or `Constant`. If f is costly, `LeastSquares` or `Adaptive` get more from
    each value, at more computing. Raises ValueError on a space without singular values.

    On a torus, `points="lattice"` takes the large levels on random lattices, whose sums are FFTs.
    That is the method "lattice". Its time is about linear in n, and its mean squared error about
    the same, but a rare run is several times worse. It leaves about 0.3% of the budget unused.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(4, 2), 1000, method=Optimized()).evaluations
    1000
    """

    points: Literal["independent", "lattice"] = "independent"

    def __post_init__(self) -> None:
        check_points(self.points)


class _OptimizedAlgorithm(Scheduled, method=Optimized, name="optimized"):
    @property
    def label(self) -> str:
        return "lattice" if self.points == "lattice" else self.name

    def check(self, basis: Basis) -> None:
        super().check(basis)
        require_spectrum(basis, self.name)

    def schedule(self, basis: Basis, n: int) -> Levels:
        return (_remembered if basis.cacheable else _search)(basis, n)


def _search(basis: Basis, n: int) -> Levels:
    options = choices(basis, n)
    span = options.start - options.tails[-1]
    states = int(np.clip(span / 0.01, 200, min(1500, 200 + n)))
    # The first level may raise the error, and does if σ(2) = σ(1).
    targets = np.linspace(options.start + math.log(2.01), options.tails[-1], states)
    found = as_levels(
        level_search.cheapest(options.terms, options.tails, options.start, n, targets)
    )
    # The search is on a grid, so the known schedules compete, each topped up to the whole budget.
    rivals = [constant_levels(options, n)]
    for lag in range(1, n.bit_length() - 1):
        powers = range(lag, n.bit_length() - 1)
        rivals.append(tuple(Level(2**j, basis.at_most(2 ** (j - lag))) for j in powers))
    spent = [_spend(levels, n) for levels in rivals if levels[-1].terms <= ceilings.TERMS]

    @cache
    def error(levels: Levels) -> float:
        return worst_case(basis, levels, options.spectrum).log_error

    best = min([found, *spent], key=error)
    # A first level on the constant alone keeps a large mean from turning into noise.
    starts = [_spend((Level(k, 1), *best), n) for k in (1, 2, 4, 8) if k < best[-1].samples]
    if basis.factors and best[0].terms > 1 and starts:
        start = min(starts, key=error)
        if error(start) <= min(error(best) + 0.05, *map(error, spent)):
            return start
    return best


_remembered = lru_cache(maxsize=256)(_search)


def _spend(levels: Levels, n: int) -> Levels:
    *early, last = levels
    return (*early, Level(n - sum(level.samples for level in early), last.terms))
