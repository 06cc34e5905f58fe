"""From points and values to a surrogate, for any number of outputs on any scale."""

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.methods.regression.adaptive.ridge import Data
from mcdist.methods.regression.adaptive.selection import Allowed, Selection
from mcdist.surrogates.surrogate import Sample, Surrogate, Validation
from mcdist.util.arrays import Array

_APART = 4  # up to this many outputs each choose their own terms
_NO_SPARE = 1e-8  # a share of each value that is left to check a fit, below which rounding rules
_SKETCH = 12  # more outputs choose together, through this many random mixtures of them
_COLUMNS = 64  # outputs that are solved for at one time
_EPSILON = float(np.finfo(float).eps)


class Learner:
    """Keeps its choice of terms from one round to the next.

    `factors` can replace the basis of the space, and `allowed` can rule terms out.
    """

    def __init__(
        self, basis: Basis, factors: Factors | None = None, allowed: Allowed | None = None
    ) -> None:
        self._space, self._allowed = basis, allowed
        self._factors = Factors(basis.factors or ()) if factors is None else factors
        self._selections: dict[int, Selection] = {}  # by column, or −1 for all together

    def learn(self, x: Array, weights: Array, y: Array, passes: int) -> None:
        self._dtype = y.dtype
        x, weights, y, single = merge_repeats(x, weights, y.view(float))
        # On a discrete space, the points seen once stand for those that are still unseen.
        discrete = all(factor.discrete for factor in self._factors)
        self._novel = single | (not discrete)
        self._data = Data(x, weights / weights.mean(), y)
        unseen = float(np.mean(self._data.weights * self._novel)) if discrete else 1.0
        # Measured from a typical value, a constant output is exactly 0.
        self._centre = y[np.argmax(weights)].copy()
        self._scale = np.zeros(y.shape[1])
        for columns in _chunks(np.arange(y.shape[1])):
            part = y[:, columns] - self._centre[columns]
            unit = np.where(part.any(axis=0), abs(part).max(axis=0), 1)
            mean = self._data.weights @ (part / unit) / len(y)
            self._centre[columns] += mean * unit
            self._scale[columns] = unit * np.sqrt(
                self._data.weights @ (part / unit - mean) ** 2 / len(y)
            )
        varying = np.flatnonzero(self._scale > 2 * _EPSILON * abs(self._centre))
        self._groups = (
            {int(j): np.array([j]) for j in varying} if len(varying) <= _APART else {-1: varying}
        )
        for key, columns in self._groups.items():
            rounding = np.mean(
                _EPSILON**2 * (1 + (self._centre[columns] / self._scale[columns]) ** 2)
            )
            selection = self._selections.setdefault(
                key, Selection(self._space, self._factors, self._allowed)
            )
            data = Data(x, self._data.weights, self._sketch(columns))
            selection.refine(data, rounding, unseen, passes)

    def learn_all(self, x: Array, weights: Array, y: Array) -> None:
        """Learn from runs that come all at once. A rough choice of terms is cheap on a few."""
        for size in (len(x) // 8, len(x) // 3):
            if size >= 128:
                rows = np.random.default_rng(0).permutation(len(x))[:size]
                self.learn(x[rows], weights[rows], y[rows], 6)
        self.learn(x, weights, y, 16 if len(x) < 1024 else 8)

    def selections(self) -> list[tuple[Array, Selection]]:
        """Each choice of terms, with the columns that it serves."""
        return [(columns, self._selections[key]) for key, columns in self._groups.items()]

    def _scaled(self, columns: Array) -> Array:
        return np.asarray((self._data.y[:, columns] - self._centre[columns]) / self._scale[columns])

    def _sketch(self, columns: Array) -> Array:
        if len(columns) <= _SKETCH:
            return np.asarray(self._scaled(columns) / np.sqrt(len(columns)))
        rng = np.random.default_rng(0)
        mixed = sum(
            self._scaled(c) @ rng.standard_normal((len(c), _SKETCH)) for c in _chunks(columns)
        )
        return np.asarray(mixed / np.sqrt(_SKETCH * len(columns)))

    def _untested(self, columns: Array, c: Array) -> Array:
        """The error at a discrete space's unseen points, if the fit has no point to spare.

        There f is taken to scatter as its seen values do, whatever the expansion c does.
        """
        x, y = self._data.x, self._scaled(columns)
        masses = np.prod([factor.masses(x[:, i]) for i, factor in enumerate(self._factors)], axis=0)
        if (missing := 1 - masses.sum()) < 1e-10:
            return np.zeros(len(columns))
        swing = np.maximum(np.sum(c**2, axis=0) - masses @ y**2, 0)
        return np.asarray(self._scale[columns] * np.sqrt(missing * y.var(axis=0) + swing))

    def important(self) -> Terms:
        """The terms that the next points should pin down."""
        chosen = [self._selections[key] for key in self._groups]
        return union([selection.terms[selection.kept > 0.5] for selection in chosen])

    def surrogate(self) -> Surrogate:
        data, n = self._data, len(self._data.x)
        terms = union([self._selections[key].terms for key in self._groups])
        find = terms.finder()
        coefficients = np.zeros((len(terms), data.y.shape[1]))
        predictions, errors = np.tile(self._centre, (n, 1)), np.zeros(data.y.shape[1])
        for group, selection in self.selections():
            ridge = selection.ridge()
            unexplained = np.maximum(1 - ridge.leverages(), 1e-9)[:, None]
            optimism = selection.optimism(unexplained.sum())
            for columns in _chunks(group):
                c, residual = ridge.solve(self._scaled(columns))
                coefficients[np.ix_(find(selection.terms.keys()), columns)] = (
                    c * self._scale[columns]
                )
                misses = np.where(self._novel[:, None], residual / unexplained, residual)
                if n > 1 and self._novel.all() and unexplained.max() < _NO_SPARE:
                    misses = self._scaled(columns)  # 0 / 0 says nothing, so they are the mean's
                predictions[:, columns] = data.y[:, columns] - misses * self._scale[columns]
                errors[columns] = (
                    optimism * self._scale[columns] * np.sqrt(data.weights @ misses**2 / n)
                )
                if not self._novel.all() and unexplained.sum() < 0.5:
                    errors[columns] = np.maximum(errors[columns], self._untested(columns, c))
        coefficients[0] += self._centre
        span = ProductSpan(self._factors, terms)
        error = abs(errors.view(self._dtype))
        if n == 1 and self._novel[0]:  # nothing is left to check a single point against
            error *= np.nan
        validation = Validation(data.y.view(self._dtype), predictions.view(self._dtype))
        # A point of a finite space that has been run is no test for the others.
        sample = Sample(data.x, data.weights, 0 * error) if self._novel.mean() > 0.9 else None
        g = Expansion(span, coefficients.view(self._dtype))
        return Surrogate(g, error, validation, sample=sample)


def merge_repeats(x: Array, weights: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """Each point once, and whether it came only once. A twin would defeat cross-validation."""
    if len(np.unique(x[:, 0])) == len(x):
        return x, weights, y, np.ones(len(x), bool)
    points, first, owner = np.unique(x, axis=0, return_index=True, return_inverse=True)
    owner = owner.ravel()
    totals, shifts = np.bincount(owner, weights), np.zeros((len(points), y.shape[1]))
    np.add.at(shifts, owner, (y - y[first][owner]) * (weights / totals[owner])[:, None])
    return points, totals, y[first] + shifts, np.bincount(owner) == 1


def _chunks(columns: Array) -> list[Array]:
    return np.array_split(columns, -(-len(columns) // _COLUMNS))


def union(parts: list[Terms]) -> Terms:
    """Each term once, by total degree, so that the constant comes first."""
    terms = Terms.join([Terms.ranks(1), *parts])
    terms = terms[np.unique(terms.keys(), return_index=True)[1]]
    return terms[np.lexsort([*terms.degrees.T, *terms.axes.T[::-1], terms.degrees.sum(axis=1)])]
