"""Equal samples on every level."""

from dataclasses import dataclass

from mcdist.kernels import schedules
from mcdist.methods.levels import Scheduled
from mcdist.methods.method import Levels
from mcdist.methods.search import Choices, as_levels, choices, require_spectrum
from mcdist.spaces.space import Space

_MOST_LEVELS = 100


@dataclass(frozen=True)
class Constant(Scheduled):
    """The method of Wasilkowski and Woźniakowski: the same number of points on every level.

    It gets its best terms and number of levels, so that a comparison is fair. `Optimized` is never
    worse. Raises ValueError on a space without singular values.

    >>> levels = mcdist.plan(mcdist.spaces.MixedTorus(2, 1), 1000, method=Constant()).levels
    >>> len({level.samples for level in levels})
    1
    """

    _name = "constant"

    def _check(self, space: Space) -> None:
        require_spectrum(space, self._name)

    def _levels(self, space: Space, n: int) -> Levels:
        return constant_levels(choices(space, n), n)


def constant_levels(options: Choices, n: int) -> Levels:
    return as_levels(
        schedules.constant(options.terms, options.tails, options.start, n, _MOST_LEVELS)
    )
