"""`calibrate`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.inference.placing import placed
from mcdist.api.data import read_given
from mcdist.api.measured import read_measured
from mcdist.api.problem import Problem
from mcdist.api.running import carry_out
from mcdist.methods.method import Method
from mcdist.results.calibration import GOAL, Calibration, calibration_of
from mcdist.simulators.model import Model
from mcdist.spaces.space import Space, basis_of
from mcdist.util import checks
from mcdist.util.arrays import Array


def calibrate(
    f: Callable[[Array], Any],
    space: Space,
    n: float,
    *,
    measured: Any,
    noise: Any = None,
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
) -> Calibration:
    """The inputs that explain measurements of f's outputs, from n values near them.

    This is their Bayesian posterior, and the laws in `space` are the prior.

    Parameters
    ----------
    measured : shape (q,), or (k, q) for repeated measurements, with NaN for what was not measured.
        Or a mapping from an output's name or position to its values, a table, or a table's path.
    noise : the standard deviation of a measurement: a number, an array or a mapping. Where it is
        left out, one level for each named output is inferred, or one for all if they have no names.
    tolerance : stop once the surrogate's uncertainty moves the posterior by less than this share
        of its standard deviation.

    The other arguments are as in `approximate`. The runs of a fit in the `checkpoint` are used, but
    do not count towards n. Raises ValueError unless the space is `Inputs` without a `Seed`. Warns
    if more runs are needed, if the model cannot match the measurements or one of them is off, if
    the posterior presses on the prior's edge, and of inputs that cannot be told apart.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"rate": stats.uniform(0.1, 3)})
    >>> decay = lambda x: np.exp(-x * [1, 2])
    >>> found = mcdist.calibrate(decay, space, n=16, measured=[0.607, 0.368], noise=0.001, seed=0)
    >>> round(found.best["rate"], 2), round(float(found.samples["rate"].std()), 3)
    (0.5, 0.001)
    """
    given = None if data is None else read_given(data, basis_of(space))
    is_free = given is not None and checks.whole("n", n, low=0) == 0
    problem = Problem.check(
        None if is_free else Model.check(f, vectorized, on_failure, thread_safe),
        space,
        1 if is_free else n,
        job="approximate",
        given=given,
        method=method,
        round_size=round_size,
        bounds=Bounds.read(bounds, given.names if given else ()),
        seed=seed,
        tolerance=tolerance,
        batch_size=batch_size,
    )
    problem = calibrating(replace(problem, n=0) if is_free else problem, measured, noise)
    fit = carry_out(problem, lambda: nullcontext(client), checkpoint, reuse, progress)
    return calibration_of(fit, warns=True)


def calibrating(
    problem: Problem,
    measured: Any,
    noise: Any,
    names: Sequence[str] = (),
    curves: Mapping[str, str | None] | None = None,
) -> Problem:
    """The same, spent on these measurements. The outputs' `names` and `curves` may be known."""
    outputs = problem.given.outputs if problem.given else ()
    names = names or [output.name for output in outputs]
    shown = {own.name: own.along if own.axis else None for own in outputs if own.size}
    stated = (curves or {}).items()
    axes = {name: along for name, along in stated if along is not None and not shown.get(name)}
    found = read_measured(measured, noise, names, {**(curves or {}), **shown, **axes})
    if outputs and not axes:  # a table of runs does not say where a curve's entries lie
        placed(found, outputs)
    return problem.pursuing(GOAL, found.describe())
