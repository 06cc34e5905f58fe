"""An isotropic Gaussian mixture, as the importance density in standard normal space."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from mcdist.bases.product_span import sobol_points
from mcdist.util.arrays import Array


def squared_distances(points: Array, centres: Array) -> Array:
    squares = np.sum(points**2, axis=1)[:, None] + np.sum(centres**2, axis=1)
    return np.asarray(np.maximum(squares - 2 * points @ centres.T, 0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """No part is narrower than the measure, so that the weights have a variance."""

    shares: Array
    centres: Array
    widths: Array

    @classmethod
    def plain(cls, d: int) -> Self:
        return cls(np.ones(1), np.zeros((1, d)), np.ones(1))

    @classmethod
    def around(cls, points: Array, weights: Array, parts: int, rng: np.random.Generator) -> Self:
        """By k-means. A light region gets more than its share, since it may prove heavier."""
        weights = weights / weights.sum()
        centres = points[[rng.choice(len(points), p=weights)]]
        nearest = squared_distances(points, centres)[:, 0]
        while len(centres) < parts and (odds := np.sqrt(weights) * nearest**2).sum() > 1e-12:
            centres = np.vstack([centres, points[rng.choice(len(points), p=odds / odds.sum())]])
            nearest = np.minimum(nearest, squared_distances(points, centres[-1:])[:, 0])
        for _ in range(5):
            owner = squared_distances(points, centres).argmin(axis=1)
            members = (owner == np.arange(len(centres))[:, None]) * weights
            members = members[members.sum(axis=1) > 0]
            masses = members.sum(axis=1)
            centres = members @ points / masses[:, None]
        spreads = np.sum(members * squared_distances(points, centres).T, axis=1) / masses
        shares = masses + 0.1 * np.sqrt(masses / len(masses))
        return cls(shares / shares.sum(), centres, np.sqrt(np.maximum(spreads / len(points.T), 1)))

    def beside(self, other: "Mixture", share: float) -> Self:
        return type(self)(
            np.append((1 - share) * self.shares, share * other.shares),
            np.vstack([self.centres, other.centres]),
            np.append(self.widths, other.widths),
        )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Sobol' points, and weights whose sum over a set estimates its standard normal measure."""
        d = self.centres.shape[1]
        u = sobol_points(d + 1, count, rng)
        part = np.minimum(np.searchsorted(np.cumsum(self.shares), u[:, -1]), len(self.shares) - 1)
        w = self.centres[part] + self.widths[part, None] * ndtri(u[:, :-1])
        logs = np.log(self.shares) - d * np.log(self.widths) + np.sum(w**2, axis=1)[:, None] / 2
        logs -= squared_distances(w, self.centres) / (2 * self.widths**2)
        return w, 1 / np.exp(np.clip(logs, -300, 300)).sum(axis=1) / count
