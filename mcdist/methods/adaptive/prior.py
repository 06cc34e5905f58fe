"""Learn from all terms together how large each is likely to be, and shrink each accordingly.

A term's estimate is its coefficient plus noise of known variance. The coefficient is normal, with
a variance that its features foretell up to a random factor. The weights of the features and the
law of that factor are fitted by maximum likelihood: empirical Bayes.
"""

from typing import NamedTuple

import numpy as np

from mcdist.base.arrays import Array

_FACTORS = np.array([-np.inf, -5, -2, 0, 2, 4.5, 8, 14])  # logs; the first is for symmetry's zeros
_SHARES = np.array([0.1, 0.15, 0.25, 0.3, 0.15, 0.04, 0.008, 0.002])
_STIFFNESS = 25.0  # how firmly the weights are held to their start
_STEPS = 4


class Belief(NamedTuple):
    """For each term."""

    sizes: Array  # the expected square of its coefficient
    variances: Array  # of the normal prior that would shrink it by as much
    kept: Array  # the share of its estimate that survives
    freedom: Array  # the degrees of freedom that choosing this share has used


class Prior:
    def __init__(self, start: Array) -> None:
        self._start, self._weights, self._shares = start, start, _SHARES

    def foretell(self, features: Array) -> Array:
        """The log of each term's typical variance."""
        return np.asarray(np.clip(features @ self._weights, -90, 2))

    def _posterior(
        self, features: Array, ratios: Array, noise: Array, outputs: float
    ) -> tuple[Array, Array]:
        """For each factor and term: its probability, and noise over total variance."""
        signal = np.outer(np.exp(_FACTORS), np.exp(self.foretell(features)) / noise)
        signal[-1] += 25  # any term can be a surprise, however small it is foretold to be
        lost = 1 / (1 + signal)
        logs = np.log(self._shares)[:, None] + outputs / 2 * (np.log(lost) - ratios * lost)
        odds = np.exp(logs - logs.max(axis=0))
        return odds / odds.sum(axis=0), lost

    def update(self, features: Array, squares: Array, noise: Array, outputs: float) -> Belief:
        """`squares` are squared estimates, each summed over about `outputs` independent ones."""
        ratios = squares / noise
        stiffness = _STIFFNESS * np.where(abs(self._start) >= 1, 0.02, 1.0)
        for _ in range(_STEPS):
            odds, lost = self._posterior(features, ratios, noise, outputs)
            slopes = outputs / 2 * np.sum(odds * (1 - lost) * (ratios * lost - 1), axis=0)
            information = outputs / 4 * np.sum(odds * (1 - lost) ** 2, axis=0)
            curvature = (features.T * information) @ features + np.diag(stiffness)
            step = np.linalg.solve(
                curvature, slopes @ features - stiffness * (self._weights - self._start)
            )
            change = np.sqrt(information @ (features @ step) ** 2 / (information.sum() + 1e-9))
            self._weights = self._weights + step / max(1, change / 1.5)
            # Terms that are lost in the noise under any likely factor would only slow this down.
            counts = odds @ (1 - lost[4]) + 10 * _SHARES
            self._shares = counts / counts.sum()
        odds, lost = self._posterior(features, ratios, noise, outputs)
        mean_lost, kept = np.sum(odds * lost, axis=0), np.sum(odds * (1 - lost), axis=0)
        sizes = squares * np.sum(odds * (1 - lost) ** 2, axis=0) + noise * kept
        freedom = ratios * np.sum(odds * (lost - mean_lost) ** 2, axis=0)
        return Belief(sizes, noise * np.maximum(kept, 1e-12) / mean_lost, kept, freedom)
