"""Blend one group of outputs: weigh the candidates, and measure the error that is left."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.methods.regression.blend.candidates import Entries, Fitted, contenders, polynomials
from mcdist.methods.regression.blend.kernels import Parallel, stays_positive
from mcdist.methods.regression.blend.stacking import stack
from mcdist.surrogates.blended import EVEN, Member
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale
from mcdist.util.arrays import Array

_CONTEST = 1024  # the most runs on which all candidates are compared
_ROUNDING = 1e-14  # of the largest value
_RESAMPLES = 24
_FOCUS = 0.9  # the share of the loss that lies near the limits, where there are any
_DECADES = 30  # the ratio of the values' 95% and 5% quantiles from which they must stay positive
# A kernel that is far ahead gains most from the runs that its folds lacked, so its misses are too
# large. They shrink by this power of its lead, found by trial on the benchmark's open half.
_RETUNED = 0.08
_UNSEEN = 1.1  # a sample usually lacks the largest misses. Found by trial likewise.


class Outcome(NamedTuple):
    """For each output of the group."""

    members: list[Member]
    shares: Array  # of the plain expansion
    misses: Array
    error: Array
    reach: Array
    noise: Array


def blend_group(
    basis: Basis, runs: Entries, plain: Array, probes: Array, parallel: Parallel
) -> Outcome:
    """`plain` has the expansion's misses, and `probes` the variables at points of the measure."""
    fits, shares, noise = _finalists(basis, runs, plain, parallel)
    misses = np.einsum("cq,ckq->kq", shares, [plain, *(fit.misses for fit in fits)])
    members, shape = _members(fits, shares[1:], probes, np.ones_like(misses))
    lead = np.minimum(runs.rms(misses) / np.maximum(runs.rms(plain), 1e-300), 1)
    error, reach = _calibrated(misses * lead**_RETUNED, shape, runs)
    return Outcome(members, shares[0], misses, error, reach, np.minimum(noise, error))


def _finalists(
    basis: Basis, runs: Entries, plain: Array, parallel: Parallel
) -> tuple[list[Fitted], Array, Array]:
    """The candidates with a share, the shares of the expansion and of those, and the noise."""
    few, single = runs[:_CONTEST], runs.y.shape[1] == 1
    scale = Scale.of(runs.y, single and runs.y.min() > 0 and stays_positive(few.s, few.y))
    kernels = contenders(few, scale, parallel)
    judged, noises = zip(
        *parallel([partial(kernel.judged, few) for kernel in kernels]), strict=True
    )
    best = kernels[int(np.argmin([few.rms(misses)[0] for misses in judged]))]
    fits = polynomials(basis, best.learnt_scale, runs) if single else []
    others = [plain, *(fit.misses for fit in fits)]
    shares = _shares([*(misses[: len(few.s)] for misses in others), *judged], few, scale)
    used = np.flatnonzero(shares[len(others) :].any(axis=1))
    shares = np.vstack([shares[: len(others)], shares[len(others) + used]])
    for k, fit in zip(
        used, parallel([partial(kernels[k].finished, runs) for k in used]), strict=True
    ):
        # The later runs played no part in tuning.
        fits.append(fit._replace(misses=np.vstack([judged[k], fit.misses[len(few.s) :]])))
    if len(runs.s) > 2 * len(few.s):  # and they are enough to weigh the finalists anew
        later = slice(len(few.s), None)
        shares = _shares([plain[later], *(fit.misses[later] for fit in fits)], runs[later], scale)
    return fits, shares, np.median(noises, axis=0)


def _shares(misses: list[Array], runs: Entries, scale: Scale) -> Array:
    """Of shape (candidates, q). The first candidate is the plain expansion."""
    stacked, count = np.stack(misses, axis=-1), runs.y.shape[1]
    resamples = _RESAMPLES if count == 1 else 0
    weights = [_focused(stacked[:, j], runs, j) for j in range(count)]
    shares = np.array([stack(stacked[:, j], weights[j], resamples) for j in range(count)]).T
    if scale.positive and shares[0, 0] < 0.9:
        low, high = np.quantile(runs.y, [0.05, 0.95])
        if high > _DECADES * low:  # only the plain expansion can turn negative
            shares[:, 0] = np.append(0, stack(stacked[:, 0, 1:], weights[0], resamples))
    return np.asarray(shares)


def _focused(misses: Array, runs: Entries, column: int) -> Array:
    """Weights under which the misses near a limit count most, however small they are there."""
    if not (near := runs.focus[:, column]).any():
        return runs.weights
    squares = np.nan_to_num(misses / runs.unit[column], nan=1e9).clip(-1e9, 1e9) ** 2
    everywhere, there = (w / max(np.min(w @ squares), 1e-100) for w in (runs.weights, near))
    weights = (1 - _FOCUS) * everywhere + _FOCUS * there
    return np.asarray(weights / weights.sum())


def _members(
    fits: list[Fitted], shares: Array, probes: Array, shape: Array
) -> tuple[list[Member], Array]:
    """For each output, the kernel with the largest share gives the `shape` of the error."""
    members, columns = [], np.arange(shares.shape[1])
    kernels = shares * np.array([isinstance(fit.function, Process) for fit in fits])[:, None]
    for k, ((function, scale, _, spreads, _), share) in enumerate(zip(fits, shares, strict=True)):
        leads = 0 * share
        if (
            isinstance(function, Process)
            and (led := (kernels.argmax(axis=0) == k) & (share > 0)).any()
        ):
            usual = np.sqrt(function.variance(probes))[:, None] * scale.back(function(probes))[1]
            leads = led / np.hypot.reduce(usual) * np.sqrt(len(probes))
            shape[:, led] = EVEN + (1 - EVEN) * (spreads * leads)[:, led] ** 2
        if share.any():
            members.append(Member(function, scale, columns, share, leads))
    return members, shape


def _calibrated(misses: Array, shape: Array, runs: Entries) -> tuple[Array, Array]:
    """The error and half of the 95% interval, where `shape` says how the variance is spread.

    The plain mean square rests on a few large misses, at runs that have no neighbour once they are
    left out. That of the misses over their expected size is steadier.
    """
    relative, weights = (
        abs(misses) / np.sqrt(shape),
        np.tile(runs.weights[:, None], misses.shape[1]),
    )
    reach = np.quantile(relative, 0.95, axis=0, weights=weights, method="inverted_cdf")
    reach = np.maximum(reach, _ROUNDING * abs(runs.y).max(axis=0))
    return _UNSEEN * runs.rms(relative), reach
