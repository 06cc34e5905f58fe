"""From a data set to a posterior: polynomial chaos, the blend on top of it, and the joint law."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import blanked
from mcdist.fitting import constants
from mcdist.fitting.blend.blending import Focus, blend
from mcdist.fitting.chaos.sparse import Chaos, SparseChaos
from mcdist.fitting.curves.parts import Stretch, stretches_in
from mcdist.fitting.curves.whole import Runs, Way, fit_reduced
from mcdist.fitting.dependent import under_joint_law
from mcdist.fitting.designs.any_design import distinct_runs, fit_chaos
from mcdist.fitting.fidelity.chain import Chain
from mcdist.fitting.scatter.seeded import with_scatter
from mcdist.parallel.blas import one_thread
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.util.outputs import Output

_FEWEST_JUDGES = 12
_PASSES = 16  # in which terms are chosen for a curve's scores
_LEAST_WEIGHT = 1e-6  # of the largest. A run with less counts for nothing, by design.


@dataclass(frozen=True)
class Fitter:
    """Unless it `blends`, the mean is an expansion and nothing else."""

    basis: Basis
    blends: bool
    parallel: Parallel
    learns_scatter: bool = True  # that of a `Seed`. A control variate needs none.
    chain: Chain | None = None  # with a `Fidelity`, what has corrected the runs that it gets
    outputs: Callable[[], Sequence[Output]] | None = tuple  # their names. None reduces no curve.
    together: bool = False  # all outputs share their kernels

    def stretches(self, data: Dataset) -> list[Stretch]:
        """The curves and fields that are reduced to modes. The runs must not have failed."""
        basis = self.basis
        if self.outputs is None or not self.blends or basis.seed_axis is not None:
            return []
        is_mostly_run = basis.size is not None and basis.size < 5 * len(data)
        return [] if is_mostly_run else stretches_in(data.values, self.outputs())

    @one_thread()
    def fit(
        self, data: Dataset, *, weighted: bool = False, focus: Focus | None = None
    ) -> Posterior:
        """From runs in any design.

        If they are `weighted`, their weights make them stand for the inputs' law, and no check of
        the design is needed. A `focus` says where the mean should be best.
        """
        data, marginal = data.usable(), self.basis.marginal
        if (chain := self.chain) is not None:
            # Without a run at the finest level, the scale of each output must take up the doubt.
            outputs = self.outputs if chain.top == chain.fidelities.finest else None
            own = replace(self, chain=None, outputs=outputs)
            return chain.widened(own.fit(data, weighted=weighted, focus=focus))
        if (levels := self.basis.fidelities) and levels.has_coarse(data.points):
            chain = self.chain_of(data)
            return replace(self, chain=chain).fit(chain.runs, weighted=weighted, focus=focus)
        if self.basis.seed_axis is not None:
            blank = self._blanked(data)
            return self._seeded(data, lambda own: own.fit(blank, weighted=weighted, focus=focus))
        if self.stretches(data) and (
            found := self.stretches(each := distinct_runs(data, weighted))
        ):
            runs = Runs(self.basis, each, partial(self._fit_part, weighted), self.parallel, focus)
            return _with_replicates(fit_reduced(runs, found), data)
        if not (axes := constants.varied_by_given(marginal, data)):
            return self.finish(fit_chaos(marginal, data, weighted), data, focus)
        wider = replace(self, basis=constants.freed(marginal, data.points, axes))
        posterior = wider.finish(fit_chaos(wider.basis, data, weighted), data, focus)
        return self._under_joint_law(constants.held(posterior, marginal, axes))

    @one_thread()
    def finish(self, chaos: Chaos, data: Dataset, focus: Focus | None = None) -> Posterior:
        """From a polynomial chaos of the independent inputs, and the runs behind it."""
        if self.chain is not None:
            return self.chain.widened(replace(self, chain=None).finish(chaos, data, focus))
        posterior = chaos.posterior
        if self.basis.seed_axis is not None:
            runs, residuals = chaos.cross_validation
            checked = CrossValidation(self._blanked(runs), residuals)
            blank = replace(chaos, posterior=replace(posterior, cross_validation=checked))
            return self._seeded(data, lambda own: own.finish(blank, checked.data, focus))
        if self.blends:
            posterior = blend(self.basis.marginal, chaos, self.parallel, focus, self.together)
        return self._under_joint_law(_with_replicates(posterior, data))

    @one_thread()
    def chain_of(self, data: Dataset) -> Chain:
        """Of runs at several levels. It needs no worker, and so may be made while f runs."""
        here = replace(self, chain=None, parallel=lambda calls: [call() for call in calls])
        outputs = self.outputs() if self.outputs else ()
        fit, best = (partial(own.fit, weighted=True) for own in (here, replace(here, blends=True)))
        return Chain(self.basis, data, fit, best, outputs)

    def _fit_part(self, weighted: bool, data: Dataset, focus: Focus | None, way: Way) -> Posterior:
        together, blends = way is Way.TOGETHER, way is not Way.EXPANSION
        plain = replace(self, outputs=None, together=together, blends=blends)
        is_drawn = weighted and data.weights.min() > _LEAST_WEIGHT * data.weights.max()
        if not is_drawn or np.isnan(data.values).any() or data.given:
            return plain.fit(data, weighted=weighted, focus=focus)
        chaos = SparseChaos(self.basis.marginal)  # as the rounds would have left it
        chaos.learn(data, _PASSES)
        return plain.finish(chaos.fitted(), data, focus)

    def _blanked(self, data: Dataset) -> Dataset:
        return replace(data, points=blanked(data.points, self.basis.seed_axis))

    def _seeded(self, data: Dataset, fit: Callable[["Fitter"], Posterior]) -> Posterior:
        """`fit` takes a fitter for which the seed is a constant."""

        def ordinary(blends: bool) -> Posterior:
            found = fit(replace(self, basis=self.basis.unseeded, blends=blends))
            span = self.basis.span_of(found.expansion.span.terms)
            return replace(found, expansion=replace(found.expansion, span=span))

        if not self.learns_scatter:
            return ordinary(self.blends)
        return with_scatter(self.basis, data, ordinary, self.blends)

    def can_judge(self, count: int) -> bool:
        """Whether so many runs that cover the law show what a given design hides."""
        return count >= max(_FEWEST_JUDGES, self.basis.d)

    def _under_joint_law(self, posterior: Posterior) -> Posterior:
        if not self.basis.factors or self.basis.joint.copula is None:
            return posterior
        return under_joint_law(self.basis, posterior, keeps_mean=self.blends)


def _with_replicates(posterior: Posterior, data: Dataset) -> Posterior:
    """The mean of r runs at one point shows only 1 / r of the noise's variance in its residual."""
    noise = data.replicate_noise()
    if not noise.any() or posterior.cross_validation is None:
        return posterior
    merged = posterior.cross_validation.data
    hidden = 1 - np.average(1 / merged.replicates, weights=merged.weights)
    known = noise if posterior.noise is None else np.maximum(noise, posterior.noise)
    return replace(posterior, noise=known, replicate_noise=noise * np.sqrt(max(hidden, 0)))
