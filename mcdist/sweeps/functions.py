"""Test functions whose coefficients are known, so that errors are exact."""

from functools import lru_cache

from mcdist.api.planning import plan
from mcdist.methods.method import Method, algorithm_of
from mcdist.methods.multilevel.levels import Scheduled, worst_case
from mcdist.methods.quadrature.control_variate import ControlVariateAlgorithm
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.space import Space, basis_of
from mcdist.sweeps.bspline import BSpline
from mcdist.sweeps.known import KnownFunction, Single
from mcdist.util import checks

BUILTIN = ("bspline", "worst")
_bspline, _single = lru_cache(maxsize=64)(BSpline), lru_cache(maxsize=64)(Single)


def builtin_function(
    name: str,
    space: Space,
    n: float | None = None,
    *,
    method: Method | str | None = None,
    job: str = "approximate",
) -> KnownFunction:
    """A study's test function on a torus or a cube, with `integral`, `norm` and `error(fit)`.

    "bspline" is a product of periodic B-splines of degree r, each of which swings about 1 in
    proportion to its variable's weight. "worst" is the function of the unit ball on which a
    multilevel `method` does worst with the budget `n`; for other methods it is the first basis
    function beyond their terms or beyond n, whichever comes first. Raises ValueError for another
    name or space.

    >>> space = mcdist.spaces.MixedTorus(d=2, r=2)
    >>> f = mcdist.builtin_function("bspline", space)
    >>> f.error(mcdist.approximate(f, space, n=4000, seed=0)) < 0.01
    True
    """
    if name not in BUILTIN:
        raise ValueError(checks.unknown("function", name, BUILTIN))
    if not isinstance(space, SobolevSpace):
        raise ValueError(f"The built-in functions need a torus or a cube, not {space!r}.")
    if name == "bspline":
        return _bspline(space)
    if n is None:
        raise ValueError("The worst function depends on the budget. Pass n.")
    planned = plan(space, n, method=method, job=job)
    algorithm = algorithm_of(planned.method)
    first = algorithm.first if isinstance(algorithm, ControlVariateAlgorithm) else algorithm
    if not planned.levels and job == "integrate":
        return _single(space, 2)  # b_1 is constant, and every rule is exact on it
    if isinstance(first, Scheduled):
        return _single(space, worst_case(basis_of(space), planned.levels).rank)
    points = sum(level.samples for level in planned.levels) or planned.n
    return _single(space, min(planned.levels[-1].terms or planned.n, points) + 1)
