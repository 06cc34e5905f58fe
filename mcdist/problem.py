"""One checked request, and how it is carried out. Calls, sweeps and `ask` all come through here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcdist.approximation import Approximation
from mcdist.base import checks, limits
from mcdist.base.display import per_output
from mcdist.base.progress import Progress
from mcdist.given import Given, stored_given
from mcdist.integral import Integral
from mcdist.methods import catalogue
from mcdist.methods.method import Approximator, Integrator, Method
from mcdist.models.identity import identify
from mcdist.models.model import Model
from mcdist.parallel.blas import one_thread
from mcdist.parallel.evaluation import Evaluator, default_batch
from mcdist.parallel.executor import Executor
from mcdist.parallel.run import Run
from mcdist.runs import Runs, keep_given, runs_in
from mcdist.spaces.space import Space, check_space
from mcdist.storage.checkpoint import Checkpoint, new_seed


@dataclass(frozen=True)
class Problem:
    """`model` is None where the values come from elsewhere."""

    model: Model | None
    space: Space
    method: Method
    n: int
    seed: int | None
    tolerance: float | None = None
    batch_size: int | None = None
    given: Given | None = None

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
        given: Given | None = None,
    ) -> Problem:
        space = check_space(space)
        budget = checks.whole("n", n, high=limits.BUDGET)
        chosen = catalogue.choose("adaptive" if given and method is None else method, space, job)
        if given and not (isinstance(chosen, Approximator) and chosen._grows):
            raise ValueError(
                f"The method {chosen._name!r} needs points of its own, and cannot start from "
                "given runs. Use method='adaptive', or leave out data."
            )
        catalogue.check_budget(chosen, space, budget)
        return cls(
            model,
            space,
            chosen,
            budget,
            None if seed is None else checks.whole("seed", seed, low=0),
            None if tolerance is None else checks.real("tolerance", tolerance),
            None if batch_size is None else checks.whole("batch_size", batch_size),
            given,
        )

    def settled(self, checkpoint: Checkpoint | None, reuse: bool) -> Problem:
        """The same with its seed fixed. Raises ValueError for another problem's checkpoint."""
        if checkpoint is None:
            return self if self.seed is not None else replace(self, seed=new_seed())
        grows = isinstance(self.method, Approximator) and self.method._grows
        given = self.given or stored_given(checkpoint)
        space = self.space._as_stored(checkpoint.problem.get("space", {}), resume=True)
        seed = checkpoint.claim(replace(self, space=space)._describe(), reuse=reuse, grows=grows)
        if given is not None:
            keep_given(checkpoint, given.runs)
        return replace(self, space=space, seed=seed, given=given)

    def start(
        self, executor: Executor, checkpoint: Checkpoint | None, progress: Progress | None = None
    ) -> Run:
        """The run of a settled problem."""
        batch = self.batch_size or default_batch(self.model, self.n, checkpoint is not None)
        evaluator = Evaluator(self.model, executor, batch, checkpoint, progress or Progress())
        return Run(
            evaluator,
            cast(int, self.seed),
            self.space.d,
            None if self.given is None else self.given.usable,
        )

    def completed(self, fit: Approximation, checkpoint: Checkpoint | None) -> Approximation:
        """The fit with what the checkpoint knows of its runs and outputs, and with its findings."""
        if checkpoint is not None:
            outputs = checkpoint.outputs() or fit._outputs
            if sum(output.size or 1 for output in outputs) == len(fit._surrogate.error):
                if self.given is not None:
                    self.given.check_outputs(outputs)
                fit = replace(fit, _outputs=outputs)
            fit = replace(
                fit, _runs=runs_in(checkpoint) if fit._runs else checkpoint.folder.absolute()
            )
        return fit._examined(self.given)

    def _describe(self) -> dict[str, Any]:
        return {
            "job": "approximate" if isinstance(self.method, Approximator) else "integrate",
            "space": self.space._describe(),
            "method": self.method._describe(),
            "n": self.n,
            "seed": self.seed,
            "function": None if self.model is None else identify(self.model.function),
        }

    def _budgets(self, run: Run, stops_early: bool) -> list[int]:
        """With a tolerance, a method that cannot stop early runs on budgets that grow fourfold."""
        least = max(64, self.method._least_budget(self.space))
        budgets = [3 * self.n // 4**k for k in range(16, 0, -1) if 3 * self.n // 4**k >= least]
        if self.tolerance is None or stops_early or len(budgets) < 2:
            budgets = [self.n]
        stored = run.remember("budgets", lambda: {"n": np.array(budgets)})["n"].tolist()
        return stored if len(stored) > 1 else [self.n]

    def solve(self, run: Run) -> Approximation | Integral:
        method, tally = self.method, run.evaluator
        budgets = self._budgets(run, isinstance(method, Approximator) and method._stops_early)
        confirmed, earlier = True, None
        with one_thread():
            for n in budgets:
                run.scope = f"n = {n}, " if len(budgets) > 1 else ""
                if isinstance(method, Approximator):
                    surrogate = method._approximate(run, self.space, n, self.tolerance)
                    error = surrogate.error
                elif isinstance(method, Integrator):
                    mean = method._integrate(run, self.space, n)
                    error = mean.standard_error
                    # A few points can all miss a part of f, so two budgets must agree.
                    confirmed, earlier = earlier is not None and mean.agrees(earlier), mean
                if self.tolerance is not None and confirmed and np.all(error <= self.tolerance):
                    break
        scalar, counts = not tally.shape, (tally.evaluations, tally.failed, run.seed)
        if isinstance(method, Approximator):
            runs = None if surrogate.drawn is None else Runs.of(*surrogate.drawn)
            fit = Approximation(self.space, *counts, surrogate, scalar, method._label, _runs=runs)
            return fit if self.given is None else fit._after(self.given)
        value, error = per_output(mean.value, scalar), per_output(error, scalar)
        return Integral(value, error, *counts, mean.freedom, mean.terms, method._label)
