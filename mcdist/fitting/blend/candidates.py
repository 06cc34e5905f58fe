"""The candidates of a blend, each with its residuals at runs that it has not seen."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.compiled.radial import ONCE
from mcdist.fitting.chaos.sparse import SparseChaos, residuals_at_estimate
from mcdist.fitting.gp import ridges, training
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.regimes.regimes import Regimes
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import WarpedExpansion
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.piecewise import Piecewise, Process
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_MOST_CENTRES = 3072  # runs that a process is conditioned on: 75 MB, and a second of solving
_RIDGE_FOLDS = 8  # many, since a search for directions can spare few runs
_COMPONENTS = 3  # principal components of many outputs, on which their kernels are trained
_SCORES = 1, 2, 4, 8  # the ends of the groups that stand in for those, if all are uncorrelated


class Candidate(NamedTuple):
    function: Process | WarpedExpansion
    residuals: Array  # (k, q), out of fold
    std: Array | None = None  # of each of those, as a process expects it


def _folds(count: int, parts: int) -> list[Array]:
    """For runs in random order, the rows that are left without each fold."""
    return [np.flatnonzero(np.arange(count) % parts != fold) for fold in range(parts)]


@dataclass(frozen=True, eq=False)
class CrossTrained:
    """One kind of kernel, trained once without each fold on the `target` of the first runs."""

    features: Features
    warp: OutputWarp
    by_fold: list[Hyperparameters]
    target: Array
    regimes: Regimes | None = None
    final: Hyperparameters | None = None  # for all runs, where the folds' are no start for that

    def out_of_fold(self, data: Dataset) -> tuple[Array, Array]:
        """The residuals, and the noise that the nugget stands for.

        A run is left out of the conditioning alone, but its whole fold out of the training.
        """
        fits = [self._conditioned(own, data) for own in self.by_fold]
        folds = np.arange(len(data))[:, None] % len(fits)
        residuals = np.choose(folds, [fit.residuals for fit in fits])
        return residuals, np.median([_noise(fit, data) for fit in fits], axis=0)

    def finished(self, data: Dataset) -> Candidate:
        s, is_free = _trained_on(self.features(data.points[: len(self.target)]), self.regimes)
        own = self.final or training.retrain(self.by_fold, s[is_free], self.target[is_free])
        return self._conditioned(own, data)

    @property
    def learnt_warp(self) -> OutputWarp:
        strength = np.median([own.warp.strength for own in self.by_fold])
        return replace(self.warp, strength=float(strength))

    def _conditioned(self, own: Hyperparameters, data: Dataset) -> Candidate:
        """Runs beyond the centres are simply predicted."""
        warp, s = replace(self.warp, strength=own.warp.strength), self.features(data.points)
        if self.regimes is not None:
            arguments = self.features, own.kernel, warp, s, data.values, _MOST_CENTRES
            piecewise, (residuals, std) = self.regimes.conditioned(*arguments)
            return Candidate(piecewise, residuals, std)
        known, rest = data[:_MOST_CENTRES], data[_MOST_CENTRES:]
        process, (residuals, std) = GaussianProcess.conditioned(
            self.features, own.kernel, warp, s[:_MOST_CENTRES], known.values
        )
        if len(rest):
            residuals = np.vstack([residuals, rest.values - process(rest.points)])
            std = np.vstack([std, process.std(rest.points)])
        return Candidate(process, residuals, std)


def _trained_on(s: Array, regimes: Regimes | None) -> tuple[Array, Array]:
    """What a process sees of these features, and which runs do not sit on a cap."""
    if regimes is None:
        return s, np.ones(len(s), bool)
    return regimes.labelled(s), regimes.labels[: len(s)] >= 0


def _noise(fit: Candidate, data: Dataset) -> Array:
    process = fit.function.process if isinstance(fit.function, Piecewise) else fit.function
    assert isinstance(process, GaussianProcess)
    derivatives = process.warp.inverse(process.warp.forward(data.values)[0])[1]
    latent = process.amplitude * np.exp(process.kernel.log_nugget / 2)
    return np.asarray(latent * data.rms(derivatives))


def processes(
    features: Features,
    data: Dataset,
    warp: OutputWarp,
    parallel: Parallel,
    regimes: Regimes | None = None,
) -> list[CrossTrained]:
    """One output tries every family. Several share the smoothest, trained on their components."""
    (s, is_free), single = _trained_on(features(data.points), regimes), data.values.shape[1] == 1
    free = np.flatnonzero(is_free)
    folds = _folds(len(data), 4 if len(data) <= 600 else 2)
    folds = [np.intersect1d(rows, free)[: training.MOST_TRAINED] for rows in folds]
    schedules = training.schedules(s.shape[1], len(folds[0]))
    if regimes is not None:  # within a regime f is smooth
        schedules = [schedule for schedule in schedules if schedule.family != ONCE]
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
        found += [(y, partial(training.caught_up, by_fold, s, y, folds)) for by_fold in by_rank]
    by_kind = zip(found, parallel([call for _, call in found]), strict=True)
    return [CrossTrained(features, warp, by_fold, y, regimes) for (y, _), by_fold in by_kind]


def ridge_process(features: Features, data: Dataset, warp: OutputWarp) -> list[CrossTrained]:
    """For one output, where the runs are too few for other kernels to learn two directions.

    Each fold goes on from the directions of all runs, for long enough to forget its own.
    """
    s, y = features(data.points), data.values
    if not ridges.is_worth_trying(*s.shape):
        return []
    first, latent = slice(ridges.MOST_RUNS), warp.forward(y)[0]
    if not np.isfinite((whole := ridges.find_ridge(features, s[first], latent[first])).cost):
        return []
    by_fold = []
    for rows in _folds(min(len(s), ridges.MOST_RUNS), _RIDGE_FOLDS):
        own = ridges.refined(whole, s[rows], latent[rows])
        by_fold.append(ridges.hyperparameters_of(own, warp, s[rows], y[rows]))
    final = ridges.hyperparameters_of(whole, warp, s, y)
    return [CrossTrained(features, warp, by_fold, y, final=final)]


def _principal_components(latent: Array) -> list[Array]:
    vectors, sizes, _ = np.linalg.svd(latent, full_matrices=False)
    if sizes[0] < 1.5 * np.median(sizes):  # as for a curve's scores, which come by size
        return [own for own in np.split(latent, _SCORES, axis=1)[:-1] if own.size]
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
