"""How far off a surrogate may be at each point, in the quantity that a limit is set on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.bases.span import Span
from mcdist.methods.regression.blend.blending import variables_for
from mcdist.methods.reliability.kriging import Kriging, kriging_for
from mcdist.methods.reliability.limits import Limit
from mcdist.surrogates.surrogate import Surrogate

_EXACT = 1e-10  # an error over the standard deviation


class Doubt(Protocol):
    def __call__(self, x: Array, limit: Limit, predicted: Array) -> Array:
        """A standard deviation at each point, where the surrogate has `predicted` the quantity."""


@dataclass(frozen=True, eq=False)
class _ByKriging:
    """The kernel gives the shape, and the surrogate's own misses give the size.

    Where the two disagree, that counts too, unless the surrogate has proved far better.
    """

    kriging: Kriging
    size: float
    rivalry: float

    def __call__(self, x: Array, limit: Limit, predicted: Array) -> Array:
        other, spread = self.kriging(x, limit.threshold)
        return np.asarray(np.hypot(self.size * spread, self.rivalry * (predicted - other) / 2))


@dataclass(frozen=True, eq=False)
class _ByDensity:
    """Without runs: independent errors in the coefficients would add up like this."""

    span: Span
    error: float

    def __call__(self, x: Array, limit: Limit, predicted: Array) -> Array:
        return np.asarray(self.error * np.sqrt(np.maximum(self.span.density(x), 1)))


def doubts(
    basis: Basis, g: Surrogate, runs: tuple[Array, Array] | None, limits: Sequence[Limit]
) -> list[Doubt | None]:
    """One for each limit. None stands for a surrogate that is exact."""
    if g.sample is not None and g.validation is not None:
        runs = g.sample.x, g.validation.values
    found: dict[object, Doubt | None] = {}
    for limit in limits:
        if limit.subject not in found:
            alike = [other for other in limits if other.subject == limit.subject]
            found[limit.subject] = _doubt(basis, g, runs, alike)
    return [found[limit.subject] for limit in limits]


def _doubt(
    basis: Basis, g: Surrogate, runs: tuple[Array, Array] | None, limits: list[Limit]
) -> Doubt | None:
    first = limits[0]
    columns, units = list(first.columns), np.array(first.units or 1.0)
    errors = np.nan_to_num(g.error[columns], nan=1e100)
    if np.all(errors <= _EXACT * np.sqrt(g.variance()[columns])):
        return None
    error, kriging = float(np.max(errors / units)), None
    if runs is not None and basis.laws:
        known = ~np.isnan(runs[1][:, columns]).any(axis=1)
        runs, variables = (runs[0][known], runs[1][known]), variables_for(basis, g)
        kriging = kriging_for(limits, variables, basis.joint, runs, _in_turn, crossing=True)
    if runs is None or kriging is None:
        return _ByDensity(g.expansion.span, error)
    usual = np.hypot.reduce(kriging(basis.spread_points(1024), first.threshold)[1]) / 32
    if g.sample is None or g.validation is None:
        return _ByKriging(kriging, error / usual, 0.0)
    near = np.sum([limit.nearness(runs[1]) for limit in limits], axis=0)
    size = kriging.excess(first.quantity(runs[1]) - first.quantity(g.validation.predictions), near)
    own = np.zeros(len(near))
    own[kriging.rows] = kriging.misses
    rivalry = min(1.0, size / max(kriging.excess(own, near), 1e-300))
    unseen = np.max(g.sample.unseen[columns] / units) / usual
    return _ByKriging(kriging, float(np.hypot(size, unseen)), rivalry)


def _in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]
