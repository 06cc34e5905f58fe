"""Choose the sites of a round's runs at each level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.fidelity.chain import Chain
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.training import best_process, prefers_power, schedules
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.uncertainty import spread_of
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_OPTIMISM = 3.0  # of errors at the runs that its directions were trained on, for each entry a run
_SKETCHED = 256  # sites
_MOST_PICKED, _MOST_OPTIONS = 64, 512  # with more, the sites are taken as they come


@dataclass(frozen=True, eq=False)
class Sketch:
    """One quantity that stands for all outputs, with a quick process of it."""

    values: Array  # for each site, with mean 0 and variance 1, or NaN
    process: GaussianProcess
    centre: float
    spread: float
    error: float  # over the spread
    runs: int  # that the process has seen

    @classmethod
    def of(cls, chain: Chain) -> Self | None:
        """For a chain in which some level helps. None if the runs do not show it vary."""
        step = chain.steps[max(chain.steps)]
        y = _mixture(chain.values[:, step.groups[step.typical]])
        rows = np.flatnonzero(~np.isnan(y[:, 0]))
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_SKETCHED])
        if len(rows) < 4 or not np.ptp(y[rows]):
            return None
        data = chain.sites.runs[chain.sites.first[rows]].with_values(y[rows])
        is_power = y[rows].min() > 0 and prefers_power(chain.features(data.points), data.values)
        warp = OutputWarp.of(data.values, is_power)
        smooth = schedules(len(chain.features), len(data))[0]
        process, error = best_process(chain.features, data, warp, [smooth])
        error *= np.exp(_OPTIMISM * process.kernel.directions.size / len(data))
        centre, spread = float(data.values.mean()), float(spread_of(data.values)[0])
        return cls((y[:, 0] - centre) / spread, process, centre, spread, error / spread, len(rows))

    def at(self, x: Array) -> Array:
        """For the sites so far and then for new ones, which all are in x."""
        known = np.pad(self.values, (0, len(x) - len(self.values)), constant_values=np.nan)
        predicted = (self.process(x)[:, 0] - self.centre) / self.spread
        return np.asarray(np.where(np.isnan(known), predicted, known))


def _mixture(y: Array) -> Array:
    """The error of a random mixture of a curve's entries is about that of them all."""
    real = np.ascontiguousarray(y).view(float)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (real.shape[1], 1))
    return real if real.shape[1] == 1 else np.asarray(real @ signs)


def picked(s: Array, done: Array, options: Array, nodes: Array, count: int) -> Array:
    """So many of the `options`, at which a correction would learn most about the `nodes`.

    Those, and the sites that are `done`, are rows of the features s. The picks are greedy, as in a
    pivoted Cholesky factorisation of a typical kernel.
    """
    if count >= len(options) or count > _MOST_PICKED or not count:
        return options[:count]
    options, nodes, done = (rows[-_MOST_OPTIONS:] for rows in (options, nodes, done))
    rows = np.unique(np.concatenate([options, nodes, done]))
    kernel = Hyperparameters.start(SMOOTH, s.shape[1], OutputWarp.identity(1), False).kernel
    options, nodes, done = (np.searchsorted(rows, own) for own in (options, nodes, done))
    covariance, nugget = kernel.matrix(s[rows], s[rows]), kernel.nugget(len(rows))
    among = covariance[np.ix_(done, done)] + nugget * np.eye(len(done))
    covariance = covariance - covariance[:, done] @ np.linalg.solve(among, covariance[done])
    picks = []
    for _ in range(count):
        gains = np.sum(covariance[np.ix_(nodes, options)] ** 2, axis=0)
        best = options[np.argmax(gains / (abs(covariance[options, options]) + nugget))]
        covariance -= np.outer(
            covariance[best], covariance[best] / (covariance[best, best] + nugget)
        )
        picks.append(best)
        options = options[options != best]
    return np.asarray(rows[picks])
