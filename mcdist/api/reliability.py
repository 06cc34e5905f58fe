"""`probability`."""

from collections.abc import Callable
from contextlib import nullcontext
from os import PathLike
from typing import Any, Literal

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.limits import Limits
from mcdist.api.data import read_given
from mcdist.api.problem import Problem
from mcdist.api.running import carry_out
from mcdist.methods.method import Method
from mcdist.results.approximation import Approximation, approximation_of
from mcdist.results.fit import Fit
from mcdist.results.probability import Probability, probability_of
from mcdist.simulators.model import Model
from mcdist.spaces.space import Space, basis_of
from mcdist.util import checks
from mcdist.util.arrays import Array


def probability(
    f: Callable[[Array], Any],
    space: Space,
    n: float,
    *,
    above: Any = None,
    below: Any = None,
    count_failed: bool = False,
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
) -> Probability[Approximation]:
    """The probability that f lies above `above` or below `below`, from n values near the limits.

    The values come in about nine rounds, and all of a round can run at once. They reach at least
    as far into the inputs' tails as the failures lie. `above`, `below` and `count_failed` are as in
    `Approximation.probability`; the last implies `on_failure="skip"`. The other arguments are as in
    `approximate`, with two differences. `tolerance` stops once the 95% interval is at most that
    share of the value wide. And the runs of a fit in the `checkpoint` are used, but do not count
    towards n.

    Raises ValueError unless the space is `Inputs`. Warns if no run has come near a limit: the
    result is then a bound.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"strength": stats.norm(4, 0.6), "load": stats.norm(2, 0.8)})
    >>> found = mcdist.probability(lambda x: x[:, 0] - x[:, 1], space, n=16, below=0, seed=0)
    >>> round(found.value, 3)
    0.023
    """
    limits = Limits.read(above, below, count_failed)
    given = None if data is None else read_given(data, basis_of(space))
    if checkpoint is None:  # or else the first round would be lost
        limits.check_names([output.name for output in given.outputs] if given else [])
    stated = Bounds.read(bounds, given.names if given else ())
    fit: Fit
    if given is not None and checks.whole("n", n, low=0) == 0:
        fit = Fit.of_given(basis_of(space), given, method, client, progress, stated)
        fit = fit.with_limits(limits)
    else:
        options: dict[str, Any] = {"seed": seed, "tolerance": tolerance, "batch_size": batch_size}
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
        ).near(limits)
        fit = carry_out(problem, lambda: nullcontext(client), checkpoint, reuse, progress)
    return probability_of(approximation_of(fit.announced()), fit, fit.limits)
