"""From given runs to a surrogate whose error estimate and notes count what the design hides."""

from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.bases.span import Expansion
from mcdist.methods.regression.adaptive.learner import Learner, merge_repeats
from mcdist.methods.regression.given import candidates, unseen
from mcdist.methods.regression.given.aliases import Aliases
from mcdist.methods.regression.given.candidates import Candidate, Fitter, Judged
from mcdist.methods.regression.given.coverage import Coverage, law_weights, survey
from mcdist.methods.regression.given.leading import fit_leading
from mcdist.methods.regression.given.notes import gridded_axes, notes
from mcdist.methods.regression.given.widening import extends, widened
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.surrogate import Sample, Surrogate, Validation
from mcdist.util.arrays import Array

_GLANCE, _MOST_TERMS = 100, 700  # terms that are tried for aliases, at first and in full
_FLOOR = 0.4  # the least weight of runs where the law has little mass
_FAR = 5  # widths of an input's range


def unusable(basis: Basis, x: Array) -> Array:
    """Entries (k, d) at which the basis has no meaning, or which are too far out to be runs."""
    factors = Factors(basis.factors or ())
    if not factors:
        return np.zeros(x.shape, bool)
    found = factors.outside(x)
    for axis, factor in enumerate(factors):
        if not factor.discrete and (extends(factor) or not found[:, axis].any()):
            low, high = factor.quantile(np.array([1e-3, 1 - 1e-3]))
            t, (low, high) = factor.coordinate(x[:, axis]), factor.coordinate(np.array([low, high]))
            far = abs(t - (low + high) / 2) > (_FAR + 0.5) * (high - low)
            found[:, axis] = far & (far.mean() <= 0.1)  # many of them are a wider study
    return np.asarray(found)


def fit_given(basis: Basis, x: Array, y: Array, drawn: Array | None = None) -> Surrogate:
    """`y` (k, q) has NaN where a run lacks an output.

    `drawn` gives the importance weight of each run that was drawn from the space, and 0 for the
    others. Those runs cover the measure, so they alone judge the fit.
    """
    patterns, owner = np.unique(np.isnan(y), axis=1, return_inverse=True)
    parts = []
    with one_thread():
        for k, lacking in enumerate(patterns.T):
            values = y if len(patterns.T) == 1 and not lacking.any() else y[~lacking][:, owner == k]
            weights = None if drawn is None else drawn[~lacking]
            parts.append(_fit(basis, x[~lacking], np.ascontiguousarray(values), weights))
    return parts[0] if len(parts) == 1 else _side_by_side(basis, parts, owner.ravel())


def _side_by_side(basis: Basis, parts: list[Surrogate], owner: Array) -> Surrogate:
    expansions, error = [], np.zeros(len(owner))
    checked = [part.validation for part in parts if part.validation is not None]
    dtype = np.result_type(*(part.expansion.coefficients for part in parts))
    validation = np.full((2, max(len(v.values) for v in checked), len(owner)), np.nan, dtype)
    for k, (part, left_out) in enumerate(zip(parts, checked, strict=True)):
        coefficients = np.zeros((len(part.expansion.span), len(owner)), dtype)
        coefficients[:, owner == k], error[owner == k] = part.expansion.coefficients, part.error
        validation[:, : len(left_out.values), owner == k] = left_out
        expansions.append(Expansion(part.expansion.span, coefficients))
    terms, stacked = candidates.aligned(expansions)
    said = max((part.notes for part in parts), key=len)
    g = Expansion(basis.span_of(terms), stacked.sum(axis=0))
    return Surrogate(g, error, Validation(*validation), said)


def judge_design(basis: Basis, x: Array) -> tuple[bool, bool]:
    """Whether the points pass for a sample of the measure, and whether they have blind spots."""
    with one_thread():
        design = _Design(basis, x, np.zeros((len(x), 1)))
    return design.regular, design.blind


class _Design:
    """The findings on a set of points. `y` only orders terms that are equally simple."""

    def __init__(self, basis: Basis, x: Array, y: Array) -> None:
        self.factors = Factors(basis.factors or ())
        self.x, repeats, self.y, _ = merge_repeats(x, np.ones(len(x)), y)
        unordered = [basis.names.index(name) for name in basis.choices]
        self.coverage = survey(basis.joint, self.x, repeats, unordered)
        matter = _matter(self.x, self.y)
        self.aliases = Aliases(self.factors, self.x, matter, _GLANCE)
        self.complete = _MOST_TERMS >= len(self.x) == basis.size
        self.blind = bool(
            self.coverage.has_gaps
            or gridded_axes(self.factors, self.x, self.aliases)
            or any(len(term) <= 2 for term in self.aliases.hidden)
        )
        self.regular = not (
            self.complete or self.blind or self.coverage.is_uneven or self.notes(basis)
        )
        if not self.regular:
            self.aliases = Aliases(self.factors, self.x, matter, _MOST_TERMS)

    @property
    def is_structured(self) -> bool:
        aliased = any(len(term) <= 3 for term in self.aliases.hidden if self._is_continuous(term))
        return (
            aliased
            or self.coverage.clusters is not None
            or len(self.x) * 2 > np.prod(self.aliases.levels, dtype=float)
        )

    def _is_continuous(self, term: tuple[int, ...]) -> bool:
        return len(set(term)) > 1 and not any(self.factors[axis].discrete for axis in term)

    def notes(self, basis: Basis) -> tuple[str, ...]:
        if self.complete:
            return ()
        return tuple(notes(basis, self.x, self.coverage, self.aliases))


