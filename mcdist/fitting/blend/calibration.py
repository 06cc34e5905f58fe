"""Calibrate a stack's variance, once, on its standardised out-of-fold residuals.

The plain mean square of the residuals rests on a few large ones, at runs that have no neighbour
once they are left out. So each is divided by the size that a process expects of it there. The root
mean square of those is the scale of every interval, and where a goal has a focus, the runs there
count most. The estimate of the L2 error comes from the same residuals, under the inputs' law.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcdist.fitting.blend.comparison import FOCUS, Stack
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.ensemble import WarpedExpansion
from mcdist.surrogates.posterior import FREEDOM
from mcdist.surrogates.uncertainty import Profile
from mcdist.util.arrays import Array

_FLOORS = np.geomspace(1e-4, 10**-0.5, 8)  # of a profile, that are tried for a focus
_USUAL_FLOOR, _LOG_FLOOR_WIDTH = 0.1, 1.5  # and their prior
# Set by trial. The first makes up for the largest errors, which a sample usually lacks.
_UNSAMPLED, _RETRAINED, _PLAIN = 1.03, 0.08, 0.2
_ROUNDING = 5e-15  # of the largest value


class Calibration(NamedTuple):
    profiles: list[Profile]  # whose columns count within the group
    error: Array
    scale: Array


def calibrate(
    stack: Stack, data: Dataset, plain: Array, focus: Array, probes: Array
) -> Calibration:
    """Each output follows its process with the largest share.

    `plain` has the residuals of the expansion alone, and `probes` are points of the law.
    """
    profiles, expected, stds = [], np.ones_like(stack.residuals), np.ones_like(stack.residuals)
    rows = [i for i, own in enumerate(stack.candidates) if own.std is not None]
    leaders, values = (
        np.array(rows)[stack.shares[rows].argmax(axis=0)],
        data.values - stack.residuals,
    )
    switching = np.zeros(len(leaders))
    for row in np.unique(leaders):
        process, _, std = stack.candidates[row]
        assert not isinstance(process, WarpedExpansion) and std is not None
        columns = np.flatnonzero(leaders == row)
        profiles.append(Profile.of(process.only(columns.tolist()), columns, _USUAL_FLOOR, probes))
        stds[:, columns] = std[:, columns]
        expected[:, columns] = profiles[-1].at(values[:, columns], std[:, columns])
        at_jump = np.ravel(profiles[-1].switching_std(probes))
        switching[columns] = np.hypot.reduce(at_jump) / np.sqrt(len(at_jump))
    scale = data.rms(stack.residuals / np.sqrt(expected))
    has_process = np.asarray(stack.shares[rows].any(axis=0))
    error = np.hypot(_error(scale, has_process, stack, data, plain), switching)
    # On a plateau a residual is 0 by design, and says nothing of the scale elsewhere.
    scale /= np.sqrt(np.maximum(np.average(stds > 0, axis=0, weights=data.weights), 0.1))
    if (near := focus.sum(axis=1)).any():
        even = data.weights / data.weights.sum()
        focused = data.with_weights((1 - FOCUS) * even + FOCUS * near / near.sum())
        for i, profile in enumerate(profiles):
            own = profile.columns
            residuals, moments = stack.residuals[:, own], (values[:, own], stds[:, own])
            profiles[i] = _likeliest(profile, residuals, moments, focused)
            scale[own] = focused.rms(residuals / np.sqrt(profiles[i].at(*moments)))
    return Calibration(profiles, error, np.maximum(scale, _ROUNDING * abs(data.values).max(axis=0)))


def _error(scale: Array, has_process: Array, stack: Stack, data: Dataset, plain: Array) -> Array:
    """Between the scale and the plain residuals, which alone count where no process has a share.

    The final kernels are trained on more runs than those of the folds, which gains the more, the
    further they lead the expansion.
    """
    rms = data.rms(stack.residuals)
    lead = np.minimum(rms / np.maximum(data.rms(plain), 1e-300), 1)
    between = np.where(has_process, scale ** (1 - _PLAIN) * rms**_PLAIN, rms)
    return np.asarray(_UNSAMPLED * lead**_RETRAINED * between)


def _likeliest(
    profile: Profile, residuals: Array, moments: tuple[Array, Array], data: Dataset
) -> Profile:
    """With the most probable floor, for residuals that follow Student's t.

    Where runs crowd in a focus, the usual floor would be far above their errors. Nor is a tail
    untested there.
    """
    effective_runs = 1 / np.sum(data.weights**2)

    def cost(candidate: Profile) -> float:
        sizes = np.sqrt(candidate.at(*moments))
        scale = np.maximum(data.rms(residuals / sizes), 1e-300)
        squares = (residuals / sizes / scale) ** 2
        each = np.log(sizes) + np.log(scale) + (FREEDOM + 1) / 2 * np.log1p(squares / (FREEDOM - 2))
        prior = (np.log(candidate.floor / _USUAL_FLOOR) / _LOG_FLOOR_WIDTH) ** 2 / 2
        return float(effective_runs * np.mean(data.weights @ each) + prior)

    flat = replace(profile, centre=None, spread=None)
    return min((replace(flat, floor=float(floor)) for floor in _FLOORS), key=cost)
