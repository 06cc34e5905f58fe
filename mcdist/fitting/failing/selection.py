"""Choose the inputs and the shape of the region where runs fail, by their Bayesian evidence.

The likelihood is that of the outcomes given the points. So however the points were drawn or chosen,
they need no weights, and bias nothing.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import betaln

from mcdist.bases.basis import Basis
from mcdist.fitting.failing.propagation import Probit, propagate
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.failing import LatentTerms, Rate, Region, RunClassifier, Shape, bumps
from mcdist.surrogates.features import Features
from mcdist.util.arrays import Array

_PLANE, _QUADRIC, _CURVED = Shape(0, 0), Shape(0.7, 0), Shape(0.5, 1)
_SHAPES = (_PLANE, Shape(0.1, 0.3, 2), _QUADRIC, _CURVED, Shape(0.1, 2, 0.25))
_SOFTNESS = {0.001: 0.0, 0.02: -0.5, 0.15: -0.5, 0.6: 0.0}  # with the log of its prior odds
_SEARCH_SOFTNESS = 0.1
_DECISIVE = 3.0  # the log of the odds for a region over chance: 20 to 1
_MOST_CENTRES, _MOST_INPUTS = 40, 64
_STEPS, _TRIED = 8, 3  # of the stepwise selection, and the inputs that each tries to add or drop
_COMPARED, _MOST_RUNS = 256, 4096  # of each outcome in the selection, and in all in the last fit


class _Choice(NamedTuple):
    axes: frozenset[int]
    shape: Shape


@one_thread()
def classify_runs(basis: Basis, points: Array, failed: Array) -> RunClassifier:
    """From the points of all runs, and which of them `failed`."""
    overall = Rate(int(failed.sum()), len(failed))
    axes = [basis.names.index(name) for name in basis.varying]
    is_known = np.isfinite(points[:, axes]).all(axis=1)
    points, failed = points[is_known], failed[is_known]
    if not basis.factors or not axes or failed.all() or not failed.any():
        return RunClassifier(overall)
    features = Features.of(basis, axes)
    order = np.random.default_rng(0).permutation(len(failed))
    few = np.append(order[failed[order]][:_COMPARED], order[~failed[order]][:_COMPARED])
    search = _Search(features.axes, features(points[few]), failed[few])
    rows, found = order[:_MOST_RUNS], search.best()
    s, labels = features(points[rows]), failed[rows]
    # A winding shape can stand in for a sharper step, so the two are chosen together.
    regions = []
    for shape in dict.fromkeys([_PLANE, _QUADRIC, _CURVED, found.shape]):
        terms, prior = search.terms(own := found._replace(shape=shape)), search.log_prior(own)
        for softness, odds in _SOFTNESS.items():
            fit = propagate(terms(s), labels, softness, stages=12)
            region = Region(features, terms, fit.mean, fit.root, softness, fit.outside, fit.inside)
            regions.append((fit.log_evidence + prior + odds, region))
    evidence, region = max(regions, key=lambda pair: pair[0])
    log_odds = evidence - betaln(labels.sum() + 0.5, np.sum(~labels) + 0.5) + betaln(0.5, 0.5)
    if log_odds > _DECISIVE:
        return RunClassifier(overall, region)
    return RunClassifier(overall, rival=region if log_odds > -_DECISIVE else None)


@dataclass(frozen=True, eq=False)
class _Search:
    """Stepwise selection, from the best of some nested sets of inputs."""

    axes: Array  # of each feature
    s: Array
    failed: Array
    _fits: dict[_Choice, Probit] = field(default_factory=dict)

    def best(self) -> _Choice:
        ranked = self._ranked(self.failed - self.failed.mean())[:_MOST_INPUTS]
        sizes = sorted({min(size, len(ranked)) for size in (1, 2, 4, 8, 16, _MOST_INPUTS)})
        starts = [frozenset(ranked[:size]) for size in sizes]
        choice = self._likeliest(
            _Choice(axes, shape) for axes in starts for shape in (_PLANE, _CURVED)
        )
        for _ in range(_STEPS):
            earlier, choice = choice, self._likeliest([choice, *self._neighbours(choice)])
            if choice == earlier:
                break
        return choice

    def _neighbours(self, choice: _Choice) -> list[_Choice]:
        axes, fit = choice.axes, self._fit(choice)
        wanted = [axis for axis in self._ranked(fit.residuals) if axis not in axes][:_TRIED]
        own = self.axes[self._columns(choice)]
        slopes = np.bincount(own, fit.mean[1 : 1 + len(own)] ** 2)
        weakest = sorted(axes, key=lambda axis: (slopes[axis], axis))[: min(_TRIED, len(axes) - 1)]
        sets = [axes | {axis} for axis in wanted] + [axes - {axis} for axis in weakest]
        sets += [axes - {*weakest}]
        return [_Choice(own, choice.shape) for own in sets] + [
            _Choice(axes, shape) for shape in _SHAPES
        ]

    def _ranked(self, residuals: Array) -> list[int]:
        """The inputs, by the score test for a feature or its square."""
        statistics = np.zeros(len(self.axes))
        for columns in (self.s, self.s**2):
            centred = columns - columns.mean(axis=0)
            sizes = np.maximum(np.linalg.norm(centred, axis=0), 1e-9)
            statistics += (residuals @ centred / sizes) ** 2
        return list(dict.fromkeys(self.axes[np.argsort(-statistics, kind="stable")].tolist()))

    def _likeliest(self, choices: Iterable[_Choice]) -> _Choice:
        return max(choices, key=lambda own: self._fit(own).log_evidence + self.log_prior(own))

    def log_prior(self, choice: _Choice) -> float:
        """Each number of inputs is as likely, and a plane as likely as all other shapes."""
        d, size = len(set(self.axes.tolist())), len(choice.axes)
        shape = 0.5 if choice.shape == _PLANE else 0.5 / (len(_SHAPES) - 1)
        return float(betaln(size + 1, d - size + 1) + np.log(shape * (d + 1) / d))

    def _fit(self, choice: _Choice) -> Probit:
        if choice not in self._fits:
            matrix = self.terms(choice)(self.s)
            self._fits[choice] = propagate(matrix, self.failed, _SEARCH_SOFTNESS)
        return self._fits[choice]

    def _columns(self, choice: _Choice) -> Array:
        return np.flatnonzero(np.isin(self.axes, [*choice.axes]))

    def terms(self, choice: _Choice) -> LatentTerms:
        columns, shape = self._columns(choice), choice.shape
        s = self.s[:, columns]
        if not shape.bumps:
            return LatentTerms(columns, shape, s[:0], np.zeros((0, 0)))
        centres = _spread_out(s, shape)
        eigenvalues, vectors = np.linalg.eigh(bumps(centres, centres, shape))
        kept = eigenvalues > 1e-5
        return LatentTerms(columns, shape, centres, vectors[:, kept] / np.sqrt(eigenvalues[kept]))


def _spread_out(s: Array, shape: Shape) -> Array:
    """Runs that lie far apart, as centres for the kernel."""
    rows, closeness = [0], bumps(s, s[:1], shape)[:, 0]
    likelihood = np.exp(-np.mean(s**2, axis=1) / 8)  # or else all would lie on the rim
    while len(rows) < _MOST_CENTRES and closeness.min() < 0.97:
        rows.append(int(np.argmax(likelihood * (1 - closeness))))
        closeness = np.maximum(closeness, bumps(s, s[rows[-1:]], shape)[:, 0])
    return s[rows]
