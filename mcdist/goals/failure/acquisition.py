"""The points of one round: where it is least sure on which side of a limit state they lie.

Echard, Gayton and Lemaire's AK-MCS picks single points by their chance of being misclassified. Here
that chance weighs the nodes at which a whole batch is to lower the variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from mcdist.analysis.limits import Limit
from mcdist.analysis.mixture import squared_distances
from mcdist.analysis.rare_events import measure
from mcdist.analysis.tails import stretched_scores, widest_stretch
from mcdist.bases.normal import NormalMap
from mcdist.goals.failure.limit_states import MOST_RUNS, LimitState
from mcdist.learning.acquisition import variance_reducers
from mcdist.surrogates.dataset import is_among
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.posterior import FREEDOM
from mcdist.util.arrays import Array

_LEAST = 1e-11  # no run goes to where the inputs are less likely than this
_HALF_WIDTH = 2.5  # standard deviations of the process, within which a limit state may lie
_NODES = 768
_FARTHEST = 4.5  # normal score of a run that only looks around


class Band(NamedTuple):
    """Normal scores at which a limit state may lie, weighted by the probability at stake there."""

    state: LimitState
    scores: Array
    weights: Array
    probability: float  # that the process's mean breaks the limit
    width: float  # the probability of the band itself


def band_around(
    limit: Limit, state: LimitState, normal: NormalMap, rng: np.random.Generator
) -> Band:
    def widened_margin(scores: Array) -> Array:
        margin, std = _margin(limit, state.process, normal(scores))
        return margin + _HALF_WIDTH * std

    event = measure(widened_margin, len(normal.factors), 2**13, _LEAST, rng)
    if not event.probability:
        return Band(state, event.points, np.ones(len(event.points)), 0.0, 0.0)
    margin, std = _margin(limit, state.process, normal(event.points))
    with np.errstate(over="ignore"):
        distances = np.minimum(abs(margin) / np.maximum(std, 1e-300), 1e30)  # AK-MCS's U
    # Of a process that is sure everywhere, take the points that lie closest.
    distances /= max(1, np.sort(distances)[min(len(distances) - 1, 100)] / _HALF_WIDTH)
    weights = event.weights * stdtr(FREEDOM, -distances)
    width = event.weights @ (abs(margin) < _HALF_WIDTH * std)
    return Band(state, event.points, weights, float(event.weights @ (margin > 0)), float(width))


@np.errstate(all="ignore")
def _margin(limit: Limit, process: GaussianProcess, x: Array) -> tuple[Array, Array]:
    """The margin, and its standard deviation on the side that faces the limit, under the warp."""
    s = process.features(x)
    latent, step = (
        process.latent_mean(s),
        2 * process.amplitude * np.sqrt(process.latent_variance(s)),
    )
    y = process.warp.inverse(latent)[0][:, 0]
    moved = process.warp.inverse(latent + np.where(y < limit.threshold, step, -step)[:, None])[0]
    return np.nan_to_num(limit.sign * (y - limit.threshold)), np.nan_to_num(
        abs(moved[:, 0] - y) / 2
    )


def refine(
    bands: Sequence[Band], normal: NormalMap, known: Array, count: int, rng: np.random.Generator
) -> Array:
    """Points in the bands, shared out by what is at stake. `known` has every point so far."""
    stakes = np.sqrt([band.width + 1e-3 * band.probability for band in bands])
    stakes = stakes if stakes.any() else stakes + 1
    ends = np.round(count * np.cumsum(stakes) / stakes.sum()).astype(int)
    picked = known[:0]
    for band, share in zip(bands, np.diff(ends, prepend=0).tolist(), strict=True):
        if not share:
            continue
        odds, process = band.weights / band.weights.sum(), band.state.process
        drawn = rng.choice(len(odds), max(_NODES, 4 * share), p=odds)
        rows, repeats = np.unique(drawn, return_counts=True)
        x = normal(band.scores[rows])
        weights = repeats / process.latent_variance(process.features(x))
        others = np.vstack([known[~is_among(known, band.state.points)][-MOST_RUNS:], picked])
        picks = variance_reducers(process.given(others), x, weights, x, min(share, len(x)))
        picked = np.vstack([picked, x[picks]])
    return picked


def explore(
    bands: Sequence[Band], normal: NormalMap, known: Array, count: int, rng: np.random.Generator
) -> Array:
    """Points as unlikely as the failures, in the directions that have had the fewest runs.

    Before there is a band, they come from the law and from ever wider ones.
    """
    every_axis = np.ones(len(normal.factors), bool)
    if not bands:
        widest = widest_stretch(len(every_axis))
        stretches = np.maximum(np.linspace(2 - widest**0.5, widest, 8), 1).tolist()
        scores = stretched_scores(every_axis, count, stretches, rng)[0]
        return normal(np.clip(scores, -_FARTHEST, _FARTHEST))
    scores = stretched_scores(every_axis, max(2048, count), [1.0], rng)[0]
    likeliest = max(bands, key=lambda band: band.probability + band.width)
    if not likeliest.probability + likeliest.width:
        return normal(scores[:count])
    radius = np.average(np.linalg.norm(likeliest.scores, axis=1), weights=likeliest.weights)
    scores *= radius / np.linalg.norm(scores, axis=1, keepdims=True)
    gaps = squared_distances(scores, normal.back(known)).min(axis=1)
    rows: list[int] = []
    for _ in range(count):  # the farthest from all others, each in turn
        rows.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, squared_distances(scores, scores[rows[-1:]])[:, 0])
    return normal(scores[rows])
