"""A goal that users ask for by name, on top of the runs that a fit already has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from mcdist.analysis.limits import Limit
from mcdist.bases.basis import Basis
from mcdist.learning.goal import Goal, Setting
from mcdist.results.approximation import approximation_of
from mcdist.results.fit import Fit
from mcdist.results.outcome import Outcome
from mcdist.surrogates.posterior import Posterior
from mcdist.util.outputs import Output

JOBS: dict[str, type["Job"]] = {}  # by their names in calls and checkpoints


class Job(Goal):
    """A subclass joins `JOBS` by naming itself.

    It then works with programs, clusters, checkpoints, given runs, `ask` and `tell`. Its `options`
    are JSON, since a checkpoint keeps them. `limits` and `outputs` take the number of f's values.
    A job `is_bygone` if another call wants only the fit to its runs.
    """

    name: ClassVar[str]
    runs: ClassVar[str]  # where they go, in words for users, as "runs near the limits"
    aims = True

    def __init_subclass__(cls, name: str) -> None:
        cls.name, JOBS[name] = name, cls

    def __init__(
        self,
        setting: Setting,
        options: Mapping[str, Any],
        limits: Callable[[int], Sequence[Limit]],
        outputs: Callable[[int], Sequence[Output]],
        is_bygone: bool = False,
    ) -> None:
        super().__init__(setting)
        self.options, self.limits, self.outputs = options, limits, outputs
        self.is_bygone = is_bygone

    @classmethod
    def check(cls, basis: Basis, n: int) -> None:
        """Refuse a request before any run is paid for."""

    def outcome(self, posterior: Posterior) -> Outcome | None:
        """What it has found beside the fit. That is saved with it, and `load` gives `result`."""
        return None

    @classmethod
    def result(cls, fit: Fit, *, is_final: bool) -> Any:
        """What the user gets. Until the last value is in, a poor result is no cause to warn."""
        return approximation_of(fit.announced() if is_final else fit)
