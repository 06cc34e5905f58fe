"""Compare the candidates for one group of outputs on their residuals, and stack the best."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.blend.candidates import Candidate, processes, warped_chaos
from mcdist.fitting.gp.training import prefers_power
from mcdist.fitting.stacking import relative_residuals, stack
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_COMPARED = 1024  # the most runs on which all candidates are compared
_RESAMPLES = 24
FOCUS = 0.9  # the share of the weight that lies where a goal has its focus
_DECADES = 30  # the ratio of the values' 95% and 5% quantiles from which they must stay positive


class Stack(NamedTuple):
    """The last axis of each array runs over the group's outputs."""

    candidates: list[Candidate]  # at least one is a process, if need be with no share
    shares: Array  # of those
    plain_share: Array  # of the plain expansion
    residuals: Array
    noise: Array


def stack_group(
    basis: Basis, features: Features, data: Dataset, plain: Array, focus: Array, parallel: Parallel
) -> Stack:
    """`data` is shuffled. `plain` has the expansion's residuals, and `focus` weights or 0."""
    first = slice(_COMPARED)
    few, single = data[first], data.values.shape[1] == 1
    positive = single and data.values.min() > 0 and prefers_power(features(few.points), few.values)
    warp = OutputWarp.of(data.values, positive)
    kinds = processes(features, few, warp, parallel)
    out_of_fold = parallel([partial(kind.out_of_fold, few) for kind in kinds])
    residuals, noises = zip(*out_of_fold, strict=True)
    best = int(np.argmin([few.rms(own)[0] for own in residuals]))
    candidates = warped_chaos(basis, kinds[best].learnt_warp, data) if single else []
    polynomials = [plain, *(candidate.residuals for candidate in candidates)]
    shares = _shares([own[first] for own in polynomials] + [*residuals], few, focus[first], warp)
    # A process with no share still shows where the runs say little.
    used = np.flatnonzero(shares[len(polynomials) :].any(axis=1)).tolist() or [best]
    shares = np.vstack([shares[: len(polynomials)], shares[len(polynomials) :][used]])
    finished = parallel([partial(kinds[k].finished, data) for k in used])
    later = slice(len(few), None)  # these runs played no part in training
    for k, candidate in zip(used, finished, strict=True):
        whole = np.vstack([residuals[k], candidate.residuals[later]])
        candidates.append(candidate._replace(residuals=whole))
    finalists = [plain, *(candidate.residuals for candidate in candidates)]
    if len(data) > 2 * len(few):  # and they are enough to weigh the finalists anew
        shares = _shares([own[later] for own in finalists], data[later], focus[later], warp)
    stacked = np.einsum("cq,ckq->kq", shares, finalists)
    return Stack(candidates, shares[1:], shares[0], stacked, np.median(noises, axis=0))


def _shares(residuals: list[Array], data: Dataset, focus: Array, warp: OutputWarp) -> Array:
    """Of shape (candidates, q). The first candidate is the plain expansion."""
    stacked, count = np.stack(residuals, axis=-1), data.values.shape[1]
    resamples, even = _RESAMPLES if count == 1 else 0, data.weights / data.weights.sum()
    weights = [_focused(stacked[:, j], even, focus[:, j]) for j in range(count)]
    shares = np.array([stack(stacked[:, j], weights[j], resamples) for j in range(count)]).T
    if warp.positive and shares[0, 0] < 0.9:
        low, high = np.quantile(data.values, [0.05, 0.95])
        if high > _DECADES * low:  # only the plain expansion can turn negative
            shares[:, 0] = np.append(0, stack(stacked[:, 0, 1:], weights[0], resamples))
    return np.asarray(shares)


def _focused(residuals: Array, even: Array, focus: Array) -> Array:
    """Weights under which the residuals in the focus count most, however small they are there."""
    if not focus.any():
        return even
    squares = relative_residuals(residuals) ** 2
    everywhere, there = (own / max(np.min(own @ squares), 1e-100) for own in (even, focus))
    weights = (1 - FOCUS) * everywhere + FOCUS * there
    return np.asarray(weights / weights.sum())
