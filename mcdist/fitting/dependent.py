"""For dependent inputs, a surrogate is learnt in the inputs themselves, where a model is simple.

Those polynomials are not orthonormal under the joint law. So the mean is then expanded once more,
in the space's own basis after the Nataf transformation, from as many of its values as that takes.
"""

from dataclasses import replace

import numpy as np

from mcdist.analysis.tails import reaching_points
from mcdist.bases.basis import Basis
from mcdist.fitting.chaos.sparse import SparseChaos
from mcdist.fitting.gp.training import features_for
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.ensemble import Ensemble, Member, WarpedExpansion
from mcdist.surrogates.posterior import CrossValidation, Posterior


def under_joint_law(basis: Basis, inner: Posterior, keeps_mean: bool) -> Posterior:
    """`inner` is on `basis.marginal`. Unless it `keeps_mean`, the new expansion is the mean."""
    assert inner.cross_validation is not None
    data, residuals = inner.cross_validation
    x, weights = reaching_points(basis.joint, 2 ** int(np.clip(np.log2(4 * len(data)), 9, 12)))
    chaos = SparseChaos(basis)
    chaos.learn(Dataset.of(x, inner.mean(x), Origin.DRAWN).with_weights(weights[:, 0]), 8)
    anew = chaos.fitted().posterior
    expansion, error = anew.expansion, np.hypot(inner.error, anew.error)
    if not keeps_mean or inner.is_complex:
        residuals = residuals + inner.mean(data.points) - expansion(data.points)
        checked = CrossValidation(data, residuals)
        return replace(inner, expansion=expansion, error=error, cross_validation=checked)
    ensemble, count = inner.ensemble, inner.outputs
    if ensemble is None:
        member = Member(WarpedExpansion.plain(inner.expansion), np.arange(count), np.ones(count))
        ensemble = Ensemble(features_for(basis.marginal, inner.expansion), (member,), count)
    return replace(inner, expansion=expansion, ensemble=ensemble, expansion_error=error)
