"""Statistics of a function from fixed Sobol' points, with an expansion as the control variate.

Each figure is that of the expansion, which is exact, plus the difference of two sampled ones.
With dependent inputs its coefficients give only the mean and the variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcdist.analysis import expansions
from mcdist.analysis.pick_freeze import BLOCKS, PickFreeze
from mcdist.analysis.sampling_error import sampling_error
from mcdist.analysis.tails import reaching_points
from mcdist.bases.product_span import Factors
from mcdist.bases.span import Expansion
from mcdist.surrogates.function import Function
from mcdist.util.arrays import Array

_POINTS = 2**15
_OVERSHOOT = 0.2  # of the runs' range, which a surrogate may pass at a step or a plateau
_TAILS = 0.02  # of an expansion's variance. If the sample misses more, it is no control for that.


class _Moments(NamedTuple):
    control: Expansion  # with its best multiplier and mean 0, in the unit
    mean: Array
    variance: Array  # in the square of the unit
    unit: Array
    extrapolated: Array  # the share of the variance from beyond the values of the runs
    mean_error: Array  # that of sampling


@dataclass(frozen=True, eq=False)
class Sampled:
    function: Function
    expansion: Expansion
    factors: Factors
    seen: Array  # the lowest and the highest value among the runs, shape (2, q)

    @cached_property
    def _moments(self) -> _Moments:
        count = min(_POINTS, 2 ** (2**23 // len(self.factors)).bit_length())
        x, weights = reaching_points(self.factors, count)
        y, room = self.function(x), _OVERSHOOT * (self.seen[1] - self.seen[0])
        beyond = (y < self.seen[0] - room) | (y > self.seen[1] + room)
        middle, unit = np.median(y, axis=0), np.maximum(np.ptp(y, axis=0), 1e-300)
        varying = self.expansion.span.terms.degrees[:, :1] > 0
        control = replace(self.expansion, coefficients=self.expansion.coefficients * varying / unit)
        y, controls, exact = (y - middle) / unit, control(x), expansions.variance(control)
        mean, offset = np.mean(weights * y, axis=0), np.mean(weights * controls, axis=0)
        sampled = np.mean(weights * (controls - offset) ** 2, axis=0)
        multiplier = np.mean(weights * (y - mean) * controls, axis=0) / np.maximum(sampled, 1e-300)
        multiplier[abs(sampled - exact) > _TAILS * exact] = 0
        terms = weights * (y - mean - multiplier * (controls - offset))
        squares = weights * (y - mean) ** 2
        return _Moments(
            replace(control, coefficients=control.coefficients * multiplier),
            middle + unit * (mean - multiplier * offset),
            np.maximum(squares.mean(axis=0) + multiplier**2 * (exact - sampled), 0),
            unit,
            np.sum(squares * beyond, axis=0) / np.maximum(squares.sum(axis=0), 1e-300),
            unit * sampling_error(terms),
        )

    @property
    def mean(self) -> Array:
        return self._moments.mean

    @property
    def mean_error(self) -> Array:
        return self._moments.mean_error

    @property
    def std(self) -> Array:
        return np.asarray(np.sqrt(self._moments.variance) * self._moments.unit)

    @property
    def extrapolated(self) -> Array:
        return self._moments.extrapolated

    @property
    def _is_dependent(self) -> bool:
        return self.factors.copula is not None

    @cached_property
    def _pick_freeze(self) -> PickFreeze:
        """Of the function, and with independent inputs also of the control, in further columns."""
        outputs = len(self._moments.unit) * (1 if self._is_dependent else 2)
        return PickFreeze(self._standardised, self.factors, outputs)

    def _standardised(self, x: Array) -> Array:
        moments = self._moments
        own = (self.function(x) - moments.mean) / moments.unit
        return np.asarray(own if self._is_dependent else np.hstack([own, moments.control(x)]))

    def _shares(self, variances: Array) -> Array:
        whole = self._moments.variance
        return np.asarray(variances / np.where(whole > 0, whole, np.nan))

    def _of_control(self, shares: Array) -> Array:
        """From shares of the control's variance to those of the function's."""
        return self._shares(np.nan_to_num(shares) * expansions.variance(self._moments.control))

    def _correction(self, sampled: Array) -> Array:
        """From sampled variances of both, what the function's shares have beyond the control's."""
        own, control = np.split(sampled, 2, axis=-1)
        return self._shares(own - control)

    def of_sets(self, sets: Sequence[Sequence[int]]) -> Array:
        """First-order and total indices, and then their standard errors: (4, sets, q)."""
        blocks, whole = self._pick_freeze.of_sets(sets)
        if self._is_dependent:
            blocks, whole = self._shares(blocks), self._shares(whole)[:, None, None]
            ratio = blocks.mean(axis=0) / whole.mean(axis=0)
            blocks = ratio + blocks - ratio * whole  # a ratio of two figures shares their errors
        else:
            exact = expansions.of_sets(self._moments.control, sets)
            blocks = self._of_control(exact) + self._correction(blocks)
        first, total = np.clip(blocks.mean(axis=0), 0, 1)
        if not self._is_dependent:  # the total is sampled more precisely, and bounds the other
            first = np.minimum(first, total)
        return np.concatenate([[first, total], blocks.std(axis=0, ddof=1) / np.sqrt(BLOCKS)])

    def of_inputs(self, axes: list[int]) -> Array:
        """The same for every input alone. Those beyond the `axes` take the control's."""
        found = np.zeros((4, len(self.factors), len(self.mean)))
        if len(axes) < len(self.factors):
            exact = expansions.sobol_indices(self._moments.control, pairs=False)
            found[:2] = self._of_control(np.array([exact["first_order"], exact["total_order"]]))
        found[:, axes] = self.of_sets([[axis] for axis in axes])
        return found

    def of_pairs(self, axes: list[int]) -> Array:
        """Second-order indices (d, d, q) of independent inputs."""
        exact = expansions.sobol_indices(self._moments.control, pairs=True)["second_order"]
        shares = self._of_control(exact)
        shares[np.ix_(axes, axes)] += self._correction(self._pick_freeze.of_pairs(axes))
        return np.asarray(np.clip(shares, 0, 1))

    def shapley(self) -> Array:
        axes = [axis for axis, factor in enumerate(self.factors) if np.ptp(factor.support)]
        effects = self._pick_freeze.shapley(axes)
        if not self._is_dependent:
            exact = expansions.shapley(self._moments.control)
            effects = self._of_control(exact) + self._correction(effects)
        effects = np.maximum(effects, 0)
        whole = np.where(self._moments.variance > 0, effects.sum(axis=0), np.nan)
        return np.asarray(effects / whole)

    def main_effect(self, axis: int, values: Array) -> Array:
        moments, (effects, mean) = self._moments, self._pick_freeze.main_effect(axis, values)
        if not self._is_dependent:
            own, control = np.split(effects - mean, 2, axis=-1)
            effects = expansions.main_effect(moments.control, axis, values) + own - control
        return np.asarray(moments.mean + moments.unit * effects)
