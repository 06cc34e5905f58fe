"""The posterior of the inputs under an emulator, in the independent normal scores of the prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import logsumexp, softmax

from mcdist.analysis.inference.observations import Observations
from mcdist.analysis.inference.tempering import Stage
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.fitting.gp.training import features_for
from mcdist.goals.calibration.emulator import Emulator, by_misfit
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.failing import RunClassifier
from mcdist.util.arrays import Array

_NODES, _TRIALS = 400, 100  # draws of the posterior, and of the emulator's error at them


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
        misfits = self.observations.misfit(self.emulator.mean(x))
        return np.where(self.classifier.will_fail(x), np.inf, misfits)

    def residuals(self, noise: Array, w: Array) -> Array:
        """At the sites, over this noise."""
        y = self.emulator.mean(self.scores(w))
        return np.asarray((self.observations.at_sites(y) - self.observations.means) / noise)

    def error_axes(self, noise: Array, runs: slice) -> tuple[Array, Array]:
        """The principal sizes and axes of the emulator's error at the sites, over their noise.

        They are for a latent variance of 1, and come from the residuals of these runs.
        """
        errors = self.observations.at_sites(self.emulator.standardised[runs]) / noise
        _, sizes, axes = np.linalg.svd(np.nan_to_num(errors).clip(-1e100, 1e100), False)
        return sizes / np.sqrt(len(errors)), axes

    def shift(self, w: Array, rng: np.random.Generator) -> tuple[float, float]:
        """How far the emulator's uncertainty moves these draws of the posterior.

        The draws are weighted anew under joint draws of its error. The first figure is the root
        mean square change in the worst input's mean or standard deviation, over the latter. The
        second is the typical χ² of the error itself.
        """
        x = self.scores(w[rng.permutation(len(w))[:_NODES]])
        y, process = self.emulator.mean(x), self.emulator.process
        noise = self.observations.site_noise(y)
        sizes, axes = self.error_axes(noise, self.emulator.near)
        s = process.features(x)
        variances, modes = np.linalg.eigh(process.latent_covariance(s, s))
        root = (modes * np.sqrt(np.maximum(variances, 0)))[:, -_NODES // 4 :]
        gaps = (self.observations.at_sites(y) - self.observations.means) / noise @ axes.T
        errors = root @ rng.standard_normal((_TRIALS, root.shape[1], len(sizes))) * sizes
        logs = -np.sum(errors * (gaps + errors / 2), axis=2)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        z = (s - s.mean(axis=0)) / np.maximum(s.std(axis=0), 1e-12)
        means = weights @ z
        spreads = np.sqrt(np.maximum(weights @ z**2 - means**2, 0)) - z.std(axis=0)
        shift = np.sqrt(np.mean(np.hstack([means, spreads]) ** 2, axis=0)).max()
        unexplained = process.nugget * np.sum(sizes**2)
        return float(shift), float(np.median(np.sum(errors**2, axis=2)) + unexplained)

    def elsewhere(self, stages: list[Stage]) -> float:
        """The share of the expected posterior that lies where the emulator's mean rules it out.

        For that, its variance is added to the noise. The particles of all stages together are an
        importance sample, with Veach and Guibas's balance heuristic.
        """
        w = np.vstack([stage.points for stage in stages])
        misfits = np.concatenate([stage.misfits for stage in stages])
        densities = logsumexp([-own.power * misfits / 2 - own.log_evidence for own in stages], 0)
        x, process = self.scores(w), self.emulator.process
        y = self.emulator.mean(x)
        noise = self.observations.site_noise(y[-len(stages[-1].points) :])
        sizes, axes = self.error_axes(noise, slice(None))
        gaps = (self.observations.at_sites(y) - self.observations.means) / noise
        along = gaps @ axes.T
        variances = 1 + process.latent_variance(process.features(x))[:, None] * sizes**2
        squares = np.sum((gaps - along @ axes) ** 2, axis=1)
        squares += np.sum(along**2 / variances + np.log(variances), axis=1)
        weights = softmax(-np.fmin(squares, 1e200) / 2 - densities)
        return float(weights[misfits > stages[-1].misfits.max()].sum())
