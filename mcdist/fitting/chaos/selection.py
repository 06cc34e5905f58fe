"""Choose terms, and how far to shrink each, for values that are scaled to variance 1.

This is sparse Bayesian learning, as in Tipping's relevance vector machine: a term is in use while
its prior variance is worth the noise in its estimate. The variances come from `prior.py`.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.neighbours import Neighbours
from mcdist.fitting.chaos.prior import Prior, Shrinkage
from mcdist.fitting.chaos.relatives import predictors_of
from mcdist.fitting.chaos.ridge import Gram, Ridge
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array

Allowed: TypeAlias = Callable[[Terms], Array]
MOST_TERMS = 2500  # a Cholesky factor of this size takes a fraction of a second
# The next two were set by trial on the benchmark's problems.
_WORTH = 0.05  # the least ratio of a term's variance to that of the noise in its estimate
_DAMPING = 0.15  # terms that explain the same thing would otherwise take turns


class _Estimates(NamedTuple):
    """What the data say of each term when its own prior is left out."""

    terms: Terms
    squares: Array
    noises: Array  # the variance of each estimate


class Selection:
    """The terms in use, of which the first is the constant, with a prior variance for each."""

    def __init__(self, basis: Basis, factors: Factors, allowed: Allowed | None) -> None:
        self._space, self._factors, self._allowed = basis, factors, allowed
        self._neighbours = Neighbours(factors)
        self._prior: Prior | None = None
        self.terms = self._known = Terms.ranks(1)
        self._variances = self._sizes = self._known_sizes = self.kept = np.ones(1)
        self._noise = 1.0
        self.chosen = 0.0  # the degrees of freedom that the choice has used

    def ridge(self) -> Ridge:
        penalty = np.append(0, self._noise / self._variances[1:])
        return Ridge(ProductSpan(self._factors, self.terms), self._gram, penalty)

    def optimism(self, spare: float) -> float:
        """How much too small leave-one-out residuals are, since all runs chose the terms."""
        return spare / max(spare - self.chosen, spare / 3)

    def refine(self, data: Dataset, rounding: float, unseen: float, passes: int) -> None:
        """`rounding` is the variance that rounding alone gives the values.

        `unseen` is the share of the measure that the points miss. Only there can a fit go astray.
        """
        basis, self._gram = self._space, Gram(data)
        count = min(max(len(data), 2 * basis.d + 1), 2 * MOST_TERMS + 2 * basis.d)
        leading = basis.terms(basis.at_most(count))
        for _ in range(passes):
            before = len(self.terms)
            self._pass(data, rounding, max(unseen, 1e-3), leading)
            if self._noise <= rounding and len(self.terms) == before < len(data) / 2:
                break  # exact with points to spare, so more passes would only chase rounding

    def _candidates(self, n: int, leading: Terms) -> Terms:
        """Terms that are not in use, the most promising first."""
        neighbours, most = self._neighbours, min(n, MOST_TERMS)
        highest = self.terms[self.kept > 0.5].highest(neighbours.d)
        reach = np.minimum(
            highest + highest // 2 + 2 * neighbours.strides + most // (8 * neighbours.d), most
        )
        parts = [
            neighbours.univariate(reach),
            leading,
            neighbours.margin(self.terms, self._sizes, 4 * most),
        ]
        found = Terms.join(parts)
        keys, first = np.unique(found.keys(), return_index=True)
        found = found[np.sort(first[self.terms.finder()(keys) < 0])]
        if self._allowed is None:
            return found
        return found[neighbours.contains(found) & self._allowed(found)]

    def _pass(self, data: Dataset, rounding: float, unseen: float, leading: Terms) -> None:
        n, ridge = len(data), self.ridge()
        c, residual = ridge.solve(data.values)
        spare = max(n - ridge.kept.sum(), 0.02 * n)
        squares = np.maximum(data.weights @ residual**2, 1e-300)
        noise = max(self._noise_of(squares.sum(), spare, unseen), rounding)
        fresh = self._candidates(n, leading)
        if len(self.terms) + len(fresh) > 1:
            found = self._estimates(data, ridge, c, residual, fresh, noise, spare)
            shrinkage = self._update_prior(
                found, 0.1 * noise / n, outputs=1 / np.sum((squares / squares.sum()) ** 2)
            )
            self._choose(found, shrinkage, noise, spare, n)

    def _noise_of(self, left: float, spare: float, unseen: float) -> float:
        """Terms that were chosen for their luck make the residual look smaller than it is."""
        return unseen * left * spare / max(spare - self.chosen, spare / 2) ** 2

    def _estimates(
        self,
        data: Dataset,
        ridge: Ridge,
        c: Array,
        residual: Array,
        fresh: Terms,
        noise: float,
        spare: float,
    ) -> _Estimates:
        """A term in use has its coefficient, unshrunk. A fresh one has its part of the residual."""
        correlations = c[:0]
        if len(fresh):
            span = ProductSpan(self._factors, fresh)
            correlations = span.adjoint(data.weights[:, None] * residual, data.points)
        estimates = np.vstack([c / ridge.kept[:, None], correlations / spare])
        noises = noise * np.append(ridge.variances / ridge.kept, np.full(len(fresh), 1 / spare))
        return _Estimates(Terms.join([self.terms, fresh]), np.sum(estimates**2, axis=1), noises)

    def _update_prior(self, found: _Estimates, floor: float, outputs: float) -> Shrinkage:
        """Refit the prior, and take from it the likely size of every term but the constant."""
        known = self._known, self._known_sizes
        predictors, start = predictors_of(self._neighbours, found.terms[1:], *known, floor)
        self._prior = self._prior or Prior(start)
        shrinkage = self._prior.update(predictors, found.squares[1:], found.noises[1:], outputs)
        self._known, self._known_sizes = found.terms, np.append(1.0, shrinkage.sizes)
        return shrinkage

    def _choose(
        self, found: _Estimates, shrinkage: Shrinkage, noise: float, spare: float, n: int
    ) -> None:
        """Keep the terms with the most variance for their noise, adding a few at a time."""
        variances, old = shrinkage.variances, len(self.terms) - 1
        variances[:old] = variances[:old] ** (1 - _DAMPING) * self._variances[1:] ** _DAMPING
        worth = variances * np.minimum(noise / found.noises[1:], spare) / noise
        most = min(n, MOST_TERMS - 1, len(self.terms) + max(8, n // 4))
        best = np.argsort(-worth, kind="stable")[: min(most, int(np.sum(worth > _WORTH)))]
        rows = np.append(0, best + 1)
        self.terms, self._sizes = found.terms[rows], self._known_sizes[rows]
        self._variances = np.append(1.0, variances[best])
        self.kept = np.append(1.0, shrinkage.kept[best])
        self._noise, self.chosen = noise, float(shrinkage.freedom[best].sum())
