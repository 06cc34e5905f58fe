"""The Nataf transformation between standard normal space and the inputs, tabulated for speed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcdist.bases.factors import FARTHEST, Factor
from mcdist.bases.product_span import Factors
from mcdist.util.arrays import Array

_STEPS = 256  # of a table, for each unit of the score. A line between them is right to about 1e-6.


@dataclass(frozen=True, eq=False)
class NormalMap:
    """A call takes independent standard normal w to inputs x, and `back` takes x to w.

    Between them lie the inputs' own normal scores z, which have the copula's correlations.
    """

    factors: Factors

    @cached_property
    def _tables(self) -> dict[Factor, Array]:
        z = np.linspace(-FARTHEST, FARTHEST, int(2 * FARTHEST * _STEPS) + 1)
        return {factor: factor.at_score(z) for factor in self.factors.groups if not factor.discrete}

    def mixed(self, w: Array) -> Array:
        """Each input's own normal score."""
        return w if self.factors.copula is None else self.factors.copula.mixed(w)

    def at_scores(self, z: Array) -> Array:
        x = np.empty(z.shape)
        for factor, axes in self.factors.groups.items():
            table = self._tables.get(factor)
            if table is None:
                x[:, axes] = factor.at_score(z[:, axes])
                continue
            place = np.clip((z[:, axes] + FARTHEST) * _STEPS, 0, len(table) - 1)
            cell = np.minimum(place.astype(np.intp), len(table) - 2)
            low, high = table[cell], table[cell + 1]
            x[:, axes] = low + (place - cell) * (high - low)
        return x

    def __call__(self, w: Array) -> Array:
        return self.at_scores(self.mixed(w))

    def back(self, x: Array) -> Array:
        z = self.factors.scores(x)
        for axis, factor in enumerate(self.factors):
            if factor.discrete:  # the middle of its step
                from scipy.special import ndtri

                middle = factor.cdf(x[:, axis]) - factor.masses(x[:, axis]) / 2
                z[:, axis] = np.clip(ndtri(middle), -FARTHEST, FARTHEST)
        return z if self.factors.copula is None else self.factors.copula.separated(z)
