"""The probability that a surrogate breaks each limit and any of them, with intervals."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.methods.reliability.doubt import doubts
from mcdist.methods.reliability.limits import Limit
from mcdist.methods.reliability.mixture import squared_distances
from mcdist.methods.reliability.rare import Event, measure, within_memory
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array
from mcdist.util.display import listed

LEAST = 1e-13  # smaller probabilities are not looked for
_POINTS, _THINNED = 2**16, 2**13
_PLAIN = 2**17  # points, on a space that normal scores cannot reach
_FREEDOM = 8  # of the t law whose tails the surrogate's misses are taken to have
_NEAR = 0.02  # of the range of the values: a run this close has shown where a limit lies
_BINS = 16
_TIE = 1e-11  # of the range of the values: an exact surrogate this close to a limit equals it
_FEWEST = 8  # runs. So few cannot show how far off a surrogate is.


class Driver(NamedTuple):
    """How an input differs among the failures from its own law."""

    axis: int
    shift: float  # the distance in total variation: 0 if not at all, and near 1 if wholly
    levels: Array  # its 5%, 50% and 95% quantiles among the failures


class Chances:
    """Arrays have an entry for each limit, and a last one for any of them.

    The interval moves the whole surrogate up and down by its doubt, as if all its errors had one
    sign. The error of sampling is added to that.
    """

    def __init__(
        self,
        basis: Basis,
        g: Surrogate,
        runs: tuple[Array, Array] | None,
        count: int,
        limits: Sequence[Limit],
        searched: bool = False,
        failed: Array | None = None,
    ) -> None:
        if g.is_complex:
            raise ValueError("Complex values have no limits. Fit a real function, such as abs(f).")
        self._basis, self._g, self._count = basis, g, max(1, count)
        self._map = NormalMap(basis.joint) if basis.factors else None
        self._searched = searched  # the runs went looking for these limits
        self._runs, self._failed = runs, failed  # the second has the points that gave no value
        self._thinned = within_memory(4 * _THINNED, basis.d) // 4
        self._found: dict[float, Array] = {}
        with one_thread():
            spread = g(basis.spread_points(256))
            self.limits = [limit.among(spread) for limit in limits]
            self._seen = runs[1] if runs else g.validation.values if g.validation else None
            self._doubts = doubts(basis, g, runs, self.limits)
            self._slack = [
                _rounding(limit, spread) if doubt is None else 0.0
                for limit, doubt in zip(self.limits, self._doubts, strict=True)
            ]
            self._own = [sorted({*limit.columns}) for limit in self.limits]
            self._parts = [g.only(columns) for columns in self._own]
            self._events = [self._event(i, 0.0) for i in range(len(limits))]

    def _margin(self, i: int, widening: float, points: Array) -> Array:
        x, limit = points if self._map is None else self._map(points), self.limits[i]
        y = np.zeros((len(x), self._own[i][-1] + 1))
        with np.errstate(all="ignore"):  # far out, a polynomial may overflow
            y[:, self._own[i]] = self._parts[i](x)
            margin = limit.margin(y) - self._slack[i]
            if widening and (doubt := self._doubts[i]) is not None:
                margin = margin + widening * doubt(x, limit, limit.quantity(y))
        return np.asarray(np.nan_to_num(margin, nan=-1e300))

    def _event(self, i: int, widening: float) -> Event:
        margin, rng = partial(self._margin, i, widening), np.random.default_rng(0)
        if self._map is not None:
            return measure(margin, self._basis.d, _POINTS // (8 if widening else 1), LEAST, rng)
        x = self._basis.spread_points(within_memory(_PLAIN, self._basis.d))
        inside = x[margin(x) > 0]
        weights = np.full(len(inside), 1 / len(x))
        return Event(float(weights.sum()), np.sqrt(len(inside) + 1) / len(x), inside, weights)

    def _broken(self, points: Array, widening: float) -> Array:
        return np.array([self._margin(i, widening, points) > 0 for i in range(len(self.limits))])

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

    @cached_property
    def values(self) -> Array:
        each = [1.0 if (p := event.probability) > 1 - 1e-9 else p for event in self._events]
        whole = sum(weights.sum() for _, weights in self._failures) if len(each) > 1 else each[0]
        return np.array([*each, np.clip(whole, max(each), 1)])

    def intervals(self, confidence: float) -> Array:
        """The lower and the upper ends."""
        if confidence not in self._found:
            with one_thread():
                self._found[confidence] = self._intervals(confidence)
        return self._found[confidence]

    def _intervals(self, confidence: float) -> Array:
        widening, tail = float(stdtrit(_FREEDOM, (1 + confidence) / 2)), (1 - confidence) / 2
        lost, gained = np.zeros((2, len(self.values)))
        for i, (points, weights) in enumerate(self._failures):
            if self._doubts[i] is None:
                continue
            if len(points):
                step = len(points) // self._thinned
                sure = self._broken(points[::step], -widening)
                lost[i] = self.values[i] * np.mean(~sure[i])
                lost[-1] += step * weights[::step] @ ~sure.any(axis=0)
            if (wider := self._event(i, widening)).probability:
                points = wider.thinned(self._thinned, np.random.default_rng(0))
                now, then = self._broken(points, 0), self._broken(points, widening).sum(axis=0)
                most = wider.probability + widening * wider.error
                gained[i] = most * np.mean(~now[i])
                gained[-1] += most * np.mean(~now.any(axis=0) / np.maximum(then, 1))
        errors = [event.error for event in self._events]
        overlap = sum(w.std() * np.sqrt(len(w)) for _, w in self._failures if len(w))
        sampling = widening * np.array([*errors, np.hypot.reduce([*errors, overlap])])
        share = sampling / np.maximum(self.values, 1e-300)
        low = np.maximum(self.values - lost, 0) * np.exp(-np.minimum(share, 700))
        high = np.clip(self.values + gained + sampling, LEAST, 1)
        # Where the surrogate knows one side only, what is left is that so many runs saw no other.
        unseen = 1 - tail ** (1 / self._count)
        if self.is_bound and self.values[-1] < 0.5:
            return np.array([0 * low, np.maximum(high, unseen)])
        if self.is_bound:
            return np.array([np.minimum(low, 1 - unseen), np.where(self.values < 0.5, high, 1)])
        return np.array([low, high])

    @property
    def is_bound(self) -> bool:
        in_vain = self._searched and len(self.unvisited) == len(self.limits)
        return in_vain or self._too_few or not 0 < self.values[-1] < 1

    @property
    def _too_few(self) -> bool:
        return self._count < _FEWEST and any(doubt is not None for doubt in self._doubts)

    @cached_property
    def unvisited(self) -> list[int]:
        """The limits that no run has come near, where the runs are known."""
        found = []
        for i, limit in enumerate(self.limits if self._seen is not None else ()):
            margins = limit.margin(np.asarray(self._seen))
            low, high = np.nanmin(margins), np.nanmax(margins)
            if not low - _NEAR * (high - low) < 0 < high + _NEAR * (high - low):
                found.append(i)
        return found

    def notes(self, command: str) -> Iterator[tuple[str, bool]]:
        """What the user must know, and whether it calls for a warning."""
        yield from self._on_distance(command)
        yield from ((text, True) for text in (*self._on_ties(), *self._on_failed_runs()))

    def _on_distance(self, command: str) -> Iterator[tuple[str, bool]]:
        texts = [self.limits[i].text for i in self.unvisited]
        far = f"No run has come near the limit{'s' * (len(texts) > 1)} {listed(texts)}"
        if self.is_bound:
            found = "nothing but failures" if self.values[-1] else "no failure"
            cause = far if texts else f"The surrogate shows {found}"
            cause = "There are too few runs" if self._too_few else cause
            runs = f"{self._count:,} run{'s' * (self._count > 1)}"
            bound = f"what {runs} can rule out, since a narrow region may hide"
            more = " For more runs near the limits, raise n." * self._searched
            yield f"{cause}, so the result is only a bound: {bound}.{more}", True
        elif texts:
            exact = all(self._doubts[i] is None for i in self.unvisited)
            idle = self.intervals(0.95)[1][self.unvisited].sum() < 0.01 * self.values[-1]
            rest = f"{far}, so the surrogate extrapolates there."
            yield (
                rest + f" {command} spends runs near the limits." * (not idle),
                not (exact or idle),
            )

    def _on_ties(self) -> Iterator[str]:
        for limit, doubt in zip(self.limits, self._doubts, strict=True):
            if doubt is None or self._seen is None:
                continue
            if (ties := int(np.sum(limit.margin(self._seen) == 0))) > 1:
                yield (
                    f"{ties:,} runs lie exactly on the limit {limit.text}, where the least miss of "
                    "the surrogate decides. Put the limit between two steps of the output, or "
                    "return the output before it is cut off."
                )

    def _on_failed_runs(self) -> Iterator[str]:
        if self._failed is None or self._runs is None or not (count := len(self._failed)):
            return
        said = (
            f"{count:,} run{'s' * (count > 1)} failed. That does not count as a broken limit: the "
            "result takes the model to go on there as it does elsewhere."
        )
        if self._map is not None and self.values[-1]:
            w, weights = (np.concatenate(part)[::16] for part in zip(*self._failures, strict=True))
            lost, good = (
                squared_distances(w, self._map.back(x)).min(axis=1)
                for x in (self._failed, self._runs[0])
            )
            share = np.average(lost < good, weights=weights)
            said += f" Of this probability, {share:.0%} lies nearest to a failed run."
        yield said

    def drivers(self) -> list[Driver]:
        """The inputs that differ most among the failures first."""
        if self._map is None or not 0 < self.values[-1] < 1:
            return []
        w, weights = (np.concatenate(part) for part in zip(*self._failures, strict=True))
        bins = np.minimum(ndtr(self._map.mixed(w)) * _BINS, _BINS - 1).astype(int)
        x, weights, found = self._map(w), weights / weights.sum(), []
        for axis in map(self._basis.names.index, self._basis.varying):
            shift = abs(np.bincount(bins[:, axis], weights, _BINS) - 1 / _BINS).sum() / 2
            at = np.quantile(x[:, axis], [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf")
            found.append(Driver(axis, float(shift / (1 - 1 / _BINS)), at))
        return sorted(found, key=lambda driver: -driver.shift)


def _rounding(limit: Limit, y: Array) -> float:
    """How far an exact surrogate with these values may miss one that equals the limit."""
    size = abs(limit.threshold)
    return float(min(_TIE * np.ptp(limit.margin(y)) + 1e-14 * size, 1e-7 * size or np.inf))
