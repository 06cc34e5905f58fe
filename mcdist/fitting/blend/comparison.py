"""Compare the candidates for one group of outputs on their residuals, and stack the best."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting.blend.candidates import (
    Candidate,
    CrossTrained,
    processes,
    ridge_process,
    warped_chaos,
)
from mcdist.fitting.gp.training import prefers_power
from mcdist.fitting.regimes.detection import Detector
from mcdist.fitting.regimes.regimes import Regimes
from mcdist.fitting.stacking import relative_residuals, stack
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.piecewise import Jump, Piecewise
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_COMPARED = 1024  # the most runs on which all candidates are compared
_RESAMPLES = 24
FOCUS = 0.9  # the share of the weight that lies where a goal has its focus
_EDGE = 0.8  # the error with regimes over that without, below which they alone are stacked
_DECADES = 30  # the ratio of the values' 95% and 5% quantiles from which they must stay positive


class Stack(NamedTuple):
    """The last axis of each array runs over the group's outputs."""

    candidates: list[Candidate]  # at least one is a process, if need be with no share
    shares: Array  # of those
    plain_share: Array  # of the plain expansion
    residuals: Array
    noise: Array
    switches: Array  # what the residuals gain at a jump, where the side is not known


def stack_group(
    basis: Basis, features: Features, data: Dataset, plain: Array, focus: Array, parallel: Parallel
) -> Stack:
    """`data` is shuffled. `plain` has the expansion's residuals, and `focus` weights or 0."""
    first = slice(_COMPARED)
    few, single = data[first], data.values.shape[1] == 1
    positive = single and data.values.min() > 0 and prefers_power(features(few.points), few.values)
    warp = OutputWarp.of(data.values, positive)
    regimes = Detector(features, data, warp).regimes() if single else None
    trials, has_edge = _trials(features, few, warp, regimes, bool(focus.any()), parallel)
    best = min(trials, key=lambda trial: trial.error)
    candidates = warped_chaos(basis, best.kind.learnt_warp, data) if single and not has_edge else []
    polynomials = [plain, *(candidate.residuals for candidate in candidates)]
    compared = [own[first] for own in polynomials] + [trial.residuals for trial in trials]
    shares, of_trials = np.split(
        _shares(compared, has_edge, few, focus[first], warp), [len(polynomials)]
    )
    # A process with no share still shows where the runs say little.
    used = np.flatnonzero(of_trials.any(axis=1)).tolist() or [trials.index(best)]
    shares = np.vstack([shares, of_trials[used]])
    finished = parallel([partial(trials[k].kind.finished, data) for k in used])
    later = slice(len(few), None)  # these runs played no part in training
    for k, candidate in zip(used, finished, strict=True):
        whole = np.vstack([trials[k].residuals, candidate.residuals[later]])
        candidates.append(candidate._replace(residuals=whole))
    finalists = [plain, *(candidate.residuals for candidate in candidates)]
    if len(data) > 2 * len(few):  # and they are enough to weigh the finalists anew
        shares = _shares(
            [own[later] for own in finalists], has_edge, data[later], focus[later], warp
        )
    stacked, switches = np.einsum("cq,ckq->kq", shares, finalists), np.zeros(plain.shape)
    if regimes is not None and isinstance(leader := finished[0].function, Piecewise):
        switches = regimes.switches(leader, features(data.points))
    noise = np.median([trial.noise for trial in trials], axis=0)
    return Stack(candidates, shares[1:], shares[0], stacked, noise, switches)


@dataclass(frozen=True, eq=False)
class _Trial:
    """How one kind of process does out of fold."""

    kind: CrossTrained
    residuals: Array
    noise: Array
    error: float  # of the first output


def _trials(
    features: Features,
    data: Dataset,
    warp: OutputWarp,
    regimes: Regimes | None,
    has_focus: bool,
    parallel: Parallel,
) -> tuple[list[_Trial], bool]:
    """The processes to stack, and whether they have an edge that anything else would round off."""

    def tried(kinds: list[CrossTrained]) -> list[_Trial]:
        found = zip(
            kinds, parallel([partial(kind.out_of_fold, data) for kind in kinds]), strict=True
        )
        return [_Trial(kind, own, noise, data.rms(own)[0]) for kind, (own, noise) in found]

    piecewise = tried(processes(features, data, regimes.warp, parallel, regimes)) if regimes else []
    if regimes is not None and isinstance(regimes.gate, Jump):
        return piecewise, True  # their residuals know each run's side, and so compare with no other
    ridge = ridge_process(features, data, warp) if data.values.shape[1] == 1 else []
    smooth = tried(processes(features, data, warp, parallel) + ridge)
    if has_focus or not piecewise:  # the errors everywhere do not say what is best in a focus
        return piecewise + smooth, False
    if min(own.error for own in piecewise) < _EDGE * min(own.error for own in smooth):
        return piecewise, True
    return piecewise + smooth, False


def _shares(
    residuals: list[Array], has_edge: bool, data: Dataset, focus: Array, warp: OutputWarp
) -> Array:
    """Of shape (candidates, q). The first candidate is the plain expansion."""
    stacked, count = np.stack(residuals, axis=-1), data.values.shape[1]
    resamples, even = _RESAMPLES if count == 1 else 0, data.weights / data.weights.sum()

    def of_output(j: int, own: slice) -> Array:
        return stack(stacked[:, j, own], _focused(stacked[:, j, own], even, focus[:, j]), resamples)

    if not has_edge:
        shares = np.array([of_output(j, slice(None)) for j in range(count)]).T
        if not warp.positive or shares[0, 0] >= 0.9:
            return shares
        low, high = np.quantile(data.values, [0.05, 0.95])
        if high <= _DECADES * low:  # beyond that, the plain expansion could turn negative
            return shares
    return np.append(0, of_output(0, slice(1, None)))[:, None]


def _focused(residuals: Array, even: Array, focus: Array) -> Array:
    """Weights under which the residuals in the focus count most, however small they are there."""
    if not focus.any():
        return even
    squares = relative_residuals(residuals) ** 2
    everywhere, there = (own / max(np.min(own @ squares), 1e-100) for own in (even, focus))
    weights = (1 - FOCUS) * everywhere + FOCUS * there
    return np.asarray(weights / weights.sum())
