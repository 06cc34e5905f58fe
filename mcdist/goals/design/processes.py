"""A Gaussian process for each output that the search concerns, best where it matters."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.fitting.gp import training
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.posterior import FREEDOM
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

FEWEST = 4  # runs, for a process
_MOST_RUNS = 400  # of more, half are those nearest to a limit
_GROWTH = 1.4  # of the number of runs, from one choice among the kernels to the next
_OPTIMISM = 1.0  # of the score of a kernel whose directions have as many entries as there are runs


class Trained(NamedTuple):
    process: GaussianProcess  # whose amplitude is calibrated
    rows: Array  # of the runs that it is conditioned on
    residuals: Array  # there, when each is left out


class Level(NamedTuple):
    """Stands in for a process while the runs show no change in some outputs."""

    values: Array

    @classmethod
    def of(cls, runs: Dataset, limit: Limit) -> Self:
        """The worst that has been seen."""
        seen = np.fmax.reduce(limit.sign * runs.values[:, limit.columns])
        return cls(np.nan_to_num(limit.sign * seen))

    def __call__(self, x: Array) -> Array:
        return np.tile(self.values, (len(x), 1))

    def moments(self, x: Array) -> tuple[Array, Array]:
        return self(x), np.zeros((len(x), len(self.values)))


@dataclass(frozen=True, eq=False)
class Trainer:
    """Kernels are compared only now and then, on the runs up to there. In between, training goes on
    from the winner. So a process follows from the runs alone, whichever rounds this one has seen.
    """

    features: Features
    _winners: dict[bytes, Hyperparameters] = field(default_factory=dict)  # by their runs

    def __call__(self, runs: Dataset, limits: Sequence[Limit], is_final: bool) -> Trained | None:
        """For limits on the same columns, from distinct runs. None if those show no change."""
        columns = list(limits[0].columns)
        rows = np.flatnonzero(~np.isnan(runs.values[:, columns]).any(axis=1))
        if len(rows) < FEWEST or not np.ptp(runs.values[rows][:, columns], axis=0).any():
            return None
        nearest = np.argsort(-_nearness(runs[rows], limits), kind="stable")
        others = np.random.default_rng(0).permutation(nearest[_MOST_RUNS // 2 :])
        rows = rows[np.sort(np.append(nearest[: _MOST_RUNS // 2], others[: _MOST_RUNS // 2]))]
        own = runs[rows]
        s, y = self.features(own.points), own.values[:, columns]
        # A curve's entries share the kernel of that which varies and lies nearest to its limit.
        leader = np.argmax(
            np.where(np.ptp(y, axis=0) > 0, limits[0].sign * y.mean(axis=0), -np.inf)
        )
        found = self._hyperparameters(own, columns[leader], limits, is_final)
        warp = found.warp if len(columns) == 1 else _warp_like(found.warp, y)
        process, (residuals, std) = GaussianProcess.conditioned(
            self.features, found.kernel, warp, s, y
        )
        squares = _nearness(own, limits) @ (residuals / np.maximum(std, 1e-300)) ** 2
        amplitude = process.amplitude * np.sqrt(np.maximum(squares, 1))
        return Trained(replace(process, amplitude=amplitude), rows, residuals)

    def _hyperparameters(
        self, runs: Dataset, column: int, limits: Sequence[Limit], is_final: bool
    ) -> Hyperparameters:
        y, count = (
            runs.values[:, [column]],
            int(_GROWTH ** int(np.log(len(runs)) / np.log(_GROWTH))),
        )
        if is_final or count < 2 * FEWEST or not np.ptp(y[:count]):
            count = len(runs)
        if (key := runs.points[:count].tobytes() + y[:count].tobytes()) not in self._winners:
            first = runs[:count].with_weights(_nearness(runs[:count], limits))
            self._winners[key] = self._winner(first.outputs([column]))
        winner = self._winners[key]
        if count == len(runs):
            return winner
        start = replace(winner, warp=_warp_like(winner.warp, y))
        return training.retrain([start], self.features(runs.points), y)

    def _winner(self, data: Dataset) -> Hyperparameters:
        """The warp is chosen under the smoothest kernel, and then the kernel under that warp."""
        s, y = self.features(data.points), data.values

        def score(own: Hyperparameters) -> float:
            """The weighted log loss of the runs that are left out, under Student's t."""
            residuals, std = GaussianProcess.conditioned(self.features, own.kernel, own.warp, s, y)[
                1
            ]
            std = np.maximum(std, 1e-150)
            losses = np.log(std) + (FREEDOM + 1) / 2 * np.log1p((residuals / std) ** 2 / FREEDOM)
            loss = data.weights @ losses[:, 0] + _OPTIMISM * own.kernel.directions.size / len(s)
            return float(np.nan_to_num(loss, nan=np.inf))

        smooth, *rough = training.schedules(s.shape[1], len(s))
        warps = [OutputWarp.of(y, positive) for positive in sorted({False, bool(y.min() > 0)})]
        plain = smooth._replace(ranks=(0,))
        best = min((training.train(plain, warp, s, y)[0] for warp in warps), key=score)
        starts = [replace(best, kernel=replace(best.kernel, family=own.family)) for own in rough]
        rivals = [training.retrain(starts, s, y)]
        if rank := smooth.ranks[:3][-1]:
            gradients = Likelihood(best, s, y).mean_gradients()
            rivals.append(training.retrain([best.with_directions(gradients, rank)], s, y))
        return min(best, *rivals, key=score)


def _nearness(runs: Dataset, limits: Sequence[Limit]) -> Array:
    return np.asarray(np.mean([limit.nearness(runs.values) for limit in limits], axis=0))


@np.errstate(all="ignore")
def _warp_like(model: OutputWarp, y: Array) -> OutputWarp:
    """Of the same kind and strength where that can be, for values of which some may be level."""
    varies, warp = np.ptp(y, axis=0) > 0, OutputWarp.of(y, model.positive and y.min() > 0)
    return replace(
        warp,
        spread=np.where(varies, warp.spread, 1),
        low=np.where(varies, warp.low, -1),
        high=np.where(varies, warp.high, 1),
        strength=model.strength if warp.positive == model.positive else 0.0,
    )
