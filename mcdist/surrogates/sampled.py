"""Statistics of a function from fixed Sobol' points, with an expansion as the control variate.

Each figure is that of the expansion, which is exact, plus the difference of two sampled ones.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcdist.base.arrays import Array
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.bases.span import Expansion
from mcdist.surrogates import expansions

_POINTS = 2**15
_BLOCKS = 8  # parts of the sample, whose scatter shows the error of sampling
_TAILS = 0.02  # of an expansion's variance. If the sample misses more, it is no control for that.


@dataclass(frozen=True, eq=False)
class Sampled:
    function: Callable[[Array], Array]
    expansion: Expansion
    factors: Factors

    def _points(self, count: int, sets: int = 1) -> list[Array]:
        u = sobol_points(sets * len(self.factors), count, np.random.default_rng(0))
        return [self.factors.quantile(part) for part in np.split(u, sets, axis=1)]

    @cached_property
    def _moments(self) -> tuple[Expansion, Array, Array, Array]:
        """The control with its best multiplier and mean 0, the mean, the variance, and a unit."""
        x = self._points(min(_POINTS, 2 ** (2**23 // len(self.factors)).bit_length()))[0]
        y, g, exact = self.function(x), self.expansion, expansions.variance(self.expansion)
        unit = np.maximum(np.ptp(y, axis=0), 1e-300)
        y, e = (y - (first := y[0])) / unit, (g(x) - g.mean) / unit
        seen = e.var(axis=0)
        slope = np.mean((y - y.mean(axis=0)) * e, axis=0) / np.maximum(seen, 1e-300)
        slope *= abs(seen * unit**2 - exact) <= _TAILS * exact
        varying = g.span.terms.degrees[:, :1] > 0
        control = replace(g, coefficients=g.coefficients * varying * slope / unit)
        variance = y.var(axis=0) + expansions.variance(control) - slope**2 * seen
        return control, first + unit * np.mean(y - slope * e, axis=0), np.maximum(variance, 0), unit

    def mean(self) -> Array:
        return self._moments[1]

    def variance(self) -> Array:
        return np.asarray(self._moments[2] * self._moments[3] ** 2)

    def _both(self, x: Array) -> Array:
        """The function and the control, shape (2, k, q), about 0 and in the unit."""
        control, mean, _, unit = self._moments
        return np.array([(self.function(x) - mean) / unit, control(x)])

    def mean_at(self, axis: int, values: Array) -> Array:
        control, mean, _, unit = self._moments
        x = self._points(1024)[0]
        offset, rests = np.subtract(*self._both(x)).mean(axis=0), []
        for value in values:
            x[:, axis] = value
            rests.append(np.subtract(*self._both(x)).mean(axis=0) - offset)
        return np.asarray(mean + unit * (expansions.mean_at(control, axis, values) + rests))

    def sobol(self, axes: list[int], pairs: bool) -> tuple[dict[str, Array], dict[str, Array]]:
        """The indices by pick-freeze along `axes`, and their standard errors."""
        control, _, variance, _ = self._moments
        exact = expansions.sobol_indices(control, pairs)
        own, total = expansions.variance(control), np.where(variance > 0, variance, np.nan)
        indices = {key: np.nan_to_num(shares) * own / total for key, shares in exact.items()}
        errors = {key: 0 * indices[key] for key in ("first_order", "total_order")}
        a, b = self._points(2 ** int(np.clip(np.log2(2**18 / len(axes)), 10, 13)), sets=2)
        at_a, at_b = self._both(a), self._both(b)
        changes: dict[int, Array] = {}

        def difference(products: Array) -> tuple[Array, Array]:
            blocks = np.subtract(*products).reshape(_BLOCKS, -1, len(total)).mean(axis=1) / total
            return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(_BLOCKS)

        for axis in axes:
            swap = np.arange(a.shape[1]) == axis
            change = self._both(np.where(swap, b, a)) - at_a
            for key, products in (("first_order", at_b * change), ("total_order", change**2 / 2)):
                shift, errors[key][axis] = difference(products)
                indices[key][axis] += shift
            if pairs:
                back = self._both(np.where(swap, a, b)) - at_b
                for other, earlier in changes.items():
                    indices["second_order"][[axis, other], [other, axis]] += difference(
                        back * earlier
                    )[0]
                changes[axis] = change
        indices = {key: np.clip(shares, 0, 1) for key, shares in indices.items()}
        # The total is sampled more precisely, and bounds the first order.
        indices["first_order"] = np.minimum(indices["first_order"], indices["total_order"])
        return indices, errors
