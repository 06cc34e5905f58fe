"""Dependent inputs, made independent by the Nataf transformation (Liu and Der Kiureghian, 1986).

It takes each input to its normal score, and decorrelates the scores with the Cholesky factor of
their Gaussian copula.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mcdist.bases.copula import Copula
from mcdist.bases.product_span import Factors
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array


class NatafFactors(Factors):
    """The same factors, as functions of the `decoupled` point, where they are orthonormal again.

    `quantile` maps the uniform measure to the joint law.
    """

    copula: Copula

    @classmethod
    def of(cls, factors: Factors, copula: Copula) -> "NatafFactors":
        coupled = cls(tuple(factors))
        coupled.copula = copula
        return coupled

    @cached_property
    def _independent(self) -> Factors:
        return Factors(tuple(self))

    def _marginal_scores(self, x: Array) -> Array:
        z = np.zeros(x.shape)
        for axis in self.copula.axes:
            z[:, axis] = self[axis].score(x[:, axis])
        return z

    def _with_scores(self, x: Array, z: Array) -> Array:
        """The first coupled axis is left as it is by both directions."""
        x = x.copy()
        for axis in self.copula.axes[1:]:
            x[:, axis] = self[axis].at_score(z[:, axis])
        return x

    def quantile(self, u: Array) -> Array:
        w = ndtri(np.clip(u, 2.0**-54, 1 - 2.0**-53))
        return self._with_scores(self._independent.quantile(u), self.copula.mixed(w))

    def separated(self, x: Array) -> Array:
        """Independent normal scores along the coupled axes, and 0 along the others."""
        return self.copula.separated(self._marginal_scores(x))

    def decoupled(self, x: Array) -> Array:
        return self._with_scores(x, self.separated(x))

    def coordinates(self, x: Array) -> Array:
        return self._independent.coordinates(self.decoupled(x))

    def place(self, u: Array, rows: Array, terms: Terms, rng: np.random.Generator) -> Array:
        x = self._independent.place(u, rows, terms, rng)
        return self._with_scores(x, self.copula.mixed(self._marginal_scores(x)))
