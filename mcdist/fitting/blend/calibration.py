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
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.posterior import FREEDOM
from mcdist.surrogates.uncertainty import Profile
from mcdist.util.arrays import Array

_FLOORS = np.geomspace(1e-4, 10**-0.5, 8)  # of a profile, that are tried for a focus
_USUAL_FLOOR, _LOG_FLOOR_WIDTH = 0.1, 1.5  # and their prior
_UNSAMPLED, _RETRAINED = 1.1, 0.08  # set by trial; `_error` says what they are for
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
    leaders = np.array(rows)[stack.shares[rows].argmax(axis=0)]
    for row in np.unique(leaders):
        process, _, std = stack.candidates[row]
        assert isinstance(process, GaussianProcess) and std is not None
        columns = np.flatnonzero(leaders == row)
        process = process.only(columns.tolist())
        typical = np.hypot.reduce(process.std(probes), axis=0) / np.sqrt(len(probes))
        profiles.append(Profile(process, columns, typical, _USUAL_FLOOR))
        stds[:, columns] = std[:, columns]
        expected[:, columns] = profiles[-1].of_std(std[:, columns])
    scale = data.rms(stack.residuals / np.sqrt(expected))
    # A process with no share in the mean does not know how large the mean's errors are.
    has_process = stack.shares[rows].any(axis=0)
    error = _error(np.where(has_process, scale, data.rms(stack.residuals)), stack, data, plain)
    if (near := focus.sum(axis=1)).any():
        even = data.weights / data.weights.sum()
        focused = data.with_weights((1 - FOCUS) * even + FOCUS * near / near.sum())
        for i, profile in enumerate(profiles):
            residuals, std = stack.residuals[:, profile.columns], stds[:, profile.columns]
            profiles[i] = _likeliest(profile, residuals, std, focused)
            scale[profile.columns] = focused.rms(residuals / np.sqrt(profiles[i].of_std(std)))
    return Calibration(profiles, error, np.maximum(scale, _ROUNDING * abs(data.values).max(axis=0)))


def _error(rms: Array, stack: Stack, data: Dataset, plain: Array) -> Array:
    """A sample usually lacks the largest errors. On the other hand, the final kernels are trained
    on more runs than those of the folds, which gains the more, the further they lead."""
    lead = np.minimum(data.rms(stack.residuals) / np.maximum(data.rms(plain), 1e-300), 1)
    return np.asarray(_UNSAMPLED * lead**_RETRAINED * rms)


def _likeliest(profile: Profile, residuals: Array, std: Array, data: Dataset) -> Profile:
    """With the most probable floor, for residuals that follow Student's t.

    Where runs crowd in a focus, the usual floor would be far above their errors.
    """
    effective_runs = 1 / np.sum(data.weights**2)

    def cost(candidate: Profile) -> float:
        sizes = np.sqrt(candidate.of_std(std))
        scale = np.maximum(data.rms(residuals / sizes), 1e-300)
        squares = (residuals / sizes / scale) ** 2
        each = np.log(sizes) + np.log(scale) + (FREEDOM + 1) / 2 * np.log1p(squares / (FREEDOM - 2))
        prior = (np.log(candidate.floor / _USUAL_FLOOR) / _LOG_FLOOR_WIDTH) ** 2 / 2
        return float(effective_runs * np.mean(data.weights @ each) + prior)

    return min((replace(profile, floor=float(floor)) for floor in _FLOORS), key=cost)
