"""First guesses of each run's regime, from a plane for each regime over one shared parabola.

Such rigid regimes cannot bend around a wrong label, so labels and planes can be improved in turn,
as for Breiman's hinging hyperplanes and Späth's clusterwise regression.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcdist.util.arrays import Array

FEWEST = 4  # runs in a regime
_TURNS = 8
_SHARES = 0.15, 0.5, 0.85  # of the runs, below the cuts that are tried first
_RIDGE, _SHARED_RIDGE = 0.02, 0.5


class Guess(NamedTuple):
    labels: Array
    misfit: float  # the root mean square of the residuals


class Planes:
    """For features s (k, d) and latent values y (k,)."""

    def __init__(self, s: Array, y: Array) -> None:
        self._s, self._y, self._plane = s, y, np.column_stack([np.ones(len(s)), s])
        whole = np.linalg.lstsq(self._plane, y)[0]
        self._residuals = y - self._plane @ whole
        # The direction of the most curvature is Li's principal Hessian direction.
        sizes, vectors = np.linalg.eigh((s.T * self._residuals) @ s)
        self._bends = s @ vectors[:, np.argsort(-abs(sizes))[:2]]
        along = s @ whole[1:]
        along /= max(along.std(), 1e-300)
        self._shared = np.column_stack([self._plane, s**2 / 2, along**2 / 2])
        self._smoother = self._plane @ np.linalg.pinv(self._plane)

    def _fit(self, labels: Array, regimes: int) -> Array:
        """The value of each regime at each run."""
        width, members = self._plane.shape[1], labels[:, None] == np.arange(regimes)
        own = (members[:, :, None] * self._plane[:, None]).reshape(len(labels), -1)
        design = np.hstack([own, self._shared])
        ridge = np.full(design.shape[1], _RIDGE)
        ridge[own.shape[1] + width :] = _SHARED_RIDGE
        found = lapack.dposv(design.T @ design + np.diag(ridge), design.T @ self._y)[1]
        planes, shared = np.split(found, [own.shape[1]])
        return np.asarray(
            self._plane @ planes.reshape(regimes, -1).T + (self._shared @ shared)[:, None]
        )

    def _cuts(self) -> list[Array]:
        """Splits in two, by the values, the residuals, and along the directions of curvature."""
        orders = [self._y, self._residuals, *self._bends.T]
        cuts = [order > np.quantile(order, share) for order in orders for share in _SHARES]
        for order in orders[:2]:
            inner = np.sort(order)[FEWEST - 1 : 1 - FEWEST]
            cuts.append(order > inner[np.argmax(np.diff(inner))])
        return [cut.astype(int) for cut in cuts]

    def kink(self, sign: int, start: Array | None = None) -> Guess | None:
        """With two regimes, or with one more than the labels `start` have."""
        starts = self._cuts()
        if start is not None:
            count, axes = start.max() + 1, [cut > 0 for cut in starts]
            starts = [np.where(cut, count, start) for cut in (*axes, *(~cut for cut in axes))]
        return _best([self._hinged(labels, sign) for labels in starts])

    def _hinged(self, labels: Array, sign: int) -> Guess | None:
        regimes, found = labels.max() + 1, []
        for _ in range(_TURNS):
            values = sign * self._fit(labels, regimes)
            new = values.argmax(axis=1)
            if regimes < 2 or np.bincount(new, minlength=regimes).min() < FEWEST:
                break
            found.append(Guess(new, _rms(sign * self._y - values.max(axis=1))))
            if np.array_equal(new, labels):
                break
            labels = new
        return _best(found)

    def sign_of(self, labels: Array) -> int:
        """1 if the runs follow the highest of the regimes' planes rather than the lowest, or −1."""
        values = self._fit(labels, labels.max() + 1)
        return 1 if _rms(self._y - values.max(axis=1)) < _rms(self._y - values.min(axis=1)) else -1

    def jump(self) -> Guess | None:
        return _best([self._clustered(labels) for labels in self._cuts()])

    def _clustered(self, labels: Array) -> Guess | None:
        """A run goes to the plane that fits it, unless its place speaks strongly against that."""
        rows = np.arange(len(labels))
        for _ in range(_TURNS):
            if np.bincount(labels, minlength=2).min() < FEWEST:
                return None
            values, odds = self._fit(labels, 2), self._log_odds(labels)
            squares = (self._y[:, None] - values) ** 2
            variance = max(np.mean(squares[rows, labels]), 1e-12)
            before, labels = labels, (np.diff(squares)[:, 0] / (2 * variance) < odds).astype(int)
            if np.array_equal(labels, before):
                break
        surprise = np.mean(np.logaddexp(0, (1 - 2 * before) * odds))
        return Guess(before, float(np.sqrt(variance) * np.exp(surprise)))

    def _log_odds(self, labels: Array) -> Array:
        """Of the second regime at each run, by Fisher's linear discriminant."""
        along, share = self._smoother @ labels, labels.mean()
        low, high = along[labels == 0].mean(), along[labels == 1].mean()
        variance = max(np.mean((along - np.where(labels, high, low)) ** 2), 1e-12)
        odds = (high - low) * (along - (low + high) / 2) / variance + np.log(share / (1 - share))
        return np.asarray(np.clip(odds, -5, 5))


def gradient_clusters(gradients: Array) -> list[Array]:
    """Labels for two and for three regimes, by k-means on a plain process's gradients."""
    centred, found = gradients - gradients.mean(axis=0), []
    main = centred @ np.linalg.svd(centred, full_matrices=False)[2][:2].T
    angles = np.arctan2(main[:, -1], main[:, 0])
    for labels in (main[:, 0] > 0).astype(int), np.digitize(angles, [-np.pi / 3, np.pi / 3]):
        regimes = labels.max() + 1
        for _ in range(_TURNS):
            if regimes < 2 or np.bincount(labels, minlength=regimes).min() < FEWEST:
                break
            centres = np.array([centred[labels == k].mean(axis=0) for k in range(regimes)])
            last, labels = labels, np.argmin(np.sum(centres**2, 1) - 2 * centred @ centres.T, 1)
        else:
            found.append(last)
    return found


def steepest_cut(s: Array, gradients: Array) -> Array:
    """Labels for two regimes, which part where a plain process is steepest."""
    centred = gradients - np.median(gradients, axis=0)
    direction = np.linalg.svd(centred, full_matrices=False)[2][0]
    slopes, along = (centred @ direction) ** 4 + 1e-300, s @ direction
    return np.asarray(along > np.average(along, weights=slopes), int)


def _best(guesses: list[Guess | None] | list[Guess]) -> Guess | None:
    return min(filter(None, guesses), key=lambda guess: guess.misfit, default=None)


def _rms(residuals: Array) -> float:
    return float(np.sqrt(np.mean(residuals**2)))
