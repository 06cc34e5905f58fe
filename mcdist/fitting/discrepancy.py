"""Whether the given runs and the new ones come from the same function.

The larger set is fitted alone, and predicts the runs of the other that lie amid its own. If the
two agree, those are missed about as much as its own runs are when they are left out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from mcdist.fitting.fitter import Fitter
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_ROWS, _FEWEST = 400, 10  # of the larger set
_OUTPUTS = 8
_ALARM, _SUSPICION = 2e-4, 0.02
_VISIBLE = 0.01  # of the standard deviation. Less may be the rounding of a table.
_KEPT = 0.25  # of the misses, which the fit to both sets must still have
# Standard deviations; a generous chance that a run of the same f is missed by more; and the share
# of the runs that must be. Errors are correlated, so that many runs prove little by their number.
_MISSES = (2, 0.15, 0.6), (5, 0.04, 0.4), (20, 0.015, 0.3)
_ONE_SIDED = 0.5, 0.33, 0.85


class Discrepancy(NamedTuple):
    """Of the new values less the given ones, at the runs that were compared."""

    column: int
    differences: Array
    error: float  # of the larger set's own fit


def find_discrepancy(fitter: Fitter, runs: Dataset, pooled: Posterior) -> Discrepancy | None:
    runs = runs.usable()
    is_given = runs.origins == Origin.GIVEN
    if pooled.is_complex or pooled.cross_validation is None or is_given.all() or not runs.given:
        return None
    in_larger = is_given if 2 * runs.given >= len(runs) else ~is_given
    rng = np.random.default_rng(0)
    larger, smaller = (
        runs[np.sort(rng.permutation(np.flatnonzero(own))[:_ROWS])]
        for own in (in_larger, ~in_larger)
    )
    if len(larger) < _FEWEST or len(smaller := smaller[_amid(smaller.points, larger.points)]) < 3:
        return None
    spreads = np.nan_to_num(runs.rms(np.nan_to_num(runs.values - np.nanmean(runs.values, axis=0))))
    is_known = (np.sum(~np.isnan(larger.values), axis=0) >= _FEWEST) & (spreads > 0)
    columns = np.flatnonzero(is_known)
    columns = columns[np.argsort(-pooled.error[columns] / spreads[columns])][:_OUTPUTS]
    if not len(columns):
        return None
    larger = replace(larger.outputs(columns), weights=np.ones(len(larger)))
    own, together = (_left_out(pooled, part)[:, columns] for part in (larger, smaller))
    # A polynomial is quick. Only where the pooled residuals look odd is a blend worth its time.
    fitters = [replace(fitter, blends=False)]
    if fitter.blends and any(map(_look_odd, own.T, together.T)):
        fitters.append(fitter)
    for each in fitters:
        alone = each.fit(larger)
        misses = smaller.values[:, columns] - alone.mean(smaller.points)
        std = np.maximum(alone.std(smaller.points), _VISIBLE * spreads[columns] / 2)
        for j, column in enumerate(columns.tolist()):
            rows = ~np.isnan(misses[:, j])
            if _disagree(misses[rows, j], std[rows, j], together[rows, j]):
                sign = 1 if in_larger is is_given else -1
                return Discrepancy(column, sign * misses[rows, j], float(alone.error[j]))
    return None


def _amid(x: Array, points: Array) -> Array:
    """Which of x are no farther from the points than those are from each other."""
    units = np.maximum(points.std(axis=0), 1e-3 * np.ptp(np.vstack([x, points]), axis=0))
    units[units == 0] = 1
    points = np.unique(points, axis=0) / units
    apart = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    return np.asarray(cdist(x / units, points).min(axis=1) <= apart.min(axis=1).max())


def _left_out(posterior: Posterior, runs: Dataset) -> Array:
    """Its residuals at these runs."""
    assert posterior.cross_validation is not None
    data, residuals = posterior.cross_validation
    rows = {point.tobytes(): row for row, point in enumerate(data.points)}
    padded = np.vstack([residuals, np.full(posterior.outputs, np.nan)])
    return np.asarray(padded[[rows.get(point.tobytes(), -1) for point in runs.points]])


def _look_odd(first: Array, second: Array) -> bool:
    """Whether the second residuals are larger than the first, or lie to one side of them."""
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    if not len(first) or not len(second):
        return False
    larger = stats.mannwhitneyu(abs(second), abs(first), alternative="greater").pvalue
    return bool(min(larger, stats.mannwhitneyu(second, first).pvalue) < _SUSPICION)


def _disagree(misses: Array, std: Array, pooled: Array) -> bool:
    """Runs that show what the larger set lacks are missed too. But those predict each other."""
    z = misses / std
    tests = [(abs(z) > level, chance, share) for level, chance, share in _MISSES]
    level, chance, share = _ONE_SIDED
    tests += [(z > level, chance, share), (z < -level, chance, share)]
    for missed, chance, share in tests:
        count = int(missed.sum())
        if count >= max(3, share * len(z)) and stats.binom.sf(count - 1, len(z), chance) < _ALARM:
            kept = np.nan_to_num(abs(pooled[missed] / misses[missed]), nan=1)
            if np.median(kept) > _KEPT:
                return True
    return False
