"""Principal components of the runs, also known as their proper orthogonal decomposition."""

from typing import NamedTuple

import numpy as np

from mcdist.surrogates.reduced import Modes
from mcdist.util.arrays import Array

MOST_MODES = 64
_BLOCK = 2048  # entries that are worked on at one time, so that a field is never copied
_ROUNDING = 1e-14  # of the size of the values
_FOLDS = 16


class Components(NamedTuple):
    """The runs are `centre` plus `scores` times vectors with a mean square of 1."""

    centre: Array
    scores: Array  # (n, rank), the largest first
    is_whole: bool  # whether they leave out nothing but rounding

    def modes(self, y: Array, count: int) -> Modes:
        """The leading ones, by regression of these values on the scores."""
        inverse = self._inverse(count)
        vectors = np.empty((len(inverse), y.shape[1]))
        for block in blocks(y.shape[1]):
            vectors[:, block] = inverse @ (y[:, block] - self.centre[block])
        return Modes(self.centre, vectors)

    def decoded(self, scores: Array, y: Array) -> Array:
        """The same as by `modes`, which are never formed."""
        inverse, values = self._inverse(scores.shape[1]), np.empty(y.shape)
        for block in blocks(y.shape[1]):
            centre = self.centre[block]
            values[:, block] = centre + scores @ (inverse @ (y[:, block] - centre))
        return values

    def _inverse(self, count: int) -> Array:
        sizes = np.hypot.reduce(self.scores[:, :count], axis=0)
        return np.asarray((self.scores[:, :count] / sizes).T / sizes[:, None])


def blocks(size: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, size, _BLOCK)]


def components_of(y: Array, weights: Array | None = None) -> Components:
    """Of runs (n, size), whose entries may count with `weights`.

    A wide matrix is first brought down to a square one by blockwise QR. Its Gram matrix would be
    quicker, and lose half of the digits.
    """
    (n, size), centre = y.shape, np.empty(y.shape[1])
    root, largest = np.zeros((0, n)), 0.0
    for block in blocks(size):
        part = y[:, block] - y[0, block]  # so that a constant entry is exactly 0
        centre[block] = y[0, block] + (shift := part.mean(axis=0))
        part -= shift
        part *= 1 if weights is None else weights[block]
        root, largest = np.vstack([root, part.T]), max(largest, abs(centre[block]).max())
        if len(root) > 2 * n:
            root = np.asarray(np.linalg.qr(root, mode="r"))
    _, sizes, turn = np.linalg.svd(root / np.sqrt(size), full_matrices=False)
    rank = int(np.sum(sizes > _ROUNDING * (sizes[0] + largest * np.sqrt(n))))
    kept = min(rank, 4 * MOST_MODES)
    return Components(centre, turn[:kept].T * sizes[:kept], rank <= min(MOST_MODES, n - 3))


def without_own_fold(scores: Array, predicted: Array) -> Array:
    """Predictions of the leading scores, kept to the modes that the other folds would give.

    Modes that were found from all runs fit each of them better than they fit a new one.
    """
    count, found = predicted.shape[1], np.empty(scores.shape)
    unit = abs(scores).max()
    padded = np.pad(predicted, ((0, 0), (0, scores.shape[1] - count)))
    folds = np.arange(len(scores)) % _FOLDS
    for fold in np.unique(folds):
        own, others = folds == fold, scores[folds != fold]
        centre = others.mean(axis=0)
        centred = (others - centre) / unit
        if len(centred) > 2 * scores.shape[1]:
            centred = np.linalg.qr(centred, mode="r")
        vectors = np.linalg.svd(centred, full_matrices=False)[2][:count]
        found[own] = centre + (padded[own] - centre) @ vectors.T @ vectors
    return found
