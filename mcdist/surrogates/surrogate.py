"""The one form in which methods hand a function to results and reports."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan
from mcdist.bases.span import Expansion
from mcdist.surrogates import expansions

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

    def sobol(self, pairs: bool = False) -> dict[str, Array]:
        """Shares of the variance by input, NaN where there is none. For a product basis."""
        return expansions.sobol_indices(self.expansion, pairs)

    def sobol_errors(self, runs: int) -> dict[str, Array]:
        """Half of each index's 95% interval, for a fit to this many runs.

        The error is spread over about as many directions as there are runs, so little of it
        falls on one index. But the variance that the fit leaves out may belong to any input.
        """
        variance, indices = np.maximum(self.variance(), 1e-300), self.sobol()
        ratio, found = np.minimum(self.error / np.sqrt(variance), 1e9), {}
        for key, shares in indices.items():
            scatter = 2 * ratio * np.sqrt((shares * (1 - shares) + ratio**2 / 6) / max(1, runs))
            missing = ratio**2 * np.sqrt(indices["total_order"] + ratio**2 / 16)
            found[key] = np.minimum(_SCATTER * scatter + _MISSING[key] * missing, 1)
        return found

    def half_width(self, x: Array) -> Array:
        """Of the 95% interval for f at each point."""
        return np.tile(2 * self.error, (len(x), 1))

    def mean_at(self, axis: int, values: Array) -> Array:
        """The mean when one input is fixed at each of these values. For a product basis."""
        return expansions.mean_at(self.expansion, axis, values)

    def quantiles(self, basis: Basis, p: Array) -> Array:
        """Of shape (*p.shape, q). A few outputs at a time, to bound the memory."""
        x, columns = basis.spread_points(2**17), list(range(len(self.error)))
        parts = (self.only(columns[i : i + 64]) for i in columns[::64])
        return np.concatenate([np.quantile(part(x), p, axis=0) for part in parts], axis=-1)
