"""The paper's schedule Q_m (Theorem 3)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal

from mcdist.bases.basis import Basis
from mcdist.methods.method import Level, Levels, Method
from mcdist.methods.multilevel.lattices import check_points
from mcdist.methods.multilevel.levels import Scheduled, capped
from mcdist.util import checks


@dataclass(frozen=True)
class Nested(Method):
    """The paper's Q_m, with the largest m = 2^k within the budget. It needs no unit ball.

    `epsilon(m)`, for m from 0 on, is a falling bound on ‖f − P_m f‖². The mean squared error is
    then at most 2 epsilon(m). Without such a bound, use `Optimized`. Raises ValueError if
    epsilon rises or is not positive.
    `points` is as for `Optimized`.

    >>> method = Nested(lambda m: 1 / (m + 1) ** 2)
    >>> mcdist.plan(mcdist.spaces.MixedTorus(1, 1), 30, method=method).levels
    (Level(samples=8, terms=1), Level(samples=12, terms=2))
    """

    epsilon: Callable[[int], float]
    points: Literal["independent", "lattice"] = "independent"

    def __post_init__(self) -> None:
        check_points(self.points)
        if not callable(self.epsilon):
            raise TypeError(
                f"epsilon must be a function of m, such as lambda m: 1 / (m + 1), "
                f"not {self.epsilon!r}."
            )


class _NestedAlgorithm(Scheduled, method=Nested, name="nested"):
    method: Nested

    def _all_levels(self, basis: Basis) -> Iterator[Level]:
        for k in count():
            m = 2**k
            before, after = (
                checks.real(f"epsilon({i})", self.method.epsilon(i)) for i in (m // 2, m)
            )
            if after > before:
                raise ValueError(f"epsilon must fall, but rises from m = {m // 2} to m = {m}.")
            yield Level(2 * m * math.ceil(before / after * (1 - 1e-14)), m)
            if m >= (basis.size or math.inf):
                return

    def least_budget(self, basis: Basis) -> int:
        return next(self._all_levels(basis)).samples

    def schedule(self, basis: Basis, n: int) -> Levels:
        levels = []
        for samples, m in self._all_levels(basis):
            n -= samples
            if n < 0:
                break
            levels.append(Level(samples, capped(basis, m)))
        return tuple(levels)
