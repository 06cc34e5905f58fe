"""The points of one round: where it is least sure on which side of a limit state they lie.

Echard, Gayton and Lemaire's AK-MCS picks single points by their chance of being misclassified. Here
that chance weighs the nodes at which a whole batch is to lower the variance.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from mcdist.analysis.limits import Limit
from mcdist.analysis.rare_events import measure
from mcdist.bases.normal import NormalMap
from mcdist.goals.failure import scouts
from mcdist.goals.failure.limit_states import MOST_RUNS, LimitState
from mcdist.goals.failure.modes import Mode
from mcdist.learning.acquisition import variance_reducers
from mcdist.learning.avoidance import safest
from mcdist.surrogates.dataset import is_among
from mcdist.surrogates.failing import RunClassifier
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.posterior import FREEDOM
from mcdist.util.arrays import Array

_LEAST = 1e-11  # no run goes to where the inputs are less likely than this
_HALF_WIDTH = 2.5  # standard deviations of the process, within which a limit state may lie
_NODES = 768
_URGENCY = 4.0  # the runs for a mode that is not yet located, over those for the likeliest


class Band(NamedTuple):
    """Normal scores at which a limit state may lie, weighted by the probability at stake there."""

    state: LimitState
    scores: Array
    weights: Array
    probability: float  # that the process's mean breaks the limit
    width: float  # the probability of the band itself


def band_around(
    limit: Limit,
    state: LimitState,
    normal: NormalMap,
    counted: RunClassifier | None,
    rng: np.random.Generator,
) -> Band:
    """If failed runs are `counted` as broken limits, nothing is at stake where they lie."""

    def widened_margin(scores: Array) -> Array:
        margin, std = _margin(limit, state.process, normal(scores))
        return margin + _HALF_WIDTH * std

    event = measure(widened_margin, len(normal.factors), 2**13, _LEAST, rng)
    if not event.probability:
        return Band(state, event.points, np.ones(len(event.points)), 0.0, 0.0)
    margin, std = _margin(limit, state.process, x := normal(event.points))
    if counted is not None:
        event = event._replace(weights=event.weights * np.maximum(1 - counted.excess(x), 1e-9))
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
    bands: Sequence[Band],
    normal: NormalMap,
    known: Array,
    count: int,
    feasible: Callable[[Array], Array],
    rng: np.random.Generator,
) -> Array:
    """Points in the bands, shared out by what is at stake. `known` has every point so far.

    `feasible` moves points to where a run will give a value.
    """
    stakes = np.sqrt([band.width + 1e-3 * band.probability for band in bands])
    picked = known[:0]
    for band, share in zip(bands, _shared_out(count, stakes), strict=True):
        if not share:
            continue
        odds, process = band.weights / band.weights.sum(), band.state.process
        drawn = rng.choice(len(odds), max(_NODES, 4 * share), p=odds)
        rows, repeats = np.unique(drawn, return_counts=True)
        x = normal(band.scores[rows])
        weights = repeats / process.latent_variance(process.features(x))
        others = np.vstack([known[~is_among(known, band.state.points)][-MOST_RUNS:], picked])
        options = feasible(x)
        picks = variance_reducers(process.given(others), x, weights, options, min(share, len(x)))
        picked = np.vstack([picked, options[picks]])
    return picked


def follow(
    modes: Sequence[Mode],
    bands: Sequence[Band],
    normal: NormalMap,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """The modes' part of `count` points. One that is not yet located may hold any probability."""
    stakes = np.sqrt([mode.probability for mode in modes])
    known = sum(np.sqrt(band.probability + band.width) for band in bands)
    most = max(known, stakes.max(initial=0), _LEAST)
    stakes[[not mode.is_located for mode in modes]] = _URGENCY * most
    shares = _shared_out(count, np.append(stakes, known))
    scores = [mode.next_scores(share, rng) for mode, share in zip(modes, shares, strict=False)]
    return normal(np.vstack([np.zeros((0, len(normal.factors))), *scores]))


def explore(
    bands: Sequence[Band],
    normal: NormalMap,
    known: Array,
    count: int,
    classifier: RunClassifier,
    rng: np.random.Generator,
) -> Array:
    """Points at least as unlikely as the failures, in the directions with the fewest runs."""
    if not bands:
        return normal(scouts.first_scores(len(normal.factors), count, rng))
    scores = scouts.plain_scores(len(normal.factors), count, rng)
    likeliest = max(bands, key=lambda band: band.probability + band.width)
    if is_found := likeliest.probability + likeliest.width > 0:
        scores = scouts.on_sphere(scores, likeliest.scores, likeliest.weights)
    scores = scores[safest(classifier, normal(scores), count)]
    if not is_found:
        return normal(scores[:count])
    return normal(scores[scouts.farthest_first(scores, normal.back(known), count)])


def _shared_out(count: int, stakes: Array) -> list[int]:
    stakes = stakes if stakes.any() else stakes + 1
    ends = np.round(count * np.cumsum(stakes) / stakes.sum())
    return [int(share) for share in np.diff(ends, prepend=0)]
