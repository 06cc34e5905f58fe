"""Choose how to align a curve, if at all: a quick surrogate of each way predicts left-out runs."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.curves.encoding import Aligned, Encoding
from mcdist.fitting.curves.modes import components_of
from mcdist.fitting.curves.registration import Curves, Registration, registrations
from mcdist.fitting.gp.training import Schedule, schedules, train
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp, exponential_warp
from mcdist.util.arrays import Array, evenly

_MOST_ENTRIES, _MOST_RUNS = 16384, 2048  # of a curve that may be aligned
_TRAINED = 192  # runs
_QUICK = Schedule(SMOOTH, (0,))
_CLEARLY = 0.8  # the error with an alignment over that without, below which it is kept
_FEW_MODES = 6  # that hold a curve to within `_HELD` of its spread leave nothing to align
_HELD = 1e-4


class Trial(NamedTuple):
    encoding: Encoding
    residuals: Array  # of the scores, when each run is left out
    error: float  # of the curve


def best_encoding(s: Array | None, y: Array, parallel: Parallel) -> Trial:
    """For runs with the features s. Without those, nothing is aligned."""
    plain = Encoding.plain(y)
    sizes = np.hypot.reduce(plain.components.scores, axis=0)
    is_simple = not np.any(sizes[_FEW_MODES:] > _HELD * sizes[0])
    if s is None or is_simple or y.shape[1] > _MOST_ENTRIES or len(y) > _MOST_RUNS:
        return Trial(plain, plain.scores, np.nan)
    with np.errstate(all="ignore"):
        ways = list(registrations(Curves(y), s))
    heats = parallel([partial(_aligned_trial, s, y, way, _QUICK) for way in ways])
    errors = [np.inf if own is None else np.nan_to_num(own.error, nan=np.inf) for own in heats]
    # Active directions can help one way far more than another, so the final has them.
    way, final = ways[int(np.argmin(errors))], schedules(s.shape[1], min(len(s), _TRAINED))[0]
    final = final._replace(ranks=final.ranks[:3])
    without, aligned = parallel(
        [partial(_plain_trial, s, y, plain, final), partial(_aligned_trial, s, y, way, final)]
    )
    best: Trial = aligned if aligned and aligned.error < _CLEARLY * without.error else without
    return best


def _plain_trial(s: Array, y: Array, plain: Encoding, schedule: Schedule) -> Trial:
    return _trial(plain, s, y, _kernels(s, _telling(plain.scores), schedule))


def _telling(scores: Array) -> list[Array]:
    """A smooth score and a rougher one, whose kernels stand for those of all."""
    return list(scores.T[:4:3])


@np.errstate(all="ignore")
def _aligned_trial(
    s: Array, y: Array, registration: Registration, schedule: Schedule
) -> Trial | None:
    aligned = Aligned.of(Curves(y), registration)
    if aligned is None or not (common := aligned.seen.all(axis=0)).any():
        return None
    shapes = components_of(aligned.values[:, common]).scores
    kernels = _kernels(s, [*aligned.warp_scores.T[:2], *_telling(shapes)], schedule)
    if not aligned.seen.all():
        aligned = min((aligned.filled(own, s) for own in kernels), key=lambda pair: pair[1])[0]
    return _trial(Encoding.of(aligned), s, y, kernels)


def _kernels(s: Array, targets: Sequence[Array], schedule: Schedule) -> list[Kernel]:
    rows = evenly(len(s), _TRAINED)
    columns = (target[rows, None] for target in targets if np.ptp(target[rows]))
    return [train(schedule, OutputWarp.of(y, False), s[rows], y, False)[-1].kernel for y in columns]


def _trial(encoding: Encoding, s: Array, y: Array, kernels: Sequence[Kernel]) -> Trial:
    """Each score takes the kernel that suits it best."""
    scores = encoding.scores
    each = np.array([scores, *(_left_out(kernel, s, scores) for kernel in kernels)])
    best = np.argmin(np.hypot.reduce(each, axis=1), axis=0)
    residuals = each[best, :, np.arange(len(best))].T
    predicted = scores - residuals
    misses = y - encoding.curves(predicted, predicted[:, encoding.warps :], slice(None))
    return Trial(encoding, residuals, float(np.hypot.reduce(misses.ravel())))


def _left_out(kernel: Kernel, s: Array, y: Array) -> Array:
    lower = kernel.regularised(exponential_warp(s, kernel.input_warps))[1]
    inverse = lapack.dtrtri(lower, lower=1)[0]
    return np.asarray(inverse.T @ (inverse @ y) / np.sum(inverse**2, axis=0)[:, None])
