"""The mean of a curve or a field: a few functions of x, its scores, and a fixed map to its values.

Without an alignment, the values are

    y = clip(shape.centre + scores(x) @ shape.vectors, low, high).

With one, that sum is the curve on a reference grid 0, 1, 2, …, and it is read between its nodes:

    landmarks = running maximum of (alignment.landmarks.centre + scores(x) @ ….vectors)
    places = interp(alignment.entries, landmarks, alignment.knots)
    y = clip(interp(places, grid, shape.centre + scores(x) @ shape.vectors), low, high)

`interp` is NumPy's: linear, and constant beyond the ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mcdist.parallel.blas import one_thread
from mcdist.surrogates.function import Function
from mcdist.util.arrays import Array

_ROWS = 256  # curves on the reference grid that are held at one time


@dataclass(frozen=True, eq=False)
class Modes:
    """An affine map from scores (k, r) to values (k, size)."""

    centre: Array
    vectors: Array  # (r, size)

    def __call__(self, scores: Array) -> Array:
        values = scores @ self.vectors
        values += self.centre
        return np.asarray(values)

    def std(self, stds: Array) -> Array:
        """Of the values, if the scores have independent errors of these sizes."""
        stds = stds * self.vectors.any(axis=1)
        units = stds.max(axis=1, keepdims=True, initial=1e-300)
        return np.asarray(units * np.sqrt((stds / units) ** 2 @ self.vectors**2))

    def only(self, columns: Sequence[int] | Array) -> Self:
        return type(self)(self.centre[columns], self.vectors[:, columns])

    def of_scores(self, rows: Array) -> Self:
        return replace(self, vectors=self.vectors[rows])


@dataclass(frozen=True, eq=False)
class Alignment:
    """A piecewise linear warp of the axis, which takes a run's landmarks to fixed knots."""

    landmarks: Modes  # in entries of the curve, counted from 0
    knots: Array  # on the reference grid
    entries: Array  # those that are wanted

    def places(self, scores: Array) -> Array:
        """Where each entry lies on the reference grid, (k, q)."""
        places = np.empty((len(scores), len(self.entries)))
        for row, own in enumerate(np.maximum.accumulate(self.landmarks(scores), axis=1)):
            places[row] = np.interp(self.entries, own, self.knots)
        return places


def read_at(curves: Array, places: Array) -> Array:
    """Each curve of the reference grid at its own row of places."""
    places = np.clip(np.nan_to_num(places), 0, curves.shape[1] - 1)
    nodes = np.minimum(places.astype(np.intp), curves.shape[1] - 2)
    shares = places - nodes
    nodes += curves.shape[1] * np.arange(len(curves))[:, None]
    left = curves.take(nodes)
    return np.asarray(left + shares * (curves.take(nodes + 1) - left))


