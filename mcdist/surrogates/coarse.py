"""What a posterior keeps of the coarse levels: how well they agree, and the error that is left.

Coarse runs enter a fit after a correction, as if they were fine ones. The error of that correction
is smooth, so the fit's own residuals cannot show it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array, places_among

_FARTHEST = 8.0  # standard deviations of the values, beyond which a prediction counts as there


class Agreement(NamedTuple):
    """Of a coarse level with the finer ones. Errors are shares of the outputs' spread."""

    level: int
    pairs: int  # the points at which they were compared
    difference: float  # as the runs came
    corrected: float  # after the correction, at points that it has not seen
    alone: float  # that of a surrogate of the finer runs alone
    helps: bool  # in half of the outputs or more
    used: int  # runs that stand in the fit for a fine one


class Standard(NamedTuple):
    """Takes one output, or its logarithm, to mean 0 and standard deviation 1."""

    is_log: bool
    centre: float
    spread: float

    def __call__(self, y: Array) -> Array:
        values = np.log(np.maximum(y, 1e-300)) if self.is_log else y
        return np.asarray(np.clip((values - self.centre) / self.spread, -_FARTHEST, _FARTHEST))


@dataclass(frozen=True, eq=False)
class Discrepancy:
    """The error of one level's correction in some outputs: a Gaussian process with mean 0.

    For a single output, its last feature is that output's `standard` value. If that is a
    logarithm, the error is a share of the value.
    """

    features: Features
    kernel: Kernel
    centres: Array  # the features of the pairs
    floor: float  # the variance that is left even there
    columns: Array
    scale: Array
    standard: Standard | None

    @cached_property
    def process(self) -> GaussianProcess:
        weights, warp = np.zeros((len(self.centres), 1)), OutputWarp.identity(1)
        return GaussianProcess(self.features, self.kernel, warp, self.centres, weights, np.ones(1))

    def _seen(self, x: Array, predicted: Array) -> tuple[Array, Array]:
        """The features (k, f), and the factors (k, q) on the process."""
        s, factors = self.features(x), np.tile(self.scale, (len(x), 1))
        if (standard := self.standard) is None:
            return s, factors
        y = np.nan_to_num(predicted[:, self.columns].real)
        return np.hstack([s, standard(y)]), factors * abs(y) if standard.is_log else factors

    def std(self, x: Array, predicted: Array) -> Array:
        """Of its own columns, where all outputs are `predicted` so."""
        s, factors = self._seen(x, predicted)
        return np.asarray(factors * np.sqrt(self.process.latent_variance(s) + self.floor)[:, None])

    def covariance(self, x: Array, predicted: Array) -> Array:
        """Of the process. The floor averages out over the pairs, and no further."""
        s = self._seen(x, predicted)[0]
        shared = (self.floor + self.process.nugget) / len(self.centres)
        return np.asarray(self.process.latent_covariance(s, s) + shared)

    def std_of_sum(self, x: Array, predicted: Array, weights: Array) -> Array:
        covariance = self.covariance(x, predicted)
        terms = self._seen(x, predicted)[1] * weights[:, None]
        unit = np.maximum(terms.max(axis=0), 1e-300)
        variances = np.sum(terms / unit * (covariance @ (terms / unit)), axis=0)
        return np.asarray(unit * np.sqrt(np.maximum(variances, 0)))

    def only(self, columns: Sequence[int]) -> Self:
        kept, places = places_among(self.columns, columns)
        return replace(self, columns=places, scale=self.scale[kept])


@dataclass(frozen=True, eq=False)
class CoarseLevels:
    agreements: tuple[Agreement, ...]  # from the coarsest
    discrepancies: tuple[Discrepancy, ...]  # which are independent

    def std(self, x: Array, predicted: Array) -> Array:
        std = np.zeros(predicted.shape)
        for own in self.discrepancies:
            std[:, own.columns] = np.hypot(std[:, own.columns], own.std(x, predicted))
        return std

    def std_of_sum(self, x: Array, predicted: Array, weights: Array) -> Array:
        """Of each output's errors at these points, times the weights."""
        std = np.zeros(predicted.shape[1])
        for own in self.discrepancies:
            std[own.columns] = np.hypot(std[own.columns], own.std_of_sum(x, predicted, weights))
        return std

    def only(self, columns: Sequence[int]) -> Self:
        parts = (own.only(columns) for own in self.discrepancies)
        return replace(self, discrepancies=tuple(own for own in parts if len(own.columns)))
