"""The moments, quantiles and sensitivity indices of a posterior's mean under the inputs' law."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcdist.analysis import expansions
from mcdist.bases.basis import Basis
from mcdist.bases.product_span import ProductSpan
from mcdist.surrogates.posterior import EXACT, Posterior
from mcdist.util.arrays import Array, extremes

if TYPE_CHECKING:
    from mcdist.analysis.sampled import Sampled

ORDERS = "first_order", "total_order"
QUANTILE_POINTS = 2**17
_PROBES = 2**14  # points that show whether a bound cuts an expansion off
# Set by trial on the benchmark's open half, so that the intervals cover nine cases of ten.
_SCATTER, _MISSING = 1.4, {"first_order": 0.35, "total_order": 0.7}


@dataclass(frozen=True, eq=False)
class Statistics:
    """They are exact where the mean is an expansion of independent inputs, and otherwise sampled.

    The last axis of each result runs over the outputs. An index is NaN where there is no variance.
    """

    posterior: Posterior

    def only(self, columns: Sequence[int]) -> Statistics:
        return Statistics(self.posterior.only(columns))

    @property
    def is_dependent(self) -> bool:
        span = self.posterior.expansion.span
        return isinstance(span, ProductSpan) and span.factors.copula is not None

    @property
    def _is_sampled(self) -> bool:
        """Whether the coefficients do not give the shares of the variance."""
        return self.is_dependent or not self._is_expansion

    @cached_property
    def _is_expansion(self) -> bool:
        """Whether the mean is its expansion: nothing is blended in, and no bound cuts it off."""
        posterior = self.posterior
        if posterior.scatter is not None:
            return False
        if posterior.is_blended or posterior.bounds is None:
            return not posterior.is_blended
        x = self._weighted_points[0]
        for part in self._parts():
            y = part.expansion(x)
            if np.any(abs(y - part.clipped(y)) > EXACT * np.ptp(y, axis=0)):
                return False
        return True

    @cached_property
    def _weighted_points(self) -> tuple[Array, Array]:
        """Points that stand for the law under their weights (k, 1), which have mean 1."""
        from mcdist.analysis.tails import reaching_points  # SciPy is slow to import

        span = self.posterior.expansion.span
        count = min(_PROBES, 2 ** (2**23 // span.d).bit_length())
        if isinstance(span, ProductSpan):
            return reaching_points(span.factors, count)
        x = span.sample(count, np.random.default_rng(0))
        weights = span.weights(x)[:, None]
        return x, weights / weights.mean()

    @cached_property
    def _moments(self) -> Array:
        """The sampled mean and standard deviation, and the standard error of the first."""
        if isinstance(self.posterior.expansion.span, ProductSpan):
            return np.hstack([[part.mean, part.std, part.mean_error] for part in self._sampled])
        # Without separate inputs, only what the bounds change is sampled.
        (x, weights), expansion = self._weighted_points, self.posterior.expansion
        whole = expansion(x) - expansion.mean
        cut = self.posterior.mean(x) - expansion.mean
        shift = np.mean(weights * (cut - whole), axis=0)
        spreads = [np.hypot.reduce(np.sqrt(weights) * y, axis=0) for y in (cut - shift, whole)]
        ratio = spreads[0] / np.maximum(spreads[1], 1e-300)
        error = np.hypot.reduce(abs(weights * (cut - whole) - shift), axis=0) / len(x)
        return np.array([expansion.mean + shift, expansions.std(expansion) * ratio, error])

    @cached_property
    def _sampled(self) -> list[Sampled]:
        from mcdist.analysis.sampled import Sampled  # SciPy is slow to import

        if self.posterior.is_complex:
            raise ValueError(
                "With dependent inputs, complex values have no shares of the variance here. "
                "Fit their real and imaginary parts as two outputs."
            )
        found = []
        for part in self._parts():
            span, checked = part.expansion.span, part.cross_validation
            assert isinstance(span, ProductSpan)
            anything = np.outer([-np.inf, np.inf], np.ones(part.outputs))
            seen = anything if checked is None else extremes(checked.data.values)
            found.append(Sampled(part.mean, part.expansion, span.factors, seen))
        return found

    def _parts(self) -> list[Posterior]:
        return self.posterior.by_seed().in_parts()

    @cached_property
    def mean(self) -> Array:
        mean = self.posterior.expansion.mean if self._is_expansion else self._moments[0]
        return self.posterior.clipped(mean)

    @property
    def sampling_error(self) -> Array:
        """The standard error with which `mean` is that of the surrogate."""
        return np.zeros(self.posterior.outputs) if self._is_expansion else self._moments[2]

    @cached_property
    def std(self) -> Array:
        if self._is_expansion:
            return expansions.std(self.posterior.expansion)
        return np.asarray(self._moments[1])

    @property
    def variance(self) -> Array:
        """It may be too large or too small for a double where `std` is not."""
        with np.errstate(over="ignore", under="ignore"):
            if self._is_expansion:
                return expansions.variance(self.posterior.expansion)
            return self.std**2

    def quantiles(self, basis: Basis, p: Array) -> Array:
        """Of shape (*p.shape, q)."""
        x = basis.spread_points(QUANTILE_POINTS)
        parts = [np.quantile(part.mean(x), p, axis=0) for part in self._parts()]
        return np.concatenate(parts, axis=-1)

    def extrapolated(self) -> Array:
        """The share of a sampled variance that comes from values beyond those of the runs."""
        is_product = isinstance(self.posterior.expansion.span, ProductSpan)
        if not is_product or not self._is_sampled or self.posterior.is_complex:
            return np.zeros(self.posterior.outputs)
        return np.concatenate([part.extrapolated for part in self._sampled])

    def main_effect(self, axis: int, values: Array) -> Array:
        """The mean when one input is fixed at each of these values. For a product basis."""
        if self._is_sampled:
            effects = [part.main_effect(axis, values) for part in self._sampled]
            return self.posterior.clipped(np.hstack(effects))
        return expansions.main_effect(self.posterior.expansion, axis, values)

    def shapley(self) -> Array:
        if self._is_sampled:
            return np.hstack([part.shapley() for part in self._sampled])
        return expansions.shapley(self.posterior.expansion)

    def of_sets(self, sets: Sequence[Sequence[int]]) -> Array:
        """First-order and total indices of sets of inputs, and then their errors of sampling."""
        if self._is_sampled:
            return np.concatenate([part.of_sets(sets) for part in self._sampled], axis=-1)
        exact = expansions.of_sets(self.posterior.expansion, sets)
        return np.concatenate([exact, 0 * exact])

    @cached_property
    def _of_inputs(self) -> Array:
        """As `of_sets`, for each input alone."""
        expansion = self.posterior.expansion
        if self._is_sampled:
            return np.concatenate([part.of_inputs(self._axes) for part in self._sampled], axis=-1)
        indices = expansions.sobol_indices(expansion, pairs=False)
        exact = np.array([indices[key] for key in ORDERS])
        return np.concatenate([exact, 0 * exact])

    @property
    def _axes(self) -> list[int]:
        """The inputs along which the mean differs from its expansion."""
        ensemble, d = self.posterior.ensemble, self.posterior.expansion.span.d
        if ensemble is None or self.is_dependent or self.posterior.scatter is not None:
            return list(range(d))
        return sorted({*ensemble.features.axes.tolist()})

    def sobol(self, pairs: bool = False) -> dict[str, Array]:
        """Sobol' indices by input. For a product basis, and with `pairs` an independent one."""
        indices = dict(zip(ORDERS, self._of_inputs[:2], strict=True))
        if pairs and self._is_sampled:
            parts = [part.of_pairs(self._axes) for part in self._sampled]
            return indices | {"second_order": np.concatenate(parts, axis=-1)}
        return expansions.sobol_indices(self.posterior.expansion, pairs) if pairs else indices

    def sobol_errors(self, runs: int) -> dict[str, Array]:
        """Half of each index's 95% interval, for a fit to this many runs."""
        return self.errors_of(self._of_inputs, runs)

    def errors_of(self, found: Array, runs: int) -> dict[str, Array]:
        """The same for the result of `of_sets`.

        The posterior's error is spread over about as many directions as there are runs, so little
        of it falls on one index. But the variance that the mean leaves out may be any input's.
        """
        with np.errstate(over="ignore"):
            ratio = np.minimum(self.posterior.error / np.maximum(self.std, 1e-300), 1e9)
        noisy = ratio  # of a run about the mean
        if self.posterior.scatter is not None:
            noisy = np.hypot(ratio, self.posterior.scatter / np.maximum(self.std, 1e-300))
        missing, halves = ratio**2 * np.sqrt(found[:2].max(axis=0) + ratio**2 / 16), {}
        for key, shares, sampling in zip(ORDERS, found[:2], found[2:], strict=True):
            scatter = 2 * noisy * np.sqrt(abs(shares * (1 - shares) + ratio**2 / 6) / max(1, runs))
            own = np.minimum(_SCATTER * scatter + _MISSING[key] * missing, 1)
            halves[key] = np.hypot(own, 2 * sampling)
        return halves
