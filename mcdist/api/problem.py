"""One checked request, and how it is carried out. Calls, sweeps and `ask` all come through here."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.limits import Limits
from mcdist.api.pursuit import Pursuit, check_budget, job_in, job_named
from mcdist.api.requests import Request, keep_request, kept_bounds, kept_limits, last_request
from mcdist.bases.basis import Basis
from mcdist.learning.loop import pursue
from mcdist.methods import defaults
from mcdist.methods.adaptive import Regression
from mcdist.methods.method import ALGORITHMS, Algorithm, Approximator, Integrator, Mean
from mcdist.parallel.batches import default_batch, takes_probe
from mcdist.parallel.blas import one_thread
from mcdist.parallel.costs import Costs
from mcdist.parallel.evaluation import Evaluator
from mcdist.parallel.executor import Executor
from mcdist.parallel.level_times import LevelTimes
from mcdist.parallel.run import Run
from mcdist.results.fit import Fit
from mcdist.results.given import Given, stored_given
from mcdist.results.integral import Integral
from mcdist.results.runs import keep_given, runs_in
from mcdist.simulators.agreement import disagreements
from mcdist.simulators.identity import identify
from mcdist.simulators.model import Model
from mcdist.simulators.naming import InputNames
from mcdist.simulators.programs.program import Program
from mcdist.spaces.space import basis_of
from mcdist.storage.checkpoint import Checkpoint, new_seed
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.util import ceilings, checks
from mcdist.util.display import per_output
from mcdist.util.progress import Progress


@dataclass(frozen=True)
class Problem:
    """`model` is None where the values come from elsewhere."""

    model: Model | None
    basis: Basis
    algorithm: Algorithm
    n: int
    seed: int | None
    tolerance: float | None = None
    batch_size: int | None = None
    given: Given | None = None
    by_default: bool = False  # no method was named
    limits: Limits | None = None
    request: Request = Request()  # noqa: RUF009 - it is immutable
    bounds: Bounds | None = None  # None takes those of the checkpoint

    @classmethod
    def check(
        cls,
        model: Model | None,
        space: object,
        n: object,
        *,
        job: str,
        method: object = None,
        seed: object = None,
        tolerance: object = None,
        batch_size: object = None,
        round_size: object = None,
        given: Given | None = None,
        bounds: Bounds | None = None,
    ) -> Problem:
        basis = basis_of(space)
        budget = checks.whole("n", n, high=ceilings.BUDGET)
        wanted = defaults.for_given_runs(method, basis).method if given else method
        chosen = defaults.choose(wanted, basis, job)
        if given and given.function and model:
            given = given.beside(identify(model.function))
        defaults.check_budget(chosen, basis, budget)
        least_round = None if round_size is None else checks.whole("round_size", round_size)
        return cls(
            model,
            basis,
            chosen,
            budget,
            None if seed is None else checks.whole("seed", seed, low=0),
            None if tolerance is None else checks.real("tolerance", tolerance),
            None if batch_size is None else checks.whole("batch_size", batch_size),
            given,
            method is None,
            request=Request(round_size=least_round),
            bounds=bounds,
        )

    def pursuing(self, goal: str, options: dict[str, Any] | None = None) -> Problem:
        """The same, with its n values spent on the job of this name."""
        job = job_named(goal)
        job.check(self.basis, self.n)
        if not isinstance(self.algorithm, Regression):
            raise ValueError(
                f"The method {self.algorithm.name!r} needs points of its own. For {job.runs}, "
                "use method='blend' or 'adaptive'."
            )
        return replace(self, request=self.request._replace(goal=goal, n=self.n, options=options))

    def near(self, limits: Limits) -> Problem:
        """A run that counts as a broken limit when it fails is no reason to stop."""
        if not limits.counts_failed:
            return replace(self, limits=limits).pursuing("probability")
        counted = replace(self, limits=limits, model=self.model and replace(self.model, skip=True))
        return counted.pursuing("probability", {"count_failed": True})

    def settled(self, checkpoint: Checkpoint | None, reuse: bool) -> Problem:
        """The same with its seed fixed. Raises ValueError for another problem's checkpoint."""
        if checkpoint is None:
            return self if self.seed is not None else replace(self, seed=new_seed())
        algorithm, old = self.algorithm, checkpoint.problem.get("method", {}).get("name")
        # These methods can go on from each other's rounds.
        grows = isinstance(algorithm, Regression)
        related = grows and issubclass(ALGORITHMS.get(old, Algorithm), Regression)
        if related and self.by_default:
            algorithm = defaults.choose(old, self.basis, "approximate")
        given = self.given or stored_given(checkpoint)
        basis = self.basis.as_stored(checkpoint.problem.get("space", {}), resume=True)
        model = replace(self.model, given=given.outputs) if self.model and given else self.model
        settled = replace(self, model=model, basis=basis, algorithm=algorithm, given=given)
        # The stored n is that of a fit's rounds. A job's runs come on top of it.
        n = {"n": checkpoint.problem.get("n", 0)} if self.request.goal else {}
        seed = checkpoint.claim(settled.describe() | n, reuse=reuse, grows=grows, related=related)
        if self.request.goal:  # before the request is kept, since `tell` would go on with it
            check_budget(checkpoint, job_named(self.request.goal), self.n, basis)
        if given is not None:
            keep_given(checkpoint, given.runs)
        keep_request(checkpoint, self.request)
        is_optional = self.limits is None and self.request.goal is None
        limits = replace(kept_limits(checkpoint, self.limits), is_optional=is_optional)
        bounds = kept_bounds(checkpoint, self.bounds)
        return replace(settled, seed=seed, limits=limits, bounds=bounds)

    def start(
        self,
        executor: Executor,
        checkpoint: Checkpoint | None,
        progress: Progress | None = None,
        *,
        alone: bool = True,
    ) -> Run:
        """The run of a settled problem. Unless it is `alone`, others share its workers."""
        batch = self.batch_size or default_batch(self.model, self.n, alone=alone)
        probe = self.batch_size is None and takes_probe(self.model, self.n)
        evaluator = Evaluator(
            self.model, executor, batch, checkpoint, progress or Progress(), Costs(self.n), probe
        )
        evaluator.costs.leaves_cores_idle = evaluator.f_executor is not executor
        earlier = None if self.given is None else self.given.usable
        run = Run(evaluator, cast(int, self.seed), self.basis.d, earlier)
        if self.given is not None:
            run.failed_earlier = self.given.runs.points[~self.given.runs.good]
            run.given_outputs = self.given.outputs
        if (levels := self.basis.fidelities) is not None:
            evaluator.costs.by_level = LevelTimes(levels.levels_of, len(levels))
        run.least_round = self.request.round_size or 0
        return run

    def completed(self, fit: Fit, checkpoint: Checkpoint | None) -> Fit:
        """The fit with what the checkpoint knows of its runs and outputs, and with its findings."""
        if checkpoint is not None:
            outputs = checkpoint.outputs() or fit.outputs
            if sum(output.size or 1 for output in outputs) == len(fit.posterior.error):
                if self.given is not None:
                    self.given.check_outputs(outputs)
                fit = replace(fit, outputs=outputs)
            fit = replace(
                fit, runs=checkpoint.folder.absolute() if fit.runs is None else runs_in(checkpoint)
            )
        fit = fit.with_limits(self.limits).examined(self.given, self.bounds)
        if checkpoint is not None and isinstance(fit.runs, Dataset):
            fit = fit.noting(self._disagreements(fit, fit.runs, checkpoint))
        return fit

    def _disagreements(self, fit: Fit, runs: Dataset, checkpoint: Checkpoint) -> Iterator[str]:
        """Warnings on runs whose output a program did not print like that of the others."""
        forms = [()] * runs.given + checkpoint.printed()
        inputs = InputNames(self.basis.names, self.basis.choices)
        function = self.model and self.model.function
        return disagreements(
            [output.name for output in fit.outputs],
            [own if good else () for own, good in zip(forms, runs.good, strict=False)],
            lambda row: inputs.words(runs.points[row]),
            function.ends if isinstance(function, Program) else (),
        )

    def describe(self) -> dict[str, Any]:
        return {
            "job": "approximate" if isinstance(self.algorithm, Approximator) else "integrate",
            "space": self.basis.describe(),
            "method": self.algorithm.describe(),
            "n": self.n,
            "seed": self.seed,
            "function": None if self.model is None else identify(self.model.function),
        }

    def _budgets(self, run: Run, stops_early: bool) -> list[int]:
        """With a tolerance, a method that cannot stop early runs on budgets that grow fourfold."""
        least = max(64, self.algorithm.least_budget(self.basis))
        budgets = [3 * self.n // 4**k for k in range(16, 0, -1) if 3 * self.n // 4**k >= least]
        if self.tolerance is None or stops_early or len(budgets) < 2:
            budgets = [self.n]
        stored = run.remember("budgets", lambda: {"n": np.array(budgets)})["n"].tolist()
        return stored if len(stored) > 1 else [self.n]

    def solve(self, run: Run) -> Fit | Mean:
        solved, times = self._solve_request(run), run.evaluator.costs.by_level
        if times is None or not isinstance(solved, Fit):
            return solved
        return replace(solved, seconds=times.kept_in(run.evaluator.checkpoint))

    def _solve_request(self, run: Run) -> Fit | Mean:
        checkpoint, request = run.evaluator.checkpoint, self.request
        if request.goal is not None:
            job = job_named(request.goal)
            return self._pursuit(run).fit(job, request.options or {}, self.n, self.tolerance)
        if checkpoint is None or (earlier := job_in(checkpoint)) is None:
            return self._solve(run)
        # The runs of an earlier job were paid for, and so they count too.
        pursuit = self._pursuit(run)
        pursuit.spend(pursuit.algorithm.goal(run, self.basis, self.n, self.tolerance))
        options = last_request(checkpoint, earlier.name).options
        return pursuit.fit(earlier, options or {}, 0, None, is_bygone=True)

    def _pursuit(self, run: Run) -> Pursuit:
        algorithm = cast(Regression, self.algorithm)
        return Pursuit(run, self.basis, algorithm, self.given, self.limits or Limits())

    def _solve(self, run: Run) -> Fit | Mean:
        method, tally = self.algorithm, run.evaluator
        budgets = self._budgets(run, isinstance(method, Approximator) and method.stops_early)
        confirmed, earlier, runs = True, None, None
        with one_thread():
            for n in budgets:
                run.scope = f"n = {n}, " if len(budgets) > 1 else ""
                if isinstance(method, Regression):
                    posterior = pursue(goal := method.goal(run, self.basis, n, self.tolerance))
                    error, runs = posterior.error, goal.data[goal.data.origins != Origin.GIVEN]
                elif isinstance(method, Approximator):
                    posterior = method.approximate(run, self.basis, n, self.tolerance)
                    error = posterior.error
                elif isinstance(method, Integrator):
                    mean = method.integrate(run, self.basis, n)
                    error = mean.standard_error
                    # A few points can all miss a part of f, so two budgets must agree.
                    confirmed, earlier = earlier is not None and mean.agrees(earlier), mean
                if self.tolerance is not None and confirmed and np.all(error <= self.tolerance):
                    break
        if not isinstance(method, Approximator):
            return mean
        counts = tally.evaluations, tally.failed, run.seed
        fit = Fit(self.basis, *counts, posterior, not tally.shape, method.label, runs=runs)
        return fit if self.given is None else fit.after(self.given)

    def integral(self, run: Run, mean: Mean) -> Integral:
        tally = run.evaluator
        value, error = (per_output(a, not tally.shape) for a in (mean.value, mean.standard_error))
        counts = tally.evaluations, tally.failed, run.seed
        return Integral(value, error, *counts, mean.freedom, self.algorithm.label)
