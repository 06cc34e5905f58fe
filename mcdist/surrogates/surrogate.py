"""The one form in which methods hand a function to results and reports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan
from mcdist.bases.span import Expansion
from mcdist.surrogates import expansions
from mcdist.util.arrays import Array, extremes

if TYPE_CHECKING:
    from mcdist.surrogates.sampled import Sampled

ORDERS = "first_order", "total_order"
_TOGETHER = 64  # outputs that are sampled at one time
# Set by trial on the benchmark's open half, so that the intervals cover nine cases of ten.
_SCATTER, _MISSING = 1.4, {"first_order": 0.35, "total_order": 0.7}


class Validation(NamedTuple):
    """Values (k, q), and what the surrogate predicts for each when it is left out."""

    values: Array
    predictions: Array


class Sample(NamedTuple):
    """The points of a validation whose misses are a fair test of other surrogates too."""

    x: Array
    weights: Array  # which make them stand for the measure
    unseen: Array  # the part of each error estimate that no left-out miss shows


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A function with q outputs, which here is its `expansion`.

    Another kind overrides the methods. The layers above take every figure from those, and look at
    `expansion` only for coefficients. The last axis of each result runs over the outputs.
    """

    expansion: Expansion
    error: Array  # the estimated L2 error
    validation: Validation | None = None
    notes: tuple[str, ...] = ()  # what the design of given runs cannot show
    drawn: tuple[Array, Array] | None = None  # points and values, where the method held them all
    sample: Sample | None = None
    noise: Array | None = None  # the standard deviation of the values at one point, where known

    def __call__(self, x: Array) -> Array:
        return self.expansion(x)

    @property
    def is_complex(self) -> bool:
        return np.iscomplexobj(self.expansion.coefficients)

    def only(self, columns: list[int]) -> Self:
        """The function of some outputs alone."""
        part = replace(self.expansion, coefficients=self.expansion.coefficients[:, columns])
        return replace(self, expansion=part, error=self.error[columns], validation=None, noise=None)

    def real(self) -> Self:
        """The real part, where the basis is real. Otherwise itself."""
        g = self.expansion
        if not isinstance(g.span, ProductSpan):
            return self
        return replace(self, expansion=replace(g, coefficients=g.coefficients.real.copy()))

    def mean(self) -> Array:
        return self.expansion.mean

    def variance(self) -> Array:
        return expansions.variance(self.expansion)

    @property
    def is_dependent(self) -> bool:
        span = self.expansion.span
        return isinstance(span, ProductSpan) and span.factors.copula is not None

    @property
    def _by_sampling(self) -> bool:
        """Whether its coefficients do not give the shares of the variance."""
        return self.is_dependent

    @cached_property
    def _sampled(self) -> list["Sampled"]:
        from mcdist.surrogates.sampled import Sampled  # SciPy is slow to import

        span = self.expansion.span
        assert isinstance(span, ProductSpan)
        if self.is_complex:
            raise ValueError(
                "With dependent inputs, complex values have no shares of the variance here. "
                "Fit their real and imaginary parts as two outputs."
            )
        columns = list(range(len(self.error)))
        y = np.outer([-np.inf, np.inf], np.ones(len(columns)))
        y = y if self.validation is None else self.validation.values
        seen, found = extremes(y), []
        for own in (columns[i : i + _TOGETHER] for i in columns[::_TOGETHER]):
            found.append(
                Sampled(part := self.only(own), part.expansion, span.factors, seen[:, own])
            )
        return found

    def extrapolated(self) -> Array:
        """The share of a sampled variance that comes from values beyond those of the runs."""
        if not self._by_sampling or self.is_complex:
            return np.zeros(len(self.error))
        return np.concatenate([part.extrapolated() for part in self._sampled])

    @cached_property
    def _single_inputs(self) -> Array:
        return self.of_sets([[axis] for axis in range(self.expansion.span.d)])

    def of_sets(self, sets: Sequence[Sequence[int]]) -> Array:
        """First-order and total indices of sets of inputs, and their errors of sampling."""
        if self._by_sampling:
            return np.concatenate([part.of_sets(sets) for part in self._sampled], axis=-1)
        exact = expansions.of_sets(self.expansion, sets)
        return np.concatenate([exact, 0 * exact])

    def shapley(self) -> Array:
        if self._by_sampling:
            return np.hstack([part.shapley() for part in self._sampled])
        return expansions.shapley(self.expansion)

    def sobol(self, pairs: bool = False) -> dict[str, Array]:
        """Shares of the variance by input, NaN where there is none. For a product basis."""
        if self.is_dependent:
            return dict(zip(ORDERS, self._single_inputs[:2], strict=True))
        return expansions.sobol_indices(self.expansion, pairs)

    def sobol_errors(self, runs: int) -> dict[str, Array]:
        """Half of each index's 95% interval, for a fit to this many runs."""
        if self.is_dependent:
            return self.errors_of(self._single_inputs, runs)
        indices = np.array([self.sobol()[key] for key in ORDERS])
        return self.errors_of(np.concatenate([indices, 0 * indices]), runs)

    def errors_of(self, found: Array, runs: int) -> dict[str, Array]:
        """The same for the result of `of_sets`.

        The error is spread over about as many directions as there are runs, so little of it
        falls on one index. But the variance that the fit leaves out may belong to any input.
        """
        ratio = np.minimum(self.error / np.sqrt(np.maximum(self.variance(), 1e-300)), 1e9)
        missing, halves = ratio**2 * np.sqrt(found[:2].max(axis=0) + ratio**2 / 16), {}
        for key, shares, sampling in zip(ORDERS, found[:2], found[2:], strict=True):
            scatter = 2 * ratio * np.sqrt(abs(shares * (1 - shares) + ratio**2 / 6) / max(1, runs))
            own = np.minimum(_SCATTER * scatter + _MISSING[key] * missing, 1)
            halves[key] = np.hypot(own, 2 * sampling)
        return halves

    def half_width(self, x: Array) -> Array:
        """Of the 95% interval for f at each point."""
        return np.tile(2 * self.error, (len(x), 1))

    def mean_at(self, axis: int, values: Array) -> Array:
        """The mean when one input is fixed at each of these values. For a product basis."""
        if self._by_sampling:
            return np.hstack([part.mean_at(axis, values) for part in self._sampled])
        return expansions.mean_at(self.expansion, axis, values)

    def quantiles(self, basis: Basis, p: Array) -> Array:
        """Of shape (*p.shape, q). A few outputs at a time, to bound the memory."""
        x, columns = basis.spread_points(2**17), list(range(len(self.error)))
        parts = (self.only(columns[i : i + _TOGETHER]) for i in columns[::_TOGETHER])
        return np.concatenate([np.quantile(part(x), p, axis=0) for part in parts], axis=-1)
