"""The two parts of a posterior's variance that depend on x: its shape, and extrapolation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from mcdist.util.arrays import Array, extremes, places_among

if TYPE_CHECKING:  # SciPy's linear algebra is slow to import
    from mcdist.surrogates.piecewise import Process

# The largest share of a prediction's way beyond all values of the runs that is in doubt. It was
# set by trial on the benchmark of failure probabilities.
_MOST_DOUBT = 0.3
_IN_TAILS = 0.7  # the share of a profile's floor that grows with the value's distance from its mean


@dataclass(frozen=True, eq=False)
class Profile:
    """The predictive variance of some outputs as a function of x, normalised to mean 1.

    Most of it follows the variance of a process. A share `floor` is what no process foresees. That
    grows with the distance of the value from its mean, since few runs have tested the tails.
    """

    process: Process
    columns: Array
    typical: Array  # the root mean square of the process's standard deviation, under the law
    floor: float
    centre: Array | None = None  # the mean of the process's values. Without it the floor is flat.
    spread: Array | None = None  # and their standard deviation

    @classmethod
    def of(cls, process: Process, columns: Array, floor: float, probes: Array) -> Self:
        """`probes` are points of the law."""
        values, std = process.moments(probes)
        typical = np.hypot.reduce(std, axis=0) / np.sqrt(len(probes))
        return cls(
            process, columns, np.maximum(typical, 1e-300), floor, values.mean(0), _std(values)
        )

    def __call__(self, x: Array) -> Array:
        return self.at(*self.process.moments(x))

    def at(self, values: Array, std: Array) -> Array:
        """Where the process has these values and standard deviations."""
        floor: Array | float = self.floor
        if self.centre is not None and self.spread is not None:
            squares = np.clip((values - self.centre) / self.spread, -1e6, 1e6) ** 2
            floor = self.floor * (1 - _IN_TAILS + _IN_TAILS * squares)
        return np.asarray(floor + (1 - self.floor) * (std / self.typical) ** 2)

    def switching_std(self, x: Array) -> Array | float:
        """What a jump adds. Its classifier is calibrated as it is, so no scale applies."""
        from mcdist.surrogates.piecewise import Piecewise

        return self.process.switching_std(x) if isinstance(self.process, Piecewise) else 0.0

    def only(self, columns: Sequence[int]) -> Self:
        kept, places = places_among(self.columns, columns)
        parts = (self.typical, self.centre, self.spread)
        typical, centre, spread = (None if part is None else part[kept] for part in parts)
        assert typical is not None
        return type(self)(self.process.only(kept), places, typical, self.floor, centre, spread)


@dataclass(frozen=True, eq=False)
class Extrapolation:
    """What lies beyond the runs, where no residual has tested the mean.

    Outside the box of the runs, the mean's distance from a more cautious rival is in doubt. As for
    an analytic continuation, the share of it grows geometrically: from the relative error at the
    edge to 1 at one standard deviation of an input. Beyond the values of the runs, a share of the
    way is in doubt too.
    """

    box: Array  # the lowest and the highest value of each input, (2, d)
    units: Array  # the standard deviation of each input among the runs
    seen: Array  # the lowest and the highest value of each output, (2, q)
    relative_error: Array

    @classmethod
    def of(cls, points: Array, values: Array, error: Array) -> Self:
        """Points that are not known are NaN."""
        box, seen = extremes(points), extremes(values.real)
        if np.isnan(points).any():
            box = np.outer([-np.inf, np.inf], np.ones(points.shape[1]))
        spread = _std(values.real)
        relative_error = np.fmin(error, spread) / spread
        return cls(box, np.nan_to_num(_std(points), nan=1), seen, relative_error)

    def __call__(self, x: Array, predicted: Array, rival: Callable[[Array, Array], Array]) -> Array:
        """A standard deviation (k, q). `rival` takes points, and those nearest in the box."""
        nearest = np.clip(x, *self.box)
        distances = np.max(abs(x - nearest) / self.units, axis=1, keepdims=True)
        beyond = abs(predicted.real - np.clip(predicted.real, *self.seen))
        std = np.minimum(np.sqrt(self.relative_error), _MOST_DOUBT) * beyond
        if len(rows := np.flatnonzero(distances)):
            gaps = abs(predicted[rows] - rival(x[rows], nearest[rows]))
            shares = self.relative_error ** (np.maximum(1 - distances[rows], 0) ** 2)
            std[rows] = np.maximum(std[rows], shares * gaps)
        return np.asarray(std)


def _std(array: Array) -> Array:
    """Of each column, on any scale, and never 0."""
    low, high = extremes(array)
    unit = np.maximum(high - low, 1e-300)
    deviations = np.nan_to_num((array - low) / unit, nan=0.5)
    return np.asarray(np.maximum(unit * deviations.std(axis=0), 1e-300))
