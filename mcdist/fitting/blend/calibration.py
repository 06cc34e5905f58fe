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
from mcdist.surrogates.piecewise import Process
from mcdist.surrogates.posterior import FREEDOM
from mcdist.surrogates.uncertainty import Profile, Tails, spread_of
from mcdist.util.arrays import Array, root_mean_square

_FLOORS = np.geomspace(1e-4, 10**-0.5, 8)  # of a profile, that are tried for a focus
_USUAL_FLOOR, _LOG_FLOOR_WIDTH = 0.1, 1.5  # and their prior
_TESTED = 0.9  # the quantile of a process's standard deviations at the runs that counts as tested
# These were set by trial on the open halves of the benchmarks.
_UNTESTED = 1.3  # the usual factor on a process's standard deviation beyond that
_UNSAMPLED = 1.1  # for the largest errors, which plain residuals usually lack
_PLAIN = 0.2  # their weight in the estimate, in a geometric mean with the scale
_RETRAINED = 0.1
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
    rows = [i for i, own in enumerate(stack.candidates) if own.std is not None]
    leaders = np.array(rows)[stack.shares[rows].argmax(axis=0)]
    has_process, rms = stack.shares[rows].any(axis=0), data.rms(stack.residuals)
    # The final kernels are trained on more runs than those of the folds, which gains the more, the
    # further they lead the expansion.
    retrained = np.minimum(rms / np.maximum(data.rms(plain), 1e-300), 1) ** _RETRAINED
    profiles, (error, scale) = [], np.zeros((2, len(leaders)))
    for row in np.unique(leaders):
        process, _, std = stack.candidates[row]
        assert not isinstance(process, WarpedExpansion) and std is not None
        own = np.flatnonzero(leaders == row)
        left_out = _LeftOut(data.outputs(own), stack.residuals[:, own], std[:, own])
        profile, scale[own], unseen = _profile(process.only(own.tolist()), own, left_out, probes)
        # A process with no share in the mean does not know how large the mean's errors are.
        between = scale[own] ** (1 - _PLAIN) * rms[own] ** _PLAIN
        with_process = np.hypot(retrained[own] * between, unseen)
        error[own] = np.where(np.asarray(has_process)[own], with_process, rms[own] * _UNSAMPLED)
        if (near := focus.sum(axis=1)).any():
            profile, scale[own] = _focused(profile, left_out, near)
        else:  # on a plateau a residual is 0 by design, and says nothing of the scale elsewhere
            scale[own] /= np.sqrt(np.average(left_out.std > 0, 0, data.weights).clip(0.1))
        profiles.append(profile)
    return Calibration(profiles, error, np.maximum(scale, _ROUNDING * abs(data.values).max(axis=0)))


class _LeftOut(NamedTuple):
    data: Dataset
    residuals: Array
    std: Array  # as the process expects each

    def sizes(self, profile: Profile) -> Array:
        return np.sqrt(profile.at(self.data.values - self.residuals, self.std))

    def scale(self, profile: Profile) -> Array:
        return self.data.rms(self.residuals / self.sizes(profile))


def _profile(
    process: Process, columns: Array, left_out: _LeftOut, probes: Array
) -> tuple[Profile, Array, Array]:
    """With its scale, and the part of the L2 error that no residual shows."""
    values, std = process.moments(probes)
    typical, tested = (
        np.maximum(root_mean_square(std), 1e-300),
        np.quantile(left_out.std, _TESTED, axis=0),
    )
    tails = Tails(values.mean(axis=0), spread_of(values), tested, np.zeros(len(columns)))
    profile = Profile(process, columns, typical, _USUAL_FLOOR, tails)
    scale = left_out.scale(profile)
    # A process may be too unsure among the runs and not beyond them. The loneliest runs show
    # something of that, but are few. So the factor there lies between theirs and 1.
    lonely, stds = left_out.std >= tested, np.maximum(left_out.std, 1e-300)
    ratios = np.clip(left_out.residuals, -10 * stds, 10 * stds) / stds * lonely
    factor = _UNTESTED * np.sqrt(
        np.maximum(root_mean_square(ratios) / np.sqrt(lonely.mean(axis=0)), 0.25)
    )
    ratio = np.minimum(factor * typical, 1e6 * scale) / np.maximum(scale, 1e-300)
    profile = replace(profile, tails=tails._replace(gain=np.maximum(ratio**2 - 1, 0)))
    switching = root_mean_square(np.broadcast_to(profile.switching_std(probes), std.shape))
    return profile, scale, np.hypot(scale * np.sqrt(profile.untested(std).mean(axis=0)), switching)


def _focused(profile: Profile, left_out: _LeftOut, near: Array) -> tuple[Profile, Array]:
    """With the most probable floor for residuals that follow Student's t, and its scale.

    Where runs crowd in a focus, the usual floor would be far above their errors. Nor is a tail
    untested there.
    """
    even = left_out.data.weights / left_out.data.weights.sum()
    weights = (1 - FOCUS) * even + FOCUS * near / near.sum()
    left_out = left_out._replace(data=left_out.data.with_weights(weights))

    def cost(candidate: Profile) -> float:
        sizes, scale = left_out.sizes(candidate), np.maximum(left_out.scale(candidate), 1e-300)
        squares = (left_out.residuals / sizes / scale) ** 2
        each = np.log(sizes) + np.log(scale) + (FREEDOM + 1) / 2 * np.log1p(squares / (FREEDOM - 2))
        prior = (np.log(candidate.floor / _USUAL_FLOOR) / _LOG_FLOOR_WIDTH) ** 2 / 2
        return float(np.mean(weights @ each) / np.sum(weights**2) + prior)

    best = min((replace(profile, floor=float(floor), tails=None) for floor in _FLOORS), key=cost)
    return best, left_out.scale(best)
