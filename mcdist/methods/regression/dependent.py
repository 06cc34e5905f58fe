"""For dependent inputs, a surrogate is learnt in the inputs themselves, where a model is simple.

Those polynomials are not orthonormal under the joint law. So the surrogate is then expanded once
more, in the space's own basis, from as many of its values as that takes.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.methods.regression.adaptive.learner import Learner
from mcdist.methods.regression.adaptive.learning import Learning, Proposal
from mcdist.methods.regression.blend.blending import variables_for
from mcdist.parallel.blas import one_thread
from mcdist.parallel.run import Run
from mcdist.surrogates.blended import Blended, Member
from mcdist.surrogates.conditional import reaching_points
from mcdist.surrogates.scales import Scale
from mcdist.surrogates.surrogate import Surrogate, Validation
from mcdist.util.arrays import Array


@one_thread()
def under_joint_law(basis: Basis, inner: Surrogate, pure: bool) -> Surrogate:
    """`inner` is on `basis.marginal`. Unless `pure`, it stays, beside its new expansion."""
    assert inner.validation is not None
    count = 2 ** int(np.clip(np.log2(4 * len(inner.validation.values)), 9, 12))
    u, weights = reaching_points(basis.joint, count)
    x, learner = basis.joint.quantile(u), Learner(basis)
    learner.learn(x, weights[:, 0], inner(x), 8)
    anew = learner.surrogate()
    g, error = anew.expansion, np.hypot(inner.error, anew.error)
    if pure or inner.is_complex:
        values, predictions = inner.validation
        if inner.sample is not None:
            predictions = predictions + g(inner.sample.x) - inner(inner.sample.x)
        return replace(inner, expansion=g, error=error, validation=Validation(values, predictions))
    ones = np.ones(len(error))
    if not isinstance(inner, Blended):
        inner = Blended(
            **{key: getattr(inner, key) for key in Surrogate.__dataclass_fields__},
            variables=variables_for(basis, inner),
            members=(),
            shares=ones,
            expansion_error=error,
            reach=2 * inner.error,
        )
    unchanged = Scale(False, 0 * ones, ones, -ones, ones)
    own = Member(inner.expansion, unchanged, np.arange(len(ones)), inner.shares, 0 * ones)
    members = (*inner.members, own) if inner.shares.any() else inner.members
    return replace(inner, expansion=g, members=members, shares=0 * ones, expansion_error=error)


@dataclass(frozen=True)
class Jointly:
    """A `Learning` on `basis.marginal`, whose surrogate is one on `basis`."""

    inner: Learning
    basis: Basis
    run: Run
    pure: bool

    def propose(self, run: Run, start: int, end: int, running: list[Array]) -> Proposal:
        return self.inner.propose(run, start, end, running)

    def add(self, proposal: Proposal, x: Array, y: Array) -> None:
        self.inner.add(proposal, x, y)

    def learn(self, used: int, last: bool) -> None:
        self.inner.learn(used, last)

    def surrogate(self) -> Surrogate:
        found = self.inner.surrogate()
        return found if self.run.only_asks else under_joint_law(self.basis, found, self.pure)
