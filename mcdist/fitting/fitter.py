"""From a data set to a posterior: polynomial chaos, the blend on top of it, and the joint law."""

from dataclasses import dataclass, replace

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.fitting import constants
from mcdist.fitting.blend.blending import Focus, blend
from mcdist.fitting.chaos.sparse import Chaos
from mcdist.fitting.dependent import under_joint_law
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.parallel.blas import one_thread
from mcdist.parallel.calls import Parallel
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior

_FEWEST_JUDGES = 12


@dataclass(frozen=True)
class Fitter:
    """Unless it `blends`, the mean is an expansion and nothing else."""

    basis: Basis
    blends: bool
    parallel: Parallel

    @one_thread()
    def fit(
        self, data: Dataset, *, weighted: bool = False, focus: Focus | None = None
    ) -> Posterior:
        """From runs in any design.

        If they are `weighted`, their weights make them stand for the inputs' law, and no check of
        the design is needed. A `focus` says where the mean should be best.
        """
        data, marginal = data.usable(), self.basis.marginal
        if not (axes := constants.varied_by_given(marginal, data)):
            return self.finish(fit_chaos(marginal, data, weighted), data, focus)
        wider = replace(self, basis=constants.freed(marginal, data.points, axes))
        posterior = wider.finish(fit_chaos(wider.basis, data, weighted), data, focus)
        return self._under_joint_law(constants.held(posterior, marginal, axes))

    @one_thread()
    def finish(self, chaos: Chaos, data: Dataset, focus: Focus | None = None) -> Posterior:
        """From a polynomial chaos of the independent inputs, and the runs behind it."""
        posterior = chaos.posterior
        if self.blends:
            posterior = blend(self.basis.marginal, chaos, self.parallel, focus)
        return self._under_joint_law(_with_replicates(posterior, data))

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
