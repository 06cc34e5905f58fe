"""Sparse multi-indices."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Terms:
    """m multi-indices, of which only the entries above 0 are held.

    Both arrays have shape (m, s), where s >= 1 is the most factors that any term has. A row lists
    its axes in rising order, and is padded at the end with axis 0 and degree 0.
    """

    axes: Array
    degrees: Array

    @classmethod
    def of(cls, axes: Array, degrees: Array) -> Terms:
        """Bring entries in any order, with degree 0 anywhere, into the standard form."""
        order = np.argsort(np.where(degrees > 0, axes, np.iinfo(np.int32).max), 1, kind="stable")
        order = order[:, : max(1, int(np.count_nonzero(degrees, axis=1).max(initial=0)))]
        degrees = np.take_along_axis(degrees, order, 1).astype(np.int32)
        axes = np.where(degrees > 0, np.take_along_axis(axes, order, 1), 0).astype(np.int32)
        return cls(axes, degrees)

    @classmethod
    def from_dense(cls, indices: Array) -> Terms:
        return cls.of(np.broadcast_to(np.arange(indices.shape[1]), indices.shape), indices)

    @classmethod
    def ranks(cls, m: int) -> Terms:
        """The first m terms of a basis that has a single axis."""
        return cls(np.zeros((m, 1), np.int32), np.arange(m, dtype=np.int32)[:, None])

    @classmethod
    def join(cls, parts: Sequence[Terms]) -> Terms:
        width = max(part.width for part in parts)
        padded = [part.padded(width) for part in parts]
        return cls(np.vstack([p.axes for p in padded]), np.vstack([p.degrees for p in padded]))

    def __len__(self) -> int:
        return len(self.axes)

    def __getitem__(self, rows: slice | Array) -> Terms:
        axes, degrees = self.axes[rows], self.degrees[rows]
        width = self.width
        while width > 1 and not degrees[:, width - 1].any():
            width -= 1
        return Terms(axes[:, :width], degrees[:, :width])

    @property
    def width(self) -> int:
        return int(self.axes.shape[1])

    def padded(self, width: int) -> Terms:
        if width == self.width:
            return self
        zeros = np.zeros((len(self), width - self.width), np.int32)
        return Terms(np.hstack([self.axes, zeros]), np.hstack([self.degrees, zeros]))

    def relabelled(self, axes: Array) -> Terms:
        """The same terms, with what was on axis i moved to axes[i]."""
        return Terms.of(axes[self.axes], self.degrees)

    def along(self, axis: int) -> Array:
        """The degree of each term on one axis."""
        result: Array = np.sum(self.degrees * (self.axes == axis), axis=1)
        return result

    def highest(self, axes: int) -> Array:
        """The highest degree on each axis."""
        result = np.zeros(axes, np.int32)
        np.maximum.at(result, self.axes.ravel(), self.degrees.ravel())
        return result

    def dense(self, axes: int) -> Array:
        result = np.zeros((len(self), axes), np.int32)
        rows, slots = np.nonzero(self.degrees)
        result[rows, self.axes[rows, slots]] = self.degrees[rows, slots]
        return result

    def keys(self) -> Array:
        """A 64-bit hash of each multi-index, for lookups. It does not depend on the padding."""
        result: Array = self.key(self.axes, self.degrees).sum(axis=1, dtype=np.uint64)
        return result

    @staticmethod
    def key(axes: Array, degrees: Array) -> Array:
        """What one factor adds to the key of a term: 0 for degree 0 or less."""
        mixed = (axes.astype(np.uint64) << np.uint64(32)) | degrees.astype(np.uint64)
        for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93, 0xCA5A826395121157):
            mixed *= np.uint64(multiplier)
            mixed ^= mixed >> np.uint64(31)
        return np.where(degrees > 0, mixed, np.uint64(0))

    def finder(self) -> Callable[[Array], Array]:
        """A function from keys to their rows here, with −1 for those that are absent."""
        keys = self.keys()
        order = np.argsort(keys)
        ordered = keys[order]

        def find(wanted: Array) -> Array:
            place = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
            return np.where(ordered[place] == wanted, order[place], -1)

        return find
