"""Where the next runs go: onto the tempered posterior, and where another mode may hide."""

import numpy as np

from mcdist.analysis.inference.tempering import Stage
from mcdist.goals.calibration.target import Target
from mcdist.learning.acquisition import variance_reducers
from mcdist.learning.avoidance import safest
from mcdist.surrogates.dataset import new_rows
from mcdist.util.arrays import Array

_EXPLORING = 0.25  # the share of a round
_NODES = 200
_BEYOND = 20.0  # in the tempered χ², past the typical draw. From there on, a point is elsewhere.


def next_runs(target: Target, stages: list[Stage], known: Array, open_: Array, count: int) -> Array:
    """Up to `count` points that are not `known`. The `open_` ones have no value, and need no twin.

    The emulator is trusted only as far as runs have borne it out. So the runs go to the stage whose
    draws fit as well as the best run does, and those that lower the variance there are chosen.
    """
    best = target.observations.misfit(target.emulator.runs.values).min()
    reached = [k for k, stage in enumerate(stages) if np.median(stage.misfits) <= best]
    k = max(1, min(reached, default=len(stages) - 1))
    last, points = stages[-1], known[:0]
    if k < len(stages) - 1:  # one run tests the emulator's best guess
        points = _usable(target, last.points[np.argsort(last.misfits)], known)[:1]
    wider = np.vstack([stage.points[:_NODES] for stage in stages[max(0, k - 2) : k + 1]])
    options = _usable(target, wider, np.vstack([known, points]))
    nodes = target.scores(np.vstack([stages[k].points[:_NODES], last.points[: _NODES // 2]]))
    if left := min(count - int(_EXPLORING * count) - len(points), len(options)):
        process = target.emulator.process.given(np.vstack([open_, points]))
        picks = variance_reducers(process, nodes, np.ones(len(nodes)), options, left)
        points = np.vstack([points, options[picks]])
    rivals = Rivals(target, stages, k)
    while len(points) < count and len(rivals.points):
        ranked = rivals.points[np.argsort(rivals.misfits(np.vstack([open_, points])))]
        if not len(more := _usable(target, ranked[:_NODES], np.vstack([known, points]))):
            break
        points = np.vstack([points, more[: max(1, count // 16)]])
    return points[:count]


def _usable(target: Target, w: Array, known: Array) -> Array:
    x = target.scores(w)
    x = x[new_rows(x, known)]
    return x[safest(target.classifier, x, _NODES // 4)] if len(x) else x


class Rivals:
    """The particles of earlier stages that stage k has left behind. Some may be as good."""

    def __init__(self, target: Target, stages: list[Stage], k: int) -> None:
        observations, mean, own = target.observations, target.emulator.mean, stages[k]
        w = np.vstack([stage.points for stage in stages[: k + 1]])
        misfits = np.concatenate([stage.misfits for stage in stages[: k + 1]])
        edge = np.median(own.misfits) + _BEYOND / own.power
        self.points = w[np.isfinite(misfits) & (misfits > edge)]
        self._x, self._process = target.scores(self.points), target.emulator.process
        matched = mean(target.scores(own.points))
        noise = observations.site_noise(matched)
        self._sizes, axes = target.error_axes(noise, slice(None))
        centre = observations.at_sites(matched[[np.argmin(own.misfits)]])
        gaps = (observations.at_sites(mean(self._x)) - centre) / noise
        self._squares, self._floor = (gaps @ axes.T) ** 2, 1 / own.power

    def misfits(self, pending: Array) -> Array:
        """With the emulator's variance added to the noise, and with the prior's part."""
        process = self._process.given(pending)
        variances = process.latent_variance(process.features(self._x))[:, None] * self._sizes**2
        optimistic = np.sum(self._squares / (self._floor + variances), axis=1)
        return np.asarray(optimistic + np.sum(self.points**2, axis=1) / 2)
