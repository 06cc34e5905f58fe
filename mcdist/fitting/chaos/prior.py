"""The hierarchical prior on the coefficients, a scale mixture of normals, and its shrinkage.

A term's estimate is its coefficient plus noise of known variance. The coefficient is normal, with
a variance that its predictors predict up to a random factor. The weights of the predictors and the
law of that factor are fitted by maximum likelihood: empirical Bayes.
"""

from typing import NamedTuple

import numpy as np

from mcdist.util.arrays import Array

# The logs of the random factor, and their starting shares: a bell around 0 with a heavy upper tail,
# set by trial on the benchmark's problems. The first stands for the zeros of symmetry.
_FACTORS = np.array([-np.inf, -5, -2, 0, 2, 4.5, 8, 14])
_SHARES = np.array([0.1, 0.15, 0.25, 0.3, 0.15, 0.04, 0.008, 0.002])
_SHARES_COUNT = 10  # the starting shares count as this many terms
_STIFFNESS = (
    25.0  # a weight strays about 1/√25 from its start; an offset may stray √50 times as far
)
_SURPRISE = 25  # any term may be 5 standard errors large, however small it is predicted to be
_STEPS = 4  # of Fisher scoring in a pass; later passes go on from there
_LONGEST_STEP = 1.5  # in the log variances, as a root mean square
_RANGE = -90, 2  # of a log variance: from far below rounding to above the whole variance of 1


class Shrinkage(NamedTuple):
    """For each term."""

    sizes: Array  # the expected square of its coefficient
    variances: Array  # of the normal prior that would shrink it by as much
    kept: Array  # the share of its estimate that survives
    freedom: Array  # the degrees of freedom that choosing this share has used


class Prior:
    def __init__(self, start: Array) -> None:
        self._start, self._weights, self._shares = start, start, _SHARES

    def predict(self, predictors: Array) -> Array:
        """The log of each term's typical variance."""
        return np.asarray(np.clip(predictors @ self._weights, *_RANGE))

    def _posterior(
        self, predictors: Array, ratios: Array, noise: Array, outputs: float
    ) -> tuple[Array, Array]:
        """For each factor and term: its probability, and noise over total variance."""
        signal = np.outer(np.exp(_FACTORS), np.exp(self.predict(predictors)) / noise)
        signal[-1] += _SURPRISE
        lost = 1 / (1 + signal)
        logs = np.log(self._shares)[:, None] + outputs / 2 * (np.log(lost) - ratios * lost)
        odds = np.exp(logs - logs.max(axis=0))
        return odds / odds.sum(axis=0), lost

    def _improve(self, predictors: Array, ratios: Array, noise: Array, outputs: float) -> None:
        """One step of Fisher scoring for the weights, and one of expectation for the shares."""
        stiffness = _STIFFNESS * np.where(abs(self._start) >= 1, 0.02, 1.0)
        odds, lost = self._posterior(predictors, ratios, noise, outputs)
        scores = outputs / 2 * np.sum(odds * (1 - lost) * (ratios * lost - 1), axis=0)
        information = outputs / 4 * np.sum(odds * (1 - lost) ** 2, axis=0)
        curvature = (predictors.T * information) @ predictors + np.diag(stiffness)
        step = np.linalg.solve(
            curvature, scores @ predictors - stiffness * (self._weights - self._start)
        )
        change = np.sqrt(information @ (predictors @ step) ** 2 / (information.sum() + 1e-9))
        self._weights = self._weights + step / max(1, change / _LONGEST_STEP)
        # Terms that are lost in the noise under any likely factor would only slow this down.
        counts = odds @ (1 - lost[4]) + _SHARES_COUNT * _SHARES
        self._shares = counts / counts.sum()

    def update(self, predictors: Array, squares: Array, noise: Array, outputs: float) -> Shrinkage:
        """`squares` are squared estimates, each summed over about `outputs` independent ones."""
        ratios = squares / noise
        for _ in range(_STEPS):
            self._improve(predictors, ratios, noise, outputs)
        odds, lost = self._posterior(predictors, ratios, noise, outputs)
        mean_lost, kept = np.sum(odds * lost, axis=0), np.sum(odds * (1 - lost), axis=0)
        sizes = squares * np.sum(odds * (1 - lost) ** 2, axis=0) + noise * kept
        freedom = ratios * np.sum(odds * (lost - mean_lost) ** 2, axis=0)
        return Shrinkage(sizes, noise * np.maximum(kept, 1e-12) / mean_lost, kept, freedom)
