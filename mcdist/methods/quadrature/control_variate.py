"""Integration with a surrogate as the control variate."""

import math
from dataclasses import dataclass
from typing import cast

from mcdist.bases.basis import Basis
from mcdist.methods.adaptive import Regression
from mcdist.methods.method import Approximator, Integrator, Levels, Mean, Method, Rule, algorithm_of
from mcdist.methods.names import look_up
from mcdist.parallel.run import Run


@dataclass(frozen=True)
class ControlVariate(Method):
    """The exact integral of a surrogate from half of the budget, plus a rule for its residual.

    The rule gets all that the surrogate leaves of the budget, at fresh points, so the result is
    unbiased. Both parts can be given by name. `rule` defaults to "sobol" after "adaptive", and
    otherwise to "direct", which after "multilevel" is the paper's Q_n^r. Raises ValueError if a
    part is of the wrong kind.

    >>> ControlVariate("least-squares", "sobol")
    ControlVariate(approximation=LeastSquares(terms=None), rule=Sobol())
    """

    approximation: Method | str
    rule: Method | str | None = None

    def __post_init__(self) -> None:
        approximation = algorithm_of(look_up(self.approximation))
        usual = "sobol" if approximation.name in ("adaptive", "blend") else "direct"
        rule = algorithm_of(look_up(self.rule or usual))
        if not isinstance(approximation, Approximator) or not isinstance(rule, Rule):
            raise ValueError(
                "ControlVariate takes an approximation method and then a rule, such as "
                f"('optimized', 'sobol'), not ({approximation.name!r}, {rule.name!r})."
            )
        object.__setattr__(self, "approximation", approximation.method)
        object.__setattr__(self, "rule", rule.method)


class ControlVariateAlgorithm(Integrator, method=ControlVariate, name="control-variate"):
    method: ControlVariate

    @property
    def first(self) -> Approximator:
        return cast(Approximator, algorithm_of(look_up(self.method.approximation)))

    @property
    def second(self) -> Rule:
        return cast(Rule, algorithm_of(look_up(self.method.rule)))

    @property
    def label(self) -> str:
        return f"{self.first.label} + {self.second.label}"

    def check(self, basis: Basis) -> None:
        self.first.check(basis)
        self.second.check(basis)
        basis.span(1).integrals()  # a user's own space may not know them

    def least_budget(self, basis: Basis) -> int:
        second = self.second.least_budget(basis)
        return max(self.first.least_budget(basis) + second, 2 * second)

    def _half(self, basis: Basis, n: int) -> int:
        return max(n // 2, self.first.least_budget(basis))

    def levels(self, basis: Basis, n: int) -> Levels:
        return self.first.levels(basis, self._half(basis, n))

    def caveat(self, basis: Basis, n: int) -> str | None:
        return self.first.caveat(basis, self._half(basis, n))

    def integrate(self, run: Run, basis: Basis, n: int) -> Mean:
        if basis.fidelities is not None and isinstance(self.first, Regression):
            from mcdist.methods.quadrature.fidelities import multilevel_mean  # SciPy is slow

            return multilevel_mean(self.first, run, basis, n)
        before = run.evaluator.evaluations
        control = self.first.control(run, basis, self._half(basis, n))
        terms = len(control.span) if self.levels(basis, n) else 0
        run.status("the mean")
        rest = self.second.residual_mean(
            run, basis, n - run.evaluator.evaluations + before, control
        )
        return rest._replace(value=control.mean + rest.value, terms=terms)

    def worst_case(self, basis: Basis, n: int) -> float:
        if self.second.name != "direct":
            return math.nan
        levels = self.levels(basis, n)
        left = n - sum(level.samples for level in levels)
        if not levels:
            return self.second.worst_case(basis, left)
        return self.first.worst_case(basis, self._half(basis, n)) / math.sqrt(left)

    def bound(self, basis: Basis, n: int) -> float:
        if self.second.name != "direct":
            return math.nan
        return self.first.bound(basis, n // 2) / math.sqrt(n // 2)
