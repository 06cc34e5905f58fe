"""The part of a problem that has limits: runs near them, beside all others in its checkpoint."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from mcdist.methods.regression.adaptive.rounds import AdaptiveAlgorithm
from mcdist.methods.reliability.limits import Limit, Limits, Stated
from mcdist.parallel.run import Run
from mcdist.results.fit import SEARCHED, Fit
from mcdist.results.runs import Runs
from mcdist.storage.checkpoint import Checkpoint
from mcdist.util import checks
from mcdist.util.outputs import Output, labels

if TYPE_CHECKING:
    from mcdist.api.problem import Problem

STAGE = "search "  # starts the names of the rounds near the limits
_LIMITS = "limits "
_PROBES = 256  # at one time


def check_budget(n: int, d: int) -> None:
    """The search holds all its runs, and measures the distance from each to many probes."""
    checks.fits_in_memory("The runs near the limits", n, max(8 * d, _PROBES))


def kept_limits(checkpoint: Checkpoint, limits: Limits | None) -> Limits | None:
    """Store these limits for `tell`, or without any, give those that were stored last."""
    notes = [*checkpoint.notes(_LIMITS).values()]
    entries = json.loads(notes[-1]["json"].item()) if notes else []
    old = Limits(
        tuple(
            Stated(output=output, sign=sign, value=value, among=among)
            for output, sign, value, among in entries
        )
    )
    if limits is not None and limits != old:
        text = json.dumps([[s.output, s.sign, s.value, s.among] for s in limits.stated])
        checkpoint.remember(f"{_LIMITS}{len(notes)}", lambda: {"json": np.array([text])})
    return old if limits is None else limits


def has_searched(checkpoint: Checkpoint | None) -> bool:
    return checkpoint is not None and bool(checkpoint.notes(STAGE))


def solve_near_limits(problem: Problem, run: Run) -> Fit:
    """Search with the problem's budget, or else fit anew on all that an earlier search has left."""
    from mcdist.methods.reliability.search import Search

    checkpoint, tally, d = run.evaluator.checkpoint, run.evaluator, problem.basis.d
    rounds = [*checkpoint.notes(STAGE).values()] if checkpoint and problem.searches else []
    if (spent := sum(len(note["points"]) for note in rounds)) > problem.n:
        raise ValueError(
            f"{cast(Checkpoint, checkpoint).folder} has {spent:,} runs near the limits, which is "
            f"more than n = {problem.n:,}. Ask for at least as many, or choose another path."
        )
    parts = [] if run.earlier is None else [run.earlier]
    count = failed = 0
    if checkpoint is not None:
        x, y, failures = checkpoint.runs(lambda s: not (problem.searches and s.startswith(STAGE)))
        count, failed = len(x), sum(map(bool, failures))
        parts += [(x, y)] if count > failed else []
    if len({y.shape[1] for _, y in parts}) > 1:
        raise ValueError("The given runs have other outputs than the model. Give runs of this one.")
    x = np.vstack([np.zeros((0, d)), *(x for x, _ in parts)])
    search = Search(
        run,
        cast(AdaptiveAlgorithm, problem.algorithm),
        problem.basis,
        lambda outputs: _limits(problem, run, outputs),
        x,
        np.vstack([y for _, y in parts]) if parts else None,
    )
    surrogate = search.spend(STAGE, problem.n * problem.searches, problem.tolerance, len(rounds))
    if problem.searches:
        count, failed = count + tally.evaluations, failed + tally.failed
    given, scalar = problem.given, _is_scalar(problem, run)
    own = slice(0 if run.earlier is None else len(run.earlier[0]), None)
    runs = Runs.of(search.x[own], np.asarray(search.y)[own])
    label = problem.algorithm.label + SEARCHED
    fit = Fit(problem.basis, count, failed, run.seed, surrogate, scalar, label, runs=runs)
    return fit if given is None else fit.after(given)


def _is_scalar(problem: Problem, run: Run) -> bool:
    shape, checkpoint = run.evaluator.shape, run.evaluator.checkpoint
    if shape is None and checkpoint is not None and (layout := checkpoint.layout()):
        shape = layout.shape
    return bool(problem.given and problem.given.scalar) if shape is None else not shape


def _limits(problem: Problem, run: Run, count: int) -> tuple[Limit, ...]:
    checkpoint, given = run.evaluator.checkpoint, problem.given
    known = [checkpoint.outputs() if checkpoint else (), given.outputs if given else ()]
    unnamed = (Output("y", None if count == 1 and _is_scalar(problem, run) else count),)
    outputs = next((own for own in known if len(labels(own)) == count), unnamed)
    return (problem.limits or Limits()).on(outputs)


def with_limits(fit: Fit, limits: Limits | None) -> Fit:
    return replace(fit, limits=limits.on(fit.layout) if limits else ())
