"""Blend one group of outputs: tune the candidates, weigh them, and measure what is left."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.methods.regression.adaptive.learner import Learner
from mcdist.methods.regression.blend import kernels
from mcdist.methods.regression.blend.kernels import Folds, Parallel
from mcdist.methods.regression.blend.stacking import stack
from mcdist.methods.regression.blend.tuning import Tuned
from mcdist.surrogates.blended import EVEN, Member
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale

_CONTEST = 1024  # the most runs on which all candidates are compared
_CENTRES = 3072  # the most runs that a kernel passes through: 75 MB, and a second of solving
_COMPONENTS = 3  # of many outputs, on which their kernels are tuned
# A kernel that is far ahead gains most from the runs that its folds lacked, so its misses are too
# large. They shrink by this power of its lead, found by trial on the benchmark's open half.
_RETUNED = 0.04
_RESAMPLES = 24
_DECADES = 30  # the ratio of the values' 95% and 5% quantiles from which they must stay positive


@dataclass(frozen=True, eq=False)
class Entries:
    """Runs in random order, with their variables and their weights, which sum to 1."""

    x: Array
    s: Array
    y: Array
    weights: Array
    misses: Array  # of the plain expansion, enlarged to its error estimate

    def first(self, count: int) -> "Entries":
        weights = self.weights[:count] / self.weights[:count].sum()
        return Entries(self.x[:count], self.s[:count], self.y[:count], weights, self.misses[:count])


class Outcome(NamedTuple):
    """For each output of the group."""

    members: list[Member]
    shares: Array  # of the plain expansion
    misses: Array
    error: Array
    reach: Array
    noise: Array


class _Fitted(NamedTuple):
    function: Process
    scale: Scale
    misses: Array
    variances: Array  # of those, up to a factor for each output
    noise: Array  # the variance of the nugget, in the units of the outputs


def _fit(tuned: Tuned, scale: Scale, runs: Entries) -> _Fitted:
    """Runs beyond the centres are simply predicted."""
    g = scale.forward(runs.y)[0]
    process, variances = Process.through(tuned.kernel, runs.s[:_CENTRES], g[:_CENTRES])
    left_out, rest = g[:_CENTRES] - process.weights * variances[:, None], runs.s[_CENTRES:]
    if len(rest):
        left_out, variances = (
            np.vstack([left_out, process(rest)]),
            np.append(variances, process.variance(rest)),
        )
    predicted, slopes = scale.back(left_out)
    size = np.mean(g[:_CENTRES] * process.weights, axis=0) * np.exp(process.kernel.log_nugget)
    slopes /= scale.spread
    noise = np.sqrt(size * (runs.weights @ slopes**2)) * scale.spread
    return _Fitted(process, scale, runs.y - predicted, variances[:, None] * slopes**2, noise)


def _polynomial(basis: Basis, scale: Scale, runs: Entries) -> tuple[Member, Array]:
    """The terms of `Adaptive` for the values on this scale, and their enlarged misses."""
    g, learner = scale.forward(runs.y)[0], Learner(basis)
    order = np.lexsort(runs.x.T[::-1])  # the learner's own order, if it has to sort
    learner.learn_all(runs.x[order], runs.weights[order], g[order])
    found, misses = learner.surrogate(), np.zeros_like(g)
    assert found.validation is not None
    misses[order] = found.validation.values - found.validation.predictions
    misses *= found.error / np.maximum(np.sqrt(runs.weights @ misses**2), 1e-300)
    one = np.ones(1)
    return Member(found.expansion, scale, np.zeros(1, int), one, 0 * one), runs.y - scale.back(
        g - misses
    )[0]


def _targets(runs: Entries) -> list[Array]:
    """One output itself, or the leading principal components of many."""
    if runs.y.shape[1] == 1:
        return [runs.y]
    g = Scale.of(runs.y, positive=False).forward(runs.y)[0]
    vectors, sizes, _ = np.linalg.svd(g, full_matrices=False)
    return [vectors[:, [k]] for k in range(_COMPONENTS) if sizes[k] > 1e-6 * sizes[0]]


def _tunings(runs: Entries, scale: Scale, parallel: Parallel) -> list[tuple[Array, list[Tuned]]]:
    """For each candidate, its target and its kernel from each fold."""
    folds, single = list(Folds(len(runs.s)).tuning_rows()), runs.y.shape[1] == 1
    chains = kernels.chains(runs.s.shape[1], len(folds[0]))[: None if single else 1]
    cases = [(y, chain) for y in _targets(runs) for chain in chains]
    calls = [
        partial(
            kernels.run_chain,
            chain,
            scale if single else Scale.of(y, False),
            single,
            runs.s[rows],
            y[rows],
        )
        for y, chain in cases
        for rows in folds
    ]
    found = iter(parallel(calls))
    return [
        (y, list(tunings))
        for y, _ in cases
        for tunings in zip(*[next(found) for _ in folds], strict=True)
    ]


def _scale_of(tuned: Tuned, scale: Scale) -> Scale:
    return replace(scale, bend=tuned.scale.bend)


def _judge(tunings: list[Tuned], scale: Scale, runs: Entries) -> tuple[Array, Array, Array]:
    """A candidate's misses and their variances, each from the kernel that never saw the run."""
    fits = [_fit(tuned, _scale_of(tuned, scale), runs) for tuned in tunings]
    labels = Folds(len(runs.s)).labels[:, None]
    variances = [fit.variances / (runs.weights @ fit.variances) for fit in fits]
    noise = np.median([fit.noise for fit in fits], axis=0)
    return np.choose(labels, [fit.misses for fit in fits]), np.choose(labels, variances), noise


