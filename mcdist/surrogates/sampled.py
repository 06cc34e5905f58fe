"""Statistics of a function from fixed Sobol' points, with an expansion as the control variate.

Each figure is that of the expansion, which is exact, plus the difference of two sampled ones.
With dependent inputs its coefficients give only the mean and the variance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcdist.bases.product_span import Factors
from mcdist.bases.span import Expansion
from mcdist.surrogates import expansions
from mcdist.surrogates.conditional import BLOCKS, Conditional, reaching_points
from mcdist.util.arrays import Array

_POINTS = 2**15
_OVERSHOOT = 0.2  # of the runs' range, which a surrogate may pass at a step or a plateau
_TAILS = 0.02  # of an expansion's variance. If the sample misses more, it is no control for that.


class _Moments(NamedTuple):
    control: Expansion  # with its best multiplier and mean 0
    mean: Array
    variance: Array  # in the square of the unit
    unit: Array


@dataclass(frozen=True, eq=False)
class Sampled:
    function: Callable[[Array], Array]
    expansion: Expansion
    factors: Factors
    seen: Array  # the lowest and the highest value among the runs, shape (2, q)

    def _points(self, count: int, sets: int = 1) -> tuple[list[Array], Array]:
        u, weights = reaching_points(self.factors, count, sets)
        return [self.factors.quantile(part) for part in np.split(u, sets, axis=1)], weights

    @cached_property
    def _survey(self) -> tuple[_Moments, Array]:
        (x,), w = self._points(min(_POINTS, 2 ** (2**23 // len(self.factors)).bit_length()))
        y, g = self.function(x), self.expansion
        room = _OVERSHOOT * (self.seen[1] - self.seen[0])
        beyond = (y < self.seen[0] - room) | (y > self.seen[1] + room)
        middle, unit = np.median(y, axis=0), np.maximum(np.ptp(y, axis=0), 1e-300)
        g = replace(g, coefficients=g.coefficients * (g.span.terms.degrees[:, :1] > 0) / unit)
        y, e, exact = (y - middle) / unit, g(x), expansions.variance(g)
        mean, offset = np.mean(w * y, axis=0), np.mean(w * e, axis=0)
        seen = np.mean(w * (e - offset) ** 2, axis=0)
        slope = np.mean(w * (y - mean) * e, axis=0) / np.maximum(seen, 1e-300)
        slope *= abs(seen - exact) <= _TAILS * exact
        squares = w * (y - mean) ** 2
        variance = np.maximum(squares.mean(axis=0) + slope**2 * (exact - seen), 0)
        control = replace(g, coefficients=g.coefficients * slope)
        moments = _Moments(control, middle + unit * (mean - slope * offset), variance, unit)
        return moments, np.sum(squares * beyond, axis=0) / np.maximum(squares.sum(axis=0), 1e-300)

    @property
    def _moments(self) -> _Moments:
        return self._survey[0]

    def mean(self) -> Array:
        return self._moments.mean

    def variance(self) -> Array:
        return np.asarray(self._moments.variance * self._moments.unit**2)

    def extrapolated(self) -> Array:
        return self._survey[1]

    def _both(self, x: Array) -> Array:
        """The function and the control, shape (2, k, q), about 0 and in the unit."""
        control, mean, _, unit = self._moments
        return np.array([(self.function(x) - mean) / unit, control(x)])

    @cached_property
    def _conditional(self) -> Conditional:
        """Of the function, and with independent inputs also of the control, in further columns."""
        _, mean, _, unit = self._moments
        if self.factors.copula is not None:
            return Conditional(lambda x: (self.function(x) - mean) / unit, self.factors, len(unit))
        return Conditional(lambda x: np.hstack([*self._both(x)]), self.factors, 2 * len(unit))

    def _corrected(self, sampled: Array, exact: Array) -> Array:
        """From variances of both, and from the control's `exact` shares, the function's shares."""
        control, _, variance, _ = self._moments
        own, other = np.split(sampled, 2, axis=-1)
        whole = np.nan_to_num(exact) * expansions.variance(control) + own - other
        return np.asarray(whole / np.where(variance > 0, variance, np.nan))

    def of_sets(self, sets: Sequence[Sequence[int]]) -> Array:
        """First-order and total indices, and then their standard errors: (4, sets, q)."""
        control, _, variance, _ = self._moments
        blocks, whole = self._conditional.of_sets(sets)
        if self.factors.copula is None:
            blocks = self._corrected(blocks, expansions.of_sets(control, sets))
        else:
            unit = np.where(variance > 0, variance, np.nan)
            blocks, whole = blocks / unit, whole[:, None, None] / unit
            # A ratio of two sampled figures shares their errors.
            blocks = (ratio := blocks.mean(axis=0) / whole.mean(axis=0)) + blocks - ratio * whole
        errors = blocks.std(axis=0, ddof=1) / np.sqrt(BLOCKS)
        return np.concatenate([np.clip(blocks.mean(axis=0), 0, 1), errors])

    def shapley(self) -> Array:
        control, _, variance, _ = self._moments
        axes = [axis for axis, factor in enumerate(self.factors) if factor.size != 1]
        effects = self._conditional.shapley(axes)
        if self.factors.copula is None:
            effects = self._corrected(effects, expansions.shapley(control))
        effects = np.maximum(effects, 0)
        return np.asarray(effects / np.where(variance > 0, effects.sum(axis=0), np.nan))

    def mean_at(self, axis: int, values: Array) -> Array:
        control, mean, _, unit = self._moments
        if self.factors.copula is not None:
            return np.asarray(mean + unit * self._conditional.mean_at(axis, values))
        (x,), w = self._points(2048)
        offset, rests = np.mean(w * np.subtract(*self._both(x)), axis=0), []
        for value in values:
            x[:, axis] = value
            rests.append(np.mean(w * np.subtract(*self._both(x)), axis=0) - offset)
        return np.asarray(mean + unit * (expansions.mean_at(control, axis, values) + rests))

    def sobol(self, axes: list[int], pairs: bool) -> tuple[dict[str, Array], dict[str, Array]]:
        """The indices by pick-freeze along `axes`, and their standard errors."""
        control, _, variance, _ = self._moments
        exact = expansions.sobol_indices(control, pairs)
        own, total = expansions.variance(control), np.where(variance > 0, variance, np.nan)
        indices = {key: np.nan_to_num(shares) * own / total for key, shares in exact.items()}
        errors = {key: 0 * indices[key] for key in ("first_order", "total_order")}
        (a, b), w = self._points(2 ** int(np.clip(np.log2(2**18 / len(axes)), 10, 13)), sets=2)
        at_a, at_b = self._both(a), self._both(b)
        changes: dict[int, Array] = {}

        def difference(products: Array) -> tuple[Array, Array]:
            blocks = (w * np.subtract(*products)).reshape(BLOCKS, -1, len(total)).mean(
                axis=1
            ) / total
            return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / np.sqrt(BLOCKS)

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
