"""Methods by name, and the default for each space."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mcdist.base import checks
from mcdist.methods.adaptive import Adaptive
from mcdist.methods.constant import Constant
from mcdist.methods.control_variate import ControlVariate
from mcdist.methods.direct import Direct
from mcdist.methods.frolov import Frolov
from mcdist.methods.least_squares import LeastSquares
from mcdist.methods.method import Approximator, Method
from mcdist.methods.multilevel import Multilevel
from mcdist.methods.optimized import Optimized
from mcdist.methods.projection import Projection
from mcdist.methods.schedule import Schedule
from mcdist.methods.smolyak import Smolyak
from mcdist.methods.sobol import Sobol
from mcdist.spaces.space import Space

_LISTED: tuple[type[Method], ...] = (
    Optimized,
    Multilevel,
    Constant,
    Schedule,
    LeastSquares,
    Adaptive,
    Smolyak,
    Projection,
    Direct,
    Sobol,
    Frolov,
    ControlVariate,
)
BY_NAME = {kind._name: kind for kind in _LISTED}
JOBS = ("approximate", "integrate")


def resolve(method: object) -> Method:
    """The method that an object, a name or a table {name = …, option = …} stands for."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str | Mapping):
        raise TypeError(
            f"method must be a name such as 'optimized', or an object such as "
            f"mcdist.methods.Multilevel(), not {method!r}."
        )
    options: dict[str, Any] = {"name": method} if isinstance(method, str) else dict(method)
    given = options.pop("name", "")
    name = str(given).strip().lower().replace("_", "-").replace(" ", "-")
    if name == "nested":
        raise ValueError(
            "The method 'nested' needs a function: pass mcdist.methods.Nested(epsilon)."
        )
    if name not in BY_NAME:
        raise ValueError(checks.unknown("method", given, BY_NAME))
    fields = {field.name: field for field in dataclasses.fields(BY_NAME[name])}
    for key in options.keys() - fields:
        raise ValueError(checks.unknown(f"option of {name!r}:", key, [*fields, "label"]))
    for key in fields.keys() - options:
        if fields[key].default is dataclasses.MISSING:
            raise ValueError(f"The method {name!r} needs the option {key!r}.")
    return BY_NAME[name](**options)


def choose(method: object, space: Space, job: str) -> Method:
    """The method for a job, checked against the space. For integrals it is an integrator."""
    if job not in JOBS:
        raise ValueError(checks.unknown("job", job, JOBS))
    if method is None:
        method = (
            "optimized"
            if space._has_spectrum
            else "adaptive"
            if space._factors
            else "least-squares"
        )
    chosen = resolve(method)
    if job == "integrate" and isinstance(chosen, Approximator):
        chosen = ControlVariate(chosen)
    if job == "approximate" and not isinstance(chosen, Approximator):
        raise ValueError(
            f"The method {chosen._name!r} gives only an integral. Use it with integrate, or "
            f"approximate with method={choose(None, space, job)._name!r}."
        )
    chosen._check(space)
    return chosen


def check_budget(method: Method, space: Space, n: int) -> None:
    least = method._least_budget(space)
    if n < least:
        raise ValueError(f"The method {method._name!r} needs n of at least {least:,}, not {n:,}.")
