"""A curve's axis: how far it reaches, its branches, and the curve at other places along it."""

from collections.abc import Sequence

import numpy as np

from mcdist.util.arrays import Array

# The shares of an axis by which a curve may always fall short of it, and may at most.
_LEAST_SLACK, _MOST_SLACK = 1e-3, 0.02


def is_same(first: Array, second: Array) -> bool:
    return len(first) == len(second) and bool(np.allclose(first, second, rtol=1e-9, atol=0))


def is_monotone(axis: Array) -> bool:
    return bool((axis[1:] >= axis[:-1]).all() or (axis[1:] <= axis[:-1]).all())


def branches(axis: Array) -> list[slice]:
    """The stretches between the places where the axis turns, each with both of its ends."""
    moves = np.flatnonzero(axis[1:] != axis[:-1])
    rises = axis[moves + 1] > axis[moves]
    turns = np.flatnonzero(rises[1:] != rises[:-1])
    starts, stops = [0, *moves[turns + 1]], [*(moves[turns] + 2), len(axis)]
    return [slice(int(start), int(stop)) for start, stop in zip(starts, stops, strict=True)]


def slack(step: float, span: float) -> float:
    """By how much an axis whose last step has this length may end early: less than one step."""
    return min(max(abs(step) / 2, _LEAST_SLACK * abs(span)), _MOST_SLACK * abs(span))


def reaches(axis: Array, places: Array) -> bool:
    """Whether a monotone axis covers these places, or falls just short of them."""
    own = np.unique(axis)
    if _is_logarithmic(own):  # or whole decades would be a small share of the span
        if places.min() <= 0:
            return False
        own, places = np.log(own), np.log(places)
    span = float(np.ptp(places) or np.ptp(own))
    first, last = (own[1] - own[0], own[-1] - own[-2]) if len(own) > 1 else (0.0, 0.0)
    return bool(
        places.min() >= own[0] - slack(first, span) and places.max() <= own[-1] + slack(last, span)
    )


def _is_logarithmic(rising: Array) -> bool:
    """Whether an axis spans two decades or more in like ratios, as a sweep of frequencies does."""
    if len(rising) < 3 or not 0 < rising[0] <= rising[-1] / 100:
        return False
    steps = np.diff(np.log(rising))[:-1]  # the last is often cut to meet the end
    return bool(steps.max() < 1.5 * steps.min())


def resampled(values: Array, axis: Array, places: Array) -> Array:
    """By straight lines between the rows, which go on for one step beyond each end."""
    if axis[0] > axis[-1]:
        axis, values = axis[::-1], values[::-1]
    if len(axis) > 1:
        axis, values = _extended(axis), _extended(values)
    return np.asarray(np.interp(places, axis, values))


def _extended(row: Array) -> Array:
    """With its first step once more before it, and its last after it."""
    return np.concatenate([[2 * row[0] - row[1]], row, [2 * row[-1] - row[-2]]])


def pooled(axes: Sequence[Array]) -> Array:
    """One axis for monotone ones: as many places as the finest has, dense where any of them is.

    It spans what all of them cover, but for those that end more than a step before the median.
    It is empty if they have no stretch in common.
    """
    rising = [np.unique(axis) for axis in axes if np.ptp(axis)]
    if not rising:
        return np.zeros(0)
    starts = np.array([axis[0] for axis in rising])
    ends = np.array([axis[-1] for axis in rising])
    first_step = np.median([axis[1] - axis[0] for axis in rising])
    last_step = np.median([axis[-1] - axis[-2] for axis in rising])
    least = _LEAST_SLACK * (np.median(ends) - np.median(starts))
    low = starts[starts < np.median(starts) + max(0.99 * first_step, least)].max()
    high = ends[ends > np.median(ends) - max(0.99 * last_step, least)].min()
    if low >= high:
        return np.zeros(0)
    places = np.concatenate([np.clip(axis, low, high) for axis in rising])
    inner = np.quantile(places, np.linspace(0, 1, max(map(len, rising))))[1:-1]
    axis = np.unique(np.concatenate([[low], inner, [high]]))
    return np.asarray(axis[::-1] if axes[0][0] > axes[0][-1] else axis)
