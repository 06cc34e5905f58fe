"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from functools import partial

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.methods.method import Mean, Method, Rule
from mcdist.methods.quadrature.moments import Moments, residual_moments
from mcdist.parallel.run import Run


@dataclass(frozen=True)
class Direct(Method):
    """The mean at independent points. It works on every space; `Sobol` is usually better.

    >>> space = mcdist.spaces.MixedCube(1, 1)
    >>> mcdist.integrate(lambda x: x[:, 0], space, 50, method=Direct()).evaluations
    50
    """


class _DirectAlgorithm(Rule, method=Direct, name="direct"):
    def residual_mean(self, run: Run, basis: Basis, n: int, control: Expansion | None) -> Mean:
        shard_points = 1 if control is None else control.span.shard_points
        design = run.independent("mean", n, basis.sample, shard_points)
        total: Moments = next(run.totals([design], lambda _: partial(residual_moments, control)))
        return total.estimate()

    def worst_case(self, basis: Basis, n: int) -> float:
        if not basis.has_spectrum:
            return math.nan
        rank = 2 if basis.factors else 1  # a constant b_1 is integrated exactly
        return math.exp(basis.spectrum(rank).log_sigma(rank)) / math.sqrt(n)
