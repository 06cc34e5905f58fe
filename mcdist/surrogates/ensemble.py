"""A weighted sum of expansions and Gaussian processes, each under its own warp of the output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mcdist.bases.span import Expansion
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.piecewise import Piecewise, Process
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array, places_among


@dataclass(frozen=True, eq=False)
class WarpedExpansion:
    """An expansion of the latent values."""

    expansion: Expansion
    warp: OutputWarp

    @classmethod
    def plain(cls, expansion: Expansion) -> Self:
        return cls(expansion, OutputWarp.identity(expansion.coefficients.shape[1]))

    def __call__(self, x: Array) -> Array:
        return self.warp.inverse(self.expansion(x))[0]

    def only(self, columns: Sequence[int]) -> Self:
        return type(self)(self.expansion.only(columns), self.warp.only(columns))


@dataclass(frozen=True, eq=False)
class Member:
    """A function whose outputs have these `shares` of the ensemble's `columns`."""

    function: Process | WarpedExpansion
    columns: Array
    shares: Array


@dataclass(frozen=True, eq=False)
class Ensemble:
    features: Features  # those of all its processes
    members: tuple[Member, ...]
    outputs: int

    def __call__(self, x: Array) -> Array:
        if len(x) * self.outputs == 1:  # BLAS takes one thread for that, and holding it costs time
            return self._values(x)
        with one_thread():
            return self._values(x)

    def _values(self, x: Array) -> Array:
        s, y = self.features(x), np.zeros((len(x), self.outputs))
        for member in self.members:
            function = member.function
            if isinstance(function, GaussianProcess):
                values = function.warp.inverse(function.latent_mean(s))[0]
            elif isinstance(function, Piecewise):
                values = function.gate(s, function.regime_values(s))
            else:
                values = function(x)
            y[:, member.columns] += member.shares * values
        return y

    def only(self, columns: Sequence[int]) -> Self:
        members = []
        for member in self.members:
            kept, places = places_among(member.columns, columns)
            if member.shares[kept].any():
                members.append(Member(member.function.only(kept), places, member.shares[kept]))
        return type(self)(self.features, tuple(members), len(columns))
