"""For an irregular design: least squares by total degree, sparse chaos, and the stack of both."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import solve_triangular

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.sparse import SparseChaos, union
from mcdist.fitting.designs.aliases import Aliases, as_terms
from mcdist.fitting.designs.widening import narrowed
from mcdist.fitting.stacking import stack
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import EXACT
from mcdist.util.arrays import Array

_FOLDS = 4


class Candidate(NamedTuple):
    expansion: Expansion  # in the stated basis
    residuals: Array  # (k, q), at runs that were left out
    error: Array


Regression: TypeAlias = Callable[[Dataset], Candidate]


def by_total_degree(
    basis: Basis, factors: Factors, aliases: Aliases, data: Dataset, *, interpolate: bool = False
) -> Candidate:
    """Plain least squares on the simple terms, up to the degree that cross-validates best."""
    simple = [t for t in aliases.simple if all(t.count(i) < (factors[i].size or np.inf) for i in t)]
    simple = simple[: max(1, min(len(data), 20_000_000 // len(data)))]
    terms = as_terms(simple)
    q, r = np.linalg.qr(ProductSpan(factors, terms).matrix(data.points))
    # Past this point, rounding would decide the coefficients.
    count = int(np.sum(np.cumprod(abs(np.diag(r)) > 1e-11 * np.linalg.norm(r, axis=0))))
    q, simple = q[:, :count], simple[:count]
    stated, change = narrowed(
        factors, terms[:count], solve_triangular(r[:count, :count], np.eye(count))
    )
    spread, parts = np.cumsum(np.sum(change**2, axis=0)), q.T @ data.values
    kinds = [(len(term), len(set(term))) for term in simple]
    ends = [k for k in range(1, count + 1) if k == count or kinds[k] != kinds[k - 1]]
    misfit, leverage, start = data.values, np.zeros(len(q)), 0
    residuals, best = data.values, np.full(data.values.shape[1], np.inf)
    chosen, best_residuals = np.zeros(len(best), int), data.values
    for end in ends:
        misfit = misfit - q[:, start:end] @ parts[start:end]
        leverage, start = leverage + np.sum(q[:, start:end] ** 2, axis=1), end
        # A run that alone decides a term is missed as it was before that term.
        free = leverage < 1 - 1e-8
        spare = np.where(free, 1 - leverage, 1)
        residuals = np.where(free[:, None], misfit / spare[:, None], residuals)
        error = data.rms(residuals) * _enlargement(spread[end - 1], 1.0, 1 / spare, data.weights)
        # More terms must earn their place, since one lucky size out of many proves little.
        better = interpolate | (error < 0.8 * best) & (best > 1e-13)
        best, chosen = np.where(better, error, best), np.where(better, end, chosen)
        best_residuals = np.where(better, residuals, best_residuals)
    coefficients = change @ np.where(np.arange(count)[:, None] < chosen, parts, 0)
    used = np.any(coefficients != 0, axis=1) | (stated.degrees[:, 0] == 0)
    return Candidate(
        Expansion(basis.span_of(stated[used]), coefficients[used]), best_residuals, best
    )


def sparse(
    basis: Basis, factors: Factors, aliases: Aliases, least_weight: float, data: Dataset
) -> Candidate:
    """Sparse polynomial chaos. Each run has at least `least_weight`, where 1 is the mean."""
    even = data.weights / data.weights.mean() * (1 - least_weight) + least_weight
    chaos = SparseChaos(basis, factors, aliases.allowed)
    chaos.learn_all(data.with_weights(even))
    # Runs that crowd where the terms are large, as drawn ones do, must not count for more.
    for _ in range(2):
        weights = even / (1 + ProductSpan(factors, chaos.important()).density(data.points))
        weights /= weights.mean()
        chaos.learn(data.with_weights(weights), 8 if len(data) < 1024 else 2)
    fitted = chaos.fitted()
    found, residuals = fitted.posterior, fitted.cross_validation.residuals
    error = data.rms(residuals)
    for columns, selection in chaos.selections():
        ridge = selection.ridge()
        spread = np.sum(narrowed(factors, selection.terms, ridge.root())[1] ** 2)
        spare = np.maximum(1 - ridge.leverages(), 1e-9)
        error[columns] *= selection.optimism(spare.sum())
        error[columns] *= _enlargement(spread, 1 / weights, 1 / (weights * spare), data.weights)
    terms, coefficients = narrowed(
        factors, found.expansion.span.terms, found.expansion.coefficients
    )
    return Candidate(Expansion(basis.span_of(terms), coefficients), residuals, error)


def _enlargement(spread: float, noise: Array | float, left_out: Array, weights: Array) -> float:
    """How much larger an error is under the measure than at a run that is left out.

    `spread` is the variance of the fit under the measure, for the `noise` at each run.
    """
    return float(
        np.sqrt(max(1, (np.sum(weights * noise) + spread * weights.sum()) / (weights @ left_out)))
    )


def across_clusters(fit: Regression, clusters: Array, data: Dataset) -> Candidate:
    """Grouped cross-validation: leave out whole clusters, since a twin would give each run away."""
    whole, residuals = fit(data), np.zeros_like(data.values)
    if np.all(whole.error < EXACT):
        return whole
    folds = np.random.default_rng(0).permutation(clusters.max() + 1)[clusters] % _FOLDS
    for fold in np.unique(folds):
        held = folds == fold
        residuals[held] = data.values[held] - fit(data[~held]).expansion(data.points[held])
    return Candidate(whole.expansion, residuals, np.maximum(data.rms(residuals), whole.error))


def stacked(basis: Basis, data: Dataset, candidates: Sequence[Candidate]) -> Candidate:
    """Each output from the candidates that do best on it. Their disagreement is error too."""
    errors = np.array([np.nan_to_num(own.error, nan=np.inf) for own in candidates]).clip(0, 1e100)
    residuals = np.array([np.nan_to_num(own.residuals) for own in candidates])
    shares = np.ones(errors.shape)
    if len(candidates) > 1:
        # Enlarged to each candidate's estimate, which counts its choice of terms.
        sizes = np.array([np.maximum(data.rms(own), 1e-100) for own in residuals])
        enlarged, weights = residuals * (errors / sizes)[:, None], data.weights / data.weights.sum()
        shares = np.array([stack(own, weights) for own in enlarged.T]).T
    used = np.flatnonzero(shares.any(axis=1))
    terms, layers = aligned([candidates[i].expansion for i in used.tolist()])
    shares, errors, residuals = shares[used], errors[used], residuals[used]
    coefficients = np.sum(layers * shares[:, None], axis=0)
    disagreement = np.sum(shares * np.sum((layers - coefficients) ** 2, axis=1), axis=0)
    error = np.maximum(np.sum(shares * errors, axis=0), np.sqrt(disagreement))
    expansion = Expansion(basis.span_of(terms), coefficients)
    return Candidate(expansion, np.sum(shares[:, None] * residuals, axis=0), error)


def aligned(expansions: Sequence[Expansion]) -> tuple[Terms, Array]:
    """All of their terms, and the coefficients (expansion, term, output) of each on those."""
    terms = union([g.span.terms for g in expansions])
    dtype = np.result_type(*(g.coefficients for g in expansions))
    layers = np.zeros((len(expansions), len(terms), expansions[0].coefficients.shape[1]), dtype)
    for layer, g in zip(layers, expansions, strict=True):
        layer[terms.finder()(g.span.terms.keys())] = g.coefficients
    return terms, layers
