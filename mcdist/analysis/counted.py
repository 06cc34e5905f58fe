"""The probability that a limit is broken or that the run fails."""

from functools import cached_property

import numpy as np

from mcdist.analysis.drivers import Driver, drivers_among
from mcdist.analysis.failed_runs import FailedShare
from mcdist.analysis.probabilities import FailureProbabilities
from mcdist.bases.basis import Basis
from mcdist.parallel.blas import one_thread
from mcdist.util.arrays import Array

_POINTS = 2**12
_HIDDEN = 0.1  # the most of the limits' probability that lies where runs succeed


class CountedProbabilities:
    """As `FailureProbabilities`, with an entry for failed runs before the last.

    Where runs fail, it no longer matters what the surrogate says, nor how sure it is.
    """

    def __init__(self, basis: Basis, broken: FailureProbabilities, failed: FailedShare) -> None:
        self._basis, self.broken, self.failed = basis, broken, failed
        self.limits, self.texts = broken.limits, [*broken.texts, "the run fails"]
        self._found: dict[float, Array] = {}

    def _survival(self, points: Array) -> Array:
        x = points if self.broken.normal is None else self.broken.normal(points)
        return 1 - self.failed.classifier.chance(x)

    @cached_property
    def _failures(self) -> tuple[Array, Array]:
        """Fewer of those that break a limit, with weights that sum to that probability."""
        points, weights = self.broken.failures()
        step = max(1, len(points) // _POINTS)
        points, weights = points[::step], weights[::step]
        return points, weights * self.broken.values[-1] / (weights.sum() or 1.0)

    @cached_property
    @one_thread()
    def _survivors(self) -> Array:
        """The weights of those points as runs that succeed."""
        points, weights = self._failures
        return np.asarray(weights * self._survival(points))

    @property
    def is_hidden(self) -> bool:
        """Whether runs fail before they break a limit, so that none can come near one."""
        has_region = self.failed.classifier.region is not None
        return has_region and bool(self._survivors.sum() < _HIDDEN * self.broken.values[-1])

    @cached_property
    def values(self) -> Array:
        each = np.append(self.broken.values[:-1], self.failed.value)
        return np.append(each, min(self.failed.value + self._survivors.sum(), 1))

    def intervals(self, level: float) -> Array:
        if level not in self._found:
            with one_thread():
                each, failed = self.broken.intervals(level)[:, :-1], self.failed.interval(level)
                self._found[level] = np.column_stack([each, failed, self._interval(level)])
        return self._found[level]

    def _interval(self, level: float) -> Array:
        broken = self.broken
        if self.failed.classifier.region is None:  # the two events are independent
            survival = 1 - np.array(self.failed.interval(level))
            return np.asarray(1 - survival * (1 - broken.intervals(level)[:, -1]))
        draws = self.failed.beside(*self._failures)
        ends = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        if (broken.is_bound and not self.is_hidden) or broken.missed:
            low, high = broken.intervals(level)[:, -1]
            ends += [low - broken.values[-1], high - self._survivors.sum()]
        else:
            ends += broken.deviations(level, self._survival)
        low = np.clip(ends[0], self.failed.interval(level)[0], 1)
        return np.array([min(low, self.values[-1]), np.clip(ends[1], self.values[-1], 1)])

    @one_thread()
    def drivers(self) -> list[Driver]:
        normal = self.broken.normal
        if normal is None or not self.failed.drivers:
            return self.broken.drivers()
        scores, weights = self.failed.inside()
        scores, weights = (
            np.vstack([scores, self._failures[0]]),
            np.append(weights, self._survivors),
        )
        axes = map(self._basis.names.index, self._basis.varying)
        return drivers_among(normal, scores, weights, axes)
