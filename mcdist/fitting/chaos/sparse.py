"""Sparse polynomial chaos for any number of outputs on any scale, with leave-one-out residuals."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.selection import Allowed, Selection
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import EXACT, CrossValidation, Posterior
from mcdist.util.arrays import Array

_APART = 4  # up to this many outputs each choose their own terms
_SKETCH = 12  # more outputs choose together, through this many random mixtures of them
_COLUMNS = 64  # outputs that are solved for at one time
_NO_SPARE = 1e-8  # 1 − leverage, below which rounding rules a leave-one-out residual
_MOSTLY_UNSEEN = 0.8  # of a finite space. With less, leaving a run out is no test of a process.
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Chaos:
    """A posterior whose mean is an expansion, on its way into a blend.

    An output `is_fair` if leaving out single runs is a fair test of other surrogates too. On a grid
    or in clusters, it would flatter a Gaussian process.
    """

    posterior: Posterior
    is_fair: Array

    @property
    def cross_validation(self) -> CrossValidation:
        assert self.posterior.cross_validation is not None
        return self.posterior.cross_validation

    @property
    def unseen(self) -> Array:
        return _unseen(self.posterior)

    @property
    def seen_error(self) -> Array:
        return _seen_error(self.posterior)


def _unseen(posterior: Posterior) -> Array:
    return np.zeros(posterior.outputs) if posterior.unseen is None else posterior.unseen


def _seen_error(posterior: Posterior) -> Array:
    """The part of the error estimate that the residuals show."""
    share = _unseen(posterior) / np.maximum(posterior.error, 1e-300)
    return np.asarray(posterior.error * np.sqrt(np.maximum(1 - share**2, 0)))


def residuals_at_estimate(posterior: Posterior) -> Array:
    """An expansion's residuals, enlarged to its estimate, which counts the choice of its terms."""
    assert posterior.cross_validation is not None
    data, residuals = posterior.cross_validation
    share_known = np.average(~np.isnan(residuals), axis=0, weights=data.weights)
    sizes = data.rms(np.nan_to_num(residuals)) / np.sqrt(share_known)
    return np.asarray(residuals * (_seen_error(posterior) / np.maximum(sizes, 1e-300)))


