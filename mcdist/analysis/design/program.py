"""A smooth nonlinear program that stands for the search near one design, and its solution.

It is Du and Chen's sequential optimisation and reliability assessment, with a sample of the limit
state in place of its one likeliest point. Each limit keeps the nodes of its `Tail` at that design.
Where their margins have risen by δ, the quantile has risen by decay × log mean exp(δ / decay).
That is right to first order, and lets the worst of several modes take over.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.responses import Response
from mcdist.analysis.design.tails import Tail
from mcdist.util.arrays import Array

Figures: TypeAlias = Callable[[Array], Array]  # of designs (k, p), with a row for each
_STEP = 2e-5  # of a difference quotient. Below it, a process's rounding shows.
_INSIDE = 1e-5  # how far within its limits a solution lies, as a share of the ranges
_BARRIER_SHIFT = 0.6  # an optimist goes to where about half of the runs fail, and finds the edge
_VISITS = 30  # designs in one descent. On a rough or a flat surrogate, it would not end.


class Constraint(NamedTuple):
    response: Response
    tail: Tail
    draws: Array  # of the tail's nodes
    margins: Array  # there, at the design of the tail
    unit: float  # in which one limit's excess is compared with another's
    guards: Array | None = None  # draws that are too likely for any safe design to fail at


class Solution(NamedTuple):
    design: Array
    cost: float
    excess: float  # the most by which a limit is broken, in its unit. It is 0 if all are kept.

    @property
    def rank(self) -> tuple[float, float]:
        return self.excess, self.cost


@dataclass(frozen=True, eq=False)
class Program:
    """The least mean of the `cost` over the `bulk` of the draws, with no quantile above 0."""

    choices: Choices
    cost: Response
    bulk: Array
    constraints: Sequence[Constraint]
    shifts: tuple[float, float]  # of the cost and of the margins, in standard deviations
    barrier: Figures | None = None  # a probit, which is positive where runs tend to fail

    def __call__(self, designs: Array) -> Array:
        """The cost and then each limit's excess, for each design."""
        crossed, count = self.choices.crossed, len(designs)
        costs = self.cost(crossed(designs, self.bulk), self.shifts[0])
        columns = [costs.reshape(count, -1).mean(axis=1)]
        for response, tail, draws, before, unit, guards in self.constraints:
            every = draws if guards is None else np.vstack([draws, guards])
            margins = response(crossed(designs, every), self.shifts[1]).reshape(count, -1)
            rises = margins[:, : len(draws)] - before
            decay, most = max(tail.decay, 1e-9 * unit), rises.max(axis=1)
            shares = np.exp(np.maximum((rises - most[:, None]) / decay, -700)).mean(axis=1)
            quantiles = tail.quantile + most + decay * np.log(shares)
            guarded = margins[:, len(draws) :].max(axis=1, initial=-np.inf)
            columns.append(np.maximum(quantiles, guarded) / unit)
        if self.barrier is not None:
            columns.append(self.barrier(designs) + _BARRIER_SHIFT * np.clip(self.shifts[1], -1, 1))
        return np.column_stack(columns)

    def linearised(self, u: Array) -> tuple[Array, Array]:
        """Those figures at one design, and their gradients in rows."""
        steps = np.where(u > 0.5, -_STEP, _STEP)
        figures = self(np.vstack([u, u + np.diag(steps)]))
        return figures[0], np.ascontiguousarray((figures[1:] - figures[0]).T / steps)

    def best_among(self, designs: Array, count: int) -> Solution:
        """From descents that start at the best of these designs, and at good ones far from it."""
        figures = self(designs)
        spreads = np.subtract(*np.quantile(figures, [0.75, 0.25], axis=0)) + 1e-300
        excess = np.maximum(figures[:, 1:], 0) / spreads[1:]
        merits = figures[:, 0] / spreads[0] + 3 * excess.sum(axis=1)
        starts = [designs[np.lexsort([figures[:, 0], excess.sum(axis=1)])[0]]]
        while len(starts) < count:
            is_near = np.sqrt(np.mean((designs - starts[-1]) ** 2, axis=1)) < 0.2
            merits = np.where(is_near, np.inf, merits)
            starts.append(designs[np.argmin(merits)])
        return min(map(self.descend, starts), key=lambda solution: solution.rank)

    def descend(self, start: Array, reach: float = 1.0) -> Solution:
        """A local optimum, or where none keeps the limits, a design that breaks them least.

        No variable moves by more than `reach`.
        """
        descent = _Descent(self, start, reach)
        descent.lower_cost()
        if descent.best.excess:
            descent.lower_excess()
            if not descent.best.excess:
                descent.lower_cost()
        return descent.best


