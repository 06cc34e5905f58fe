"""What a method is: an approximator gives a surrogate, and an integrator gives a mean."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeAlias

from mcdist.base.arrays import Array
from mcdist.parallel.run import Run
from mcdist.spaces.space import Space
from mcdist.spaces.span import Expansion


class Level(NamedTuple):
    samples: int
    terms: int


Levels: TypeAlias = tuple[Level, ...]


class Validation(NamedTuple):
    """Values (k, q), and what the surrogate predicts for each when it is left out."""

    values: Array
    predictions: Array


class Surrogate(NamedTuple):
    expansion: Expansion
    error: Array  # the estimated L2 error of each output
    validation: Validation | None = None
    notes: tuple[str, ...] = ()  # what the design of given runs cannot show
    drawn: tuple[Array, Array] | None = None  # points and values, where the method held them all


class Mean(NamedTuple):
    value: Array
    standard_error: Array
    freedom: int  # the degrees of freedom of the standard error
    terms: int = 0  # of the control variate

    def agrees(self, other: "Mean") -> bool:
        allowed = 4 * (self.standard_error + other.standard_error) + 1e-9 * abs(self.value)
        return bool((abs(self.value - other.value) <= allowed).all())


@dataclasses.dataclass(frozen=True)
class Method(ABC):
    """The base of all methods. Their fields are their options."""

    _name: ClassVar[str]

    def _check(self, space: Space) -> None:  # noqa: B027 - most methods suit every space
        """Refuse a space that this method does not suit, and name one that does."""

    def _least_budget(self, space: Space) -> int:
        return 1

    @abstractmethod
    def _levels(self, space: Space, n: int) -> Levels:
        """The points and terms that a budget of n leads to, as far as that is known in advance."""

    def _caveat(self, space: Space, n: int) -> str | None:
        """What the user should be warned of before the run."""
        return None

    def _worst_case(self, space: Space, n: int) -> float:
        """The largest root mean square error on the unit ball, or NaN if it is not known."""
        return math.nan

    def _bound(self, space: Space, n: int) -> float:
        """The paper's bound on the worst case, or NaN."""
        return math.nan

    @property
    def _label(self) -> str:
        """The name, with any options."""
        options = [f"{k}={v}" for k, v in self._describe().items() if k not in ("name", "levels")]
        return f"{self._name} ({', '.join(options)})" if options else self._name

    def _describe(self) -> dict[str, Any]:
        """JSON in the form that a study uses."""
        options = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {"name": self._name} | {k: _plain(v) for k, v in options.items() if v is not None}


class Approximator(Method):
    _stops_early: ClassVar[bool] = False  # it follows a tolerance by itself
    _grows: ClassVar[bool] = False  # a larger budget continues a smaller run

    @abstractmethod
    def _approximate(
        self, run: Run, space: Space, n: int, tolerance: float | None
    ) -> Surrogate: ...

    def _control(self, run: Run, space: Space, n: int) -> Expansion:
        """A control variate from at most n values."""
        return self._approximate(run, space, n, None).expansion


class Integrator(Method):
    @abstractmethod
    def _integrate(self, run: Run, space: Space, n: int) -> Mean: ...


class Rule(Integrator):
    """A random quadrature rule, which also serves for what a control variate leaves."""

    def _levels(self, space: Space, n: int) -> Levels:
        return ()

    def _integrate(self, run: Run, space: Space, n: int) -> Mean:
        return self._residual_mean(run, space, n, None)

    @abstractmethod
    def _residual_mean(self, run: Run, space: Space, n: int, control: Expansion | None) -> Mean:
        """The mean of f − control."""


def _plain(option: Any) -> Any:
    if isinstance(option, Method):
        return option._describe()
    if isinstance(option, tuple):
        return [_plain(entry) for entry in option]
    return "a function" if callable(option) else option
