"""Integration with a surrogate as the control variate."""

import math
from dataclasses import dataclass
from typing import cast

from mcdist.methods.method import Approximator, Integrator, Levels, Mean, Method, Rule
from mcdist.methods.names import look_up
from mcdist.parallel.run import Run
from mcdist.spaces.space import Space


@dataclass(frozen=True)
class ControlVariate(Integrator):
    """The exact integral of a surrogate from half of the budget, plus a rule for what it misses.

    The rule gets all that the surrogate leaves of the budget, at fresh points, so the result is
    unbiased. Both parts can be given by name. `rule` defaults to "sobol" after "adaptive", and
    otherwise to "direct", which after "multilevel" is the paper's Q_n^r. Raises ValueError if a
    part is of the wrong kind.

    >>> ControlVariate("least-squares", "sobol")
    ControlVariate(approximation=LeastSquares(terms=None), rule=Sobol())
    """

    approximation: Method | str
    rule: Method | str | None = None
    _name = "control-variate"

    def __post_init__(self) -> None:
        approximation = look_up(self.approximation)
        rule = look_up(self.rule or ("sobol" if approximation._name == "adaptive" else "direct"))
        if not isinstance(approximation, Approximator) or not isinstance(rule, Rule):
            raise ValueError(
                "ControlVariate takes an approximation method and then a rule, such as "
                f"('optimized', 'sobol'), not ({approximation._name!r}, {rule._name!r})."
            )
        object.__setattr__(self, "approximation", approximation)
        object.__setattr__(self, "rule", rule)

    @property
    def _first(self) -> Approximator:
        return cast(Approximator, self.approximation)

    @property
    def _second(self) -> Rule:
        return cast(Rule, self.rule)

    @property
    def _label(self) -> str:
        return f"{self._first._label} + {self._second._label}"

    def _check(self, space: Space) -> None:
        self._first._check(space)
        self._second._check(space)
        space.integrals(1)  # a user's own space may not know them

    def _least_budget(self, space: Space) -> int:
        second = self._second._least_budget(space)
        return max(self._first._least_budget(space) + second, 2 * second)

    def _half(self, space: Space, n: int) -> int:
        return max(n // 2, self._first._least_budget(space))

    def _levels(self, space: Space, n: int) -> Levels:
        return self._first._levels(space, self._half(space, n))

    def _caveat(self, space: Space, n: int) -> str | None:
        return self._first._caveat(space, self._half(space, n))

    def _integrate(self, run: Run, space: Space, n: int) -> Mean:
        before = run.evaluator.evaluations
        control = self._first._control(run, space, self._half(space, n))
        terms = len(control.span) if self._levels(space, n) else 0
        run.status("the mean")
        rest = self._second._residual_mean(
            run, space, n - run.evaluator.evaluations + before, control
        )
        return rest._replace(value=control.mean + rest.value, terms=terms)

    def _worst_case(self, space: Space, n: int) -> float:
        if self._second._name != "direct":
            return math.nan
        levels = self._levels(space, n)
        left = n - sum(level.samples for level in levels)
        if not levels:
            return self._second._worst_case(space, left)
        return self._first._worst_case(space, self._half(space, n)) / math.sqrt(left)

    def _bound(self, space: Space, n: int) -> float:
        if self._second._name != "direct":
            return math.nan
        return self._first._bound(space, n // 2) / math.sqrt(n // 2)
