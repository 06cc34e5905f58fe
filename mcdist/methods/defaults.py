"""The method for a space and a job."""

from mcdist.bases.basis import Basis
from mcdist.methods.adaptive import Regression
from mcdist.methods.method import Algorithm, Approximator, algorithm_of
from mcdist.methods.names import look_up
from mcdist.methods.quadrature.control_variate import ControlVariate
from mcdist.util import checks

JOBS = ("approximate", "integrate")


def choose(method: object, basis: Basis, job: str) -> Algorithm:
    """The algorithm for a job, checked against the space. For integrals it is an integrator."""
    if job not in JOBS:
        raise ValueError(checks.unknown("job", job, JOBS))
    if method is None:
        without_spectrum = "adaptive" if basis.factors else "least-squares"
        method = "optimized" if basis.has_spectrum else without_spectrum
        method = "blend" if basis.laws and job == "approximate" else method
    chosen = algorithm_of(look_up(method))
    if job == "integrate" and isinstance(chosen, Approximator):
        chosen = algorithm_of(ControlVariate(chosen.method))
    if job == "approximate" and not isinstance(chosen, Approximator):
        raise ValueError(
            f"The method {chosen.name!r} gives only an integral. Use it with integrate, or "
            f"approximate with method={choose(None, basis, job).name!r}."
        )
    if job == "approximate" and basis.seed_axis is not None and not isinstance(chosen, Regression):
        raise ValueError(
            f"The method {chosen.name!r} cannot learn the scatter that a Seed causes. "
            "Use method='blend' or 'adaptive'."
        )
    if job == "approximate" and basis.fidelities and not isinstance(chosen, Regression):
        raise ValueError(
            f"The method {chosen.name!r} cannot use the coarse levels of a Fidelity. "
            "Use method='blend' or 'adaptive'."
        )
    chosen.check(basis)
    return chosen


def for_given_runs(method: object, basis: Basis) -> Regression:
    """The algorithm that starts from runs which exist."""
    chosen = algorithm_of(look_up(method or ("blend" if basis.laws else "adaptive")))
    if not isinstance(chosen, Regression):
        raise ValueError(
            f"The method {chosen.name!r} needs points of its own, and cannot start from "
            "given runs. Use method='blend' or 'adaptive', or leave out data."
        )
    if method is not None or basis.factors:
        chosen.check(basis)
    return chosen


def check_budget(method: Algorithm, basis: Basis, n: int) -> None:
    least = method.least_budget(basis)
    if n < least:
        raise ValueError(f"The method {method.name!r} needs n of at least {least:,}, not {n:,}.")
