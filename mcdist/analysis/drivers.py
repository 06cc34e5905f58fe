"""Which inputs drive an event: those whose law within it differs most from their own."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mcdist.bases.normal import NormalMap
from mcdist.util.arrays import Array

_BINS = 16


class Driver(NamedTuple):
    """How an input differs among the failures from its own law."""

    axis: int
    shift: float  # the distance in total variation: 0 if not at all, and near 1 if wholly
    levels: Array  # its 5%, 50% and 95% quantiles among the failures


def drivers_among(
    normal: NormalMap, scores: Array, weights: Array, axes: Iterable[int]
) -> list[Driver]:
    """From weighted points of the event. The inputs that differ most come first."""
    bins = np.minimum(ndtr(normal.mixed(scores)) * _BINS, _BINS - 1).astype(int)
    x, weights, found = normal(scores), weights / weights.sum(), []
    for axis in axes:
        shift = abs(np.bincount(bins[:, axis], weights, _BINS) - 1 / _BINS).sum() / 2
        at = np.quantile(x[:, axis], [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
        found.append(Driver(axis, float(shift / (1 - 1 / _BINS)), at))
    return sorted(found, key=lambda driver: -driver.shift)
