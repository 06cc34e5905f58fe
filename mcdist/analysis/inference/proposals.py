"""A mixture of Gaussians that is fitted to particles, and the Metropolis proposals that it gives.

A thin, bent ridge becomes a chain of flat ellipsoids, and each mode gets its own. A step is that of
preconditioned Crank–Nicolson within one of them, so it leaves the mixture invariant.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mcdist.analysis.mixture import Mixture, squared_distances
from mcdist.util.arrays import Array

_STEPS = 4  # of expectation and maximisation
_WIDENED = 1.15  # each variance, since a proposal's tails should be the heavier ones
_POOLED = 1e-4  # the least share of a part's covariance that is borrowed from the others


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    shares: Array  # (parts,)
    means: Array  # (parts, d)
    roots: Array  # (parts, d, d): the lower Cholesky factors of the covariances

    @classmethod
    def fitted(cls, points: Array, weights: Array, parts: int, rng: np.random.Generator) -> Self:
        """By expectation and maximisation, from k-means on the whitened points."""
        whole = cls._of(points, (weights / weights.sum())[:, None])
        white = whole.whitened(points)[:, 0]
        centres = Mixture.around(white, weights, parts, rng).centres
        members = np.eye(len(centres))[squared_distances(white, centres).argmin(axis=1)]
        for _ in range(_STEPS - 1):
            members = cls._of(points, members * weights[:, None]).memberships(points)[0]
        return cls._of(points, members * weights[:, None])

    @classmethod
    def _of(cls, points: Array, members: Array) -> Self:
        """A part with few members takes its shape from the others."""
        members, d = members[:, members.sum(axis=0) > 1e-9 * members.sum()], points.shape[1]
        masses = members.sum(axis=0)
        shares, members = masses / masses.sum(), members / masses
        means = members.T @ points
        offsets = (points - means[:, None]) * np.sqrt(members.T)[:, :, None]
        covariances = offsets.transpose(0, 2, 1) @ offsets
        pooled = np.tensordot(shares, covariances, 1)
        pooled += np.diag(1e-10 * np.diag(pooled) + 1e-24)
        counts = 1 / np.sum(members**2, axis=0)
        borrowed = np.maximum(np.exp(-counts / (d + 1)), _POOLED)[:, None, None]
        covariances = (1 - borrowed) * covariances + borrowed * pooled
        covariances *= _WIDENED * (1 + 1e-12 * np.eye(d))
        return cls(shares, means, np.linalg.cholesky(covariances))

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)

    def whitened(self, points: Array) -> Array:
        """(k, parts, d)."""
        flat = points @ self._inverses.reshape(-1, points.shape[1]).T
        flat -= (self._inverses @ self.means[:, :, None]).ravel()
        return np.asarray(flat.reshape(len(points), *self.means.shape))

    def memberships(self, points: Array) -> tuple[Array, Array]:
        """The chance that each point came from each part, and its log density up to a constant."""
        white = self.whitened(points)
        volumes = np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)
        logs = np.log(self.shares) - volumes - np.einsum("kpd,kpd->kp", white, white) / 2
        largest = logs.max(axis=1)
        odds = np.exp(np.maximum(logs - largest[:, None], -200))
        totals = odds.sum(axis=1)
        return odds / totals[:, None], largest + np.log(totals)

    def proposed(
        self, points: Array, memberships: Array, steps: Array, rng: np.random.Generator
    ) -> Array:
        """Each point moves within a part of its own. A step of 1 is a new draw from any part."""
        chances = np.where(steps[:, None] == 1, self.shares, memberships)
        parts = np.sum(np.cumsum(chances, axis=1)[:, :-1] < rng.random((len(points), 1)), axis=1)
        noise = np.einsum("kij,kj->ki", self.roots[parts], rng.standard_normal(points.shape))
        means, kept = self.means[parts], np.sqrt(1 - steps**2)
        return np.asarray(means + kept[:, None] * (points - means) + steps[:, None] * noise)
