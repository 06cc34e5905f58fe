"""A goal that users ask for by name, on top of the runs that a fit already has."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

from mcdist.analysis.limits import Limit
from mcdist.bases.basis import Basis
from mcdist.learning.goal import Goal, Setting
from mcdist.results.approximation import approximation_of
from mcdist.results.fit import Fit

JOBS: dict[str, type["Job"]] = {}  # by their names in calls and checkpoints


class Job(Goal):
    """A subclass joins `JOBS` by naming itself.

    It then works with programs, clusters, checkpoints, given runs, `ask` and `tell`. Its `options`
    are JSON, since a checkpoint keeps them. `limits` takes the number of outputs.
    """

    name: ClassVar[str]
    runs: ClassVar[str]  # where they go, in words for users, as "runs near the limits"

    def __init_subclass__(cls, name: str) -> None:
        cls.name, JOBS[name] = name, cls

    def __init__(
        self,
        setting: Setting,
        options: Mapping[str, Any],
        limits: Callable[[int], Sequence[Limit]],
    ) -> None:
        super().__init__(setting)
        self.options, self.limits = options, limits

    @classmethod
    def check(cls, basis: Basis, n: int) -> None:
        """Refuse a request before any run is paid for."""

    @classmethod
    def result(cls, fit: Fit, *, is_final: bool) -> Any:
        """What the user gets. Until the last value is in, a poor result is no cause to warn."""
        return approximation_of(fit.announced() if is_final else fit)
