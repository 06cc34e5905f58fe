"""`optimize`."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from typing import Any, Literal

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.task import Wish
from mcdist.api.data import read_given
from mcdist.api.problem import Problem
from mcdist.api.running import carry_out
from mcdist.methods.method import Method
from mcdist.results.optimum import GOAL, Optimum, optimum_of
from mcdist.simulators.model import Model
from mcdist.spaces.space import Space, basis_of
from mcdist.util import checks
from mcdist.util.arrays import Array


def optimize(
    f: Callable[[Array], Any],
    space: Space,
    n: float,
    *,
    minimize: str | int | None = None,
    maximize: str | int | None = None,
    above: Any = None,
    below: Any = None,
    risk: Any = None,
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
) -> Optimum:
    """The best choice of the space's `DesignVariable`s that is safe enough, from n values of f.

    `minimize` or `maximize` is an output, by name or index, whose mean over the uncertain inputs
    counts. `above` and `below` say what breaks a limit, as in `probability`. `risk` is the largest
    probability allowed for each limit: a number, a sequence with an entry for each output or for
    each limit, or a mapping by output. The upper end of each 95% interval keeps it. With nothing
    uncertain no risk is needed, and the design that is returned was run and kept the limits.

    The other arguments are as in `approximate`, with two differences. `tolerance` stops once
    further runs are not expected to gain that share of the value. And the runs of a fit in the
    `checkpoint` are used, but do not count towards n.

    Raises ValueError for a space without a design variable, or with a `Seed`. Warns if no design
    is safe enough, and then gives the safest. Also warns if the optimum lies at the end of a range,
    or if more runs are needed.

    >>> from scipy import stats
    >>> area, load = mcdist.spaces.DesignVariable(1, 5), stats.norm(400, 40)
    >>> space = mcdist.spaces.Inputs({"area": area, "load": load})
    >>> bar = lambda x: np.column_stack([x[:, 0], x[:, 1] / x[:, 0]])
    >>> best = mcdist.optimize(bar, space, 20, minimize=0, above=[None, 235], risk=1e-3, seed=0)
    >>> round(best.design["area"], 2)
    2.23
    """
    given = None if data is None else read_given(data, basis_of(space))
    names = [output.name for output in given.outputs] if given else []
    wish = Wish.read(minimize, maximize, above, below, risk, names)
    if checkpoint is None:  # or else the first round would be lost
        wish.check_names(names)
    is_free = given is not None and checks.whole("n", n, low=0) == 0
    problem = Problem.check(
        None if is_free else Model.check(f, vectorized, on_failure, thread_safe),
        space,
        1 if is_free else n,
        job="approximate",
        method=method,
        seed=seed,
        tolerance=tolerance,
        batch_size=batch_size,
        round_size=round_size,
        given=given,
        bounds=Bounds.read(bounds, given.names if given else ()),
    )
    problem = designing(replace(problem, n=0) if is_free else problem, wish)
    fit = carry_out(problem, lambda: nullcontext(client), checkpoint, reuse, progress)
    return optimum_of(fit, warns=True)


def designing(problem: Problem, wish: Wish) -> Problem:
    """The same, with its runs spent on the best design."""
    problem, basis = problem.pursuing(GOAL, wish.describe()), problem.basis
    wish.check([basis.names[axis] for axis in Choices(basis).uncertain])
    if problem.given is not None and problem.given.outputs:
        wish.on(problem.given.outputs)
    return problem
