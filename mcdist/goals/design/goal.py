"""Spend runs where they settle the best design, and fit a posterior that is best there."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.confirmation import LEVEL
from mcdist.analysis.design.finding import best_run, size_of
from mcdist.analysis.design.program import Program, Solution
from mcdist.analysis.design.responses import Response
from mcdist.analysis.design.search import LATEST, QUICK, Search
from mcdist.analysis.design.task import Task, Wish
from mcdist.analysis.limits import Limit
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.fitting.gp.training import MOST_INPUTS, features_for
from mcdist.goals.design import acquisition as aims
from mcdist.goals.design.acquisition import Aim, Round, first_points
from mcdist.goals.design.posterior import posterior_of
from mcdist.goals.design.processes import FEWEST, Level, Trained, Trainer
from mcdist.goals.job import Job
from mcdist.learning.avoidance import drawn_back
from mcdist.learning.goal import Proposal
from mcdist.learning.voronoi import PROBES_AT_ONCE, voronoi_weights
from mcdist.results.fit import Fit
from mcdist.results.optimum import Optimum, optimum_of, outcome_of
from mcdist.results.outcome import Outcome
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior, quantile_factor
from mcdist.util import checks
from mcdist.util.arrays import Array

_MOST_ROUNDS = 24  # after the first
_EXPLORING = 0.8  # the share of the budget after which the runs stay near the best design
_MOST_OTHERS = 8


class _Survey(NamedTuple):
    """What the runs so far say of the best design."""

    search: Search
    best: Solution
    program: Program


class Design(Job, name="optimize"):
    stage, runs = "design", "runs for the best design"
    _surveyed: tuple[Dataset, _Survey] | None = None  # the last, with its data

    @classmethod
    def check(cls, basis: Basis, n: int) -> None:
        if not basis.design_variables:
            raise ValueError(
                "There is nothing to choose. Make an input a design variable: DesignVariable(4, 6) "
                "among the Inputs, or { design = [4, 6] } in a model file."
            )
        if basis.seed_axis is not None:
            raise ValueError(
                f"optimize cannot tell the scatter of the seed {basis.names[basis.seed_axis]!r} "
                "from the effect of a design. Make the random quantities inputs with laws."
            )
        if len(basis.varying) > MOST_INPUTS:
            raise ValueError(
                f"optimize takes at most {MOST_INPUTS} inputs that vary, not {len(basis.varying)}. "
                "Find those that matter with a fit, and make the others constants."
            )
        checks.fits_in_memory("The runs for the best design", n, max(8 * basis.d, PROBES_AT_ONCE))

    @classmethod
    def result(cls, fit: Fit, *, is_final: bool) -> Optimum:
        return optimum_of(fit, warns=is_final)

    @cached_property
    def _choices(self) -> Choices:
        return Choices(self.setting.basis)

    @cached_property
    def _normal(self) -> NormalMap:
        return NormalMap(self.setting.basis.joint)

    @cached_property
    def _wish(self) -> Wish:
        return Wish.rebuild(self.options)

    @property
    def _task(self) -> Task:
        if np.iscomplexobj(self.data.values):
            raise ValueError("Complex values have no order. Use a real function, such as abs(f).")
        return self._wish.on(self.outputs(self.data.values.shape[1]))

    @property
    def _first(self) -> int:
        """How many runs are spread evenly."""
        n, d = self.setting.n, len(self.setting.basis.varying)
        return max(min(2 * d + 6, max(n // 3, d + 2)), FEWEST)

    def round_size(self, proposed: int) -> int:
        n, count = self.setting.n, len(self.data.usable())
        if count < self._first / 2 or count < FEWEST:
            return max(self._first - count, FEWEST)
        size = 4 if self._choices.uncertain else 3
        return max(size, (proposed if self.may_stop else n) // _MOST_ROUNDS)

    def overlaps(self, proposal: Proposal) -> bool:
        """A round is small, and each of its runs may move the optimum."""
        return False

    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        run, good = self.setting.run, len(self.data.usable())
        if good < self._first / 2 or good < FEWEST:
            rng = run.rng(f"{self.stage} from {start}{run.earlier_key}")
            risk = min(filter(None, self._wish.risks), default=0.5)
            return {"points": self._feasible(first_points(self._choices, risk, count, rng))}
        search, best, program = self._survey()
        search = replace(search, rng=run.rng(f"{self.stage} from {start}{run.earlier_key}"))
        wanted = [self._aim(start + k) for k in range(count)]
        known = np.vstack([self.data.points, run.failed_earlier, pending])
        return {"points": Round(search, best, program, self._feasible).points(wanted, known)}

    def _aim(self, number: int) -> Aim:
        explores = number < _EXPLORING * self.setting.n
        if self._choices.uncertain:
            cycle = [aims.BEST, aims.NEARBY, aims.BEST, aims.ELSEWHERE]
            cycle += [aims.BEST, aims.NEARBY, aims.BEST, aims.SCOUT]
            cycle = cycle if explores else [aims.BEST, aims.SAFER]
        elif explores:
            cycle = [aims.SAFE, aims.NEARBY, aims.ELSEWHERE, aims.SAFE, aims.NEARBY, aims.PROBE]
        else:
            cycle = [aims.SAFE, aims.NEARBY, aims.SAFER]
        return cycle[number % len(cycle)]

    def _feasible(self, points: Array) -> Array:
        if not (good := self.data.usable()) or not (rows := self.will_fail(points)).any():
            return points
        moved = drawn_back(self.classifier(), self._normal, points, good.points)
        return np.where(rows[:, None], moved, points)

    @cached_property
    def _trainer(self) -> Trainer:
        return Trainer(features_for(self.setting.basis.marginal, None))

    def _processes(self, runs: Dataset, is_final: bool) -> dict[tuple[int, ...], Trained]:
        """By their columns. At the end, a few outputs that the task leaves out get one too."""
        task = self._task
        subjects = {own.columns: list[Limit]() for own in task.limits}
        for limit in task.limits:
            subjects[limit.columns].append(limit)
        others = sorted({*range(runs.values.shape[1])}.difference(*subjects, task.cost.columns))
        others = others if is_final and len(others) <= _MOST_OTHERS else []
        for column in (*task.cost.columns, *others):
            # Without a limit, an output matters most at the values of the latest runs.
            known = runs.values[~np.isnan(runs.values[:, column]), column]
            usual = float(np.median(known[-LATEST:])) if len(known) else 0.0
            subjects.setdefault((column,), [Limit("", (column,), (usual,), 1)])
        found = {key: self._trainer(runs, limits, is_final) for key, limits in subjects.items()}
        return {key: own for key, own in found.items() if own is not None}

    def _survey(self) -> _Survey:
        if self._surveyed is None or self._surveyed[0] is not self.data:
            task, run, runs = self._task, self.setting.run, self.data.usable().merged()
            trained, points = self._processes(runs, is_final=False), runs.points

            def response(limit: Limit) -> Response:
                own = trained.get(limit.columns)
                return Response(limit, own.process if own else Level.of(runs, limit))

            cost, *limits = map(response, (task.cost, *task.limits))
            rng = run.rng(f"best after {len(self.data)}{run.earlier_key}")
            classifier = self.classifier()
            search = Search(self._choices, cost, limits, task.risks, points, classifier, QUICK, rng)
            self._surveyed = self.data, _Survey(search, *search.anywhere(0.0))
        return self._surveyed[1]

    def is_reached(self) -> bool:
        """Whether the design that is sure to be safe is about as good as any that may be."""
        if len(runs := self.data.usable()) < self._first + self.round_size(0):
            return False
        search, best, program = self._survey()
        if self._choices.uncertain:
            sure = replace(program, shifts=(0.0, quantile_factor(LEVEL))).descend(best.design)
            cost, is_safe = sure.cost, not sure.excess
        elif found := best_run(self._choices, self._task, runs):
            cost, is_safe = float(self._task.cost.margin(runs.values)[found[0]]), found[1]
        else:
            return False
        gain = (cost - search.hoped(program, best.design)) / size_of(cost, search)
        return is_safe and gain <= (self.setting.tolerance or 0.0)

    def posterior(self) -> Posterior:
        basis, fitter, runs = self.setting.basis, self.setting.fitter, self.data.usable().merged()
        runs = runs.with_weights(voronoi_weights(basis, self._normal, runs.points))
        if self.is_bygone:
            return fitter.fit(runs, weighted=True)
        return posterior_of(fitter, runs, self._processes(runs, is_final=True))

    def outcome(self, posterior: Posterior) -> Outcome:
        self.setting.run.status("finding the best design")
        return outcome_of(self.setting.basis, self._task, posterior, self.data, self.classifier())
