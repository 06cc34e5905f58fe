"""Equal samples on every level."""

from dataclasses import dataclass
from typing import Literal

from mcdist.bases.basis import Basis
from mcdist.compiled import level_search
from mcdist.methods.method import Levels, Method
from mcdist.methods.multilevel.lattices import check_points
from mcdist.methods.multilevel.levels import Scheduled
from mcdist.methods.multilevel.schedule_search import Choices, as_levels, choices, require_spectrum

_MOST_LEVELS = 100


@dataclass(frozen=True)
class Constant(Method):
    """The method of Wasilkowski and Woźniakowski: the same number of points on every level.

    It gets its best terms and number of levels, so that a comparison is fair. `Optimized` is never
    worse. Raises ValueError on a space without singular values.
    `points` is as for `Optimized`.

    >>> levels = mcdist.plan(mcdist.spaces.MixedTorus(2, 1), 1000, method=Constant()).levels
    >>> len({level.samples for level in levels})
    1
    """

    points: Literal["independent", "lattice"] = "independent"

    def __post_init__(self) -> None:
        check_points(self.points)


class _ConstantAlgorithm(Scheduled, method=Constant, name="constant"):
    def check(self, basis: Basis) -> None:
        super().check(basis)
        require_spectrum(basis, self.name)

    def schedule(self, basis: Basis, n: int) -> Levels:
        return constant_levels(choices(basis, n), n)


def constant_levels(options: Choices, n: int) -> Levels:
    return as_levels(
        level_search.constant(options.terms, options.tails, options.start, n, _MOST_LEVELS)
    )
