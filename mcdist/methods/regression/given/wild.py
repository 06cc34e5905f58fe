"""Find the few runs that spoil a fit, such as a failure that was written down as −9999."""

from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.methods.regression.given.fitting import fit_given
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_ROWS = 1000  # of the fit without the suspects
_HARMLESS = 0.003  # an error over the spread of the values
_LEAST_MISS = 0.03  # of their range. A kink can cause a smaller one.


class Wild(NamedTuple):
    rows: Array
    expected: Array  # what the other runs predict there
    error: float  # the left-out error without them


def wild_runs(basis: Basis, x: Array, y: Array, fit: Surrogate, column: int) -> Wild | None:
    """`y` is that column of the values. A suspect is wild only if a fit without it proves so."""
    if fit.validation is None or len(y) < 8 or np.iscomplexobj(y) or not np.ptp(y):
        return None
    values, predictions = (array[:, column] for array in fit.validation)
    misses = np.nan_to_num(abs(values - predictions)) / np.ptp(y)
    off = abs(y - np.median(y)) / np.ptp(y)
    if not fit.error[column] / np.ptp(y) > _HARMLESS * np.median(off):
        return None
    extreme = off > 10 * np.median(off)
    worst = np.isin(y, values[misses > 0.5 * misses.max()])
    suspects = (extreme & (extreme.mean() <= 0.2)) | (worst & (worst.sum() <= 1 + len(y) // 8))
    suspects |= _code(y)
    # What the other runs lack, they cannot judge.
    for axis, factor in enumerate(basis.factors or ()):
        if factor.discrete:
            seen, counts = np.unique(x[~suspects, axis], return_counts=True)
            suspects &= np.isin(x[:, axis], seen[counts > basis.d])
    if np.sum(misses[np.isin(values, y[suspects])] ** 2) <= 0.3 * np.sum(misses**2):
        return None
    rest = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(~suspects))[:_ROWS])
    without = fit_given(basis, x[rest], y[rest, None])
    assert without.validation is not None
    others = abs(without.validation.values - without.validation.predictions) / np.ptp(y)
    error = float(np.sqrt(np.mean(others**2)) * np.ptp(y))
    rows = np.flatnonzero(suspects)
    expected = without.expansion(x[rows])[:, 0].real
    # Beyond the other runs, their fit may itself be far off.
    beyond = np.any((x[rows] < x[rest].min(axis=0)) | (x[rows] > x[rest].max(axis=0)), axis=1)
    least = np.maximum(max(6 * others.max(), _LEAST_MISS) * np.ptp(y), beyond * np.ptp(y[rest]))
    wild = abs(y[rows] - expected) > least
    # Where the rest is constant, the runs that differ are a rare event, and no mistake.
    if (
        not wild.any()
        or 3 * max(error, without.error[0]) > fit.error[column]
        or not np.ptp(y[rest])
    ):
        return None
    return Wild(rows[wild], expected[wild], error)


def _code(y: Array) -> Array:
    """The runs that share one value, far from all others, as a code for failure does."""
    for value in (y.min(), y.max()):
        rest = y[y != value]
        if len(rest) >= max(8, len(y) / 3) and abs(rest - value).min() > 10 * np.ptp(rest):
            return np.asarray(y == value)
    return np.zeros(len(y), bool)
