"""The orthogonal projection, as a yardstick."""

from dataclasses import dataclass

import numpy as np

from mcdist.methods.levels import capped
from mcdist.methods.method import Approximator, Level, Levels, Surrogate
from mcdist.parallel.run import Run
from mcdist.spaces.space import Space
from mcdist.spaces.span import Expansion


@dataclass(frozen=True)
class Projection(Approximator):
    """The first n terms with their exact coefficients: the best fit on those terms.

    It does not evaluate f, and raises ValueError unless f comes from `builtin_function`.

    >>> space = mcdist.spaces.MixedTorus(2, 1)
    >>> f = mcdist.builtin_function("bspline", space)
    >>> mcdist.approximate(f, space, 100, method=Projection()).evaluations
    0
    """

    _name = "projection"
    _stops_early = True

    def _levels(self, space: Space, n: int) -> Levels:
        return (Level(0, capped(space, n)),)

    def _worst_case(self, space: Space, n: int) -> float:
        if not space._has_spectrum:
            return np.nan
        return float(np.exp(space._spectrum(n + 1).log_sigma(n + 1)))

    def _approximate(self, run: Run, space: Space, n: int, tolerance: float | None) -> Surrogate:
        f = getattr(run.evaluator.model, "function", None)
        if f is None or not hasattr(f, "_tail") or f.space != space:
            raise ValueError(
                "The method 'projection' needs a built-in test function of this space, whose "
                "coefficients are known. For your own function use method='least-squares'."
            )
        span = space._span(capped(space, n))
        exact = Expansion(span, f._coefficients(span.terms)[:, None])
        return Surrogate(exact, np.sqrt([f._tail(span.terms)]))
