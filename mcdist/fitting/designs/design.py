"""All findings on a set of points: how it covers the law, and which terms it cannot tell apart."""

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.bases.seeds import blanked
from mcdist.fitting.constants import varied_constants
from mcdist.fitting.designs.aliases import Aliases
from mcdist.fitting.designs.coverage import survey
from mcdist.fitting.designs.notes import gridded_axes, notes
from mcdist.fitting.designs.ties import find_ties
from mcdist.fitting.designs.widening import extends
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array

_GLANCE, _MOST_TERMS = 100, 700  # terms that are tried for aliases, at first and in full
_FAR, _TIGHT = 5, 0.1  # widths of an input's range


class Design:
    """Of runs with distinct points. Their real values only order terms that are equally simple."""

    def __init__(self, basis: Basis, data: Dataset, weighted: bool = False) -> None:
        """Runs that are `weighted` were chosen, and may lie along a surface on purpose."""
        self._basis, self._points = basis, data.points
        self.factors = Factors(basis.factors or ())
        unordered = [basis.names.index(name) for name in basis.choices]
        self.coverage = survey(basis.joint, data.points, data.replicates, unordered)
        self.ties = [] if weighted else self._ties()
        relevance = _squared_correlations(data.points, data.values)
        self.aliases = Aliases(self.factors, data.points, relevance, _GLANCE)
        self.is_complete = _MOST_TERMS >= len(data) == basis.size  # every point of a finite space
        self.has_blind_spots = bool(
            self.coverage.has_gaps
            or self.ties
            or gridded_axes(self.factors, data.points, self.aliases)
            or any(len(term) <= 2 for term in self.aliases.hidden)
        )
        uneven = self.is_complete or self.has_blind_spots or self.coverage.is_uneven
        self.is_regular = not (uneven or self.notes())  # it passes for a sample of the law
        if not self.is_regular:
            self.aliases = Aliases(self.factors, data.points, relevance, _MOST_TERMS)

    def _ties(self) -> list[tuple[int, ...]]:
        """The groups of columns that depend on each other, beyond what clusters account for."""
        joint, coverage, x = self._basis.joint, self.coverage, self._points
        if coverage.clusters is not None:
            x = _one_of_each(x, coverage.clusters)
        # Without their stated dependence, discrete values would no longer be their own.
        is_discrete = np.array([factor.discrete and joint.copula is None for factor in joint])
        return find_ties(joint.decoupled(x), is_discrete)

    @property
    def is_structured(self) -> bool:
        """Whether it is a grid, a factorial plan or a set of clusters."""
        aliased = any(len(term) <= 3 for term in self.aliases.hidden if self._is_continuous(term))
        fills_grid = len(self._points) * 2 > np.prod(self.aliases.levels, dtype=float)
        return bool(aliased or fills_grid or self.coverage.clusters is not None)

    @property
    def is_screening(self) -> bool:
        """Whether it has just one run for each effect that it was planned for."""
        aliases = self.aliases
        planned = len(aliases.simple) > len(self.factors) and len(aliases.simple[-1]) <= 2
        return bool(aliases.saturated and planned and aliases.levels.max() <= 3)

    def _is_continuous(self, term: tuple[int, ...]) -> bool:
        return len(set(term)) > 1 and not any(self.factors[axis].discrete for axis in term)

    def notes(self) -> tuple[str, ...]:
        if self.is_complete:
            return ()
        return tuple(notes(self._basis, self._points, self.coverage, self.aliases, self.ties))


def design_of(basis: Basis, x: Array) -> Design:
    """Of points alone."""
    basis, x = basis.unseeded, blanked(x, basis.seed_axis)
    return Design(basis, Dataset.of(x, np.zeros((len(x), 1))).merged())


def _one_of_each(x: Array, clusters: Array) -> Array:
    """Points along a curve are linked too, but their clusters are not tight, and stay whole."""
    first = np.unique(clusters, return_index=True)[1]
    is_far = np.any(abs(x - x[first[clusters]]) > _TIGHT * np.ptp(x, axis=0), axis=1)
    return x if is_far.mean() > 0.25 else x[first]


def _squared_correlations(x: Array, y: Array) -> Array:
    """Of each input with the values, and never 0."""
    a, b = (m - m.mean(axis=0) for m in (x, y[:, :64]))
    a, b = (m / np.maximum(abs(m).max(axis=0), 1e-300) for m in (a, b))
    a, b = (m / np.maximum(np.linalg.norm(m, axis=0), 1e-300) for m in (a, b))
    return np.asarray(np.mean((a.T @ b) ** 2, axis=1).round(9) + 1e-3)


def unusable(basis: Basis, x: Array) -> Array:
    """Entries (k, d) at which the basis has no meaning, or which are too far out to be runs."""
    factors = Factors(basis.factors or ())
    if not factors:
        return np.zeros(x.shape, bool)
    found = factors.outside(x)
    found[:, varied_constants(basis, x)] = False
    for axis, factor in enumerate(factors):
        if not factor.discrete and (extends(factor) or not found[:, axis].any()):
            low, high = factor.coordinate(factor.quantile(np.array([1e-3, 1 - 1e-3])))
            distances = abs(factor.coordinate(x[:, axis]) - (low + high) / 2)
            far = distances > (_FAR + 0.5) * (high - low)
            found[:, axis] = far & (far.mean() <= 0.1)  # many of them are a wider study
    if (levels := basis.fidelities) is not None:
        found[:, levels.axis] = levels.levels_of(x) < 0
    return np.asarray(found)
