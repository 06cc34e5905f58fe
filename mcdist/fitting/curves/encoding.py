"""From the runs of one curve to its scores and their decoder, with or without an alignment."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from mcdist.fitting.curves.modes import MOST_MODES, Components, components_of, without_own_fold
from mcdist.fitting.curves.registration import Curves, Registration, hats
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.reduced import Alignment, Decoder, Modes, read_at
from mcdist.surrogates.warps import exponential_warp
from mcdist.util.arrays import Array

_MOST_WARPS = 4  # modes of the landmarks
_FINER, _NODES, _MOST_NODES = 3, 2048, 8192  # of the reference grid. Only a long curve gets most.


class Aligned(NamedTuple):
    """The runs on the reference grid, of which each has `seen` only a stretch."""

    alignment: Alignment
    warp_scores: Array
    values: Array
    seen: Array
    leak: Array | float = 0.0  # what leave-one-out residuals lack since gaps were filled

    @classmethod
    def of(cls, curves: Curves, registration: Registration) -> Self | None:
        """None if the landmarks do not move, or fall."""
        landmarks, last = registration.landmarks, curves.last
        if not np.isfinite(landmarks).all() or np.ptp(landmarks, axis=0).max() < 0.1:
            return None
        found = components_of(landmarks)
        sizes = found.scores.std(axis=0)
        count = min(_MOST_WARPS, int(np.sum(sizes > 1e-3 * sizes[0])))
        modes, scores = found.modes(landmarks, count), found.scores[:, :count]
        knots, own = modes.centre, modes(scores)
        if np.any(np.diff(own, axis=1) <= 0):
            return None
        if not registration.pinned:  # two more knots, which lie beyond the ends of every run
            ends = np.array([knots @ hats(row, np.array([0.0, last])) for row in own])
            outer = max(ends[:, 0].min(), -last), min(ends[:, 1].max(), 2 * last)
            inner = knots[(outer[0] + 0.5 < knots) & (knots < outer[1] - 0.5)]
            matrix = hats(knots, np.array([outer[0], *inner, outer[1]]))
            modes = Modes(modes.centre @ matrix, modes.vectors @ matrix)
        length = modes.centre[-1] - modes.centre[0]
        size = int(min(_FINER * length, np.clip(length, _NODES, _MOST_NODES))) + 2
        knots = (modes.centre - modes.centre[0]) * (size - 1) / length
        places = modes(scores) @ hats(knots, np.arange(size))
        seen = (places > -1e-6) & (places < last + 1e-6)
        alignment = Alignment(modes, knots, np.arange(last + 1.0))
        return cls(alignment, scores, curves.at(places)[0], seen)

    def filled(self, kernel: Kernel, s: Array) -> tuple[Self, float]:
        """With what a run has not seen predicted from the runs that have, and the error of that.

        If the runs are sorted by how far they reach, those that see a place come first. So one
        Cholesky factor serves every place on that side.
        """
        values, leak, squares = self.values.copy(), np.zeros(self.values.shape), 0.0
        t, middle = exponential_warp(s, kernel.input_warps), int(np.argmax(self.seen.sum(axis=0)))
        unit = np.ptp(self.values)
        for side in np.split(np.arange(values.shape[1]), [middle]):
            columns = side[~self.seen[:, side].all(axis=0) & self.seen[:, side].any(axis=0)]
            order = np.argsort(-self.seen[:, columns].sum(axis=1), kind="stable")
            cells, lower = np.ix_(order, columns), kernel.regularised(t[order])[1]
            seen, inverse = self.seen[cells], lapack.dtrtri(lower, lower=1)[0]
            centre = np.sum(values[cells] * seen, axis=0) / seen.sum(axis=0)
            whitened = inverse @ (values[cells] - centre) * seen
            values[cells] = np.where(seen, values[cells], centre + lower @ whitened)
            precisions, weights = np.cumsum(inverse**2, axis=0), inverse.T @ whitened * seen
            honest = weights / np.maximum(precisions[seen.sum(axis=0) - 1].T, 1e-300)
            leak[cells] = honest - weights / precisions[-1][:, None]
            squares += np.sum((honest / unit) ** 2)
        return self._replace(values=values, leak=leak), squares


@dataclass(frozen=True, eq=False)
class Encoding:
    """The scores of the warp come first, and then the leading ones of the shape."""

    values: Array  # of the runs, on the reference grid if they are aligned
    components: Components
    aligned: Aligned | None = None

    @classmethod
    def plain(cls, y: Array) -> Self:
        return cls(y, components_of(y))

    @classmethod
    def of(cls, aligned: Aligned) -> Self:
        weights = np.sqrt(aligned.seen.mean(axis=0))
        return cls(aligned.values, components_of(aligned.values, weights), aligned)

    @property
    def warps(self) -> int:
        return 0 if self.aligned is None else self.aligned.warp_scores.shape[1]

    @property
    def scores(self) -> Array:
        """As many as may be worth a fit."""
        own = self.components.scores
        own = own if self.components.is_whole else own[:, : min(MOST_MODES, len(own) // 2)]
        return own if self.aligned is None else np.hstack([self.aligned.warp_scores, own])

    def is_lossless(self, count: int) -> bool:
        """Whether so many scores hold the runs up to rounding."""
        is_whole = self.aligned is None and self.components.is_whole
        return is_whole and count == self.components.scores.shape[1]

    def decoder(self, count: int) -> Decoder:
        """For the first so many scores."""
        shape = self.components.modes(self.values, count - self.warps)
        if self.aligned is None:
            return Decoder(shape)
        alignment, warps = self.aligned.alignment, self.warps
        moves = np.pad(alignment.landmarks.vectors, ((0, count - warps), (0, 0)))
        return Decoder(
            replace(shape, vectors=np.pad(shape.vectors, ((warps, 0), (0, 0)))),
            replace(alignment, landmarks=replace(alignment.landmarks, vectors=moves)),
        )

    def in_folds(self, predicted: Array) -> Array:
        """Out-of-fold predictions of the shape's scores, in modes that other runs would give."""
        shape = predicted[:, self.warps :]
        return without_own_fold(self.components.scores, shape) if shape.size else shape

    def curves(self, predicted: Array, shape_scores: Array, entries: Array | slice) -> Array:
        """Entries of the runs, from their out-of-fold `predicted` scores and those of the shape."""
        if self.aligned is None:
            return self._shapes(shape_scores, entries)
        places = self.aligned.alignment.places(predicted[:, : self.warps])[:, entries]
        return read_at(self._shapes(shape_scores, slice(None)) - self.aligned.leak, places)

    def shape_error(self, predicted: Array) -> Array:
        """At each node of the reference grid, among the runs that have seen it."""
        assert self.aligned is not None
        shapes, seen = self._shapes(self.in_folds(predicted), slice(None)), self.aligned.seen
        misses = (self.values - shapes + self.aligned.leak) * seen
        return np.asarray(np.hypot.reduce(misses, axis=0) / np.sqrt(seen.sum(axis=0).clip(1)))

    def _shapes(self, scores: Array, places: Array | slice) -> Array:
        own = self.components._replace(centre=self.components.centre[places])
        return own.decoded(scores, self.values[:, places])
