"""One cell of a sweep: its run, its error, and the theory beside it."""

import hashlib
import json
import math
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mcdist.approximation import Approximation
from mcdist.base.arrays import Array, squared
from mcdist.integral import Integral
from mcdist.models.model import Model
from mcdist.parallel.executor import ClusterError, Executor
from mcdist.parallel.run import Run
from mcdist.planning import Plan
from mcdist.problem import Problem
from mcdist.spaces.catalogue import sobolev
from mcdist.spaces.span import Expansion
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.folders import StorageError
from mcdist.studies.functions import builtin_function
from mcdist.studies.known import KnownFunction
from mcdist.studies.study import Study

_ROUNDING = 2e-15  # an error below this share of the result says nothing about the method


class Cell(NamedTuple):
    label: str
    d: int
    r: int
    n: int
    repeat: int

    def seed(self, study: Study) -> int:
        """From the coordinates' values, so that extending a grid changes no old cell."""
        key = json.dumps([study.seed, study.methods[self.label]._describe(), *self[1:]])
        return int.from_bytes(hashlib.blake2b(key.encode(), digest_size=8).digest()) >> 11


class Finished(NamedTuple):
    results: dict[str, Any]  # by the names of the store's variables
    fit: dict[str, Array]
    cost: float  # seconds for one value of f, or NaN if f was not called


def compute(
    study: Study, cell: Cell, executor: Executor, checkpoint: Checkpoint | None = None
) -> Finished:
    """A failure of the cell is a result too. One of the disk or the cluster is raised."""
    start, seed, run = time.perf_counter(), cell.seed(study), None
    fit: dict[str, Array] = {}
    try:
        # The store has checked the function already.
        problem = _problem(study, cell, seed).settled(checkpoint, reuse=True)
        run = problem.start(executor, checkpoint)
        result = problem.solve(run)
        results: dict[str, Any] = {"seconds": time.perf_counter() - start, "failure": ""}
        results |= _measure(study, problem, run, result)
        results |= {"evaluations": result.evaluations, "done": True}
        if cell.repeat == 0:
            results |= _theory(problem, int(results["terms"]))
        if study.keep and isinstance(result, Approximation):
            terms = result._surrogate.expansion.span.terms
            fit = {
                "coefficients": result.coefficients,
                "term_axes": terms.axes,
                "term_degrees": terms.degrees,
            }
    except (StorageError, ClusterError):
        raise
    except Exception as error:
        reason = f"{type(error).__name__}: {error}".partition("\nFix f")[0]
        results = {"failure": reason[:2000]}
    cost = run.evaluator.seconds / run.evaluator.calls if run and run.evaluator.calls else math.nan
    return Finished(results | {"seed": seed}, fit, cost)


def _problem(study: Study, cell: Cell, seed: int) -> Problem:
    space, method = sobolev(study.space, cell.d, cell.r), study.methods[cell.label]
    if isinstance(study.function, str):
        model = Model(builtin_function(study.function, space, cell.n, method=method, job=study.job))
    else:
        model = Model(study.function, study.vectorized)
    return Problem.check(
        model, space, cell.n, job=study.job, method=method, seed=seed, batch_size=study.batch_size
    )


def _known(problem: Problem) -> KnownFunction | None:
    f = getattr(problem.model, "function", None)
    return f if isinstance(f, KnownFunction) else None


def _measure(
    study: Study, problem: Problem, run: Run, result: Approximation | Integral
) -> dict[str, Any]:
    f = _known(problem)
    if isinstance(result, Integral):
        truth = f.integral if f else math.nan if study.integral is None else study.integral
        return {
            "error": float(np.linalg.norm(np.ravel(result.value - truth))),
            "rounding": _ROUNDING * float(np.linalg.norm(np.ravel(result.value))),
            "value": result.value,
            "standard_error": result.standard_error,
            "terms": result._terms,
        }
    empty = not problem.method._levels(problem.space, problem.n)
    error = f.error(result) if f else math.nan
    count = min(max(problem.n, 256), 4096) if study.test_points is None else study.test_points
    if math.isnan(error) and count:
        design = run.independent("test points", count, problem.space._measure)
        misses = partial(_squared_misses, result._surrogate.expansion)
        error = math.sqrt(next(run.totals([design], lambda _: misses)) / count)
    terms = 0 if empty else len(result.coefficients)
    rounding = _ROUNDING * float(np.linalg.norm(result.coefficients))
    return {
        "error": error,
        "rounding": rounding,
        "error_estimate": result.error_estimate,
        "terms": terms,
    }


def _squared_misses(g: Expansion, x: Array, y: Array) -> float:
    return float(squared(y - g(x)).sum())


def _theory(problem: Problem, terms: int) -> dict[str, float]:
    planned, f = Plan(problem.space, problem.method, problem.n), _known(problem)
    theory = {name: getattr(planned, name) for name in ("worst_case_error", "bound", "lower_bound")}
    if f is not None:
        theory["norm"] = f.norm
        if not math.isnan(planned.lower_bound):
            tail = f._tail(problem.space._span(max(terms, 1)).terms)
            theory["projection_error"] = math.sqrt(tail + (0 if terms else f.integral**2))
    return theory
