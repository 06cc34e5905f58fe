"""The orthogonal projection, as a yardstick."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.methods.multilevel.levels import capped
from mcdist.parallel.run import Run
from mcdist.surrogates.posterior import Posterior


@dataclass(frozen=True)
class Projection(Method):
    """The first n terms with their exact coefficients: the best fit on those terms.

    It does not evaluate f, and raises ValueError unless f comes from `builtin_function`.

    >>> space = mcdist.spaces.MixedTorus(2, 1)
    >>> f = mcdist.builtin_function("bspline", space)
    >>> mcdist.approximate(f, space, 100, method=Projection()).evaluations
    0
    """


class _ProjectionAlgorithm(Approximator, method=Projection, name="projection"):
    stops_early = True

    def levels(self, basis: Basis, n: int) -> Levels:
        return (Level(0, capped(basis, n)),)

    def worst_case(self, basis: Basis, n: int) -> float:
        if not basis.has_spectrum:
            return np.nan
        return float(np.exp(basis.spectrum(n + 1).log_sigma(n + 1)))

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        f = getattr(run.evaluator.model, "function", None)
        if f is None or not hasattr(f, "exact") or f.space != basis.space:
            raise ValueError(
                "The method 'projection' needs a built-in test function of this space, whose "
                "coefficients are known. For your own function use method='least-squares'."
            )
        span = basis.span(capped(basis, n))
        coefficients, tail = f.exact(span.terms)
        return Posterior(Expansion(span, coefficients[:, None]), np.sqrt([tail]))
