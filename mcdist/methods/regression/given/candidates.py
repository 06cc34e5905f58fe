"""Two ways to fit runs in an irregular design, and a mixture of their results."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import solve_triangular

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.methods.regression.adaptive.learner import Learner, union
from mcdist.methods.regression.given.aliases import Aliases, as_terms
from mcdist.methods.regression.given.widening import narrowed
from mcdist.util.arrays import Array

EXACT = 1e-11  # an error, over the range of the values
_FOLDS = 4
_SHARPNESS = 4  # a candidate's share falls with this power of its error
_NEGLIGIBLE = 0.02  # of a share


class Judged(NamedTuple):
    """Distinct points, their real values (k, q), and how much each counts in the error."""

    x: Array
    y: Array
    judge: Array

    def rms(self, misses: Array) -> Array:
        return np.asarray(np.sqrt(self.judge @ misses**2 / self.judge.sum()))

    def only(self, rows: Array) -> "Judged":
        return Judged(self.x[rows], self.y[rows], self.judge[rows])


class Candidate(NamedTuple):
    expansion: Expansion  # in the stated basis
    misses: Array  # (k, q), at runs that were left out
    error: Array


Fitter: TypeAlias = Callable[[Judged], Candidate]


def graded(
    basis: Basis, factors: Factors, aliases: Aliases, runs: Judged, *, interpolate: bool = False
) -> Candidate:
    """Plain least squares on the simple terms, up to the degree that cross-validates best."""
    simple = [t for t in aliases.simple if all(t.count(i) < (factors[i].size or np.inf) for i in t)]
    simple = simple[: max(1, min(len(runs.x), 20_000_000 // len(runs.x)))]
    terms = as_terms(simple)
    q, r = np.linalg.qr(ProductSpan(factors, terms).matrix(runs.x))
    # Past this point, rounding would decide the coefficients.
    count = int(np.sum(np.cumprod(abs(np.diag(r)) > 1e-11 * np.linalg.norm(r, axis=0))))
    q, simple = q[:, :count], simple[:count]
    stated, change = narrowed(
        factors, terms[:count], solve_triangular(r[:count, :count], np.eye(count))
    )
    spread, parts = np.cumsum(np.sum(change**2, axis=0)), q.T @ runs.y
    kinds = [(len(term), len(set(term))) for term in simple]
    ends = [k for k in range(1, count + 1) if k == count or kinds[k] != kinds[k - 1]]
    residual, leverage, start = runs.y, np.zeros(len(q)), 0
    misses, best = runs.y, np.full(runs.y.shape[1], np.inf)
    chosen, best_misses = np.zeros(len(best), int), runs.y
    for end in ends:
        residual = residual - q[:, start:end] @ parts[start:end]
        leverage, start = leverage + np.sum(q[:, start:end] ** 2, axis=1), end
        # A run that alone decides a term is missed as it was before that term.
        free = leverage < 1 - 1e-8
        spare = np.where(free, 1 - leverage, 1)
        misses = np.where(free[:, None], residual / spare[:, None], misses)
        error = runs.rms(misses) * _enlargement(spread[end - 1], 1.0, 1 / spare, runs.judge)
        # More terms must earn their place, since one lucky size out of many proves little.
        better = interpolate | (error < 0.8 * best) & (best > 1e-13)
        best, chosen = np.where(better, error, best), np.where(better, end, chosen)
        best_misses = np.where(better, misses, best_misses)
    coefficients = change @ np.where(np.arange(count)[:, None] < chosen, parts, 0)
    used = np.any(coefficients != 0, axis=1) | (stated.degrees[:, 0] == 0)
    return Candidate(Expansion(basis.span_of(stated[used]), coefficients[used]), best_misses, best)


def adaptive(
    basis: Basis, factors: Factors, aliases: Aliases, floor: float, runs: Judged
) -> Candidate:
    """The terms of `Adaptive`. Every run has at least the weight `floor`, and 1 is the mean."""
    weights = runs.judge / runs.judge.mean() * (1 - floor) + floor
    learner = Learner(basis, factors, aliases.allowed)
    learner.learn_all(runs.x, weights, runs.y)
    # Runs that crowd where the terms are large, as drawn ones do, must not count for more.
    even = weights
    for _ in range(2):
        weights = even / (1 + ProductSpan(factors, learner.important()).density(runs.x))
        weights /= weights.mean()
        learner.learn(runs.x, weights, runs.y, 8 if len(runs.x) < 1024 else 2)
    found = learner.surrogate()
    assert found.validation is not None
    misses = found.validation.values - found.validation.predictions
    error = runs.rms(misses)
    for columns, selection in learner.selections():
        ridge = selection.ridge()
        spread = np.sum(narrowed(factors, selection.terms, ridge.root())[1] ** 2)
        spare = np.maximum(1 - ridge.leverages(), 1e-9)
        error[columns] *= selection.optimism(spare.sum())
        error[columns] *= _enlargement(spread, 1 / weights, 1 / (weights * spare), runs.judge)
    terms, coefficients = narrowed(
        factors, found.expansion.span.terms, found.expansion.coefficients
    )
    return Candidate(Expansion(basis.span_of(terms), coefficients), misses, error)


def _enlargement(spread: float, noise: Array | float, left_out: Array, judge: Array) -> float:
    """How much larger a miss is under the measure than at a run that is left out.

    `spread` is the variance of the fit under the measure, for the `noise` at each run.
    """
    return float(
        np.sqrt(max(1, (np.sum(judge * noise) + spread * judge.sum()) / (judge @ left_out)))
    )


def across_clusters(fit: Fitter, clusters: Array, runs: Judged) -> Candidate:
    """Judge a fit by leaving out whole clusters, since a twin would give each run away."""
    whole, misses = fit(runs), np.zeros_like(runs.y)
    if np.all(whole.error < EXACT):
        return whole
    folds = np.random.default_rng(0).permutation(clusters.max() + 1)[clusters] % _FOLDS
    for fold in np.unique(folds):
        held = folds == fold
        misses[held] = runs.y[held] - fit(runs.only(~held)).expansion(runs.x[held])
    return Candidate(whole.expansion, misses, np.maximum(runs.rms(misses), whole.error))


def mixture(basis: Basis, candidates: Sequence[Candidate]) -> Candidate:
    """Each output from the candidates that do best on it. Their disagreement is error too."""
    errors = np.array([np.nan_to_num(c.error, nan=np.inf) for c in candidates]).clip(1e-300, 1e300)
    shares = (errors.min(axis=0) / errors) ** _SHARPNESS
    shares *= shares > _NEGLIGIBLE
    shares /= shares.sum(axis=0)
    used = [(c, share) for c, share in zip(candidates, shares, strict=True) if share.any()]
    terms, stacked = aligned([c.expansion for c, _ in used])
    shares = np.array([share for _, share in used])
    coefficients = np.sum(stacked * shares[:, None], axis=0)
    scatter = np.sum(shares * np.sum((stacked - coefficients) ** 2, axis=1), axis=0)
    error = np.maximum(sum(c.error * share for c, share in used), np.sqrt(scatter))
    misses = np.asarray(sum(c.misses * share for c, share in used))
    return Candidate(Expansion(basis.span_of(terms), coefficients), misses, error)


def aligned(expansions: Sequence[Expansion]) -> tuple[Terms, Array]:
    """All of their terms, and the coefficients (expansion, term, output) of each on those."""
    terms = union([g.span.terms for g in expansions])
    dtype = np.result_type(*(g.coefficients for g in expansions))
    stacked = np.zeros((len(expansions), len(terms), expansions[0].coefficients.shape[1]), dtype)
    for layer, g in zip(stacked, expansions, strict=True):
        layer[terms.finder()(g.span.terms.keys())] = g.coefficients
    return terms, stacked
