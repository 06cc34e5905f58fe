"""The method for a space and a job."""

from mcdist.base import checks
from mcdist.methods.control_variate import ControlVariate
from mcdist.methods.method import Approximator, Method
from mcdist.methods.names import BY_NAME, look_up
from mcdist.spaces.space import Space

JOBS = ("approximate", "integrate")


def resolve(method: object) -> Method:
    """Any method, also a control variate, which is made of others."""
    return look_up(method, BY_NAME | {ControlVariate._name: ControlVariate})


def choose(method: object, space: Space, job: str) -> Method:
    """The method for a job, checked against the space. For integrals it is an integrator."""
    if job not in JOBS:
        raise ValueError(checks.unknown("job", job, JOBS))
    if method is None:
        without_spectrum = "adaptive" if space._factors else "least-squares"
        method = "optimized" if space._has_spectrum else without_spectrum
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
