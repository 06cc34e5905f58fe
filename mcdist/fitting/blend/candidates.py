"""The candidates of a blend, each with its residuals at runs that it has not seen."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.chaos.sparse import SparseChaos, residuals_at_estimate
from mcdist.fitting.gp import training
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import WarpedExpansion
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_MOST_CENTRES = 3072  # runs that a process is conditioned on: 75 MB, and a second of solving
_COMPONENTS = 3  # principal components of many outputs, on which their kernels are trained


class Candidate(NamedTuple):
    function: GaussianProcess | WarpedExpansion
    residuals: Array  # (k, q), out of fold
    std: Array | None = None  # of each of those, as a process expects it


def fold_labels(count: int) -> Array:
    """For runs in random order."""
    return np.arange(count) % (4 if count <= 600 else 2)


@dataclass(frozen=True, eq=False)
class CrossTrained:
    """One kind of kernel, trained once without each fold on the `target` of the first runs."""

    features: Features
    warp: OutputWarp
    by_fold: list[Hyperparameters]
    target: Array

    def out_of_fold(self, data: Dataset) -> tuple[Array, Array]:
        """The residuals, and the noise that the nugget stands for.

        A run is left out of the conditioning alone, but its whole fold out of the training.
        """
        fits = [self._conditioned(own, data) for own in self.by_fold]
        residuals = np.choose(fold_labels(len(data))[:, None], [fit.residuals for fit in fits])
        return residuals, np.median([_noise(fit, data) for fit in fits], axis=0)

    def finished(self, data: Dataset) -> Candidate:
        s = self.features(data.points[: len(self.target)])
        return self._conditioned(training.retrain(self.by_fold, s, self.target), data)

    @property
    def learnt_warp(self) -> OutputWarp:
        strength = np.median([own.warp.strength for own in self.by_fold])
        return replace(self.warp, strength=float(strength))

    def _conditioned(self, own: Hyperparameters, data: Dataset) -> Candidate:
        """Runs beyond the centres are simply predicted."""
        known, rest = data[:_MOST_CENTRES], data[_MOST_CENTRES:]
        warp, s = replace(self.warp, strength=own.warp.strength), self.features(known.points)
        process, (residuals, std) = GaussianProcess.conditioned(
            self.features, own.kernel, warp, s, known.values
        )
        if len(rest):
            residuals = np.vstack([residuals, rest.values - process(rest.points)])
            std = np.vstack([std, process.std(rest.points)])
        return Candidate(process, residuals, std)


def _noise(fit: Candidate, data: Dataset) -> Array:
    process = fit.function
    assert isinstance(process, GaussianProcess)
    derivatives = process.warp.inverse(process.warp.forward(data.values)[0])[1]
    latent = process.amplitude * np.exp(process.kernel.log_nugget / 2)
    return np.asarray(latent * data.rms(derivatives))


def processes(
    features: Features, data: Dataset, warp: OutputWarp, parallel: Parallel
) -> list[CrossTrained]:
    """One output tries every family. Several share the smoothest, trained on their components."""
    s, labels, single = features(data.points), fold_labels(len(data)), data.values.shape[1] == 1
    folds = [np.flatnonzero(labels != fold)[: training.MOST_TRAINED] for fold in np.unique(labels)]
    schedules = training.schedules(len(features), len(folds[0]))
    if single:
        cases = [(data.values, warp, schedule) for schedule in schedules]
    else:
        components = _principal_components(warp.forward(data.values)[0])
        cases = [(y, OutputWarp.of(y, positive=False), schedules[0]) for y in components]
    calls = [
        partial(training.train, schedule, own_warp, s[rows], y[rows], tunes_warp=single)
        for y, own_warp, schedule in cases
        for rows in folds
    ]
    trained, found = iter(parallel(calls)), []
    for y, _, _ in cases:
        by_rank = zip(*(next(trained) for _ in folds), strict=True)
        found += [CrossTrained(features, warp, list(by_fold), y) for by_fold in by_rank]
    return found


def _principal_components(latent: Array) -> list[Array]:
    vectors, sizes, _ = np.linalg.svd(latent, full_matrices=False)
    count = min(_COMPONENTS, len(sizes))
    return [vectors[:, [k]] for k in range(count) if sizes[k] > 1e-6 * sizes[0]]


def warped_chaos(basis: Basis, learnt: OutputWarp, data: Dataset) -> list[Candidate]:
    """Polynomial chaos for one output under its learnt warp, unless that is nearly a line."""
    if not learnt.positive and abs(learnt.strength) < 0.1:
        return []
    # A logarithm that is nearly right is most likely exactly right.
    is_logarithm = learnt.positive and abs(learnt.power) < 0.15
    warp = replace(learnt, strength=0.0) if is_logarithm else learnt
    latent, chaos = warp.forward(data.values)[0], SparseChaos(basis)
    chaos.learn_all(data.with_values(latent))
    found = chaos.posterior()
    predictions = warp.inverse(latent - residuals_at_estimate(found))[0]
    return [Candidate(WarpedExpansion(found.expansion, warp), data.values - predictions)]
