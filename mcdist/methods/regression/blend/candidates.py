"""The candidates for one group of outputs, each with its misses at runs that it has not seen."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.methods.regression.adaptive.learner import Learner
from mcdist.methods.regression.blend import kernels
from mcdist.methods.regression.blend.kernels import Folds, Parallel
from mcdist.methods.regression.blend.tuning import Tuned
from mcdist.surrogates.process import Process
from mcdist.surrogates.scales import Scale
from mcdist.util.arrays import Array

_CENTRES = 3072  # the most runs that a kernel passes through: 75 MB, and a second of solving
_COMPONENTS = 3  # of many outputs, on which their kernels are tuned


@dataclass(frozen=True, eq=False)
class Entries:
    """Runs in random order, with their variables and their weights, which sum to 1."""

    x: Array
    s: Array
    y: Array
    weights: Array
    focus: Array  # for each output, weights of the runs near a limit. Without one, 0.

    def __getitem__(self, rows: slice) -> "Entries":
        weights = self.weights[rows] / self.weights[rows].sum()
        return Entries(self.x[rows], self.s[rows], self.y[rows], weights, self.focus[rows])

    @cached_property
    def unit(self) -> Array:
        """Of each output, such that squares neither overflow nor vanish."""
        return np.asarray(np.maximum(np.ptp(self.y, axis=0), 1e-300))

    def rms(self, misses: Array) -> Array:
        return np.asarray(self.unit * np.sqrt(self.weights @ (misses / self.unit) ** 2))


class Fitted(NamedTuple):
    function: Process | Expansion
    scale: Scale
    misses: Array
    spreads: Array | None = None  # the expected size of each miss, up to a factor for each output
    noise: Array | None = None


@dataclass(frozen=True, eq=False)
class Contender:
    """One kind of kernel, with its tuning from each fold, for the `target` of the first runs."""

    tunings: list[Tuned]
    target: Array
    scale: Scale

    def judged(self, runs: Entries) -> tuple[Array, Array]:
        """Its misses, each from the tuning that never saw the run, and the noise that it finds."""
        fits = [_through(tuned, self.scale, runs) for tuned in self.tunings]
        misses = np.choose(Folds(len(runs.s)).labels[:, None], [fit.misses for fit in fits])
        return misses, np.median(np.array([fit.noise for fit in fits]), axis=0)

    def finished(self, runs: Entries) -> Fitted:
        tuned = kernels.refined(self.tunings, runs.s[: len(self.target)], self.target)
        return _through(tuned, self.scale, runs)

    @property
    def learnt_scale(self) -> Scale:
        return replace(self.scale, bend=float(np.median([t.scale.bend for t in self.tunings])))


def contenders(runs: Entries, scale: Scale, parallel: Parallel) -> list[Contender]:
    folds, single = list(Folds(len(runs.s)).tuning_rows()), runs.y.shape[1] == 1
    chains = kernels.chains(runs.s.shape[1], len(folds[0]))[: None if single else 1]
    targets = (
        [(runs.y, scale)]
        if single
        else [(y, Scale.of(y, False)) for y in _components(scale, runs.y)]
    )
    cases = [(y, own, chain) for y, own in targets for chain in chains]
    calls = [
        partial(kernels.run_chain, chain, own, single, runs.s[rows], y[rows])
        for y, own, chain in cases
        for rows in folds
    ]
    found = iter(parallel(calls))
    return [
        Contender(list(tunings), y, scale)
        for y, _, _ in cases
        for tunings in zip(*[next(found) for _ in folds], strict=True)
    ]


def _components(scale: Scale, y: Array) -> list[Array]:
    vectors, sizes, _ = np.linalg.svd(scale.forward(y)[0], full_matrices=False)
    return [vectors[:, [k]] for k in range(_COMPONENTS) if sizes[k] > 1e-6 * sizes[0]]


def _through(tuned: Tuned, scale: Scale, runs: Entries) -> Fitted:
    """Runs beyond the centres are simply predicted."""
    scale = replace(scale, bend=tuned.scale.bend)
    g, rest = scale.forward(runs.y[:_CENTRES])[0], runs.s[_CENTRES:]
    process, variances = Process.through(tuned.kernel, runs.s[:_CENTRES], g)
    left_out = g - process.weights * variances[:, None]
    if len(rest):
        left_out = np.vstack([left_out, process(rest)])
        variances = np.append(variances, process.variance(rest))
    predicted, slopes = scale.back(left_out)
    nugget = np.mean(g * process.weights, axis=0) * np.exp(process.kernel.log_nugget)
    noise = np.sqrt(np.maximum(nugget, 0)) * runs.rms(slopes)
    return Fitted(process, scale, runs.y - predicted, np.sqrt(variances)[:, None] * slopes, noise)


def polynomials(basis: Basis, learnt: Scale, runs: Entries) -> list[Fitted]:
    """The terms of `Adaptive` for one output on its learnt scale, unless that is nearly a line."""
    if not learnt.positive and abs(learnt.bend) < 0.1:
        return []
    # A logarithm that is nearly right is most likely exactly right.
    scale = replace(learnt, bend=0.0) if learnt.positive and abs(learnt.power) < 0.15 else learnt
    g, learner = scale.forward(runs.y)[0], Learner(basis)
    order = np.lexsort(runs.x.T[::-1])  # the learner's own order, if it has to sort
    learner.learn_all(runs.x[order], runs.weights[order], g[order])
    found, misses = learner.surrogate(), np.zeros_like(g)
    assert found.validation is not None
    misses[order] = found.validation.values - found.validation.predictions
    misses *= found.error / np.maximum(np.sqrt(runs.weights @ misses**2), 1e-300)
    return [Fitted(found.expansion, scale, runs.y - scale.back(g - misses)[0])]