class SparseChaos:
    """Keeps its choice of terms from one round to the next.

    `factors` can replace the basis of the space, and `allowed` can rule terms out. Real and
    imaginary parts count as outputs of their own.
    """

    def __init__(
        self, basis: Basis, factors: Factors | None = None, allowed: Allowed | None = None
    ) -> None:
        self._basis, self._allowed = basis, allowed
        self._factors = Factors(basis.factors or ()) if factors is None else factors
        self._selections: dict[int, Selection] = {}  # by column, or −1 for all together

    def learn(self, data: Dataset, passes: int) -> None:
        """From runs that lack no value. The terms are chosen anew so many times."""
        data = data.merged()
        self._data = data = data.with_weights(data.weights / data.weights.mean())
        self._y = data.values.view(float)
        self._masses = point_masses(self._factors, data.points)
        self._unseen = max(0.0, 1 - float(self._masses.sum()))  # the law's mass at other points
        self._centre, self._scale = _moments(self._y, data.weights)
        varying = np.flatnonzero(self._scale > 2 * _EPSILON * abs(self._centre))
        apart = len(varying) <= _APART
        self._groups = {int(j): np.array([j]) for j in varying} if apart else {-1: varying}
        for key, columns in self._groups.items():
            offsets = self._centre[columns] / self._scale[columns]
            rounding = np.mean(_EPSILON**2 * (1 + offsets**2))
            if key not in self._selections:
                self._selections[key] = Selection(self._basis, self._factors, self._allowed)
            sketched = data.with_values(self._sketch(columns))
            self._selections[key].refine(sketched, rounding, self._unseen, passes)

    def learn_all(self, data: Dataset) -> None:
        """Learn from runs that come all at once. A rough choice of terms is cheap on a few."""
        for size in (len(data) // 8, len(data) // 3):
            if size >= 128:
                self.learn(data[np.random.default_rng(0).permutation(len(data))[:size]], 6)
        self.learn(data, 16 if len(data) < 1024 else 8)

    def selections(self) -> list[tuple[Array, Selection]]:
        """Each choice of terms, with the columns that it serves."""
        return [(columns, self._selections[key]) for key, columns in self._groups.items()]

    def important(self) -> Terms:
        """The terms that the next points should pin down."""
        return union([own.terms[own.kept > 0.5] for _, own in self.selections()])

    def posterior(self) -> Posterior:
        return self.fitted().posterior

    def fitted(self) -> Chaos:
        data, terms = self._data, union([own.terms for _, own in self.selections()])
        coefficients = np.zeros((len(terms), self._y.shape[1]))
        residuals, errors = self._y - self._centre, np.zeros(self._y.shape[1])
        for group, selection in self.selections():
            ridge, rows = selection.ridge(), terms.finder()(selection.terms.keys())
            spare = np.maximum(1 - ridge.leverages(), 1e-9)[:, None]
            for columns in _chunks(group):
                scale = self._scale[columns]
                own, misfit = ridge.solve(self._standardised(columns))
                left_out, error = self._cross_validated(columns, own, misfit, spare)
                coefficients[np.ix_(rows, columns)] = own * scale
                residuals[:, columns] = left_out * scale
                errors[columns] = selection.optimism(spare.sum()) * scale * error
        coefficients[0] += self._centre
        dtype = data.values.dtype
        error = abs(errors.view(dtype))
        if len(data) == 1 and self._unseen > EXACT:  # nothing is left to check one point against
            error *= np.nan
        expansion = Expansion(ProductSpan(self._factors, terms), coefficients.view(dtype))
        posterior = Posterior(expansion, error, CrossValidation(data, residuals.view(dtype)))
        return Chaos(posterior, np.full(len(error), self._unseen > _MOSTLY_UNSEEN))

    def _cross_validated(
        self, columns: Array, coefficients: Array, misfit: Array, spare: Array
    ) -> tuple[Array, Array]:
        """The leave-one-out residuals of standardised values (Allen's PRESS), and the error.

        On a finite space the error at the runs' own points is known. For the others, the runs at
        rare points stand in, as in Good and Turing's estimate.
        """
        y, masses, count = self._standardised(columns), self._masses, len(self._data)
        # Where every run decides a term of its own, 0 / 0 says nothing: take those of the mean.
        left_out = y if count > 1 and spare.max() < _NO_SPARE else misfit / spare
        stand_ins = self._data.with_weights(self._data.weights * np.exp(-count * masses) + 1e-300)
        squared_error = masses @ misfit**2 + self._unseen * stand_ins.rms(left_out) ** 2
        if masses.any() and spare.sum() < 0.5 and self._unseen > EXACT:
            # No run is left to test the fit, so elsewhere f is taken to scatter as it does here.
            elsewhere = np.maximum(np.sum(coefficients**2, axis=0) - masses @ y**2, 0)
            squared_error = np.maximum(squared_error, self._unseen * y.var(axis=0) + elsewhere)
        is_rare = (count * masses < 1) & (self._unseen > EXACT)
        return np.where(is_rare[:, None], left_out, misfit), np.sqrt(squared_error)

    def _standardised(self, columns: Array) -> Array:
        return np.asarray((self._y[:, columns] - self._centre[columns]) / self._scale[columns])

    def _sketch(self, columns: Array) -> Array:
        if len(columns) <= _SKETCH:
            return np.asarray(self._standardised(columns) / np.sqrt(len(columns)))
        rng = np.random.default_rng(0)
        mixed = sum(
            self._standardised(some) @ rng.standard_normal((len(some), _SKETCH))
            for some in _chunks(columns)
        )
        return np.asarray(mixed / np.sqrt(_SKETCH * len(columns)))


def point_masses(factors: Factors, x: Array) -> Array:
    """The probability of each point itself, which is 0 unless all inputs are discrete."""
    if not all(factor.discrete for factor in factors):
        return np.zeros(len(x))
    masses = [factor.masses(x[:, i]) for i, factor in enumerate(factors)]
    return np.asarray(np.prod(masses, axis=0))


def _moments(y: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation of each column, for weights with mean 1."""
    # Measured from a typical value, a constant output is exactly 0.
    centre, scale = y[np.argmax(weights)].copy(), np.zeros(y.shape[1])
    for columns in _chunks(np.arange(y.shape[1])):
        part = y[:, columns] - centre[columns]
        unit = np.where(part.any(axis=0), abs(part).max(axis=0), 1)
        mean = weights @ (part / unit) / len(y)
        centre[columns] += mean * unit
        scale[columns] = unit * np.sqrt(weights @ (part / unit - mean) ** 2 / len(y))
    return centre, scale


def _chunks(columns: Array) -> list[Array]:
    return np.array_split(columns, -(-len(columns) // _COLUMNS))


def union(parts: list[Terms]) -> Terms:
    """Each term once, by total degree, so that the constant comes first."""
    terms = Terms.join([Terms.ranks(1), *parts])
    terms = terms[np.unique(terms.keys(), return_index=True)[1]]
    return terms[np.lexsort([*terms.degrees.T, *terms.axes.T[::-1], terms.degrees.sum(axis=1)])]
