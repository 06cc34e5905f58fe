"""The paper's schedule A_n^r (Theorem 2)."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.methods.method import Level, Levels, Method
from mcdist.methods.multilevel.lattices import check_points
from mcdist.methods.multilevel.levels import Scheduled, capped
from mcdist.util import ceilings, checks


@dataclass(frozen=True)
class Multilevel(Method):
    """The paper's A_n^r, whose levels double in points and in terms. `Optimized` does better.

    `order` is r, any number from 0 on, and defaults to the space's rate. "preasymptotic" means
    the p of the paper's bound for small n. Below n = 2^(⌈2r + 1⌉ + 1) there is no level: the
    result is then 0, with a warning.
    `points` is as for `Optimized`.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(2, 1), 64, method=Multilevel()).levels
    (Level(samples=8, terms=1), Level(samples=16, terms=2), Level(samples=32, terms=4))
    """

    order: float | Literal["preasymptotic"] | None = None
    points: Literal["independent", "lattice"] = "independent"

    def __post_init__(self) -> None:
        check_points(self.points)
        if self.order not in (None, "preasymptotic"):
            object.__setattr__(self, "order", checks.real("order", self.order, zero=True))


class _MultilevelAlgorithm(Scheduled, method=Multilevel, name="multilevel"):
    method: Multilevel

    def _rate_on(self, basis: Basis) -> float:
        if isinstance(self.method.order, float | int):
            return self.method.order
        order = basis.rate if self.method.order is None else basis.preasymptotic_rate
        if order is None:
            raise ValueError(
                f"{basis!r} has no known rate to take the order from. Give one, as in "
                "Multilevel(order=1), or use method='least-squares'."
            )
        return order

    def check(self, basis: Basis) -> None:
        super().check(basis)
        self._rate_on(basis)

    def schedule(self, basis: Basis, n: int) -> Levels:
        lag = math.ceil(2 * self._rate_on(basis) + 1)
        powers = range(lag, n.bit_length() - 1)
        return tuple(Level(2**j, capped(basis, 2 ** (j - lag))) for j in powers)

    def caveat(self, basis: Basis, n: int) -> str | None:
        if self.levels(basis, n):
            return None
        order = self._rate_on(basis)
        return (
            f"The multilevel method of order {order:g} has no level below n = "
            f"2^{math.ceil(2 * order + 2)}, so with n = {n} its approximation is 0. "
            "Raise n, lower the order, or use method='optimized'."
        )

    def bound(self, basis: Basis, n: int) -> float:
        if not basis.has_spectrum or not 1 <= n <= ceilings.RANK:
            return math.nan
        r, p = self._rate_on(basis), basis.preasymptotic_rate
        if p is not None and math.isclose(r, p):
            log_l = p * math.log(2 / n)
        else:  # the least L >= σ that falls by at most 2^r when its argument doubles
            k = np.arange(n.bit_length() + 1)
            log_l = np.max(basis.spectrum(n).log_sigma(-(-n // 2**k)) - r * k * math.log(2))
        log_bound = (r * math.ceil(2 * r + 3) + 1) * math.log(2) + log_l
        return math.exp(log_bound) if log_bound < 700 else math.inf
