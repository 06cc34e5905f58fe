"""What a run will do and achieve, known before f is called."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

from mcdist.bases.basis import Basis
from mcdist.methods import defaults
from mcdist.methods.method import Algorithm, Approximator, Levels, Method, algorithm_of
from mcdist.methods.multilevel.explicit import Schedule
from mcdist.methods.multilevel.lattices import POINTS, cut, is_torus
from mcdist.methods.multilevel.levels import Scheduled
from mcdist.methods.multilevel.work import operations
from mcdist.methods.quadrature.control_variate import ControlVariateAlgorithm
from mcdist.spaces.space import Space, basis_of
from mcdist.util import ceilings, checks
from mcdist.util.display import Summarised, numbers


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summarised):
    """The result of `plan`, for the budget `n`. A figure that is not known is NaN.

    >>> mcdist.plan(mcdist.spaces.MixedTorus(1, 1), 16, method="multilevel").levels
    (Level(samples=8, terms=1),)
    """

    space: Space
    method: Method
    n: int

    @property
    def _algorithm(self) -> Algorithm:
        return algorithm_of(self.method)

    @property
    def _basis(self) -> Basis:
        return basis_of(self.space)

    @cached_property
    def levels(self) -> Levels:
        """Pairs (samples, terms). For an integral, those of its control variate."""
        return self._algorithm.levels(self._basis, self.n)

    @property
    def evaluations(self) -> int:
        """The most values of f that the run takes."""
        approximates = isinstance(self._algorithm, Approximator)
        return sum(level.samples for level in self.levels) if approximates else self.n

    @cached_property
    def worst_case_error(self) -> float:
        """The largest root mean square error on the unit ball.

        It is exact for approximation. With a control variate it is the surrogate's over the root
        of the points left: an upper bound, since the rule is exact on constants.

        On lattices it is that of independent points on the same levels, which is not exact there:
        see "Random lattices" in docs/mathematics.md.
        """
        return self._algorithm.worst_case(self._basis, self.n)

    @cached_property
    def bound(self) -> float:
        """The paper's bound on the worst-case error, for `Multilevel`."""
        return self._algorithm.bound(self._basis, self.n)

    @cached_property
    def lower_bound(self) -> float:
        """σ(2n)/√2, below which no approximation from n values can bring the worst case."""
        rank = 2 * self.n
        if not (isinstance(self._algorithm, Approximator) and self._basis.has_spectrum):
            return math.nan
        if self._basis.at_most(rank) > ceilings.RANK:
            return math.nan
        return math.exp(self._basis.spectrum(rank).log_sigma(rank)) / math.sqrt(2)

    def _summary(self) -> tuple[str, dict[str, str]]:
        rows = {
            f"level {k}": f"{n:,} points" + (f", {m:,} terms" if m else "")
            for k, (n, m) in enumerate(self.levels, 1)
        }
        rows = rows or {"levels": "none: n is too small, or the method has none"}
        rows["evaluations"] = f"{self.evaluations:,}"
        figures = {
            "worst-case error": self.worst_case_error,
            "the paper's bound": self.bound,
            "lower bound": self.lower_bound,
        }
        rows |= {key: numbers(value, 4) for key, value in figures.items() if not math.isnan(value)}
        rows |= self._on_points()
        return f"Plan for {self._algorithm.label} on {self.space!r} with n = {self.n:,}", rows

    def _on_points(self) -> dict[str, str]:
        """The work of each kind of points that suits the space, and what lattices change."""
        first = self._algorithm
        first = first.first if isinstance(first, ControlVariateAlgorithm) else first
        if not (isinstance(first, Scheduled) and self.levels):
            return {}
        rows = {}
        if first.points == "lattice" and any(cut(level, self._basis.d)[1] for level in self.levels):
            rows["on lattices"] = "the worst case is a mean over seeds, and rare runs carry it"
            rows["it is not exact"] = (
                "for frequencies past half a lattice's size, or if m parts a cosine from its sine"
            )
        for points in POINTS if is_torus(self._basis) else POINTS[:1]:
            work = operations(self.levels, self._basis.d, points)
            rows[f"work, {points} points"] = f"about {work:.1e} multiply-adds, without f"
        return rows


def plan(
    space: Space,
    n: float | None = None,
    *,
    error: float | None = None,
    method: Method | str | None = None,
    job: str = "approximate",
) -> Plan:
    """The levels and the worst-case error for a budget `n`, or the least n for an `error`.

    `job` is "approximate" or "integrate". Raises ValueError unless exactly one of `n` and `error`
    is given, or if no budget within the limit reaches the error.

    >>> space = mcdist.spaces.MixedTorus(d=4, r=2)
    >>> mcdist.plan(space, error=1e-3).worst_case_error <= 1e-3
    True
    """
    basis = basis_of(space)
    chosen = defaults.choose(method, basis, job)
    if n is None and error is None and isinstance(chosen.method, Schedule):
        n = chosen.least_budget(basis)
    if (n is None) == (error is None):
        raise ValueError("Give either a budget n or a wanted error.")
    if error is not None:
        n = _least_budget(basis, chosen, checks.real("error", error))
    budget = checks.whole("n", n, high=ceilings.BUDGET)
    defaults.check_budget(chosen, basis, budget)
    result = Plan(space, chosen.method, budget)
    result.levels  # noqa: B018 - a schedule past the limits is refused now
    return result


def _least_budget(basis: Basis, method: Algorithm, error: float) -> int:
    low = high = method.least_budget(basis)
    while not (reached := method.worst_case(basis, high)) <= error:
        if math.isnan(reached):
            raise ValueError(
                f"The worst-case error of {method.label} on {basis!r} is not known, so give n. "
                "It is known for 'optimized' on a space with singular values."
            )
        if high == ceilings.BUDGET:
            raise ValueError(
                f"Even n = {ceilings.BUDGET:,}, the limit, gives only an error of {reached:.3g}. "
                "Ask for a larger error."
            )
        low, high = high + 1, min(4 * high, ceilings.BUDGET)
    budgets = range(low, high)
    return low + bisect_left(budgets, True, key=lambda n: method.worst_case(basis, n) <= error)
