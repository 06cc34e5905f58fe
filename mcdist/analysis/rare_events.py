"""The probability of a rare event in standard normal space, and points in that event.

The event is that a cheap *margin* is positive: a limit-state function with its sign turned.
Subset simulation climbs the margin. Wide normal laws find the regions that no slope leads to.
Importance sampling around what both have found gives the figure and its standard error.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.analysis.mixture import Mixture
from mcdist.util.arrays import Array

Margin: TypeAlias = Callable[[Array], Array]  # at independent standard normal scores (k, d)
_COMMON = 0.04  # a probability that needs no more than plain points
_CHAINS, _LINKS = 256, 8  # each level of subset simulation keeps one point in 8
_STRETCHES = (2.0, 3.0, 5.0)
_PILOT = 4096
_BLOCKS = 8
_PRECISE = 0.05  # a relative standard error
_ENTRIES = 2**24  # in one array of points: 128 MB


class Event(NamedTuple):
    """Points in the event, with weights that sum to its `probability`.

    If none was found, they are those that came closest, and the weights are 0.
    """

    probability: float
    error: float  # the standard error of sampling
    points: Array
    weights: Array

    def thinned(self, count: int, rng: np.random.Generator) -> Array:
        """Points of equal weight."""
        if not self.probability:
            return self.points[:0]
        marks = (np.arange(count) + rng.random()) / count * self.weights.sum()
        order = rng.permutation(len(self.points))  # every k-th Sobol' point lies in one corner
        rows = order[np.searchsorted(np.cumsum(self.weights[order])[:-1], marks)]
        return np.asarray(self.points[rows])


def within_memory(count: int, d: int) -> int:
    """So many points, or for many inputs the power of 2 that keeps their array small."""
    return min(count, 1 << (_ENTRIES // d).bit_length() - 1)


def measure(margin: Margin, d: int, count: int, least: float, rng: np.random.Generator) -> Event:
    """From `count` points at the end. An event below about `least` may not be found."""
    plain = Mixture.plain(d)
    w = plain.draw(_CHAINS * _LINKS, rng)[0]
    values = margin(w)
    if np.mean(values > 0) >= _COMMON:
        return _sampled(margin, plain, within_memory(4 * count, d), rng)
    climbed, far = _subsets(margin, w, values, least, rng), _far(margin, d, rng)
    if not climbed.probability and not len(far):
        return climbed
    mixture = plain
    for points, share in ((far, 0.95), (climbed.points[climbed.weights > 0], 0.7)):
        if len(points):
            mixture = mixture.beside(Mixture.around(points, np.ones(len(points)), 8, rng), share)
    for _ in range(2):
        if (pilot := _sampled(margin, mixture, within_memory(_PILOT, d), rng)).probability:
            effective = pilot.probability**2 / np.sum(pilot.weights**2)
            parts = int(np.clip(effective / (4 * d), 4, 24))
            better = Mixture.around(pilot.points, pilot.weights, parts, rng)
            mixture = mixture.beside(better, 0.8 * effective / (effective + 4 * d))
    found = _sampled(margin, mixture, within_memory(count, d), rng)
    # On a thin or a ragged region the weights scatter, and most of the mass may be missed.
    if climbed.probability and not _is_better(found, climbed):
        # But chains that stumble on a hidden mode may overrate it by far. They seldom do so twice.
        w = plain.draw(_CHAINS * _LINKS, rng)[0]
        is_precise = found.error < _PRECISE * found.probability
        if not (is_precise and _is_better(found, _subsets(margin, w, margin(w), least, rng))):
            return climbed if climbed.probability > found.probability / 3 else found
    return found if found.probability > least or climbed.probability else climbed


def _is_better(sampled: Event, climbed: Event) -> bool:
    """Whether importance sampling is the more precise, and has missed nothing of the chains'."""
    if not climbed.probability:
        return True
    relative = climbed.error / climbed.probability
    is_as_large = sampled.probability > climbed.probability * np.exp(-4 * relative)
    return bool(is_as_large and sampled.error < relative * sampled.probability)


def _sampled(margin: Margin, mixture: Mixture, count: int, rng: np.random.Generator) -> Event:
    w, weights = mixture.draw(count, rng)
    weights = weights * (inside := margin(w) > 0)
    blocks = _BLOCKS * weights.reshape(_BLOCKS, -1).sum(axis=1)
    # A few blocks can agree by chance. Sobol' points seldom gain more than this on a set.
    error = max(blocks.std(ddof=1) / np.sqrt(_BLOCKS), np.sqrt(count) * weights.std() / 3)
    return Event(min(float(weights.sum()), 1.0), float(error), w[inside], weights[inside])


def _step(
    margin: Margin, w: Array, values: Array, level: float, sizes: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """A move that keeps the normal law, taken where it stays above `level`, and the next sizes."""
    moved = np.sqrt(1 - sizes**2) * w + sizes * rng.standard_normal(w.shape)
    there = margin(moved)
    taken = there > level
    sizes = np.minimum(sizes * np.exp(taken.mean() - 0.4), 1)
    return np.where(taken[:, None], moved, w), np.where(taken, there, values), sizes


def _subsets(
    margin: Margin, w: Array, values: Array, least: float, rng: np.random.Generator
) -> Event:
    probability, levels, sizes = 1.0, 1, np.full(1, 0.6)
    while (level := np.sort(values)[-_CHAINS - 1]) < 0 and probability > least:
        if not (above := np.flatnonzero(values > level)).size:  # the margin is flat up here
            above = np.flatnonzero(values == level)
            if len(above) == len(values):
                break
            level = values[values < level].max()
        probability, levels = probability * len(above) / len(values), levels + 1
        seeds = np.resize(rng.permutation(above), _CHAINS)
        chain = [(w[seeds], values[seeds])]
        for _ in range(_LINKS - 1):
            points, there, sizes = _step(margin, *chain[-1], level, sizes, rng)
            chain.append((points, there))
        w, values = (np.concatenate(part) for part in zip(*chain, strict=True))
    if probability * np.mean(inside := values > 0) <= least:
        return Event(0.0, 0.0, w, np.zeros(len(w)))
    weights = np.full(inside.sum(), probability / len(w))
    # The points of a chain are alike, which makes the variance about four times larger.
    relative = np.sqrt(4 * (levels / _CHAINS + 1 / len(weights)))
    return Event(float(weights.sum()), float(relative * weights.sum()), w[inside], weights)


def _far(margin: Margin, d: int, rng: np.random.Generator) -> Array:
    """Points of the event from wide normal laws, after they have drifted to its likelier parts."""
    w = np.vstack([stretch * Mixture.plain(d).draw(1024, rng)[0] for stretch in _STRETCHES])
    values = margin(w)
    rows = np.flatnonzero(values > 0)[:_CHAINS]
    w, values, sizes = w[rows], values[rows], np.full(1, 0.5)
    for _ in range(24 if len(rows) else 0):
        w, values, sizes = _step(margin, w, values, 0, sizes, rng)
    return w