def _final(tunings: list[Tuned], target: Array, scale: Scale, runs: Entries) -> _Fitted:
    tuned = kernels.refined(tunings, runs.s[: len(target)], target)
    return _fit(tuned, _scale_of(tuned, scale), runs)


def blend_group(basis: Basis, runs: Entries, probes: Array, parallel: Parallel) -> Outcome:
    """`probes` are variables at points from the measure."""
    few, single = runs.first(_CONTEST), runs.y.shape[1] == 1
    scale = Scale.of(runs.y, single and kernels.choose_scale(few.s, few.y).positive)
    candidates = _tunings(few, scale, parallel)
    judged = parallel([partial(_judge, tunings, scale, few) for _, tunings in candidates])
    misses = [runs.misses, *(found[0] for found in judged)]
    best = int(np.argmin([few.weights @ (m[:, 0] / scale.spread[0]) ** 2 for m in misses[1:]]))
    polynomials: list[Member] = []
    if single:
        bend = float(np.median([tuned.scale.bend for tuned in candidates[best][1]]))
        for own in _polynomial_scales(replace(scale, bend=bend)):
            member, missed = _polynomial(basis, own, runs)
            polynomials, misses = [*polynomials, member], [*misses, missed]
    shares = _shares([m[: len(few.s)] for m in misses], few, scale)
    used = [k for k in range(len(candidates)) if shares[1 + k].any()]
    fits = parallel(
        [partial(_final, candidates[k][1], candidates[k][0], scale, runs) for k in used]
    )
    parts = [runs.misses, *misses[1:]]
    for k, fit in zip(used, fits, strict=True):  # the later runs played no part in tuning
        parts[1 + k] = np.vstack([misses[1 + k], fit.misses[len(few.s) :]])
    if len(runs.s) > 2 * len(few.s):  # they are enough to weigh the finalists anew
        kept = np.flatnonzero(shares.any(axis=1) | [len(m) == len(runs.s) for m in parts])
        later = Entries(
            *(a[len(few.s) :] for a in (runs.x, runs.s, runs.y, runs.weights, runs.misses))
        )
        shares[kept] = _shares([parts[k][len(few.s) :] for k in kept], later, scale)
    missed = sum(share * m for share, m in zip(shares, parts, strict=True) if share.any())
    members = [
        replace(m, shares=share)
        for m, share in zip(polynomials, shares[1 + len(candidates) :], strict=True)
    ]
    columns, shape = np.arange(runs.y.shape[1]), np.ones_like(runs.y)
    for k, fit in zip(used, fits, strict=True):
        leads = (shares[1:][used].argmax(axis=0) == used.index(k)) & (shares[1 + k] > 0)
        mean = np.mean(
            fit.function.variance(probes)[:, None]
            * (fit.scale.back(fit.function(probes))[1] / scale.spread) ** 2,
            axis=0,
        )
        shape[:, leads] = EVEN + (1 - EVEN) * (fit.variances / mean)[:, leads]
        members.append(
            Member(
                fit.function,
                fit.scale,
                columns,
                shares[1 + k],
                leads / np.sqrt(mean) / scale.spread,
            )
        )
    own, plain = (runs.weights @ (m / scale.spread) ** 2 + 1e-300 for m in (missed, runs.misses))
    error, reach = _calibrated(missed * np.minimum(own / plain, 1) ** _RETUNED, shape, runs.weights)
    noise = np.min([found[2] for found in judged], axis=0)
    return Outcome(
        [m for m in members if m.shares.any()],
        shares[0],
        np.asarray(missed),
        error,
        reach,
        np.minimum(noise, error),
    )


def _polynomial_scales(learnt: Scale) -> list[Scale]:
    """A logarithm that is nearly right is most likely exactly right."""
    if learnt.positive:
        return [replace(learnt, bend=0.0) if abs(learnt.bend / learnt.spread[0]) < 0.15 else learnt]
    return [learnt] if abs(learnt.bend) > 0.1 else []


def _shares(misses: list[Array], runs: Entries, scale: Scale) -> Array:
    """Of shape (candidates, q). The first candidate is the plain expansion."""
    stacked, weights = np.stack(misses, axis=-1), runs.weights / runs.weights.sum()
    resamples = _RESAMPLES if runs.y.shape[1] == 1 else 0
    shares = np.array([stack(stacked[:, j], weights, resamples) for j in range(runs.y.shape[1])]).T
    if scale.positive and shares[0, 0] < 0.9:
        low, high = np.quantile(runs.y, [0.05, 0.95])
        if high > _DECADES * low:  # only the plain expansion can turn negative
            shares[:, 0] = np.append(0, stack(stacked[:, 0, 1:], weights, resamples))
    return np.asarray(shares)


def _calibrated(misses: Array, shape: Array, weights: Array) -> tuple[Array, Array]:
    """The error and half of the 95% interval, where `shape` says how the variance is spread.

    The plain mean square rests on a few large misses. That of the misses over their expected size
    is steadier, but leans on the kernel. The error is the geometric mean of the two.
    """
    unit = np.maximum(abs(misses).max(axis=0), 1e-300)
    relative = abs(misses / unit) / np.sqrt(shape)
    error = unit * ((weights @ (misses / unit) ** 2) * (weights @ relative**2)) ** 0.25
    spread = np.tile(weights[:, None], misses.shape[1])
    return error, unit * np.quantile(relative, 0.95, axis=0, weights=spread, method="inverted_cdf")
