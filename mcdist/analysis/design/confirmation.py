"""The last steps to a design: its doubt, the safest where none is safe, and a fresh measurement."""

from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.program import Program, Solution
from mcdist.analysis.design.responses import OfPosterior, Response
from mcdist.analysis.design.risks import DesignRisk
from mcdist.analysis.design.search import THOROUGH, Search
from mcdist.analysis.design.task import Task
from mcdist.analysis.mixture import Mixture
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

LEVEL = 0.95  # of the interval whose upper end keeps each risk
_CORRECTIONS = 0.97, 0.96, 0.85, 0.5, 0.1  # the share of a risk that each aims at
_MOST_CORRECTION, _SLIGHT_STEP = 3.0, 0.03
_RELAXATIONS, _SHORT = 4, 0.7  # each stops short, so that the safest design is still too risky
_SLIGHT = 0.7  # a smaller correction shows that the sample has missed part of the failures


def values_of(choices: Choices, solution: Solution) -> Array:
    """An optimiser stops a rounding short of an end."""
    u = solution.design
    return choices.values(np.where(abs(u - np.round(u)) < 1e-9, np.round(u), u))


def averaging(search: Search, program: Program, u: Array) -> Search:
    """With the doubt that is left once errors are averaged over each limit state."""
    limits = []
    for constraint in (
        replace(search, effort=THOROUGH._replace(sample=2048)).program(u, 0.0, program).constraints
    ):
        limit, surrogate = constraint.response
        x = search.choices.paired(u, constraint.draws)
        limits.append(Response(limit, cast(OfPosterior, surrogate).averaged_over(x)))
    return replace(search, limits=limits)


def coherences_of(search: Search) -> list[float]:
    return [float(cast(OfPosterior, own.surrogate).coherence) for own in search.limits]


def safest(search: Search, solution: Solution, program: Program) -> tuple[Solution, Program]:
    """The design whose worst probability is the least multiple of its risk.

    All risks are raised by one factor, until the best design just keeps them. An excess is about
    the logarithm of that factor.
    """
    risks, raised = np.array(search.risks), 0.0
    for _ in range(_RELAXATIONS if len(risks) else 0):
        room = -np.log(risks.min()) - raised
        raised += _SHORT * min(solution.excess, room / 2)
        relaxed = replace(search, risks=np.minimum(risks * np.exp(raised), 0.5).tolist())
        found, later = relaxed.near(solution.design, program)
        if not found.excess:
            break
        solution, program = found, later
    return solution, program


def confirmed(
    search: Search, task: Task, posterior: Posterior, solution: Solution, program: Program
) -> tuple[Solution, Program, Array]:
    """Measure each probability afresh. While an interval passes its risk, aim ever lower."""
    figures = _measured(search, task, posterior, solution)
    for share in () if solution.excess else _CORRECTIONS:
        ratios = figures.table[:, 2] / task.risks
        if np.all(ratios <= 1):
            break
        factors = np.where(ratios > 1, share / np.clip(ratios, 1, _MOST_CORRECTION), 1)
        search = replace(search, risks=(factors * search.risks).tolist())
        if factors.min() > _SLIGHT:
            program = _raised(program, factors)
            solution = program.descend(solution.design, _SLIGHT_STEP)
        else:
            wider = _looking_at(program, figures.risks, search)
            solution, program = search.near(solution.design, wider)
        figures = _measured(search, task, posterior, solution)
    return solution, program, figures.table


class _Figures(NamedTuple):
    risks: list[DesignRisk]
    table: Array  # for each limit: the probability, and the ends of its interval


def _measured(search: Search, task: Task, posterior: Posterior, solution: Solution) -> _Figures:
    basis = search.choices.at(values_of(search.choices, solution))
    risks = [
        DesignRisk(basis, posterior, len(search.points), limit, coherence)
        for limit, coherence in zip(task.limits, coherences_of(search), strict=True)
    ]
    rows = [[own.values[0], *own.intervals(LEVEL)[:, 0]] for own in risks]
    return _Figures(risks, np.reshape(rows, (-1, 3)))


def _raised(program: Program, factors: Array) -> Program:
    """For risks that are smaller by these factors."""
    constraints = [
        own._replace(
            tail=own.tail._replace(quantile=own.tail.quantile - own.tail.decay * np.log(factor))
        )
        for own, factor in zip(program.constraints, factors, strict=True)
    ]
    return replace(program, constraints=constraints)


def _looking_at(program: Program, found: list[DesignRisk], search: Search) -> Program:
    """With densities that also cover the failures which the wider search has found."""
    constraints = []
    for constraint, risk in zip(program.constraints, found, strict=True):
        scores, weights = (part[::8] for part in risk.failures())
        if len(scores) and (density := constraint.tail.density) is not None:
            more = Mixture.around(scores[:, search.choices.uncertain], weights, 4, search.rng)
            constraint = constraint._replace(
                tail=constraint.tail._replace(density=density.beside(more, 0.5))
            )
        constraints.append(constraint)
    return replace(program, constraints=constraints)
