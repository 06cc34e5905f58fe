"""Normal scores for runs that look for modes of failure which no trend points to.

A point shows a mode only if it reaches far along that mode's one direction. Among d inputs, a point
at the distance r reaches about r / √d along it. So it is the spread of each score that must come
near the mode's reliability index, and the points lie ever farther out as inputs are added.
"""

import numpy as np

from mcdist.analysis.mixture import squared_distances
from mcdist.analysis.tails import stretched_scores, widest_stretch
from mcdist.util.arrays import Array

_FARTHEST = 4.5  # normal score of a run that only looks around
_SPREAD = 2.5  # of each score. One point in twelve then passes an index of 3.5.
_SPREAD_BY_INDEX = 0.7  # a mode that is much rarer than a known one does not matter
_SHARE = 0.4  # of the first round
_FEW_INPUTS = 3  # for which the widest law reaches about as far
_OPTIONS = 2048


def first_scores(d: int, count: int, rng: np.random.Generator) -> Array:
    """From the law and from ever wider ones, and far out in opposite pairs at right angles."""
    widest, pairs = widest_stretch(d), far_pairs(d, count)
    stretches = np.maximum(np.linspace(2 - widest**0.5, widest, 8), 1).tolist()
    near = stretched_scores(np.ones(d, bool), count - 2 * pairs, stretches, rng)[0]
    if not pairs:
        return np.asarray(np.clip(near, -_FARTHEST, _FARTHEST))
    return np.vstack([tempered(near), far_scores(d, pairs, rng)])


def far_pairs(d: int, count: int) -> int:
    """How many a first round of this size has."""
    return int(_SHARE * count / 2) if d > _FEW_INPUTS else 0


def far_scores(d: int, pairs: int, rng: np.random.Generator) -> Array:
    frames = [np.linalg.qr(rng.normal(size=(d, min(d, pairs))))[0].T for _ in range(0, pairs, d)]
    far = _SPREAD * np.sqrt(d) * np.vstack(frames)[:pairs]
    return tempered(np.vstack([far, -far]))


def reach_far(scores: Array) -> bool:
    """Whether several of these runs lie about as far out as scouts do."""
    spreads = np.linalg.norm(scores, axis=1) / np.sqrt(scores.shape[1])
    return bool(np.sum(spreads > 0.8 * _SPREAD) >= 4)


def plain_scores(d: int, count: int, rng: np.random.Generator) -> Array:
    """From the law, and many more than `count`, to choose from."""
    return stretched_scores(np.ones(d, bool), max(_OPTIONS, count), [1.0], rng)[0]


def on_sphere(scores: Array, failures: Array, weights: Array) -> Array:
    """The same directions, at least as far out as these weighted points of a failure region."""
    usual = np.average(np.linalg.norm(failures, axis=1), weights=weights)
    index = float(np.linalg.norm(np.average(failures, axis=0, weights=weights)))
    radius = np.sqrt(scores.shape[1]) * min(_SPREAD, _SPREAD_BY_INDEX * index)
    directions = scores / np.linalg.norm(scores, axis=1, keepdims=True)
    return tempered(radius * directions, index) if radius > usual else usual * directions


def farthest_first(options: Array, known: Array, count: int) -> list[int]:
    """The row of the option that lies farthest from all other points, each in turn."""
    gaps, rows = squared_distances(options, known).min(axis=1), list[int]()
    for _ in range(count):
        rows.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, squared_distances(options, options[rows[-1:]])[:, 0])
    return rows


def tempered(scores: Array, reach: float = 0.0) -> Array:
    """Within `reach` or `_FARTHEST` on each axis. A hard cut would give many runs one value."""
    excess = np.maximum(abs(scores) - (max(reach, _FARTHEST) - 0.5), 0)
    return np.asarray(scores - np.sign(scores) * (excess - excess / (1 + 2 * excess)))
