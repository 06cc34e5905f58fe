"""`approximate` and `integrate`."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, cast

from mcdist.analysis.bounds import Bounds
from mcdist.api.data import read_given
from mcdist.api.problem import Problem
from mcdist.methods.method import Method
from mcdist.parallel.choice import executor_for
from mcdist.parallel.evaluation import CLASH
from mcdist.results.approximation import Approximation, approximation_of
from mcdist.results.fit import Fit
from mcdist.results.integral import Integral
from mcdist.results.trust import heavy_tails, on_design_variables
from mcdist.simulators.model import Model
from mcdist.spaces.space import Space, basis_of
from mcdist.storage.opening import opened
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.progress import showing
from mcdist.util.warn import warn

_NOISE = "One cause of noise and of wild runs may be this. "


def approximate(
    f: Callable[[Array], Any],
    space: Space,
    n: float,
    *,
    method: Method | str | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    reuse: bool = False,
    vectorized: bool = True,
    thread_safe: bool = False,
    batch_size: int | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
    data: Any = None,
    round_size: int | None = None,
    bounds: Any = None,
) -> Approximation:
    """Learn f from at most n of its values.

    Parameters
    ----------
    f : maps float64 points (k, d) to values (k,) or (k, q), real or complex, or to fields
        (k, a, b, …), which count as q = a b … outputs.
    space : the measure and the basis, from `mcdist.spaces`.
    n : the budget. 1e5 is accepted.
    method : a name, or an object from `mcdist.methods`. By default "optimized" where singular
        values are known, "blend" on `Inputs`, "adaptive" on other products, else "least-squares".
    seed : the same seed gives the same bits. None takes the checkpoint's, or draws one.
    tolerance : stop once `error_estimate` is at most this, for every output.
    client : a Dask client. None means the current one, or else this machine's cores.
    checkpoint : a folder that keeps each value. The same call later evaluates only the rest.
    reuse : accept the checkpoint's values although the source of f has changed.
    vectorized : False if f takes one point, of shape (d,).
    thread_safe : True if calls of f may overlap in one process, so that it runs on all cores.
    batch_size : the most points in one call of f. Quick calls share a task, for a few seconds.
    on_failure : "skip" goes on without points at which f raises or is not finite, and warns.
    progress : show a bar. None shows one for long work on a terminal or in a notebook.
    data : runs to start from, in any design: a pair (x, y), an earlier fit, a table with inputs
        and outputs, or the path of a fit or a CSV file. n then counts the new runs, and may be 0.
    round_size : raise each round of "blend" or "adaptive" to this many runs, for more workers.
    bounds : what the outputs can physically be: a pair such as (0, 1), with None for an open side,
        or a mapping from an output's name or position to a pair. Every figure keeps within them.
        None takes the checkpoint's.

    Raises ValueError or TypeError for a bad argument, and `ModelError` if f fails. Warns if the
    surrogate cannot be trusted.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"a": stats.norm(10, 0.1), "b": stats.uniform(0, 2)})
    >>> fit = mcdist.approximate(lambda x: x[:, 0] * x[:, 1], space, n=60, seed=0)
    >>> round(fit.mean, 9)
    10.0
    """
    options: dict[str, Any] = {"seed": seed, "tolerance": tolerance, "batch_size": batch_size}
    given = None if data is None else read_given(data, basis_of(space))
    stated = Bounds.read(bounds, given.names if given else ())
    if given is not None and checks.whole("n", n, low=0) == 0:
        fitted = Fit.of_given(basis_of(space), given, method, client, progress, stated)
        return approximation_of(fitted.announced())
    model = Model.check(f, vectorized, on_failure, thread_safe)
    problem = Problem.check(
        model,
        space,
        n,
        job="approximate",
        given=given,
        method=method,
        round_size=round_size,
        bounds=stated,
        **options,
    )
    fit: Fit = carry_out(problem, lambda: nullcontext(client), checkpoint, reuse, progress)
    return approximation_of(fit.announced())


def integrate(
    f: Callable[[Array], Any],
    space: Space,
    n: float,
    *,
    method: Method | str | None = None,
    seed: int | None = None,
    tolerance: float | None = None,
    client: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    reuse: bool = False,
    vectorized: bool = True,
    thread_safe: bool = False,
    batch_size: int | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
) -> Integral:
    """The mean of f under the space's probability measure, from at most n values.

    Arguments and errors are those of `approximate`, but for `data`, `round_size` and `bounds`. An
    approximation method means the control variate built on it; the rules "direct", "sobol" and
    "frolov" also work alone. `tolerance` applies to the standard error.

    >>> space = mcdist.spaces.MixedCube(d=2, r=2)
    >>> round(mcdist.integrate(lambda x: x[:, 0] * x[:, 1], space, n=2000, seed=0).value, 4)
    0.25
    """
    options: dict[str, Any] = {"seed": seed, "tolerance": tolerance, "batch_size": batch_size}
    problem = Problem.check(
        Model.check(f, vectorized, on_failure, thread_safe),
        space,
        n,
        job="integrate",
        method=method,
        **options,
    )
    return cast(
        Integral, carry_out(problem, lambda: nullcontext(client), checkpoint, reuse, progress)
    )


def carry_out(
    problem: Problem,
    connect: Callable[[], AbstractContextManager[Any]],
    path: str | PathLike[str] | None,
    reuse: bool,
    progress: bool | None,
) -> Any:
    """Workers are started only after the checkpoint has been accepted."""
    if caveat := problem.algorithm.caveat(problem.basis, problem.n):
        warn(caveat)
    with ExitStack() as stack:
        checkpoint = None if path is None else stack.enter_context(opened(Path(path)))
        problem = problem.settled(checkpoint, reuse)
        executor = stack.enter_context(closing(executor_for(stack.enter_context(connect()))))
        bar = stack.enter_context(showing(progress, problem.n, "values"))
        run = problem.start(executor, checkpoint, bar)
        solved = problem.solve(run)
        result: Fit | Integral
        if isinstance(solved, Fit):
            run.status("checking the surrogate")
            if any(output.grid for output in run.outputs()):
                solved = replace(solved, outputs=run.outputs())
            result = problem.completed(solved, checkpoint)
            if run.evaluator.overlaps and result.may_be_noisy:
                result = result.noting([f"{_NOISE}{CLASH}"])
        else:
            result = problem.integral(run, solved)
            if problem.basis.heavy:
                warn(heavy_tails(problem.basis.heavy))
            for note in on_design_variables(problem.basis):
                warn(note)
    if (tally := run.evaluator).failed:
        failure = tally.failure
        example = "" if failure is None else f" {failure.words()}"
        clash = f"\n{CLASH}" if tally.overlaps else ""
        warn(
            f"f failed at {tally.failed:,} of {tally.evaluations:,} points. They were skipped, "
            f"which can bias the result.{example}{clash}"
        )
    return result
