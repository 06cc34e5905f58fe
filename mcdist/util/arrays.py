"""The array type, and index arithmetic that NumPy lacks."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """List the pairs (i, j) with j < counts[i], as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)


def label_rows(rows: Array) -> tuple[Array, Array]:
    """Number the distinct rows of an array of integers >= 0, in lexicographic order.

    Returns the position of one row for each label, and the label of each row. This is many
    times faster than `np.unique(axis=0)`, which compares rows as bytes.
    """
    key = np.zeros(len(rows), np.int64)
    for column in rows.T:
        span = int(column.max(initial=0)) + 1
        if int(key.max(initial=0)) >= 2**62 // span:
            key = np.unique(key, return_inverse=True)[1]
        key = key * span + column
    _, first, labels = np.unique(key, return_index=True, return_inverse=True)
    return first, labels


def squared(values: Array) -> Array:
    """|values|², for real or complex values."""
    result: Array = values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2
    return result


def frozen(array: Array) -> Array:
    """Mark an array that is cached or shared, so that a caller cannot change it."""
    array.flags.writeable = False
    return array


def extremes(x: Array) -> Array:
    """The least and the greatest of each column, as two rows. NaN where a column has no number."""
    # NumPy is slow along short rows, so 64 of them are taken as one.
    whole, d = len(x) // 64 * 64, x.shape[1]
    folded = x[:whole].reshape(-1, 64 * d)
    ends = []
    for best in (np.fmin, np.fmax):
        rows = best.reduce(folded, initial=np.nan).reshape(64, d)
        ends.append(best.reduce(np.concatenate([rows, x[whole:]])))
    return np.array(ends)


def places_among(own: Array, wanted: Sequence[int]) -> tuple[list[int], Array]:
    """Which entries of `own` are wanted, and where each of those stands among the wanted."""
    places = {column: place for place, column in enumerate(wanted)}
    kept = [i for i, column in enumerate(own.tolist()) if column in places]
    return kept, np.array([places[own[i]] for i in kept], int)


def evenly(size: int, most: int) -> Array:
    """At most so many of the indices below `size`, spread over them without a period."""
    if size <= most:
        return np.arange(size)
    steps = np.arange(most)
    return np.asarray((steps + steps * 0.618034 % 1) * (size / most), int)


def root_mean_square(values: Array) -> Array:
    """Along the first axis, with no square that could overflow or vanish."""
    return np.asarray(np.hypot.reduce(values, axis=0) / np.sqrt(len(values)))