class _Descent:
    """Sequential quadratic programming that keeps the best design which it has seen."""

    def __init__(self, program: Program, start: Array, reach: float) -> None:
        self._program, self._p = program, len(start)
        self._bounds = np.clip(start[:, None] + [-reach, reach], 0, 1).tolist()
        self._cached = lru_cache(maxsize=4)(self._visit)
        self.best = Solution(start, np.inf, np.inf)
        self._at(start)

    def _visit(self, key: bytes) -> tuple[Array, Array]:
        u = np.frombuffer(key)
        figures, gradients = self._program.linearised(u)
        here = Solution(u, float(figures[0]), float(figures[1:].max(initial=0)))
        self.best = min(self.best, here, key=lambda solution: solution.rank)
        return figures, gradients

    def _at(self, u: Array) -> tuple[Array, Array]:
        return self._cached(np.clip(np.nan_to_num(u[: self._p]), 0, 1).tobytes())

    def lower_cost(self) -> None:
        """Each figure is scaled so that it starts with a slope of 1."""
        start = self.best.design
        figures, gradients = self._at(start)
        slopes = np.maximum(np.linalg.norm(gradients, axis=1), 1e-6 * abs(figures) + 1e-300)
        limits = {
            "type": "ineq",
            "fun": lambda u: -self._at(u)[0][1:] / slopes[1:] - _INSIDE,
            "jac": lambda u: -self._at(u)[1][1:] / slopes[1:, None],
        }

        def cost(u: Array) -> tuple[float, Array]:
            now, rates = self._at(u)
            return (now[0] - figures[0]) / slopes[0], rates[0] / slopes[0]

        _slsqp(cost, start, self._bounds, [limits] if len(slopes) > 1 else [])

    def lower_excess(self) -> None:
        """The last variable is a bound on every limit's excess."""
        figures, gradients = self._at(self.best.design)
        worst = 1 + np.argmax(figures[1:])
        slope = max(np.linalg.norm(gradients[worst]), 1e-3 * figures[worst])
        ones, last = np.ones((len(figures) - 1, 1)), np.eye(self._p + 1)[-1]
        limits = {
            "type": "ineq",
            "fun": lambda v: v[-1] - self._at(v)[0][1:] / slope,
            "jac": lambda v: np.hstack([-self._at(v)[1][1:] / slope, ones]),
        }
        start = np.append(self.best.design, figures[worst] / slope)
        _slsqp(lambda v: (v[-1], last), start, [*self._bounds, (-1e-3, None)], [limits])


def _slsqp(
    cost: Callable[[Array], tuple[float, Array]],
    start: Array,
    bounds: Sequence[object],
    limits: Sequence[object],
) -> None:
    from scipy.optimize import minimize  # slow to import

    visits = itertools.count()

    def counted(v: Array) -> tuple[float, Array]:
        if next(visits) > _VISITS:
            raise StopIteration
        return cost(v)

    how = {"bounds": bounds, "constraints": limits, "options": {"ftol": _INSIDE / 2}}
    with np.errstate(all="ignore"), suppress(StopIteration):
        minimize(counted, start, jac=True, method="SLSQP", **how)
