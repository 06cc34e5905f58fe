"""What a method is: an approximator gives a surrogate, and an integrator gives a mean."""

import dataclasses
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeAlias

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.parallel.run import Run
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array


class Level(NamedTuple):
    samples: int
    terms: int


Levels: TypeAlias = tuple[Level, ...]


class Mean(NamedTuple):
    value: Array
    standard_error: Array
    freedom: int  # the degrees of freedom of the standard error
    terms: int = 0  # of the control variate

    def agrees(self, other: "Mean") -> bool:
        allowed = 4 * (self.standard_error + other.standard_error) + 1e-9 * abs(self.value)
        return bool((abs(self.value - other.value) <= allowed).all())


@dataclasses.dataclass(frozen=True)
class Method:
    """The base of the public methods. They hold options, and their `Algorithm` does the work."""


ALGORITHMS: dict[str, type["Algorithm"]] = {}  # by their names in calls and files


class Algorithm(ABC):
    """A subclass joins `ALGORITHMS` by naming its public class and its name."""

    name: ClassVar[str]
    method_class: ClassVar[type[Method]]

    def __init_subclass__(cls, method: type[Method] | None = None, name: str = "") -> None:
        if method is not None:
            cls.method_class, cls.name, ALGORITHMS[name] = method, name, cls

    def __init__(self, method: Method) -> None:
        self.method = method

    def check(self, basis: Basis) -> None:  # noqa: B027 - most methods suit every space
        """Refuse a space that this method does not suit, and name one that does."""

    def least_budget(self, basis: Basis) -> int:
        """The smallest n that it can run on."""
        return 1

    @abstractmethod
    def levels(self, basis: Basis, n: int) -> Levels:
        """The points and terms that a budget of n leads to, as far as that is known in advance."""

    def caveat(self, basis: Basis, n: int) -> str | None:
        """What the user should be warned of before the run."""
        return None

    def worst_case(self, basis: Basis, n: int) -> float:
        """The largest root mean square error on the unit ball, or NaN if it is not known."""
        return math.nan

    def bound(self, basis: Basis, n: int) -> float:
        """The paper's bound on the worst case, or NaN."""
        return math.nan

    @property
    def label(self) -> str:
        """The name, with any options."""
        options = [f"{k}={v}" for k, v in self.describe().items() if k not in ("name", "levels")]
        return f"{self.name} ({', '.join(options)})" if options else self.name

    def describe(self) -> dict[str, Any]:
        """JSON in the form that a study uses."""
        options = {
            field.name: getattr(self.method, field.name)
            for field in dataclasses.fields(self.method)
        }
        return {"name": self.name} | {k: _plain(v) for k, v in options.items() if v is not None}


class Approximator(Algorithm):
    stops_early: ClassVar[bool] = False  # it follows a tolerance by itself

    @abstractmethod
    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        """Take at most n values through `run`, and all randomness from it."""

    def control(self, run: Run, basis: Basis, n: int) -> Expansion:
        """A control variate from at most n values."""
        return self.approximate(run, basis, n, None).expansion


class Integrator(Algorithm):
    @abstractmethod
    def integrate(self, run: Run, basis: Basis, n: int) -> Mean:
        """The same rules as for `Approximator.approximate`."""


class Rule(Integrator):
    """A random quadrature rule, which also serves for what a control variate leaves."""

    def levels(self, basis: Basis, n: int) -> Levels:
        return ()

    def integrate(self, run: Run, basis: Basis, n: int) -> Mean:
        return self.residual_mean(run, basis, n, None)

    @abstractmethod
    def residual_mean(self, run: Run, basis: Basis, n: int, control: Expansion | None) -> Mean:
        """The mean of f − control."""


def algorithm_of(method: Method) -> Algorithm:
    kinds = {kind.method_class: kind for kind in ALGORITHMS.values()}
    return next(kinds[base] for base in type(method).__mro__ if base in kinds)(method)


def _plain(option: Any) -> Any:
    if isinstance(option, Method):
        return algorithm_of(option).describe()
    if isinstance(option, tuple):
        return [_plain(entry) for entry in option]
    return "a function" if callable(option) else option
