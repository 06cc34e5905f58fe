"""Improve the runs' labels and a process of all regimes in turn, as in classification EM."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_ndtr

from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.gp.classification import CURVATURES, Classified, classify
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood, maximise
from mcdist.fitting.regimes.planes import FEWEST
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.piecewise import labelled
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

JUMP = 0  # in the place of a kink's sign
_FIRST_STEPS, _LATER_STEPS, _SWEEPS = 6, 4, 3
_ONE_SIDED = 0.9  # the mean step over its mean size
_SURPRISE = 4.0  # the most that the place of a run counts against a label, in logs


class Split(NamedTuple):
    sign: int  # of a kink, or JUMP
    labels: Array
    hyperparameters: Hyperparameters
    cost: float  # the negative log posterior, with that of the labels under the gate

    @property
    def regimes(self) -> int:
        return int(self.labels.max()) + 1


class Search:
    """For one output y (k, 1) at the features s."""

    def __init__(self, features: Features, s: Array, y: Array) -> None:
        self._features, self._s, self._y = features, s, y
        self._sides: dict[bytes, Classified] = {}

    def start(self, sign: int, labels: Array, warp: OutputWarp) -> Split:
        d = labelled(self._s, labels, labels.max() + 1).shape[1]
        return Split(sign, labels, Hyperparameters.start(SMOOTH, d, warp, tunes_warp=True), np.inf)

    def with_directions(self, split: Split, rank: int) -> Split:
        """The same, or if that is better, improved further with so many active directions."""
        if not rank:
            return split
        t = labelled(self._s, split.labels, split.regimes)
        gradients = Likelihood(split.hyperparameters, t, self._y).mean_gradients()
        start = split.hyperparameters.with_directions(gradients, rank)
        own = maximise(start, t, self._y, 3 * _FIRST_STEPS).hyperparameters
        found = self.improved(split._replace(hyperparameters=own, cost=np.inf), 4)
        return min(split, found, key=lambda one: one.cost)

    def has_step(self, split: Split) -> bool:
        """Whether one of two regimes lies above the other where they meet. At a kink they cross."""
        first, second = self._s[split.labels == 0], self._s[split.labels == 1]
        fewer, more = sorted([first, second], key=len)
        distances, nearest = KDTree(more).query(fewer)
        between = ((fewer + more[nearest]) / 2)[distances <= np.quantile(distances, 0.7)]
        process = self._process(split.labels, split.hyperparameters)
        low, high = (process.latent_mean(labelled(between, label, 2)) for label in (0, 1))
        return bool(abs(np.mean(high - low)) > _ONE_SIDED * np.mean(abs(high - low)))

    def labels_of(self, split: Split, s: Array, y: Array) -> Array:
        """Of further runs: the regime that explains each best."""
        if not len(s):
            return np.zeros(0, int)
        process, each = self._process(split.labels, split.hyperparameters), range(split.regimes)
        points = [labelled(s, label, split.regimes) for label in each]
        moments = [(process.latent_mean(t), process.latent_variance(t)) for t in points]
        scores = self._side(split.labels).classifier.score(s) if split.sign == JUMP else None
        misfits, surprises = _costs(process, moments, y, split.sign, scores)
        return np.asarray(np.argmin(misfits + np.minimum(surprises, _SURPRISE), axis=1))

    def improved(self, split: Split, turns: int) -> Split:
        """The best of so many turns. It ends early once no label changes."""
        best, (sign, labels, own, _), regimes = split, split, split.regimes
        for _ in range(turns):
            steps = _LATER_STEPS if np.isfinite(best.cost) else _FIRST_STEPS
            found = maximise(own, labelled(self._s, labels, regimes), self._y, steps)
            if not np.isfinite(found.cost):
                break
            own, before = found.hyperparameters, labels
            for sweep in range(_SWEEPS):
                misfits, surprises = self._left_out_costs(sign, labels, own)
                if sweep == 0:
                    cost = found.cost + _chosen(surprises, labels).sum()
                    gain = best.cost - cost
                    best = min(best, Split(sign, labels, own, cost), key=lambda one: one.cost)
                new = _relabelled(labels, misfits + np.minimum(surprises, _SURPRISE))
                if (
                    np.array_equal(new, labels)
                    or np.bincount(new, minlength=regimes).min() < FEWEST
                ):
                    break
                labels = new
            if labels is before and gain < 2:
                break
        return best

    def _process(self, labels: Array, own: Hyperparameters) -> GaussianProcess:
        t = labelled(self._s, labels, labels.max() + 1)
        return GaussianProcess.conditioned(self._features, own.kernel, own.warp, t, self._y)[0]

    def _side(self, labels: Array) -> Classified:
        """A quick classifier, with one curvature."""
        if (key := labels.tobytes()) not in self._sides:
            self._sides[key] = classify(self._features, self._s, labels == 1, CURVATURES[1:2])
        return self._sides[key]

    def _left_out_costs(
        self, sign: int, labels: Array, own: Hyperparameters
    ) -> tuple[Array, Array]:
        process, regimes = self._process(labels, own), labels.max() + 1
        moments = [process.latent_left_out(labelled(self._s, k, regimes)) for k in range(regimes)]
        scores = self._side(labels).scores if sign == JUMP else None
        return _costs(process, moments, self._y, sign, scores)


def _costs(
    process: GaussianProcess,
    moments: list[tuple[Array, Array]],
    y: Array,
    sign: int,
    scores: Array | None,
) -> tuple[Array, Array]:
    """For each run and regime, how unlikely its value is there, and that the gate picks it.

    `moments` are the regimes' latent means and variances, and `scores` are a jump's.
    """
    stds = process.amplitude * np.sqrt(np.column_stack([variance for _, variance in moments]))
    z = (process.warp.forward(y)[0] - np.hstack([mean for mean, _ in moments])) / stds
    misfits = np.log(stds) + 3 * np.log1p(z**2 / 5)  # of Student's t
    if scores is not None:
        return misfits, -log_ndtr(np.column_stack([-scores, scores]))
    passed = np.minimum(-log_ndtr(sign * z), 2 * _SURPRISE)  # all other regimes lie short of it
    return misfits, passed.sum(axis=1, keepdims=True) - passed


def _chosen(costs: Array, labels: Array) -> Array:
    return np.asarray(costs[np.arange(len(labels)), labels])


def _relabelled(labels: Array, costs: Array) -> Array:
    """Only the clearer half of the changes: a wrong label makes its neighbours look wrong too."""
    gains = _chosen(costs, labels) - costs.min(axis=1)
    if not gains.any():
        return labels
    return np.where(gains >= np.median(gains[gains > 0]), costs.argmin(axis=1), labels)
