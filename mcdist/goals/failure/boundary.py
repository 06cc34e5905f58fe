"""Where failed runs count as broken limits, the edge of their region is a limit state too."""

from typing import NamedTuple

import numpy as np

from mcdist.analysis.failed_runs import around
from mcdist.bases.normal import NormalMap
from mcdist.surrogates.failing import Region
from mcdist.util.arrays import Array

_HALF_WIDTH = 2.5  # standard deviations of the latent function


class Boundary(NamedTuple):
    """Normal scores, weighted by the probability at stake on whether a run fails there."""

    scores: Array
    weights: Array
    probability: float  # of the region

    @property
    def width(self) -> float:
        return float(self.weights.sum())

    def next_scores(self, count: int, rng: np.random.Generator) -> Array:
        count = min(count, int(np.count_nonzero(self.weights)))
        if not count:
            return self.scores[:0]
        odds = self.weights / self.weights.sum()
        return self.scores[rng.choice(len(odds), count, replace=False, p=odds)]


def boundary_of(region: Region, normal: NormalMap, rng: np.random.Generator) -> Boundary:
    """Within a soft step further runs tell little, so only the latent function's doubt counts."""
    event = around(region, normal, _HALF_WIDTH, rng)
    x = normal(event.points)
    inside, std = region.membership(x), region.latent(x)[1]
    doubt = 4 * inside * (1 - inside) * std / np.hypot(std, region.softness)
    return Boundary(event.points, event.weights * doubt, float(event.weights @ inside))
