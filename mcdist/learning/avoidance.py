"""Keep runs away from where they would fail."""

import numpy as np

from mcdist.bases.normal import NormalMap
from mcdist.surrogates.failing import RunClassifier
from mcdist.util.arrays import Array

_TESTED = 32  # one point in so many runs all the same, since the region may end somewhere
_SAFE = 0.2  # the most that a chosen point may risk
_DRAWN_BACK = 0.05  # less, since many such points lie side by side, and would fail together
_HALVINGS = 8


def worth_running(classifier: RunClassifier, points: Array, rng: np.random.Generator) -> Array:
    """Which of these drawn points to keep."""
    return np.asarray(~classifier.will_fail(points) | (rng.random(len(points)) < 1 / _TESTED))


def safest(classifier: RunClassifier, options: Array, fewest: int) -> Array:
    """Which options to choose from. They must be safe, since a choice favours the region's edge."""
    risks = classifier.excess(options)
    return np.asarray(risks <= max(_SAFE, np.sort(risks)[min(fewest, len(risks)) - 1]))


def drawn_back(classifier: RunClassifier, normal: NormalMap, points: Array, good: Array) -> Array:
    """The points, with each that may fail moved towards the likeliest safe one of `good` runs."""
    if not (rows := classifier.excess(points) > _SAFE).any():
        return points
    anchors, risks = normal.back(good), np.maximum(classifier.excess(good), _DRAWN_BACK / 2)
    anchor = anchors[np.lexsort([np.linalg.norm(anchors, axis=1), risks])[0]]
    ways, shares = normal.back(points[rows]) - anchor, np.full((rows.sum(), 1), 0.5)
    for step in 0.5 ** np.arange(2, 2 + _HALVINGS):
        is_safe = classifier.excess(normal(anchor + shares * ways)) < _DRAWN_BACK
        shares += np.where(is_safe, step, -step)[:, None]
    moved = points.copy()
    moved[rows] = normal(anchor + shares * ways)
    return moved
