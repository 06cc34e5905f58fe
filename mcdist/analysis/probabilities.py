"""The probability that a posterior breaks each limit, and any of them, with intervals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mcdist.analysis.critical_entries import on_critical_entries
from mcdist.analysis.drivers import Driver, drivers_among
from mcdist.analysis.limits import Limit
from mcdist.analysis.missed_runs import missed_runs, upper_bound
from mcdist.analysis.rare_events import Event, measure, within_memory
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.posterior import Posterior, quantile_factor
from mcdist.util.arrays import Array

LEAST = 1e-13  # smaller probabilities are not looked for
_POINTS, _THINNED = 2**16, 2**13
_PLAIN = 2**17  # points, on a space that normal scores cannot reach
_NEAR = 0.02  # of the range of the values: a run this close has shown where a limit lies
_TIE = 1e-11  # of the range of the values: an exact mean this close to a limit equals it
_VALUES = 2**20  # of a curve's entries, that are held at one time
_FEWEST = 8  # runs. So few cannot show how far off a surrogate is.


class FailureProbabilities:
    """Arrays have an entry for each limit state, and a last one for the series system of them all.

    An interval moves the whole mean up and down by a multiple of its standard deviation, as if all
    its errors had one sign (Dubourg's bounds). The error of sampling is added to that. `count` is
    that of the good runs, and `searched` says that they went looking for these limits.
    """

    sizes = _POINTS, _POINTS // 8, _THINNED  # of samples: for a value, its interval, and overlaps

    def __init__(
        self,
        basis: Basis,
        posterior: Posterior,
        count: int,
        limits: Sequence[Limit],
        searched: bool = False,
    ) -> None:
        if posterior.is_complex:
            raise ValueError("Complex values have no limits. Fit a real function, such as abs(f).")
        self._basis, self.searched = basis, searched
        posterior = posterior.by_seed([column for limit in limits for column in limit.columns])
        self.normal = NormalMap(basis.joint) if basis.factors else None
        self._checked = checked = posterior.cross_validation
        self.texts = [limit.text for limit in limits]
        self.seen = None if checked is None else checked.data.values
        if self.seen is not None:  # a replicate, or a run that lacks the output, rules nothing out
            limited = [column for limit in limits for column in limit.columns]
            count = int(np.sum(~np.isnan(self.seen[:, limited]), axis=0).min(initial=count))
        self.count = max(1, count)
        self._thinned = within_memory(4 * self.sizes[2], basis.d) // 4
        self._found: dict[float, Array] = {}
        with one_thread():
            limits = [on_critical_entries(limit, basis, posterior) for limit in limits]
            spread = posterior.mean(basis.spread_points(256))
            self.limits = [limit.among(spread) for limit in limits]
            self._columns = [sorted({*limit.columns}) for limit in self.limits]
            self._renumbered = [  # for the values of its own columns alone
                replace(limit, columns=tuple(np.searchsorted(columns, limit.columns).tolist()))
                for limit, columns in zip(self.limits, self._columns, strict=True)
            ]
            self._parts = [posterior.only(columns) for columns in self._columns]
            self.is_exact = [bool(part.is_exact.all()) for part in self._parts]
            self._roundings = [
                _rounding(limit, spread) if is_exact else 0.0
                for limit, is_exact in zip(self.limits, self.is_exact, strict=True)
            ]
            self._is_settled = [_is_settled(limit, posterior) for limit in self.limits]
            # How many runs lie exactly on each limit, as they do where an output is cut off.
            self.ties = [
                0 if self.seen is None or settled else int(np.sum(limit.margin(self.seen) == 0))
                for limit, settled in zip(self.limits, self._is_settled, strict=True)
            ]
            self._events = [self._event(i, 0.0) for i in range(len(limits))]

    def _margin(self, i: int, shift: float, points: Array) -> Array:
        """Of limit i, with the mean moved towards failure by `shift` standard deviations."""
        if len(points) > (most := max(1, _VALUES // len(self._columns[i]))):
            parts = (points[start : start + most] for start in range(0, len(points), most))
            return np.concatenate([self._margin(i, shift, part) for part in parts])
        x = points if self.normal is None else self.normal(points)
        limit, posterior = self._renumbered[i], self._parts[i]
        with np.errstate(all="ignore"):  # far out, a polynomial may overflow
            y = predicted = posterior.unbounded_mean(x)
            if shift and not self.is_exact[i]:
                std = posterior.std(x, predicted=posterior.clipped(predicted))
                std = np.nan_to_num(std, nan=1e300)
                if self.ties[i] > 1:  # the least error decides there, even beside a run
                    std = np.hypot(std, posterior.error)
                y = y + limit.sign * shift * std
            margin = limit.margin(y) - self._roundings[i]
            if posterior.bounds is not None:
                # The margin within the bounds decides. But it is flat there, and leads nowhere.
                bounded = limit.margin(posterior.clipped(y)) - self._roundings[i]
                margin = np.where((margin > 0) == (bounded > 0), margin, bounded)
            return np.asarray(np.nan_to_num(margin, nan=-1e300))

    def _event(self, i: int, shift: float) -> Event:
        margin, rng = partial(self._margin, i, shift), np.random.default_rng(0)
        if self.normal is not None:
            return measure(margin, self._basis.d, self.sizes[1 if shift else 0], LEAST, rng)
        x = self._basis.spread_points(within_memory(_PLAIN, self._basis.d))
        inside = x[margin(x) > 0]
        weights = np.full(len(inside), 1 / len(x))
        return Event(float(weights.sum()), np.sqrt(len(inside) + 1) / len(x), inside, weights)

    def _broken(self, points: Array, shift: float) -> Array:
        return np.array([self._margin(i, shift, points) > 0 for i in range(len(self.limits))])

    @cached_property
    @one_thread()
    def _failures(self) -> list[tuple[Array, Array]]:
        """Points that break each limit, with weights that count a point once among all limits."""
        found, count = [], self._thinned * min(4, len(self.limits))
        for event in self._events:
            points = event.thinned(count, np.random.default_rng(0))
            broken = self._broken(points, 0).sum(axis=0) if len(points) else np.ones(0)
            found.append((points, event.probability / max(1, len(points)) / np.maximum(broken, 1)))
        return found

    def failures(self) -> tuple[Array, Array]:
        """Weighted points of the whole failure region, as independent normal scores."""
        points, weights = zip(*self._failures, strict=True)
        return np.concatenate(points), np.concatenate(weights)

    @cached_property
    def values(self) -> Array:
        each = [
            1.0 if event.probability > 1 - 1e-9 else event.probability for event in self._events
        ]
        whole = self.failures()[1].sum() if len(each) > 1 else each[0]
        return np.array([*each, np.clip(whole, max(each), 1)])

    def intervals(self, level: float) -> Array:
        """The lower and the upper ends."""
        if level not in self._found:
            with one_thread():
                self._found[level] = self._with_missed(self._intervals(level), level)
        return self._found[level]

    @cached_property
    @one_thread()
    def missed(self) -> dict[int, Array]:
        """By limit, the points of runs that broke it where the mean shows no failure region.

        They matter only where they may hold as much probability as the regions that it shows.
        """
        if self._checked is None or self.normal is None:
            return {}
        if self._basis.seed_axis is not None:  # its scatter may break a limit anywhere
            return {}
        found = {}
        for i, (limit, event) in enumerate(zip(self.limits, self._events, strict=True)):
            rows = missed_runs(limit, self._checked, event, self.normal)
            if len(rows) and upper_bound(len(rows), self.count, 0.95) > event.probability:
                found[i] = self._checked.data.points[rows]
        return found

    def _with_missed(self, ends: Array, level: float) -> Array:
        for i, points in self.missed.items():
            most = np.minimum(self.values[[i, -1]] + upper_bound(len(points), self.count, level), 1)
            ends[1, [i, -1]] = np.maximum(ends[1, [i, -1]], most)
        return ends

    def deviations(self, level: float, counts: Callable[[Array], Array]) -> Array:
        """From the last value to the ends of its interval, if each point `counts` only in part."""
        shift = quantile_factor(level)
        lost, gained = self._changes(shift, counts)
        points, weights = self.failures()
        share = np.average(counts(points), weights=weights) if len(points) else 0.0
        sampling = share * self._sampling(shift)[-1]
        return np.array([-lost[-1] - sampling, gained[-1] + sampling])

    def _sampling(self, shift: float) -> Array:
        errors = [event.error for event in self._events]
        overlap = sum(own.std() * np.sqrt(len(own)) for _, own in self._failures if len(own))
        # Each error of sampling rests on a few blocks of points, and so is itself uncertain.
        return np.asarray(1.15 * shift * np.array([*errors, np.hypot.reduce([*errors, overlap])]))

    def _intervals(self, level: float) -> Array:
        if all(self._is_settled):
            return np.array([self.values, self.values])
        shift = quantile_factor(level)
        (lost, gained), sampling = self._changes(shift, _in_full), self._sampling(shift)
        share = sampling / np.maximum(self.values, 1e-300)
        low = np.maximum(self.values - lost, 0) * np.exp(-np.minimum(share, 700))
        high = np.clip(self.values + gained + sampling, LEAST, 1)
        if not self.is_bound:
            return np.array([low, high])
        # Where the mean knows one side only, what is left is that so many runs saw no other.
        unseen = 1 - ((1 - level) / 2) ** (1 / self.count)
        if self.values[-1] < 0.5:
            return np.array([0 * low, np.maximum(high, unseen)])
        return np.array([np.minimum(low, 1 - unseen), np.where(self.values < 0.5, high, 1)])

    def _changes(self, shift: float, counts: Callable[[Array], Array]) -> tuple[Array, Array]:
        """The probabilities that are lost and gained as the mean moves away and towards failure."""
        lost, gained = np.zeros((2, len(self.values)))
        for i, (points, weights) in enumerate(self._failures):
            if self.is_exact[i]:
                continue
            if len(points):
                step = len(points) // self._thinned
                sure = self._broken(points[::step], -shift)
                lost[i] = self.values[i] * np.mean(~sure[i])
                lost[-1] += step * weights[::step] @ (~sure.any(axis=0) * counts(points[::step]))
            if (wider := self._event(i, shift)).probability:
                points = wider.thinned(self._thinned, np.random.default_rng(0))
                now, then = self._broken(points, 0), self._broken(points, shift).sum(axis=0)
                most = wider.probability + shift * wider.error
                gained[i] = most * np.mean(~now[i])
                gained[-1] += most * np.mean(
                    ~now.any(axis=0) * counts(points) / np.maximum(then, 1)
                )
        return lost, gained

    @property
    def is_bound(self) -> bool:
        """Whether all that can be said is what the runs rule out."""
        if all(self._is_settled):
            return False
        in_vain = self.searched and len(self.unvisited) == len(self.limits)
        return in_vain or self.has_too_few or not 0 < self.values[-1] < 1

    @property
    def has_too_few(self) -> bool:
        return self.count < _FEWEST and not all(self.is_exact)

    @cached_property
    def unvisited(self) -> list[int]:
        """The limits that no run has come near, where the runs are known."""
        if self.seen is None:
            return []
        found = []
        for i, limit in enumerate(self.limits):
            margins = limit.margin(self.seen)
            low, high = np.fmin.reduce(margins), np.fmax.reduce(margins)
            is_near = low - _NEAR * (high - low) < 0 < high + _NEAR * (high - low)
            if not (is_near or self._is_settled[i]):
                found.append(i)
        return found

    def drivers(self) -> list[Driver]:
        """The inputs that differ most among the failures first."""
        if self.normal is None or not 0 < self.values[-1] < 1:
            return []
        axes = map(self._basis.names.index, self._basis.varying)
        return drivers_among(self.normal, *self.failures(), axes)


def _in_full(points: Array) -> Array:
    return np.ones(len(points))


def _is_settled(limit: Limit, posterior: Posterior) -> bool:
    """Whether the bounds alone say that the limit is never broken, or always.

    One that runs sit on may have been found from them, and then says no more than they do.
    """
    if posterior.bounds is None:
        return False
    bounds = np.where(posterior.on_bounds > 1, [[-np.inf], [np.inf]], posterior.bounds)
    return bool(np.ptp(np.where(limit.margin(bounds) > 0, 1, 0)) == 0)


def _rounding(limit: Limit, y: Array) -> float:
    """How far an exact mean with these values may miss one that equals the limit."""
    size = abs(limit.threshold)
    return float(min(_TIE * np.ptp(limit.margin(y)) + 1e-14 * size, 1e-7 * size or np.inf))
