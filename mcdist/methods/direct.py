"""Plain Monte Carlo."""

import math
from dataclasses import dataclass
from functools import partial

from mcdist.methods.method import Mean, Rule
from mcdist.methods.moments import Moments, residual_moments
from mcdist.parallel.run import Run
from mcdist.spaces.space import Space
from mcdist.spaces.span import Expansion


@dataclass(frozen=True)
class Direct(Rule):
    """The mean at independent points. It works on every space; `Sobol` is usually better.

    >>> space = mcdist.spaces.MixedCube(1, 1)
    >>> mcdist.integrate(lambda x: x[:, 0], space, 50, method=Direct()).evaluations
    50
    """

    _name = "direct"

    def _residual_mean(self, run: Run, space: Space, n: int, control: Expansion | None) -> Mean:
        shard_points = 1 if control is None else control.span.shard_points
        design = run.independent("mean", n, space._measure, shard_points)
        total: Moments = next(run.totals([design], lambda _: partial(residual_moments, control)))
        return total.estimate()

    def _worst_case(self, space: Space, n: int) -> float:
        if not space._has_spectrum:
            return math.nan
        rank = 2 if space._factors else 1  # a constant b_1 is integrated exactly
        return math.exp(space._spectrum(rank).log_sigma(rank)) / math.sqrt(n)
