"""Choose terms, and how far to shrink each, for values that are scaled to variance 1."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from mcdist.base.arrays import Array
from mcdist.methods.adaptive.neighbours import START, Lattice
from mcdist.methods.adaptive.prior import Prior
from mcdist.methods.adaptive.ridge import Data, Gram, Ridge
from mcdist.spaces.product_span import Factors, ProductSpan
from mcdist.spaces.space import Space
from mcdist.spaces.terms import Terms

Allowed: TypeAlias = Callable[[Terms], Array]
MOST_TERMS = 2500
_WORTH = 0.05  # the least ratio of a term's variance to that of the noise in its estimate
_DAMPING = 0.15  # terms that explain the same thing would otherwise take turns


class Selection:
    """The terms in use, of which the first is the constant, with a prior variance for each."""

    def __init__(self, space: Space, factors: Factors, allowed: Allowed | None) -> None:
        self._space, self._factors, self._allowed = space, factors, allowed
        self._lattice = Lattice(factors)
        self._prior = Prior(START)
        self.terms = self._known = Terms.ranks(1)
        self._variances = self._sizes = self._known_sizes = self.kept = np.ones(1)
        self._noise = 1.0
        self.chosen = 0.0  # the degrees of freedom that the choice has used

    def ridge(self) -> Ridge:
        penalty = np.append(0, self._noise / self._variances[1:])
        return Ridge(ProductSpan(self._factors, self.terms), self._gram, penalty)

    def optimism(self, spare: float) -> float:
        """By how much left-out misses are too small, since the terms were chosen on all runs."""
        return spare / max(spare - self.chosen, spare / 3)

    def refine(self, data: Data, rounding: float, unseen: float, passes: int) -> None:
        """`rounding` is the variance that rounding alone gives the values.

        `unseen` is the share of the measure that the points miss. Only there can a fit go astray.
        """
        space, self._gram = self._space, Gram(data)
        count = min(max(len(data.x), 2 * space.d + 1), 2 * MOST_TERMS + 2 * space.d)
        leading = space._terms(space._at_most(count))
        for _ in range(passes):
            self._pass(data, rounding, max(unseen, 1e-3), leading)

    def _candidates(self, n: int, leading: Terms) -> Terms:
        """Terms that are not in use, the most promising first."""
        lattice, most = self._lattice, min(n, MOST_TERMS)
        highest = self.terms[self.kept > 0.5].highest(lattice.d)
        reach = np.minimum(
            highest + highest // 2 + 2 * lattice.strides + most // (8 * lattice.d), most
        )
        parts = [
            lattice.univariate(reach),
            leading,
            lattice.margin(self.terms, self._sizes, 4 * most),
        ]
        found = Terms.join(parts)
        keys, first = np.unique(found.keys(), return_index=True)
        found = found[np.sort(first[self.terms.finder()(keys) < 0])]
        if self._allowed is None:
            return found
        return found[lattice.contains(found) & self._allowed(found)]

    def _pass(self, data: Data, rounding: float, unseen: float, leading: Terms) -> None:
        n, ridge = len(data.x), self.ridge()
        c, residual = ridge.solve(data.y)
        kept = ridge.kept
        spare = max(n - kept.sum(), 0.02 * n)
        left = np.maximum(data.weights @ residual**2, 1e-300)
        # Terms that were chosen for their luck make the residual look smaller than it is.
        noise = max(
            unseen * left.sum() * spare / max(spare - self.chosen, spare / 2) ** 2, rounding
        )
        outputs = 1 / np.sum((left / left.sum()) ** 2)

        # What the data say of each term when its own prior is left out: an estimate and its noise.
        fresh = self._candidates(n, leading)
        correlations = (
            ProductSpan(self._factors, fresh).adjoint(data.weights[:, None] * residual, data.x)
            if len(fresh)
            else c[:0]
        )
        estimates = np.vstack([c / kept[:, None], correlations / spare])
        noises = noise * np.append(ridge.variances / kept, np.full(len(fresh), 1 / spare))
        pool = Terms.join([self.terms, fresh])
        squares = np.sum(estimates**2, axis=1)
        if len(pool) == 1:
            return

        features = self._lattice.features(pool[1:], self._known, self._known_sizes, 0.1 * noise / n)
        belief = self._prior.update(features, squares[1:], noises[1:], outputs)
        self._known, self._known_sizes = pool, np.append(1.0, belief.sizes)
        variances = belief.variances
        old = len(self.terms) - 1
        variances[:old] = variances[:old] ** (1 - _DAMPING) * self._variances[1:] ** _DAMPING
        worth = variances * np.minimum(noise / noises[1:], spare) / noise
        count = min(
            n,
            MOST_TERMS - 1,
            int(np.sum(worth > _WORTH)),
            len(self.terms) + max(8, n // 4),
        )
        best = np.argsort(-worth, kind="stable")[:count]
        rows = np.append(0, best + 1)
        self.terms, self._sizes = pool[rows], self._known_sizes[rows]
        self._variances, self.kept = (
            np.append(1.0, variances[best]),
            np.append(1.0, belief.kept[best]),
        )
        self._noise, self.chosen = noise, float(belief.freedom[best].sum())
