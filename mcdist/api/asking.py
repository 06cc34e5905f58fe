"""`ask` and `tell`, for a model that runs elsewhere. Both replay the run from its checkpoint."""

from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.design.task import UNCOUNTED, Wish
from mcdist.analysis.limits import Limits
from mcdist.api.calibration import calibrating
from mcdist.api.optimizing import designing
from mcdist.api.problem import Problem
from mcdist.api.pursuit import job_named
from mcdist.api.remembered import remembered_codes
from mcdist.api.requests import kept_limits, last_request
from mcdist.parallel.evaluation import NoValues
from mcdist.parallel.executor import Executor
from mcdist.parallel.ledger import Ledger
from mcdist.results.approximation import approximation_of
from mcdist.results.fit import Fit
from mcdist.simulators.model import check_values, skips
from mcdist.spaces.space import Space
from mcdist.spaces.stored import rebuild
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.opening import has_log, opened
from mcdist.util.arrays import Array
from mcdist.util.failure_codes import named_columns


class Asked(NamedTuple):
    """Whole-number `ids` (k,) and their `points` (k, d). A complete run has none."""

    ids: Array
    points: Array


def ask(
    space: Space,
    n: float,
    *,
    checkpoint: str | PathLike[str],
    seed: int | None = None,
    above: Any = None,
    below: Any = None,
    count_failed: bool = False,
    measured: Any = None,
    noise: Any = None,
    minimize: str | int | None = None,
    maximize: str | int | None = None,
    risk: Any = None,
    round_size: int | None = None,
    bounds: Any = None,
) -> Asked:
    """The points whose values are needed next, as the pair `ids` (k,) and `points` (k, d).

    They can all run at once. Asking again gives those that are still missing; when `tell` has
    them all, it gives the next round, and at the end none. The fit is that of `approximate`.
    With `above` or `below`, the runs and the result are those of `probability`, with `measured`
    those of `calibrate`, and with `minimize` or `maximize` those of `optimize`. The other arguments
    are as there. Raises ValueError if the checkpoint was made for another space or seed.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"a": stats.norm(3, 1)})
    >>> while len((asked := mcdist.ask(space, 30, checkpoint="square", seed=0)).ids):
    ...     fit = mcdist.tell("square", asked.ids, asked.points[:, 0] ** 2)
    >>> round(fit.mean, 9)
    10.0
    """
    problem = Problem.check(None, space, n, job="approximate", seed=seed, round_size=round_size)
    problem = replace(problem, bounds=Bounds.read(bounds))
    if minimize is not None or maximize is not None or risk is not None:
        if count_failed:
            raise ValueError(UNCOUNTED)
        problem = designing(problem, Wish.read(minimize, maximize, above, below, risk, ()))
    elif above is not None or below is not None or count_failed:
        problem = problem.near(Limits.read(above, below, count_failed))
    if measured is not None or noise is not None:
        if problem.request.goal is not None:
            raise ValueError(
                "measured asks for a calibration. Leave out the other goal's arguments."
            )
        problem = calibrating(problem, measured, noise)
    return next_points(problem, Path(checkpoint))


def next_points(problem: Problem, path: Path) -> Asked:
    with opened(path) as checkpoint:
        with suppress(NoValues):
            _replay(problem, checkpoint, only_asks=True)
        ledger = Ledger(checkpoint, problem.basis.d)
        return Asked(ledger.open_ids, ledger.points[ledger.open_ids - 1])


def tell(
    checkpoint: str | PathLike[str],
    ids: ArrayLike,
    values: ArrayLike,
    *,
    space: Space | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    replace: bool = False,
) -> Any:
    """Keep the values, (k,) or (k, q), of the points with these ids, and return the result so far.

    That is an `Approximation`, or the result of the goal that `ask` was last given.
    Values may come in parts and in any order. NaN marks a failed run: `on_failure="skip"` goes on
    without it, and otherwise `ModelError` is raised after the good values are kept. A space of
    your own must be passed again. Raises ValueError for an id that was never asked for, or that
    was told another value, unless `replace` is set. See `ask` for an example.
    """
    skip, numbers = skips(on_failure), np.atleast_1d(np.asarray(ids))
    told = check_values(np.atleast_1d(values), len(numbers))
    with asked_at(Path(checkpoint)) as stored:
        problem = stored_problem(stored, space)
        outputs = named_columns(stored.output_names, told[0].size)
        told = remembered_codes(stored).blanked(told, outputs)
        skip = skip or kept_limits(stored, None).counts_failed
        Ledger(stored, problem.basis.d).enter(numbers, told, skip=skip, replace=replace)
        fit = fit_so_far(problem, stored)
        # Until the last value is in, a poor fit is no news.
        waiting = len(Ledger(stored, problem.basis.d).open_ids)
        if problem.request.goal is not None:
            return job_named(problem.request.goal).result(fit, is_final=not waiting)
        return approximation_of(fit if waiting else fit.announced())


def asked_at(path: Path) -> AbstractContextManager[Checkpoint]:
    if not has_log(path):
        raise ValueError(f"{path} holds no points that were asked for. Run ask first.")
    return opened(path)


def stored_problem(checkpoint: Checkpoint, space: Space | None = None) -> Problem:
    stored = checkpoint.problem
    if not stored:
        raise ValueError(f"{checkpoint.folder} holds no points that were asked for. Run ask first.")
    space = space or rebuild(stored["space"])
    request = last_request(checkpoint)
    n = request.n or stored["n"]
    problem = Problem.check(None, space, n, job="approximate", method=stored["method"])
    return replace(problem, request=request)


def _replay(problem: Problem, checkpoint: Checkpoint, only_asks: bool = False) -> Fit:
    problem = problem.settled(checkpoint, reuse=False)
    run = problem.start(Executor(), checkpoint)
    run.only_asks = only_asks
    fit = cast(Fit, problem.solve(run))
    return fit if only_asks else problem.completed(fit, checkpoint)


def fit_so_far(problem: Problem, checkpoint: Checkpoint) -> Fit:
    try:
        return _replay(problem, checkpoint)
    except NoValues:
        raise ValueError("No run has given a value yet, so there is no fit. Tell some.") from None
