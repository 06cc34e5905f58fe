"""The paper's schedule A_n^r (Theorem 2)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcdist.base import checks, limits
from mcdist.methods.levels import Scheduled, capped
from mcdist.methods.method import Level, Levels
from mcdist.spaces.space import Space


@dataclass(frozen=True)
class Multilevel(Scheduled):
    """The paper's A_n^r, whose levels double in points and in terms. `Optimized` does better.

    `order` is r, any number from 0 on, and defaults to the space's rate. "preasymptotic" means
    the p of the paper's bound for small n. Below n = 2^(⌈2r + 1⌉ + 1) there is no level: the
    result is then 0, with a warning.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(2, 1), 64, method=Multilevel()).levels
    (Level(samples=8, terms=1), Level(samples=16, terms=2), Level(samples=32, terms=4))
    """

    order: float | Literal["preasymptotic"] | None = None
    _name = "multilevel"

    def __post_init__(self) -> None:
        if self.order not in (None, "preasymptotic"):
            object.__setattr__(self, "order", checks.real("order", self.order, zero=True))

    def _order(self, space: Space) -> float:
        if isinstance(self.order, float | int):
            return self.order
        order = space._rate if self.order is None else space._preasymptotic_rate
        if order is None:
            raise ValueError(
                f"{space!r} has no known rate to take the order from. Give one, as in "
                "Multilevel(order=1), or use method='least-squares'."
            )
        return order

    def _check(self, space: Space) -> None:
        self._order(space)

    def _levels(self, space: Space, n: int) -> Levels:
        lag = math.ceil(2 * self._order(space) + 1)
        powers = range(lag, n.bit_length() - 1)
        return tuple(Level(2**j, capped(space, 2 ** (j - lag))) for j in powers)

    def _caveat(self, space: Space, n: int) -> str | None:
        if self._levels(space, n):
            return None
        order = self._order(space)
        return (
            f"The multilevel method of order {order:g} has no level below n = "
            f"2^{math.ceil(2 * order + 2)}, so with n = {n} its approximation is 0. "
            "Raise n, lower the order, or use method='optimized'."
        )

    def _bound(self, space: Space, n: int) -> float:
        if not space._has_spectrum or not 1 <= n <= limits.RANK:
            return math.nan
        r, p = self._order(space), space._preasymptotic_rate
        if p is not None and math.isclose(r, p):
            log_l = p * math.log(2 / n)
        else:  # the least L >= σ that falls by at most 2^r when its argument doubles
            k = np.arange(n.bit_length() + 1)
            log_l = np.max(space._spectrum(n).log_sigma(-(-n // 2**k)) - r * k * math.log(2))
        log_bound = (r * math.ceil(2 * r + 3) + 1) * math.log(2) + log_l
        return math.exp(log_bound) if log_bound < 700 else math.inf
