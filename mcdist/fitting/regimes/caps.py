"""Find the values at which an output is cut off: its least or its greatest, if runs sit on it."""

import numpy as np

from mcdist.surrogates.piecewise import Cap
from mcdist.util.arrays import Array

_TIES = 3  # times as many runs as share any other value, as rounded or whole numbers do


def find_cap(points: Array, y: Array) -> Cap | None:
    """For distinct points and their values (k,)."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 8:
        return None
    least = _TIES * counts[1:-1].max()
    low, high = (
        values[end] if counts[end] >= least and not _is_switch(points, y == values[end]) else none
        for end, none in ((0, -np.inf), (-1, np.inf))
    )
    return Cap(float(low), float(high)) if np.isfinite([low, high]).any() else None


def _is_switch(points: Array, tied: Array) -> bool:
    """Whether one discrete input decides the ties. At its other values nothing need stop there."""
    return any(
        len(np.unique(column[tied])) <= tied.sum() / 2
        and not np.isin(column[~tied], column[tied]).any()
        for column in points.T
    )