def _snapped(x: Array) -> Array:
    """Points that differ only in their last digits become one, and so count as repeats."""
    keys = np.round((x - x[0]) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1), 9) + 0.0
    _, first, owner = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return x if len(first) == len(x) else x[first[owner.ravel()]]


def _matter(x: Array, y: Array) -> Array:
    """Each input's squared correlation with the values."""
    a, b = (m - m.mean(axis=0) for m in (x, y[:, :64]))
    a, b = (m / np.maximum(abs(m).max(axis=0), 1e-300) for m in (a, b))
    a, b = (m / np.maximum(np.linalg.norm(m, axis=0), 1e-300) for m in (a, b))
    return np.asarray(np.mean((a.T @ b) ** 2, axis=1).round(9) + 1e-3)


def _fit(basis: Basis, x: Array, y: Array, drawn: Array | None) -> Surrogate:
    if not basis.factors:
        return fit_leading(basis, x, y)
    x = _snapped(x)
    design = _Design(basis, x, y.view(float))
    if design.regular and drawn is None:
        learner = Learner(basis, allowed=design.aliases.allowed)
        learner.learn_all(x, np.ones(len(x)), y)
        return learner.surrogate()
    # Values of spread 1 make the thresholds plain, and a constant exactly 0.
    centre = design.y[0]
    scale = np.where(np.ptp(design.y, axis=0) > 0, np.ptp(design.y, axis=0), 1)
    uneven = sorted({*design.coverage.skewed, *design.coverage.unreached})
    if drawn is None:
        smooth = [axis for axis in uneven if design.aliases.levels[axis] > 12]
        judge = law_weights(design.factors, design.x, smooth)
    else:
        judge = merge_repeats(x, drawn + 1e-12 * drawn.max(), y.view(float))[1]
    runs = Judged(design.x, (design.y - centre) / scale, judge)
    best = _best(basis, design, runs, uneven, given=drawn is None)
    squared = best.error**2
    if drawn is None and not design.complete:
        squared += unseen.in_hidden_terms(best.expansion, design.aliases)
        squared += unseen.beyond_the_runs(
            best.expansion, basis.joint, runs.x, design.coverage, best.error < candidates.EXACT
        )
    coefficients = best.expansion.coefficients * scale
    coefficients[0] += centre
    error = abs((np.sqrt(squared) * scale).view(y.dtype))
    validation = Validation(design.y.view(y.dtype), (design.y - best.misses * scale).view(y.dtype))
    g = Expansion(best.expansion.span, coefficients.view(y.dtype))
    # On a grid or in clusters, a kernel too would look far better than it is.
    sample = None
    if drawn is not None or not (design.complete or design.is_structured):
        hidden = abs((np.sqrt(np.maximum(squared - best.error**2, 0)) * scale).view(y.dtype))
        sample = Sample(design.x, judge, hidden)
    said = design.notes(basis) if drawn is None else ()
    return Surrogate(g, error, validation, said, sample=sample)


def _best(basis: Basis, design: _Design, runs: Judged, uneven: list[int], given: bool) -> Candidate:
    coverage, aliases = design.coverage, design.aliases
    factors = widened(design.factors, runs.x, coverage.outside, uneven)
    plain = partial(candidates.graded, basis, factors, aliases)
    if design.complete:  # every point of a finite space was run
        exact = plain(runs, interpolate=True)
        return candidates.mixture(basis, [exact._replace(error=0 * exact.error)])
    # A screening design has one run for each effect that it was planned for.
    planned = (
        aliases.saturated and len(aliases.simple) > len(factors) and len(aliases.simple[-1]) <= 2
    )
    if given and planned and aliases.levels.max() <= 3:
        return candidates.mixture(basis, [plain(runs, interpolate=True)])
    even = np.ptp(runs.judge) < 1e-9
    fitters: list[Fitter] = [plain]
    fitters += [
        partial(candidates.adaptive, basis, factors, aliases, floor)
        for floor in ((1.0,) if even else (1.0, _FLOOR))
    ]
    found = []
    for fitter in fitters:
        found.append(_judged(fitter, coverage, runs) if given else fitter(runs))
        if np.all(found[-1].error < candidates.EXACT):
            break
    return candidates.mixture(basis, found)


def _judged(fitter: Fitter, coverage: Coverage, runs: Judged) -> Candidate:
    clusters = coverage.clusters
    if clusters is None or len(clusters) != len(runs.x) or clusters.max() < 2:
        return fitter(runs)
    shared = runs._replace(judge=runs.judge / np.bincount(clusters)[clusters])
    return candidates.across_clusters(fitter, clusters, shared)
