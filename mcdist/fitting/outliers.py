"""Find the few outliers that spoil a fit, such as a failure that was written down as −9999."""

from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.constants import varied_by_given
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_ROWS = 1000  # of the fit without the suspects
_HARMLESS = 0.003  # an error over the spread of the values
_LEAST_RESIDUAL = 0.03  # of their range. A kink can cause a smaller one.


class Outliers(NamedTuple):
    rows: Array
    expected: Array  # what the other runs predict there
    error: float  # the leave-one-out error without them


def find_outliers(basis: Basis, data: Dataset, posterior: Posterior) -> Outliers | None:
    """For one output. A suspect is an outlier only if a fit without it proves so."""
    x, y, error = data.points, data.values[:, 0], posterior.error[0]
    if len(y) < 8 or np.iscomplexobj(y) or not np.ptp(y) or varied_by_given(basis, data):
        return None
    if not (suspects := _suspects(basis, x, y, posterior)).any():
        return None
    rest = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(~suspects))[:_ROWS])
    without = fit_chaos(basis, data[rest])
    residuals = abs(without.cross_validation.residuals) / np.ptp(y)
    error_without = float(np.sqrt(np.mean(residuals**2)) * np.ptp(y))
    rows = np.flatnonzero(suspects)
    expected = without.posterior.expansion(x[rows])[:, 0].real
    # Beyond the other runs, their fit may itself be far off.
    beyond = np.any((x[rows] < x[rest].min(axis=0)) | (x[rows] > x[rest].max(axis=0)), axis=1)
    least = max(6 * residuals.max(), _LEAST_RESIDUAL) * np.ptp(y)
    confirmed = abs(y[rows] - expected) > np.maximum(least, np.where(beyond, np.ptp(y[rest]), 0))
    explains_error = 3 * max(error_without, without.posterior.error[0]) <= error
    # Where the rest is constant, the runs that differ are a rare event, and no mistake.
    if not (confirmed.any() and explains_error and np.ptp(y[rest])):
        return None
    return Outliers(rows[confirmed], expected[confirmed], error_without)


def _suspects(basis: Basis, x: Array, y: Array, posterior: Posterior) -> Array:
    """The runs with extreme values or residuals, if those hold much of the error."""
    distances, nobody = abs(y - np.median(y)) / np.ptp(y), np.zeros(len(y), bool)
    checked = posterior.cross_validation
    if checked is None or not posterior.error[0] / np.ptp(y) > _HARMLESS * np.median(distances):
        return nobody
    values = checked.data.values[:, 0]
    residuals = np.nan_to_num(abs(checked.residuals[:, 0])) / np.ptp(y)
    extreme = distances > 10 * np.median(distances)
    worst = np.isin(y, values[residuals > 0.5 * residuals.max()])
    suspects = _share_a_code(y)
    if extreme.mean() <= 0.2:
        suspects |= extreme
    if worst.sum() <= 1 + len(y) // 8:
        suspects |= worst
    # What the other runs lack, they cannot judge.
    for axis, factor in enumerate(basis.factors or ()):
        if factor.discrete:
            seen, counts = np.unique(x[~suspects, axis], return_counts=True)
            suspects &= np.isin(x[:, axis], seen[counts > basis.d])
    theirs = np.sum(residuals[np.isin(values, y[suspects])] ** 2)
    return suspects if theirs > 0.3 * np.sum(residuals**2) else nobody


def _share_a_code(y: Array) -> Array:
    """The runs that share one value, far from all others, as a code for failure does."""
    for value in (y.min(), y.max()):
        rest = y[y != value]
        if len(rest) >= max(8, len(y) / 3) and abs(rest - value).min() > 10 * np.ptp(rest):
            return np.asarray(y == value)
    return np.zeros(len(y), bool)
