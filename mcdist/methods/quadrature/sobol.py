"""Randomized quasi-Monte Carlo on Sobol' points, with Matoušek's linear scrambling (1998)."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.bases.span import Expansion
from mcdist.methods.method import Mean, Method, Rule
from mcdist.methods.quadrature.moments import Moments, residual_moments
from mcdist.parallel.run import Run
from mcdist.util.arrays import Array


@dataclass(frozen=True)
class Sobol(Method):
    """Independent scramblings of a Sobol' net, from 7 to 13 of them, for an honest standard error.

    Each has 2^k points, so up to an eighth of the budget may stay unused. Raises ValueError unless
    the space is a product of intervals; elsewhere use `Direct`.

    >>> space = mcdist.spaces.MixedCube(1, 1)
    >>> mcdist.integrate(lambda x: x[:, 0], space, 64, method=Sobol()).evaluations
    64
    """


class _SobolAlgorithm(Rule, method=Sobol, name="sobol"):
    def check(self, basis: Basis) -> None:
        require_product(basis, self.name)

    def residual_mean(self, run: Run, basis: Basis, n: int, control: Expansion | None) -> Mean:
        size = 2 ** max(0, (n // 7).bit_length() - 1)
        seeds = run.rng("scramblings").integers(2**63, size=n // size).tolist()
        designs = [
            run.design(f"net {i}", size, partial(_net, Factors(basis.factors or ()), seed))
            for i, seed in enumerate(seeds, 1)
        ]
        nets = run.totals(designs, lambda _: partial(residual_moments, control))
        means = [net.mean for net in nets if net.count]
        return Moments.of(np.array(means or [[np.nan]])).estimate()


def _net(factors: Factors, seed: int, start: int, count: int, rng: np.random.Generator) -> Array:
    return factors.quantile(sobol_points(len(factors), count, np.random.default_rng(seed), start))


def require_product(basis: Basis, name: str) -> None:
    if not basis.factors:
        raise ValueError(
            f"The rule {name!r} needs a torus, a cube or Inputs, not {basis!r}. Use 'direct'."
        )
