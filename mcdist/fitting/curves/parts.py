"""Which columns of the values make up a curve or a field, and what the rounds see of those."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mcdist.fitting.curves.modes import components_of
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array, evenly
from mcdist.util.outputs import Output, places

_FEWEST_ENTRIES = 9  # Fewer each get a blend of their own.
_FEWEST_UNNAMED, _MOST_UNRELATED = 13, 256  # outputs without names
_FEWEST_RUNS = 12
_MOST_BREAKS = 8
_SEEN_RUNS, _SEEN_ENTRIES = 32, 512  # that are enough for a first look
_IN_ROUNDS = 2  # scores of a curve that guide the choice of points


class Stretch(NamedTuple):
    """The columns of one curve or field, and the rows of the runs that have it."""

    columns: slice
    rows: Array
    is_curve: bool  # its entries lie along one axis


def stretches_in(values: Array, outputs: Sequence[Output]) -> list[Stretch]:
    """Those that can be reduced: real, not constant, and in each run either whole or missing."""
    count = values.shape[1]
    if count < _FEWEST_ENTRIES or np.iscomplexobj(values):
        return []
    if sum(output.size or 1 for output in outputs) == count:
        spans = [(slice(own.start, own.stop), len(own) in o.shape) for o, own in places(outputs)]
    else:
        spans = [(columns, True) for columns in _unnamed(values)]
    found = []
    for columns, is_curve in spans:
        if (y := values[:, columns]).shape[1] < _FEWEST_ENTRIES:
            continue
        rows = np.flatnonzero(~np.isnan(y.sum(axis=1)))
        is_whole = np.isnan(np.delete(y, rows, axis=0)).all()
        if is_whole and len(rows) >= _FEWEST_RUNS and any(np.any(y[i] != y[rows[0]]) for i in rows):
            found.append(Stretch(columns, rows, is_curve))
    return found


def _unnamed(values: Array) -> Iterator[slice]:
    """Bare numbers are a curve if neighbours are alike. A step between unlike ones ends it."""
    y, count = values[~np.isnan(values.sum(axis=1))][:_SEEN_RUNS], values.shape[1]
    if count < _FEWEST_UNNAMED or not len(y):
        return
    y = y / max(abs(y).max(), 1e-300)
    steps = np.sqrt(np.mean(np.diff(y, axis=1) ** 2, axis=0))
    y -= y.mean(axis=0)
    variances = np.mean(y**2, axis=0)
    sums = variances[1:] + variances[:-1]
    is_unlike = 4 * np.mean(y[:, 1:] * y[:, :-1], axis=0) < sums
    is_break = is_unlike & (steps > 3 * np.sort(steps)[-_MOST_BREAKS - 1])
    ends = [0, *(np.flatnonzero(is_break) + 1).tolist(), count]
    for start, stop in pairwise(ends):
        own = slice(start, stop - 1)
        if stop - start >= _FEWEST_ENTRIES:
            counted = is_unlike[own][sums[own] >= 1e-4 * sums[own].max()]
            if stop - start > _MOST_UNRELATED or counted.mean() < 0.5:
                yield slice(start, stop)


def other_columns(stretches: Sequence[Stretch], count: int) -> Array:
    is_other = np.ones(count, bool)
    for stretch in stretches:
        is_other[stretch.columns] = False
    return np.flatnonzero(is_other)


def summarised(data: Dataset, stretches: Sequence[Stretch]) -> Dataset:
    """Runs without gaps, with each curve replaced by its leading scores."""
    parts = [data.values[:, other_columns(stretches, data.values.shape[1])]]
    for stretch in stretches:
        y = data.values[:, stretch.columns]
        scores = components_of(y[:, evenly(y.shape[1], _SEEN_ENTRIES)]).scores[:, :_IN_ROUNDS]
        parts.append(np.pad(scores, ((0, 0), (0, _IN_ROUNDS - scores.shape[1]))))
    return data.with_values(np.hstack(parts))
