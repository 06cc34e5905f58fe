"""The one way in which a Gaussian process is fitted: which kernels are tried, and from where."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcdist.analysis.expansions import sobol_indices
from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.compiled.radial import ONCE, SMOOTH, TWICE
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood, maximise
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

MOST_INPUTS = 64  # a process sees only so many, those that matter most
MOST_TRAINED = 512  # the most runs on which a kernel is trained from its start
_STEPS = 25
_RUNS_A_HYPERPARAMETER = 2.2  # the fewest runs for each hyperparameter
_PRODUCT = 0.25  # a plane's misfit to the logarithms, over that to the values, shows a product
_CLEARLY = 3.0  # a gain in the log likelihood
_LAGGING = 10.0  # a loss in it
# Leave-one-out errors flatter a kernel that was trained on those runs. This is the log of the
# correction, if its directions had as many entries as there are runs.
_OPTIMISM = 2.0


class Schedule(NamedTuple):
    """A family of kernels, trained with no active directions and then with more and more."""

    family: int
    ranks: tuple[int, ...]


def schedules(d: int, count: int) -> list[Schedule]:
    """For d features and so many runs: the rational quadratic, and Matérn 3/2 and 5/2."""

    def affordable(*ranks: int) -> tuple[int, ...]:
        found = {min(rank, d) for rank in ranks if _RUNS_A_HYPERPARAMETER * d * (rank + 1) <= count}
        return (0, *sorted(found)) if d > 1 else (0,)

    return [
        Schedule(SMOOTH, affordable(1, 2, 4)),
        Schedule(ONCE, affordable(2)),
        Schedule(TWICE, affordable(2)),
    ]


def features_for(basis: Basis, expansion: Expansion | None) -> Features:
    """Of all inputs that vary. Of more than `MOST_INPUTS`, an expansion must tell which matter."""
    axes = [basis.names.index(name) for name in basis.varying]
    if len(axes) > MOST_INPUTS:
        assert expansion is not None
        totals = np.nansum(sobol_indices(expansion, pairs=False)["total_order"], axis=1)[axes]
        axes = sorted(axes[i] for i in np.argsort(-totals, kind="stable")[:MOST_INPUTS])
    return Features.of(basis, axes)


@np.errstate(all="ignore")
def train(
    schedule: Schedule, warp: OutputWarp, s: Array, y: Array, tunes_warp: bool = True
) -> list[Hyperparameters]:
    """The hyperparameters at each rank, for one output y (n, 1). Each starts from the last."""
    found: list[Likelihood] = []
    for rank in schedule.ranks:
        if found and np.isfinite(found[-1].cost):
            start = found[-1].hyperparameters.with_directions(found[-1].mean_gradients(), rank)
        else:
            start = Hyperparameters.start(schedule.family, s.shape[1], warp, tunes_warp)
        found.append(maximise(start, s, y, _STEPS))
    return [likelihood.hyperparameters for likelihood in found]


@np.errstate(all="ignore")
def caught_up(
    by_fold: Sequence[Hyperparameters], s: Array, y: Array, folds: Sequence[Array]
) -> list[Hyperparameters]:
    """A fold that has missed directions which the best one found starts again from that one's.

    The final kernel will have them, so its error is not that of the lagging fold.
    """
    if not by_fold[0].kernel.directions.size:
        return list(by_fold)
    own = [Likelihood(one, s[rows], y[rows]) for one, rows in zip(by_fold, folds, strict=True)]
    best = by_fold[
        int(np.argmin([one.cost / len(rows) for one, rows in zip(own, folds, strict=True)]))
    ]
    for k, rows in enumerate(folds):
        if Likelihood(best, s[rows], y[rows]).cost < own[k].cost - _LAGGING:
            own[k] = maximise(best, s[rows], y[rows], _STEPS)
    return [one.hyperparameters for one in own]


@np.errstate(all="ignore")
def retrain(starts: Sequence[Hyperparameters], s: Array, y: Array) -> Hyperparameters:
    """Go on with more runs, from the start that suits them best."""
    best = min(starts, key=lambda start: Likelihood(start, s, y).cost)
    return maximise(best, s, y, _STEPS if len(s) <= MOST_TRAINED else 4).hyperparameters


def best_process(
    features: Features, data: Dataset, warp: OutputWarp, tried: Sequence[Schedule]
) -> tuple[GaussianProcess, float]:
    """For one output, the process with the least weighted leave-one-out error, and that error."""
    s, y, found = features(data.points), data.values, []
    for schedule in tried:
        for own in train(schedule, warp, s, y):
            process, left_out = GaussianProcess.conditioned(features, own.kernel, own.warp, s, y)
            found.append((process, float(data.rms(left_out.residuals)[0])))

    def corrected_error(pair: tuple[GaussianProcess, float]) -> float:
        process, error = pair
        return float(error * np.exp(_OPTIMISM * process.kernel.directions.size / len(data)))

    return min(found, key=corrected_error)


def prefers_power(s: Array, y: Array) -> bool:
    """Whether positive values are best warped by a power near the logarithm, which has no zero."""
    s, y = s[: MOST_TRAINED // 2], y[: MOST_TRAINED // 2]
    warps = OutputWarp.of(y, positive=True), OutputWarp.of(y, positive=False)
    plane = np.column_stack([s, np.ones(len(s))])
    of_logarithms, of_values = (
        np.linalg.norm(latent - plane @ np.linalg.lstsq(plane, latent)[0])
        for latent in (warp.forward(y)[0] for warp in warps)
    )
    if len(s) > s.shape[1] + 4 and of_logarithms < _PRODUCT * of_values:
        return True
    power, shifted = (
        maximise(Hyperparameters.start(SMOOTH, s.shape[1], warp, True), s, y, _STEPS)
        for warp in warps
    )
    return power.cost < shifted.cost - _CLEARLY and power.hyperparameters.warp.power < 0.5
