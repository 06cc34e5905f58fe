"""One cell of a sweep: its run, its error, and the theory beside it."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcdist.api.planning import Plan
from mcdist.api.problem import Problem
from mcdist.methods.method import Mean
from mcdist.parallel.executor import ClusterError, Executor, OutOfTime, Timed
from mcdist.parallel.run import Run
from mcdist.results.approximation import approximation_of
from mcdist.results.fit import Fit
from mcdist.simulators.model import Model
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.folders import StorageError
from mcdist.storage.log import Entry, MemoryLog
from mcdist.surrogates.function import Function
from mcdist.sweeps.functions import builtin_function
from mcdist.sweeps.known import KnownFunction
from mcdist.sweeps.study import Study
from mcdist.util.arrays import Array
from mcdist.util.squares import SumOfSquares, unit_of

_ROUNDING = 2e-15  # an error below this share of the result says nothing about the method


class Cell(NamedTuple):
    label: str
    d: int
    r: int
    n: int
    repeat: int

    def seed(self, study: Study) -> int:
        """From the coordinates' values, so that extending a grid changes no old cell."""
        key = json.dumps([study.seed, study.methods[self.label].describe(), *self[1:]])
        return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest()) >> 11


class Finished(NamedTuple):
    results: dict[str, Any]  # by the names of the store's variables
    fit: dict[str, Array]
    cost: float  # seconds for one value of f, or NaN if f was not called


class Unfinished(NamedTuple):
    """A cell that failed or ran out of time within a task, with the values that it paid for."""

    finished: Finished | None
    entries: list[Entry]


def compute_whole(study: Study, cell: Cell, seconds: float) -> Finished | Unfinished:
    """In this thread. After `seconds`, the user's f is called no more."""
    if isinstance(study.function, str):  # built-in values cost less to compute than to store
        return compute(study, cell, Executor())
    log = MemoryLog()
    try:
        finished = compute(study, cell, Timed(seconds), Checkpoint(log), claim=False)
    except OutOfTime:
        return Unfinished(None, log.entries)
    return finished if finished.results.get("done") else Unfinished(finished, log.entries)


def keep(study: Study, cell: Cell, checkpoint: Checkpoint, entries: list[Entry]) -> None:
    """Store the values of an unfinished cell, for when it is run again."""
    _problem(study, cell, cell.seed(study)).settled(checkpoint, reuse=True)
    checkpoint.extend(entries)


def compute(
    study: Study,
    cell: Cell,
    executor: Executor,
    checkpoint: Checkpoint | None = None,
    *,
    claim: bool = True,
    advise: Callable[[str], None] = lambda text: None,
) -> Finished:
    """A failure of the cell is a result too. One of the disk or the cluster is raised."""
    start, seed, run = time.perf_counter(), cell.seed(study), None
    fit: dict[str, Array] = {}
    try:
        # The store has checked the function already.
        problem = _problem(study, cell, seed).settled(checkpoint if claim else None, reuse=True)
        run = problem.start(executor, checkpoint, alone=False)
        run.evaluator.costs.advise = advise
        result = problem.solve(run)
        results: dict[str, Any] = {"seconds": time.perf_counter() - start, "failure": ""}
        results |= {"evaluations": run.evaluator.evaluations, "done": True}
        results |= _measure(study, problem, run, result)
        if cell.repeat == 0:
            results |= _theory(problem, int(results["terms"]))
        if study.keep and isinstance(result, Fit):
            terms = result.posterior.expansion.span.terms
            fit = {
                "coefficients": approximation_of(result).coefficients,
                "term_axes": terms.axes,
                "term_degrees": terms.degrees,
            }
    except (StorageError, ClusterError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".partition("\nFix f")[0]
        results = {"failure": reason[:2000]}
    cost = run.evaluator.costs.per_point if run else math.nan
    return Finished(results | {"seed": seed}, fit, cost)


def _problem(study: Study, cell: Cell, seed: int) -> Problem:
    space, method = study.space_at(cell.d, cell.r), study.methods[cell.label].method
    if isinstance(study.function, str):
        known = builtin_function(study.function, space, cell.n, method=method, job=study.job)
        model = Model(known, thread_safe=True)
    else:
        model = Model(study.function, study.vectorized, thread_safe=study.thread_safe)
    return Problem.check(
        model, space, cell.n, job=study.job, method=method, seed=seed, batch_size=study.batch_size
    )


def _known(problem: Problem) -> KnownFunction | None:
    f = getattr(problem.model, "function", None)
    return f if isinstance(f, KnownFunction) else None


def _measure(study: Study, problem: Problem, run: Run, solved: Fit | Mean) -> dict[str, Any]:
    f = _known(problem)
    if isinstance(solved, Mean):
        integral = problem.integral(run, solved)
        truth = f.integral if f else study.integral
        if truth is None:
            truth = math.nan
        return {
            "error": _norm(integral.value - truth),
            "rounding": _ROUNDING * _norm(integral.value),
            "value": integral.value,
            "standard_error": integral.standard_error,
            "terms": solved.terms,
        }
    result = approximation_of(solved)
    empty = not problem.algorithm.levels(problem.basis, problem.n)
    error = f.error(result) if f else math.nan
    count = min(max(problem.n, 256), 4096) if study.test_points is None else study.test_points
    if math.isnan(error) and count:
        design = run.independent("test points", count, problem.basis.sample)
        squares = partial(_squared_residuals, solved.posterior.mean)
        error = float(next(run.totals([design], lambda _: squares)).root(count))
    terms = 0 if empty else len(result.coefficients)
    rounding = _ROUNDING * _norm(result.coefficients)
    return {
        "error": error,
        "rounding": rounding,
        "error_estimate": result.error_estimate,
        "terms": terms,
    }


def _squared_residuals(g: Function, x: Array, y: Array) -> SumOfSquares:
    return SumOfSquares.of(np.ravel(y - g(x)))


def _norm(values: Any) -> float:
    """The Euclidean norm, at any scale."""
    flat = np.ravel(values)
    unit = unit_of(flat)
    return float(np.linalg.norm(flat / unit) * unit)


def _theory(problem: Problem, terms: int) -> dict[str, float]:
    planned, f = Plan(problem.basis.space, problem.algorithm.method, problem.n), _known(problem)
    theory = {name: getattr(planned, name) for name in ("worst_case_error", "bound", "lower_bound")}
    if f is not None:
        theory["norm"] = f.norm
        if not math.isnan(planned.lower_bound):
            tail = f.exact(problem.basis.span(max(terms, 1)).terms)[1]
            theory["projection_error"] = math.sqrt(tail + (0 if terms else f.integral**2))
    return theory
