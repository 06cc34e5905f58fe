"""A schedule that the user writes down."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from mcdist.bases.basis import Basis
from mcdist.methods.method import Level, Levels, Method
from mcdist.methods.multilevel.lattices import check_points
from mcdist.methods.multilevel.levels import Scheduled
from mcdist.util import ceilings, checks


@dataclass(frozen=True)
class Schedule(Method):
    """The multilevel method on your own levels: pairs (samples, terms), with terms never falling.

    Raises ValueError if they fall, and a run does if the samples add up to more than n.
    `points` is as for `Optimized`.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(1, 1), method=Schedule([(4, 1), (40, 5)])).evaluations
    44
    """

    levels: Sequence[tuple[int, int]]
    points: Literal["independent", "lattice"] = "independent"

    def __post_init__(self) -> None:
        check_points(self.points)
        try:
            pairs = [(samples, terms) for samples, terms in self.levels]
        except (TypeError, ValueError):
            raise TypeError(
                f"A schedule is a list of pairs (samples, terms), not {self.levels!r}."
            ) from None
        levels = tuple(
            (
                checks.whole("samples", n, high=ceilings.BUDGET),
                checks.whole("terms", m, high=ceilings.TERMS),
            )
            for n, m in pairs
        )
        if not levels or any(a[1] > b[1] for a, b in pairwise(levels)):
            raise ValueError(f"A schedule needs levels whose terms never fall, not {list(levels)}.")
        object.__setattr__(self, "levels", levels)


class _ScheduleAlgorithm(Scheduled, method=Schedule, name="schedule"):
    method: Schedule

    def check(self, basis: Basis) -> None:
        super().check(basis)
        basis.check_terms(self.method.levels[-1][1])

    def least_budget(self, basis: Basis) -> int:
        return sum(samples for samples, _ in self.method.levels)

    def schedule(self, basis: Basis, n: int) -> Levels:
        return tuple(Level(*pair) for pair in self.method.levels)
