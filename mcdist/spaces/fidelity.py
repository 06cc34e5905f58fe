"""The input that chooses between a model's coarse and fine settings."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any, Self

from mcdist.bases.fidelities import Fidelities
from mcdist.distributions.kinds import Kind
from mcdist.util import checks, headings
from mcdist.util.display import listed

_MOST_LEVELS = 8


@dataclass(frozen=True)
class Fidelity(Kind, family="fidelity"):
    """An input of `Inputs` for a model with cheaper, coarser settings, such as of its mesh.

    `levels` are two to eight numbers or names, from coarse to fine. f gets the number, or the index
    of the name. `cost` is that of a run at each, in any unit. `n` then counts cost, in runs of the
    finest, and the runs are shared among the levels by what each is seen to add. All figures are
    for the finest, which points and given runs without this column mean too. Raises ValueError
    unless the levels differ and their costs rise.

    >>> from scipy import stats
    >>> steps = mcdist.spaces.Fidelity([10, 1000], cost=[0.05, 1])
    >>> space = mcdist.spaces.Inputs({"rate": stats.uniform(0, 1), "steps": steps})
    >>> f = lambda x: (1 + x[:, 0] / x[:, 1]) ** x[:, 1]
    >>> round(mcdist.approximate(f, space, n=10, seed=0).mean, 2)
    1.72
    """

    levels: Sequence[float] | Sequence[str]
    _: KW_ONLY
    cost: Sequence[float]

    keys = ("fidelity", "cost")

    def __post_init__(self) -> None:
        levels = _checked_levels(_listed("levels", self.levels))
        cost = tuple(checks.real("A level's cost", own) for own in _listed("cost", self.cost))
        if len(cost) != len(levels):
            raise ValueError(
                f"There are {len(levels)} levels and {len(cost)} costs. Give one cost for each."
            )
        if any(coarser >= finer for coarser, finer in pairwise(cost)):
            raise ValueError(
                f"Each level must cost more than the one before, unlike {list(cost)}. List the "
                "levels from coarse to fine, and their costs in the same order."
            )
        object.__setattr__(self, "levels", levels)
        object.__setattr__(self, "cost", cost)

    @classmethod
    def claims(cls, entry: Mapping[str, Any]) -> bool:
        return "fidelity" in entry or ("cost" in entry and "distribution" not in entry)

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Self:
        if missing := [key for key in cls.keys if key not in entry]:
            raise ValueError(
                f"The key {missing[0]!r} is missing. Write the levels from coarse to fine, as in "
                "{ fidelity = [20, 60], cost = [0.05, 1] }."
            )
        return cls(entry["fidelity"], cost=entry["cost"])

    def describe(self) -> dict[str, Any]:
        return {"options": {"levels": list(self.levels), "cost": list(self.cost)}}

    @property
    def _fidelities(self) -> Fidelities:
        return Fidelities.of("", 0, self.levels, self.cost)

    @property
    def words(self) -> str:
        own = self._fidelities
        costs = listed([f"{cost:.3g}" for cost in own.costs], _MOST_LEVELS)
        return f"the levels {listed(own.labels, _MOST_LEVELS)}, whose runs cost {costs}"

    @property
    def default(self) -> float:
        return float(self._fidelities.values[-1])

    def factor(self) -> Any:
        from mcdist.bases.marginals import Marginal, constant_law  # SciPy is slow to import

        return Marginal(constant_law(), self.default)


def _listed(name: str, given: object) -> list[Any]:
    if isinstance(given, str | Mapping | set) or not isinstance(given, Iterable):
        raise TypeError(f"The {name} must be a list, from coarse to fine, not {given!r}.")
    return list(given)


def _checked_levels(given: list[Any]) -> tuple[Any, ...]:
    if not 2 <= len(given) <= _MOST_LEVELS:
        raise ValueError(
            f"A fidelity has from 2 to {_MOST_LEVELS} levels, not {len(given)}. For one level, "
            "use a constant."
        )
    if all(isinstance(level, str) for level in given):
        names = tuple(str(level).strip() for level in given)
        if not all(names) or len({headings.exact(name) for name in names}) < len(names):
            raise ValueError(f"A level's name is empty or repeated in {given}. Name each once.")
        return names
    if not all(map(_is_number, given)):
        raise TypeError(f"The levels must be all finite numbers or all names, not {given}.")
    if any(math.isclose(low, high, rel_tol=1e-5) for low, high in pairwise(sorted(given))):
        raise ValueError(f"A level is repeated in {given}. List each once.")
    return tuple(map(float, given))


def _is_number(level: object) -> bool:
    return isinstance(level, numbers.Real) and not isinstance(level, bool) and math.isfinite(level)
