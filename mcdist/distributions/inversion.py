"""SciPy's own table of quantiles, which is fast but may drop a mode in silence."""

from typing import Any

import numpy as np

from mcdist.distributions.polynomials import TINY
from mcdist.util.arrays import Array


class Inverted:
    """A law whose quantile function SciPy would find point by point, by slow root finding."""

    def __init__(self, distribution: Any) -> None:
        from scipy.stats.sampling import NumericalInversePolynomial

        self._distribution, self.support = distribution, distribution.support
        self._table = NumericalInversePolynomial(
            distribution, center=distribution.ppf(0.5), u_resolution=1e-13
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Inverted, (self._distribution,)

    def ppf(self, u: Array) -> Any:
        return self._table.ppf(np.clip(u, TINY, 1 - 2 * TINY))

    def isf(self, u: Array) -> Any:
        return self.ppf(1 - u)

    def cdf(self, x: Array) -> Any:
        return self._table.cdf(x)

    def sf(self, x: Array) -> Any:
        return 1 - self.cdf(x)
