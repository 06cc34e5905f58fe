"""The best design on a surrogate: one program after another, each at the solution of the last."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.program import Constraint, Figures, Program, Solution
from mcdist.analysis.design.responses import Response
from mcdist.analysis.design.tails import Tail
from mcdist.bases.product_span import sobol_points
from mcdist.surrogates.failing import RunClassifier
from mcdist.util.arrays import Array

_CANDIDATES = 256
LATEST = 12  # runs, whose designs stand for where the search has got to
_MOST_FAILING = 0.25  # the chance that a run of a design fails for where it lies
_LEAST_UNIT = 1e-3  # of a margin's spread, for a limit on which chance has no bearing
_GUARDS, _GUARDED = 8, 0.9  # pairs of them, and their distance over the reliability index
_RESTARTS, _MISLED = 3, 3.0  # the second is an excess, and so about the log of a factor in risk
_FIRST_REACH, _SHRINKING = 0.25, 0.7  # of a step, as a share of the ranges
_HOPE = 1.0  # standard deviations


class Effort(NamedTuple):
    sample: int  # points for a quantile
    nodes: int  # for its slope
    bulk: int  # for the mean of the cost
    starts: int
    programs: int
    step: float  # a move of the design so small that no further program is needed


QUICK = Effort(1024, 16, 16, 3, 3, 0.02)
THOROUGH = Effort(8192, 96, 128, 4, 5, 0.003)


@dataclass(frozen=True, eq=False)
class Search:
    choices: Choices
    cost: Response
    limits: Sequence[Response]
    risks: Sequence[float]
    points: Array  # of the good runs
    classifier: RunClassifier | None
    effort: Effort
    rng: np.random.Generator

    @cached_property
    def bulk(self) -> Array:
        """Draws in opposite pairs, which give the mean of a sum of squares exactly."""
        if not (d := len(self.choices.uncertain)):
            return self.choices.draws(np.zeros((1, 0)))
        w = ndtri(sobol_points(d, self.effort.bulk // 2, self.rng))
        return self.choices.draws(np.vstack([w, -w]) / np.sqrt(np.mean(w**2, axis=0)))

    @cached_property
    def candidates(self) -> Array:
        spread = sobol_points(len(self.choices), _CANDIDATES, self.rng)
        return np.vstack([spread, self.choices.designs_of(self.points[-_CANDIDATES:])])

    @cached_property
    def spreads(self) -> Array:
        """Of the cost and of each margin among the runs, whatever a few far ones give."""
        values = np.array([own(self.points[-1024:]) for own in (self.cost, *self.limits)])
        spreads = np.maximum(np.subtract(*np.quantile(values, [0.9, 0.1], axis=1)), 0)
        return np.where(spreads > 0, spreads, np.where(values.any(1), abs(values).max(1), 1))

    @cached_property
    def _barrier(self) -> Figures | None:
        if (classifier := self.classifier) is None or classifier.region is None:
            return None
        usual = self.choices.draws(np.zeros((1, len(self.choices.uncertain))))

        def barrier(designs: Array) -> Array:
            chances = np.clip(classifier.excess(self.choices.crossed(designs, usual)), 1e-12, 0.999)
            return np.asarray(ndtri(chances) - ndtri(_MOST_FAILING))

        return barrier

    def program(self, u: Array, shift: float, earlier: Program | None = None) -> Program:
        """At the design u, with margins that are worse by `shift` standard deviations."""
        choices, constraints = self.choices, []
        d, sizes = len(choices.uncertain), (self.effort.sample, self.effort.nodes)
        for i, (response, risk) in enumerate(zip(self.limits, self.risks, strict=True)):
            margin = partial(self._margin, response, u, shift)
            density = None if earlier is None else earlier.constraints[i].tail.density
            tail = Tail.of(margin, d, risk, sizes, density, self.rng)
            spread = float(self.spreads[i + 1])
            unit = max(tail.decay, _LEAST_UNIT * spread) if d else spread
            draws = choices.draws(tail.nodes)
            constraints.append(Constraint(response, tail, draws, margin(tail.nodes), unit))
        return Program(choices, self.cost, self.bulk, constraints, (0.0, shift), self._barrier)

    def _margin(self, response: Response, u: Array, shift: float, w: Array) -> Array:
        return response(self.choices.paired(u, self.choices.draws(w)), shift)

    def anywhere(self, shift: float) -> tuple[Solution, Program]:
        """The best design in the ranges, and the program that it solves.

        Far from its own design, a program may miss the mode that fails there. So the search over
        the ranges has guards, and starts again with more of them if it has been misled.
        """
        quick = replace(self, effort=QUICK)
        latest = np.median(self.choices.designs_of(self.points[-LATEST:]), axis=0)
        program = quick.program(latest, shift)
        guards = [self._guards(self._directions, risk) for risk in self.risks]
        for _ in range(_RESTARTS):
            found = _guarded(program, guards).best_among(self.candidates, self.effort.starts)
            if not self.choices.uncertain:
                break
            there = quick.program(found.design, shift)
            if there(found.design[None])[0, 1:].max(initial=0) < found.excess + _MISLED:
                return self.near(found.design, there)
            guards = [
                np.vstack([own, self._guards(constraint.tail.nodes[::2], risk)])
                for own, constraint, risk in zip(guards, there.constraints, self.risks, strict=True)
            ]
        return self.near(found.design, program)

    @cached_property
    def _directions(self) -> Array:
        d = len(self.choices.uncertain)
        w = ndtri(sobol_points(d, min(2**d, _GUARDS), self.rng)) if d else np.zeros((0, 0))
        return np.vstack([w, -w])

    def _guards(self, w: Array, risk: float) -> Array:
        """In these directions. A plane through one would cut off more than the risk."""
        radius = _GUARDED * -ndtri(risk) if len(w) else 0.0
        return self.choices.draws(radius * w / np.linalg.norm(w, axis=1, keepdims=True))

    def guarded(self, program: Program) -> Program:
        return _guarded(program, [self._guards(self._directions, risk) for risk in self.risks])

    def near(self, u: Array, earlier: Program) -> tuple[Solution, Program]:
        """The local optimum from u, with the `earlier` program's shift.

        Steps get shorter and shorter, so that two programs cannot send the design to and fro.
        """
        reach = _FIRST_REACH if self.choices.uncertain else 1.0
        for _ in range(self.effort.programs):
            earlier = self.program(u, earlier.shifts[1], earlier)
            solution = earlier.descend(u, reach)
            step, u = abs(solution.design - u).max(), solution.design
            if step < self.effort.step:
                break
            reach = min(reach, step) * _SHRINKING
        return solution, earlier

    def hoped(self, program: Program, u: Array) -> float:
        """The least cost if the surrogate errs against us, or inf if no design is safe even so."""
        hopeful = replace(self.guarded(program), shifts=(-_HOPE, -_HOPE))
        found = hopeful.best_among(np.vstack([u, self.candidates]), 2)
        return np.inf if found.excess else found.cost


def _guarded(program: Program, guards: Sequence[Array]) -> Program:
    pairs = zip(program.constraints, guards, strict=True)
    return replace(program, constraints=[own._replace(guards=more) for own, more in pairs])