@dataclass(frozen=True, eq=False)
class Decoder:
    """From scores (k, r) to values (k, q). `low` and `high` are levels at which the runs stop."""

    shape: Modes
    alignment: Alignment | None = None
    low: float = -np.inf
    high: float = np.inf

    def __len__(self) -> int:
        return len(self.shape.centre if self.alignment is None else self.alignment.entries)

    @property
    def is_capped(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    def __call__(self, scores: Array) -> Array:
        if self.alignment is None:
            y = self.shape(scores)
        else:
            y = np.empty((len(scores), len(self)))
            for rows in row_blocks(len(scores)):
                y[rows] = read_at(self.shape(scores[rows]), self.alignment.places(scores[rows]))
        return np.clip(y, self.low, self.high, out=y) if self.is_capped else y

    def std(self, scores: Array, stds: Array, rest: Array) -> Array:
        """Of the values, from that of the scores, and from the `rest` that no mode holds.

        A front may be off by more than its width, so its slope would say too little. The curve is
        moved by two standard deviations instead, and half of the change counts.
        """
        if self.alignment is None:
            return np.asarray(np.hypot(self.shape.std(stds), rest))
        std, knots = np.empty((len(scores), len(self))), self.alignment.knots
        for rows in row_blocks(len(scores)):
            curves, places = self.shape(scores[rows]), self.alignment.places(scores[rows])
            of_shape = read_at(np.hypot(self.shape.std(stds[rows]), rest), places)
            of_knots = self.alignment.landmarks.std(stds[rows]) * self._nodes_an_entry(scores[rows])
            moves = 2 * read_at(of_knots, np.interp(places, knots, np.arange(len(knots))))
            y = read_at(curves, places)
            earlier, later = (abs(read_at(curves, places + side * moves) - y) for side in (-1, 1))
            std[rows] = np.hypot(of_shape, np.maximum(earlier, later) / 2)
        return std

    def _nodes_an_entry(self, scores: Array) -> Array:
        """The slope of the warp about each knot."""
        assert self.alignment is not None
        gaps = np.gradient(self.alignment.landmarks(scores), axis=1)
        return np.asarray(np.gradient(self.alignment.knots) / np.maximum(gaps, 0.1))

    def only(self, columns: Sequence[int] | Array) -> Self:
        if self.alignment is None:
            return replace(self, shape=self.shape.only(columns))
        entries = self.alignment.entries[columns]
        return replace(self, alignment=replace(self.alignment, entries=entries))

    def of_scores(self, rows: Array) -> Self:
        """The same for these scores in this order, with all others at 0."""
        alignment = self.alignment
        if alignment is not None:
            alignment = replace(alignment, landmarks=alignment.landmarks.of_scores(rows))
        return replace(self, shape=self.shape.of_scores(rows), alignment=alignment)


def row_blocks(count: int) -> list[slice]:
    return [slice(start, start + _ROWS) for start in range(0, count, _ROWS)]


@dataclass(frozen=True, eq=False)
class Reduced:
    """The mean of one curve or field. Each function gives some of its scores, in order."""

    functions: tuple[Function, ...]
    decoder: Decoder

    def scores(self, x: Array) -> Array:
        return np.hstack([function(x) for function in self.functions])

    @one_thread()
    def __call__(self, x: Array) -> Array:
        return self.decoder(self.scores(x))

    def only(self, columns: Sequence[int]) -> Self:
        return replace(self, decoder=self.decoder.only(list(columns)))


@dataclass(frozen=True, eq=False)
class SideBySide:
    """Functions that each give some `columns` of the whole, and together all of them."""

    functions: tuple[Function, ...]
    columns: tuple[Array, ...]

    def __call__(self, x: Array) -> Array:
        return side_by_side([function(x) for function in self.functions], self.columns)

    def only(self, columns: Sequence[int]) -> Self:
        found = shared_out(self.columns, columns)
        functions = (self.functions[i].only(kept.tolist()) for i, kept, _ in found)
        return type(self)(tuple(functions), tuple(places for _, _, places in found))


def side_by_side(parts: Sequence[Array], columns: Sequence[Array]) -> Array:
    """One array, in which each part takes its columns of the last axis."""
    if len(parts) == 1 and np.all(np.diff(columns[0]) == 1):
        return parts[0]
    whole = np.empty((*parts[0].shape[:-1], sum(map(len, columns))), parts[0].dtype)
    for part, own in zip(parts, columns, strict=True):
        whole[..., own] = part
    return whole


def shared_out(owned: Sequence[Array], wanted: Sequence[int]) -> list[tuple[int, Array, Array]]:
    """For each owner of a wanted column: its index, which of its own, and their new places."""
    owners = side_by_side([np.full(len(own), i) for i, own in enumerate(owned)], owned)
    ranks = side_by_side([np.arange(len(own)) for own in owned], owned)
    owners, ranks = owners[list(wanted)], ranks[list(wanted)]
    return [
        (i, ranks[owners == i], np.flatnonzero(owners == i)) for i in np.unique(owners).tolist()
    ]
