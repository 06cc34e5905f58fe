"""The two parts of a posterior's variance that depend on x: its shape, and extrapolation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from mcdist.util.arrays import Array, extremes, places_among

if TYPE_CHECKING:  # SciPy's linear algebra is slow to import
    from mcdist.surrogates.piecewise import Process

# The largest share of a prediction's way beyond all values of the runs that is in doubt. It was
# set by trial on the benchmark of failure probabilities.
_MOST_DOUBT = 0.3
_IN_TAILS = 0.7  # the share of a profile's floor that grows with the value's distance from its mean


class Tails(NamedTuple):
    """How a profile grows where few runs have tested it. Each has an entry for each output."""

    centre: Array  # the mean of the process's values
    spread: Array  # and their standard deviation
    tested: Array  # the process's standard deviation, up to which residuals have calibrated it
    gain: Array  # how many times more its variance counts beyond that


@dataclass(frozen=True, eq=False)
class Profile:
    """The predictive variance of some outputs as a function of x, with a mean of about 1.

    Most of it follows the variance of a process. A share `floor` is what no process foresees. With
    `tails`, that grows with the distance of the value from its mean.
    """

    process: Process
    columns: Array
    typical: Array  # the root mean square of the process's standard deviation, under the law
    floor: float
    tails: Tails | None = None

    def __call__(self, x: Array) -> Array:
        return self.at(*self.process.moments(x))

    def at(self, values: Array, std: Array) -> Array:
        """Where the process has these values and standard deviations."""
        followed = (1 - self.floor) * (std / self.typical) ** 2
        if (tails := self.tails) is None:
            return np.asarray(self.floor + followed)
        squares = np.clip((values - tails.centre) / tails.spread, -1e6, 1e6) ** 2
        floor = self.floor * (1 - _IN_TAILS + _IN_TAILS * squares)
        return np.asarray(floor + followed + self.untested(std))

    def untested(self, std: Array) -> Array:
        if self.tails is None:
            return np.zeros(std.shape)
        excess = (std / self.typical) ** 2 - (self.tails.tested / self.typical) ** 2
        return np.asarray(self.tails.gain * np.clip(excess, 0, 1e100))

    def switching_std(self, x: Array) -> Array | float:
        """What a jump adds. Its classifier is calibrated as it is, so no scale applies."""
        from mcdist.surrogates.piecewise import Piecewise

        return self.process.switching_std(x) if isinstance(self.process, Piecewise) else 0.0

    def only(self, columns: Sequence[int]) -> Self:
        kept, places = places_among(self.columns, columns)
        tails = self.tails and Tails(*(part[kept] for part in self.tails))
        return type(self)(self.process.only(kept), places, self.typical[kept], self.floor, tails)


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
        spread = spread_of(values.real)
        relative_error = np.fmin(error, spread) / spread
        return cls(box, np.nan_to_num(spread_of(points), nan=1), seen, relative_error)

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


def spread_of(array: Array) -> Array:
    """Of each column, on any scale, and never 0."""
    low, high = extremes(array)
    unit = np.maximum(high - low, 1e-300)
    deviations = np.nan_to_num((array - low) / unit, nan=0.5)
    return np.asarray(np.maximum(unit * deviations.std(axis=0), 1e-300))
