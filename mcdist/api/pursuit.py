"""A job's runs, beside all others in its checkpoint, and the fit to them all."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

import mcdist.goals  # noqa: F401 - each job joins JOBS on import
from mcdist.analysis.limits import Limit, Limits
from mcdist.bases.basis import Basis
from mcdist.bases.fidelities import SLACK
from mcdist.goals.job import JOBS, Job
from mcdist.learning.goal import Goal, Setting
from mcdist.learning.loop import spend
from mcdist.methods.adaptive import Regression
from mcdist.parallel.blas import one_thread
from mcdist.parallel.evaluation import NoValues
from mcdist.parallel.ledger import Ledger
from mcdist.parallel.run import Run
from mcdist.results.fit import Fit
from mcdist.results.given import Given
from mcdist.results.runs import own_runs
from mcdist.storage.checkpoint import Checkpoint
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels


def job_named(name: str) -> type[Job]:
    if name not in JOBS:
        raise ValueError(f"{checks.unknown('goal', name, JOBS)} A newer mcdist may know it.")
    return JOBS[name]


def job_in(checkpoint: Checkpoint) -> type[Job] | None:
    """One that has left runs there."""
    return next((job for job in JOBS.values() if checkpoint.notes(f"{job.stage} ")), None)


def check_budget(checkpoint: Checkpoint, job: type[Job], n: int, basis: Basis) -> None:
    rounds, levels = checkpoint.notes(f"{job.stage} ").values(), basis.fidelities
    spent = sum((levels.cost if levels else len)(note["points"]) for note in rounds)
    if spent > n * (1 + 2 * SLACK):
        held = f"{job.runs} at a cost of {spent:,.6g}" if levels else f"{spent:,} {job.runs}"
        raise ValueError(
            f"{checkpoint.folder} has {held}, which is more than n = {n:,}. "
            "Ask for at least as many, or choose another path."
        )


def taken_points(run: Run, basis: Basis) -> Array | None:
    """Those that any goal has run or handed out. Only in a discrete space can two goals meet."""
    checkpoint = run.evaluator.checkpoint
    if checkpoint is None or not all(factor.discrete for factor in basis.joint):
        return None
    finished = own_runs(checkpoint).points.reshape(-1, basis.d)
    points = np.vstack([finished, Ledger(checkpoint, basis.d).points])
    return points if len(points) else None


def _goals(
    make: Callable[[Setting], Job], setting: Setting, takes_coarse: bool
) -> tuple[Goal, Job]:
    """The goal to pursue, and the job within it. With a `Fidelity`, those may differ."""
    levels, earlier = setting.basis.fidelities, setting.earlier
    if levels is not None and takes_coarse:
        from mcdist.learning.fidelity.goal import AcrossLevels  # SciPy is slow to import

        return (goal := AcrossLevels(setting, make)), cast(Job, goal.inner)
    if levels is not None and earlier is not None:
        finest = earlier[levels.levels_of(earlier.points) == levels.finest]
        setting = replace(setting, earlier=finest or None)
    return (alone := make(setting)), alone


@dataclass(frozen=True)
class Pursuit:
    run: Run
    basis: Basis
    algorithm: Regression
    given: Given | None
    limits: Limits

    @one_thread()
    def fit(
        self,
        job: type[Job],
        options: Mapping[str, Any],
        n: int,
        tolerance: float | None,
        *,
        is_bygone: bool = False,
    ) -> Fit:
        """With n = 0, nothing is run, and the job's own earlier runs count like all the others."""
        run, given = self.run, self.given
        stored = self._stored(f"{job.stage} " if n else None)
        earlier = stored if given is None else given.runs.usable().then(stored)
        fitter = self.algorithm.fitter(self.basis, run.evaluator.executor, run.outputs)
        setting = Setting(run, fitter, n, tolerance, earlier)
        goal, inner = _goals(
            lambda own: job(own, options, self._limits, self._outputs, is_bygone),
            setting,
            job.takes_coarse_runs or is_bygone,
        )
        self.spend(goal)
        if run.only_asks or not goal.data.usable():
            raise NoValues
        run.status("fitting the surrogate")
        posterior = goal.posterior()
        runs = goal.data[goal.data.origins != Origin.GIVEN]
        label = f"{self.algorithm.label}, with {job.runs}"
        count, failed = (len(stored), len(stored) - len(stored.usable())) if stored else (0, 0)
        if n:
            count, failed = count + run.evaluator.evaluations, failed + run.evaluator.failed
        fit = Fit(self.basis, count, failed, run.seed, posterior, self._is_scalar, label, runs=runs)
        fit = fit if is_bygone else replace(fit, outcome=inner.outcome(posterior))
        return fit if given is None else fit.after(given)

    def spend(self, goal: Goal) -> None:
        """While all of this goal's points are still handed out, another's may have values."""
        with suppress(NoValues):
            spend(goal, taken_points(self.run, self.basis))

    def _stored(self, but: str | None) -> Dataset | None:
        """The runs in the checkpoint, but for those whose stages start so."""
        if (checkpoint := self.run.evaluator.checkpoint) is None:
            return None
        return own_runs(checkpoint, lambda stage: not (but and stage.startswith(but))) or None

    @property
    def _is_scalar(self) -> bool:
        shape, checkpoint = self.run.evaluator.shape, self.run.evaluator.checkpoint
        if shape is None and checkpoint is not None and (layout := checkpoint.layout()):
            shape = layout.shape
        return bool(self.given and self.given.scalar) if shape is None else not shape

    def _limits(self, count: int) -> tuple[Limit, ...]:
        return self.limits.on(self._outputs(count))

    def _outputs(self, count: int) -> tuple[Output, ...]:
        checkpoint, given = self.run.evaluator.checkpoint, self.given
        known = [checkpoint.outputs() if checkpoint else (), given.outputs if given else ()]
        known.append(self.run.outputs())  # a field has its shape without a checkpoint too
        unnamed = (Output("y", None if count == 1 and self._is_scalar else count),)
        return next((own for own in known if len(labels(own)) == count), unnamed)
