"""How far off a surrogate may be at each point, in the quantity that a limit is set on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion, Span
from mcdist.methods.regression.blend.blending import variables_for
from mcdist.methods.reliability.kriging import Kriging, kriging_for
from mcdist.methods.reliability.limits import Limit
from mcdist.surrogates.blended import Blended
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

_EXACT = 1e-10  # an error over the standard deviation
_BEYOND = 0.3  # the largest share of an extrapolation that is in doubt, set by trial


class Doubt(Protocol):
    def __call__(self, x: Array, limit: Limit, predicted: Array) -> Array:
        """A standard deviation at each point, where the surrogate has `predicted` the quantity."""


@dataclass(frozen=True, eq=False)
class _ByKriging:
    """The kernel gives the shape, and the surrogate's own misses give the size.

    Where the two disagree, that counts too, unless the surrogate has proved far better and the
    point lies among the runs. No miss has tested it beyond the values that were `seen`, so a
    `share` of that way is in doubt.
    """

    kriging: Kriging
    size: float
    rivalry: float
    seen: tuple[float, float]
    share: float

    def __call__(self, x: Array, limit: Limit, predicted: Array) -> Array:
        other, spread = self.kriging(x, limit.threshold)
        beyond = self.share * (predicted - np.clip(predicted, *self.seen))
        rivalry = np.clip(self.kriging.outside(x) ** 2, self.rivalry, 1)
        parts = self.size * spread, rivalry * (predicted - other) / 2, beyond
        return np.asarray(np.hypot.reduce(parts))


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
    if np.all(errors <= _EXACT * np.sqrt(g.variance()[columns])) and _ends(g.only(columns)):
        return None
    error, kriging = float(np.max(errors / units)), None
    if runs is not None and basis.laws:
        known = ~np.isnan(runs[1][:, columns]).any(axis=1)
        runs, variables = (runs[0][known], runs[1][known]), variables_for(basis, g)
        kriging = kriging_for(limits, variables, basis.joint, runs, _in_turn, crossing=True)
    if runs is None or kriging is None:
        return _ByDensity(g.expansion.span, error)
    usual = np.hypot.reduce(kriging(basis.spread_points(1024), first.threshold)[1]) / 32
    values = first.quantity(runs[1])
    outside = (values.min(), values.max()), min(_BEYOND, (error / values.std()) ** 0.5)
    if g.sample is None or g.validation is None:
        return _ByKriging(kriging, error / usual, 0.0, *outside)
    near = np.sum([limit.nearness(runs[1]) for limit in limits], axis=0)
    size = kriging.excess(values - first.quantity(g.validation.predictions), near)
    misses = np.zeros(len(near))
    misses[kriging.rows] = kriging.misses
    own = max(kriging.excess(misses, near), 1e-300)
    # A surrogate that does worse than the kernel is off by the kernel's error and their difference.
    size, rivalry = min(size, own), min(1.0, size / own)
    unseen = np.max(g.sample.unseen[columns] / units) / usual
    return _ByKriging(kriging, float(np.hypot(size, unseen)), rivalry, *outside)


def _ends(g: Surrogate) -> bool:
    """Whether its terms stop short. A series that fades out is exact only near the runs."""
    parts = [member.function for member in g.members] if isinstance(g, Blended) else []
    if not isinstance(g, Blended) or g.shares.any():
        parts.append(g.expansion)
    for part in parts:
        if not isinstance(part, Expansion):
            return False
        sizes = abs(part.coefficients[1:])
        largest = sizes.max(axis=0, initial=0)
        if np.sum((sizes > _EXACT * largest) & (sizes < 1e4 * _EXACT * largest), axis=0).max() > 1:
            return False
    return True


def _in_turn(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    return [call() for call in calls]
