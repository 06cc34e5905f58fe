"""Polynomial chaos on runs in any design, with an error estimate that counts what it hides."""

from dataclasses import replace
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.fitting.chaos.sparse import Chaos, SparseChaos
from mcdist.fitting.designs import candidates, unseen
from mcdist.fitting.designs.candidates import Candidate, Regression
from mcdist.fitting.designs.coverage import Coverage, law_weights
from mcdist.fitting.designs.design import Design
from mcdist.fitting.designs.leading import fit_leading
from mcdist.fitting.designs.widening import widened
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import EXACT, CrossValidation, Posterior
from mcdist.util.arrays import Array

_LEAST_WEIGHT = 0.4  # of runs where the law has little mass, in one of the candidates


@one_thread()
def fit_chaos(basis: Basis, data: Dataset, weighted: bool = False) -> Chaos:
    """Each output is fitted on the runs that have it. `weighted` is as in `Fitter.fit`."""
    data = distinct_runs(data, weighted)
    missing = np.isnan(data.values)
    if not missing.any():
        return _fit(basis, data.with_values(np.ascontiguousarray(data.values)), weighted)
    patterns, owners = np.unique(missing, axis=1, return_inverse=True)
    parts = []
    for k, lacking in enumerate(patterns.T):
        rows, columns = np.flatnonzero(~lacking), np.flatnonzero(owners.ravel() == k)
        parts.append((rows, columns, _fit(basis, data[rows].outputs(columns), weighted)))
    return _joined(basis, data, parts)


def distinct_runs(data: Dataset, weighted: bool) -> Dataset:
    """The rows that a fit's cross-validation has."""
    weights = data.weights + 1e-12 * data.weights.max() if weighted else data.replicates * 1.0
    return replace(data, points=_snapped(data.points), weights=weights).merged()


def _joined(basis: Basis, data: Dataset, parts: list[tuple[Array, Array, Chaos]]) -> Chaos:
    """From the fits of some outputs on some runs."""
    count = data.values.shape[1]
    dtype = np.result_type(*(chaos.posterior.expansion.coefficients for _, _, chaos in parts))
    residuals, weights = np.full(data.values.shape, np.nan, dtype), np.zeros(len(data))
    expansions, (error, hidden), is_fair = [], np.zeros((2, count)), np.zeros(count, bool)
    for rows, columns, chaos in sorted(parts, key=lambda part: len(part[0])):
        own = chaos.posterior.expansion
        coefficients = np.zeros((len(own.span), count), dtype)
        coefficients[:, columns] = own.coefficients
        expansions.append(Expansion(own.span, coefficients))
        error[columns], hidden[columns] = chaos.posterior.error, chaos.unseen
        residuals[np.ix_(rows, columns)] = chaos.cross_validation.residuals
        weights[rows] = chaos.cross_validation.data.weights  # those of the fullest part stay
        is_fair[columns] = chaos.is_fair
    terms, stacked = candidates.aligned(expansions)
    posterior = Posterior(
        Expansion(basis.span_of(terms), stacked.sum(axis=0)),
        error,
        CrossValidation(data.with_weights(weights), residuals),
        unseen=hidden,
        notes=max((chaos.posterior.notes for _, _, chaos in parts), key=len),
    )
    return Chaos(posterior, is_fair)


def _snapped(x: Array) -> Array:
    """Points that differ only in their last digits become one, and so count as replicates."""
    ranges = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
    keys = np.round((x - x[0]) / ranges, 9) + 0.0
    _, first, owner = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return x if len(first) == len(x) else x[first[owner.ravel()]]


def _fit(basis: Basis, data: Dataset, weighted: bool) -> Chaos:
    """From distinct points that lack no value."""
    if not basis.factors:
        return fit_leading(basis, data)
    y, dtype = data.values.view(float), data.values.dtype
    design = Design(basis, data.with_values(y), weighted)
    if design.is_regular and not weighted:
        chaos = SparseChaos(basis, allowed=design.aliases.allowed)
        chaos.learn_all(data)
        return chaos.fitted()
    uneven = sorted({*design.coverage.skewed, *design.coverage.unreached})
    if not weighted:
        smooth = [axis for axis in uneven if design.aliases.levels[axis] > 12]
        data = data.with_weights(law_weights(design.factors, data.points, smooth))
    # Values with a range of 1 make the thresholds plain, and a constant exactly 0.
    centre, scale = y[0], np.where(np.ptp(y, axis=0) > 0, np.ptp(y, axis=0), 1)
    best = _best(basis, design, data.with_values((y - centre) / scale), uneven, weighted)
    hidden = np.zeros(len(scale))
    if not weighted and not design.is_complete:
        hidden += unseen.in_aliased_terms(best.expansion, design.aliases)
        hidden += unseen.beyond_the_runs(
            best.expansion, basis.joint, data.points, design.coverage, best.error < EXACT
        )
    coefficients = best.expansion.coefficients * scale
    coefficients[0] += centre
    posterior = Posterior(
        Expansion(best.expansion.span, coefficients.view(dtype)),
        abs((np.sqrt(best.error**2 + hidden) * scale).view(dtype)),
        CrossValidation(data, np.ascontiguousarray(best.residuals * scale).view(dtype)),
        unseen=abs((np.sqrt(hidden) * scale).view(dtype)),
        notes=() if weighted else design.notes(),
    )
    is_fair = weighted or not (design.is_complete or design.is_structured)
    return Chaos(posterior, np.full(posterior.outputs, is_fair))


def _best(
    basis: Basis, design: Design, data: Dataset, uneven: list[int], weighted: bool
) -> Candidate:
    coverage, aliases = design.coverage, design.aliases
    factors = widened(design.factors, data.points, coverage.outside, uneven)
    by_degree = partial(candidates.by_total_degree, basis, factors, aliases)
    if design.is_complete or (design.is_screening and not weighted):
        found = by_degree(data, interpolate=True)
        if design.is_complete:
            found = found._replace(error=0 * found.error)
        return candidates.stacked(basis, data, [found])
    least_weights = (1.0,) if np.ptp(data.weights) < 1e-9 else (1.0, _LEAST_WEIGHT)
    regressions: list[Regression] = [by_degree]
    regressions += [partial(candidates.sparse, basis, factors, aliases, w) for w in least_weights]
    fitted = []
    for regression in regressions:
        fitted.append(regression(data) if weighted else _validated(regression, coverage, data))
        if np.all(fitted[-1].error < EXACT):
            break
    return candidates.stacked(basis, data, fitted)


def _validated(regression: Regression, coverage: Coverage, data: Dataset) -> Candidate:
    clusters = coverage.clusters
    if clusters is None or len(clusters) != len(data) or clusters.max() < 2:
        return regression(data)
    shared = data.with_weights(data.weights / np.bincount(clusters)[clusters])
    return candidates.across_clusters(regression, clusters, shared)
