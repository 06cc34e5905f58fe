"""The design variables of a space, and the inputs that stay uncertain once they are chosen."""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.inputs import InputsBasis
from mcdist.bases.normal import NormalMap
from mcdist.spaces.design_variable import DesignVariable
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Choices:
    """A design is a point u of the unit cube. What is left to chance has normal scores w.

    A *draw* is what comes of w whatever the design: a row of inputs, in which each design variable
    has the score of its scatter.
    """

    basis: Basis

    @cached_property
    def variables(self) -> dict[str, DesignVariable]:
        kinds = self.basis.kinds.items()
        return {name: kind for name, kind in kinds if isinstance(kind, DesignVariable)}

    def __len__(self) -> int:
        return len(self.variables)

    @cached_property
    def axes(self) -> list[int]:
        return [self.basis.names.index(name) for name in self.variables]

    @cached_property
    def _table(self) -> Array:
        rows = [(own.low, own.high, own.std or 0, own.cov or 0) for own in self.variables.values()]
        return np.array(rows).T

    @cached_property
    def uncertain(self) -> list[int]:
        """The axes that the scores w belong to."""
        exact = [name for name, own in self.variables.items() if not (own.std or own.cov)]
        return [self.basis.names.index(name) for name in self.basis.varying if name not in exact]

    @cached_property
    def _normal(self) -> NormalMap:
        from scipy import stats  # slow to import

        scores = dict.fromkeys(self.variables, stats.norm())
        return NormalMap(cast(InputsBasis, self.basis).replacing(scores).joint)

    def draws(self, w: Array) -> Array:
        scores = np.zeros((len(w), self.basis.d))
        scores[:, self.uncertain] = w
        return self._normal(scores)

    def values(self, u: Array) -> Array:
        """Of the design variables, in their own units. The ends of a range come out exactly."""
        low, high = self._table[:2]
        return np.asarray(np.clip((1 - u) * low + u * high, low, high))

    def unit(self, values: Array) -> Array:
        """The way back."""
        low, high = self._table[:2]
        return np.asarray((values - low) / (high - low))

    def designs_of(self, points: Array) -> Array:
        """Those that lie nearest to runs at these points."""
        return np.asarray(np.clip(self.unit(points[:, self.axes]), 0, 1))

    def paired(self, u: Array, draws: Array) -> Array:
        """The points of these designs and draws, which broadcast against each other."""
        values = self.values(u)
        built = values + draws[..., self.axes] * self.scatter(values)
        points = np.broadcast_to(draws, (*built.shape[:-1], self.basis.d)).copy()
        points[..., self.axes] = built
        return points.reshape(-1, self.basis.d)

    def crossed(self, designs: Array, draws: Array) -> Array:
        """The points of every draw for the first design, then for the second, and so on."""
        return self.paired(designs[:, None], draws[None])

    def scatter(self, values: Array) -> Array:
        """The standard deviation of what is built about these values."""
        return np.asarray(self._table[2] + self._table[3] * values)

    def at(self, values: Array) -> Basis:
        """The inputs' laws for the design with these values."""
        from scipy import stats

        spreads = self.scatter(values)
        laws = {
            name: stats.norm(value, spread) if spread else float(value)
            for name, value, spread in zip(self.variables, values, spreads, strict=True)
        }
        return cast(InputsBasis, self.basis).replacing(laws)
