"""The input that is ours to choose."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

from mcdist.distributions.kinds import Kind
from mcdist.util import checks

_MOST_COV = 0.5  # beyond it, a normal law gives a size the wrong sign too often


@dataclass(frozen=True)
class DesignVariable(Kind, family="design"):
    """An input of `Inputs` that `optimize` chooses, from `low` to `high`.

    What is built may scatter normally about the choice: by `std`, or by the share `cov` of the
    choice, its coefficient of variation. f's column holds the scattered value. Other jobs than
    `optimize` take the choice as uniform over the range, and say so.

    >>> mcdist.spaces.DesignVariable(4, 6, std=0.15)
    DesignVariable(low=4.0, high=6.0, std=0.15, cov=None)
    """

    low: float
    high: float
    std: float | None = None
    cov: float | None = None

    keys = ("design", "std", "cov")

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            end = getattr(self, name)
            if isinstance(end, bool) or not isinstance(end, numbers.Real):
                raise TypeError(f"The range of a design variable needs numbers, not {end!r}.")
            object.__setattr__(self, name, float(end))
        if not 0 < self.high - self.low < math.inf:
            raise ValueError(
                f"A design variable needs a finite range with its lower end first, not "
                f"{self.low:g} to {self.high:g}. For one value, write a constant or a law."
            )
        for name in ("std", "cov"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, checks.real(name, given, zero=True) or None)
        if self.std and self.cov:
            raise ValueError("Give a design variable std or cov, not both.")
        if self.cov and self.low <= 0:
            raise ValueError(
                f"cov is a share of the choice, so the range must lie above 0, not start at "
                f"{self.low:g}. Give std instead."
            )
        if self.cov and self.cov > _MOST_COV:
            raise ValueError(
                f"cov is a share of at most {_MOST_COV}, not {self.cov:g}. Write 5% as 0.05."
            )

    @classmethod
    def claims(cls, entry: Mapping[str, Any]) -> bool:
        return "design" in entry

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Self:
        ends = entry["design"]
        if not isinstance(ends, list) or len(ends) != 2:
            raise ValueError(f"design takes the two ends of a range, such as [4, 6], not {ends!r}.")
        return cls(ends[0], ends[1], entry.get("std"), entry.get("cov"))

    @property
    def words(self) -> str:
        words = f"ours to choose from {self.low:.8g} to {self.high:.8g}"
        if self.std:
            return f"{words}, with normal scatter of std {self.std:.6g}"
        return f"{words}, with normal scatter of {100 * self.cov:.6g}%" if self.cov else words

    def factor(self) -> Any:
        return _factor(self)


@lru_cache(maxsize=256)
def _factor(variable: DesignVariable) -> Any:
    # SciPy is slow to import.
    from mcdist.bases.marginals import Marginal
    from mcdist.distributions.polynomials import UNIFORM, Law
    from mcdist.distributions.scattered import scattered_uniform

    low, width = variable.low, variable.high - variable.low
    law: Law = UNIFORM
    if variable.std:
        law = scattered_uniform(variable.std / width, 0.0)
    elif variable.cov:
        law = scattered_uniform(variable.cov * low / width, variable.cov)
    return Marginal(law, low, width)
