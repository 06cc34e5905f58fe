"""The posterior of the inputs under an emulator, in the independent normal scores of the prior."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mcdist.analysis.inference.observations import Observations
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.fitting.fidelity.chain import Chain
from mcdist.fitting.gp.training import features_for
from mcdist.goals.calibration.condensed import condensed_misfit
from mcdist.goals.calibration.emulator import MANY, Emulator, by_misfit
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.failing import RunClassifier
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Scores:
    """A call takes the scores (k, d) of the inputs that vary to points."""

    basis: Basis

    @cached_property
    def normal(self) -> NormalMap:
        return NormalMap(self.basis.joint)

    @cached_property
    def axes(self) -> list[int]:
        return [self.basis.names.index(name) for name in self.basis.varying]

    @property
    def d(self) -> int:
        return len(self.axes)

    def own(self, w: Array) -> Array:
        """Each input's own normal score, with 0 for a constant."""
        whole = np.zeros((len(w), self.basis.d))
        whole[:, self.axes] = w
        return self.normal.mixed(whole)

    def __call__(self, w: Array) -> Array:
        return self.normal.at_scores(self.own(w))


@dataclass(frozen=True, eq=False)
class Target:
    """Where runs will fail, the model explains nothing, and the posterior is 0."""

    scores: Scores
    observations: Observations
    emulator: Emulator
    classifier: RunClassifier
    chain: Chain | None = None  # with a `Fidelity`, what has corrected the emulator's coarse runs

    @classmethod
    def of(
        cls, scores: Scores, observations: Observations, runs: Dataset, classifier: RunClassifier
    ) -> Self:
        runs, excess = by_misfit(runs, observations)
        runs = runs.outputs(observations.columns)
        features = features_for(scores.basis.marginal, None)
        units = observations.column_noise(runs.values[:1])
        emulator = Emulator.trained(features, runs, excess, units)
        return cls(scores, observations, emulator, classifier)

    def misfit(self, w: Array) -> Array:
        x = self.scores(w)
        return np.where(self.classifier.will_fail(x), np.inf, self._misfit_at(x))

    @cached_property
    def _misfit_at(self) -> Callable[[Array], Array]:
        if len(self.observations.columns) > MANY:
            return condensed_misfit(self.emulator.process, self.observations)
        return lambda x: self.observations.misfit(self.emulator.mean(x))

    def noise_at(self, w: Array) -> Array:
        """That of each site, if these are draws of the posterior."""
        return self.observations.site_noise(self.emulator.mean(self.scores(w)))

    def residuals(self, noise: Array, w: Array) -> Array:
        """At the sites, over this noise."""
        y = self.emulator.mean(self.scores(w))
        return np.asarray((self.observations.at_sites(y) - self.observations.means) / noise)

    def error_axes(self, noise: Array, runs: slice) -> tuple[Array, Array]:
        """The principal sizes and axes of the emulator's error at the sites, over their noise.

        They are for a latent variance of 1, and come from the residuals of these runs.
        """
        return self.axes_of(self.emulator.standardised[runs], noise)

    def axes_of(self, residuals: Array, noise: Array) -> tuple[Array, Array]:
        errors = self.observations.at_sites(residuals) / noise
        _, sizes, axes = np.linalg.svd(np.nan_to_num(errors).clip(-1e100, 1e100), False)
        return sizes / np.sqrt(len(errors)), axes
