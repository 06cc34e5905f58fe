"""The design to hand over, and the figures by which to judge it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.confirmation import (
    LEVEL,
    averaging,
    coherences_of,
    confirmed,
    safest,
    values_of,
)
from mcdist.analysis.design.program import Program
from mcdist.analysis.design.responses import OfPosterior, Response
from mcdist.analysis.design.search import QUICK, THOROUGH, Search
from mcdist.analysis.design.task import Task
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.failing import RunClassifier
from mcdist.surrogates.posterior import Posterior, quantile_factor
from mcdist.util.arrays import Array

_ALLOWANCE = 0.95  # the share of a risk that is aimed at. The rest is for the error of sampling.
_BINDING = 2e-3  # the distance from a limit, as a share of the ranges
_MEAN_POINTS = 2**13


class Finding(NamedTuple):
    """Costs are values of the objective, with the sign that makes lower better."""

    values: Array  # of the design variables
    cost: float
    is_safe: bool
    figures: Array  # for each limit: its probability, and the ends of the interval of that
    binding: Array  # for each limit
    hoped: float  # the cost that further runs might reach, or inf if they are unlikely to find any
    size: float  # of the cost, of which a gain is a share
    stricter: float | None = None  # the cost at a tenth of each risk, or inf if no design has that
    failing: float = 0.0  # the probability of the region where runs fail
    coherences: Sequence[float] = ()  # for each limit, as in `OfPosterior`

    @property
    def gain(self) -> float:
        return max(self.cost - self.hoped, 0) / self.size


def size_of(cost: float, search: Search) -> float:
    """A cost near 0 has no share, and then that of its spread counts."""
    return max(abs(cost), 1e-3 * float(search.spreads[0]))


def best_run(choices: Choices, task: Task, runs: Dataset) -> tuple[int, bool] | None:
    """Where nothing is uncertain: the row of the best design, and whether it keeps the limits."""
    u, basis = choices.unit(runs.points[:, choices.axes]), choices.basis
    margins = np.array([limit.margin(runs.values) for limit in (task.cost, *task.limits)])
    counts = np.all((u >= 0) & (u <= 1), axis=1) & ~np.isnan(margins).any(axis=0)
    for name, value in basis.constants.items():
        counts &= runs.points[:, basis.names.index(name)] == value
    if not len(rows := np.flatnonzero(counts)):
        return None
    costs, margins = margins[0, rows], margins[1:, rows].T
    spreads = np.subtract(*np.quantile(margins, [0.9, 0.1], axis=0)) if task.limits else np.ones(0)
    excess = (margins / np.where(spreads > 0, spreads, 1)).max(axis=1, initial=0)
    best = np.lexsort([costs, excess])[0]
    return int(rows[best]), bool(excess[best] <= 0)


@one_thread()
def find(
    choices: Choices,
    task: Task,
    posterior: Posterior,
    runs: Dataset,
    classifier: RunClassifier | None,
) -> Finding:
    """From the good runs and their posterior."""
    cost, *limits = (
        Response(own, OfPosterior.of(posterior, own)) for own in (task.cost, *task.limits)
    )
    risks, rng = [_ALLOWANCE * risk for risk in task.risks], np.random.default_rng(0)
    search = Search(choices, cost, limits, risks, runs.points, classifier, THOROUGH, rng)
    if not choices.uncertain:
        return _among_runs(search, task, runs)
    rough = replace(search, effort=QUICK._replace(starts=THOROUGH.starts))
    solution, program = rough.anywhere(quantile_factor(LEVEL))
    search = averaging(search, program, solution.design)
    solution, program = search.near(solution.design, program)
    if solution.excess:
        solution, program = safest(search, solution, program)
    solution, program, figures = confirmed(search, task, posterior, solution, program)
    values = values_of(choices, solution)
    points = choices.at(values).spread_points(_MEAN_POINTS)
    value, is_safe = float(cost(points).mean()), bool(np.all(figures[:, 2] <= task.risks))
    offset = value - solution.cost  # of the few draws that a program averages over
    found = Finding(
        values,
        value,
        is_safe,
        figures,
        _binding(program, solution.design),
        search.hoped(program, solution.design) + offset,
        size_of(value, search),
        failing=0.0 if classifier is None else float(classifier.excess(points).mean()),
        coherences=coherences_of(search),
    )
    if not (is_safe and limits):
        return found
    stricter = replace(search, risks=[risk / 10 for risk in risks])
    tighter = stricter.near(solution.design, program)[0]
    return found._replace(stricter=np.inf if tighter.excess else max(tighter.cost + offset, value))


def _among_runs(search: Search, task: Task, runs: Dataset) -> Finding:
    if (best := best_run(search.choices, task, runs)) is None:
        raise ValueError(
            "No run lies in the ranges of the design variables and has every value that counts. "
            "Add runs with n (-n)."
        )
    run = runs[best[0] : best[0] + 1]
    u, cost = search.choices.designs_of(run.points)[0], float(task.cost.margin(run.values)[0])
    broken = np.array([limit.margin(run.values)[0] > 0 for limit in task.limits], float)
    program = search.program(u, 0.0)
    return Finding(
        run.points[0, search.choices.axes],
        cost,
        best[1],
        np.tile(broken[:, None], 3),
        _binding(program, u),
        search.hoped(program, u),
        size_of(cost, search),
    )


def _binding(program: Program, u: Array) -> Array:
    figures, gradients = program.linearised(u)
    is_near = figures > -_BINDING * np.linalg.norm(gradients, axis=1)
    return np.asarray(is_near[1 : 1 + len(program.constraints)])
