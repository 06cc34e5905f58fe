"""Runs that broke a limit where the surrogate shows no region of failure.

A process passes through such a run, but in a spike that holds no probability. So the run is judged
by what the others predict for it, and by where the surrogate's failures lie.
"""

import numpy as np

from mcdist.analysis.failed_runs import binomial_interval
from mcdist.analysis.limits import Limit
from mcdist.analysis.mixture import Mixture
from mcdist.analysis.rare_events import Event
from mcdist.bases.normal import NormalMap
from mcdist.surrogates.failing import Rate
from mcdist.surrogates.posterior import CrossValidation
from mcdist.util.arrays import Array

_FAR_OFF = 6.0  # median residuals, which is four standard deviations of a normal law
_DEEP = 0.25  # of the typical safe run's distance from the limit
_WITHIN = 0.75  # of the way to a centre of the surrogate's failures
_CENTRES, _POINTS = 16, 2048


def missed_runs(limit: Limit, checked: CrossValidation, event: Event, normal: NormalMap) -> Array:
    """Their rows in `checked`. The `event` has the points at which the mean breaks the limit."""
    actual, predicted = limit.margin(checked.data.values), limit.margin(checked.predictions)
    if not np.any(actual < 0) or np.isnan(predicted).all():
        return np.zeros(0, int)
    is_far_off = actual - predicted > _FAR_OFF * np.nanmedian(abs(actual - predicted))
    seemed_safe = predicted < _DEEP * np.median(actual[actual < 0])
    rows = np.flatnonzero((actual > 0) & is_far_off & seemed_safe)
    points = checked.data.points[rows]
    if not len(rows) or not event.probability or np.isnan(points).any():
        return rows
    failures = event.thinned(_POINTS, rng := np.random.default_rng(0))
    centres = Mixture.around(failures, np.ones(len(failures)), _CENTRES, rng).centres
    mean = failures.mean(axis=0)
    if mean @ mean > 0.5 * np.mean(np.sum(centres**2, axis=1)):  # they lie on one side
        centres = np.vstack([centres, mean])
    is_within = normal.back(points) @ centres.T > _WITHIN * np.sum(centres**2, axis=1)
    return np.asarray(rows[~is_within.any(axis=1)])


def upper_bound(missed: int, count: int, level: float) -> float:
    """Of the probability of a region that so few of `count` runs have hit."""
    return binomial_interval(Rate(missed, max(missed, count)), level)[1]
