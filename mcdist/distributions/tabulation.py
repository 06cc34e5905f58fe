"""A distribution function as Chebyshev series on panels, which are halved until they fit.

From a distribution function no mode can be missed. From a density one can, so the search goes on
until the mass that was found is 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr, ndtri

from mcdist.util.arrays import Array

Function = Callable[[Array], Array]
Support = tuple[float, float]

EXACT = 4e-15  # the error in a panel's mass that rounding leaves
_NOISE = 1e-10  # an error below this, which halving does not reduce, is the function's own
_NODES = chebyshev.chebpts2(17)  # with both ends, so that no jump hides next to one
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, 16)).T
_CELLS = 16  # in each panel, for the first guess at a quantile
_MOST = 20_000  # panels that may be halved in all


class _Panels(NamedTuple):
    """On each, the mass from its start up to a point, as a series in that point's place."""

    starts: Array
    stops: Array
    series: Array
    noise: float

    @property
    def masses(self) -> Array:
        return np.asarray(self.series.sum(axis=1))


class Tabulated:
    """With the methods of a frozen distribution. Normal scores beyond ±`reach` are cut off."""

    def __init__(self, panels: _Panels, support: Support) -> None:
        self.total, self._support = float(panels.masses.sum()), support
        if not 0 < self.total < np.inf:
            raise ValueError("no probability was found. Give it the ends a and b of its range.")
        if panels.masses.clip(max=0).sum() < -1e-6 * self.total:
            raise ValueError("its density is negative somewhere, or its cdf falls. Correct it.")
        self.reach = min(7.0, -float(ndtri(300 * panels.noise)))
        kept = panels.masses > 1e-20 * self.total
        self._starts, self._widths = panels.starts[kept], (panels.stops - panels.starts)[kept]
        self._series = panels.series[kept].T / panels.masses[kept].sum()
        self._derivatives = chebyshev.chebder(self._series)
        self._below = np.append(0, np.cumsum(self._series.sum(axis=0)))[:-1]
        places = np.linspace(-1, 1, _CELLS + 1)
        self.grid = (self._starts[:, None] + self._widths[:, None] * (places + 1) / 2).ravel()
        levels = self._below[:, None] + chebyshev.chebval(places, self._series)
        self._levels = np.maximum.accumulate(levels[:, :-1].ravel())

    def support(self) -> Support:
        return self._support

    def _place(self, x: Array) -> tuple[Array, Array]:
        panel = np.maximum(np.searchsorted(self._starts, x, "right") - 1, 0)
        return panel, 2 * (x - self._starts[panel]) / self._widths[panel] - 1

    def pdf(self, x: Array) -> Array:
        panel, t = self._place(x)
        density = _sum(self._derivatives, panel, np.clip(t, -1, 1)) * 2 / self._widths[panel]
        return np.where(abs(t) > 1, 0.0, np.maximum(density, 0))

    def cdf(self, x: Array) -> Array:
        panel, t = self._place(x)
        return np.asarray(
            np.clip(self._below[panel] + _sum(self._series, panel, np.clip(t, -1, 1)), 0, 1)
        )

    def sf(self, x: Array) -> Array:
        return 1 - self.cdf(x)

    def ppf(self, u: Array) -> Array:
        levels = np.clip(np.ravel(u), ndtr(-self.reach), ndtr(self.reach))
        panel, cell = np.divmod(np.searchsorted(self._levels, levels, "right") - 1, _CELLS)
        low, high = 2 * cell / _CELLS - 1, 2 * (cell + 1) / _CELLS - 1
        t, masses, todo = (low + high) / 2, levels - self._below[panel], np.arange(len(levels))
        for _ in range(50):  # Newton's method, or bisection where that would leave the bracket
            now = t[todo]
            excess = _sum(self._series, panel[todo], now) - masses[todo]
            low, high = np.where(excess < 0, now, low), np.where(excess > 0, now, high)
            new = now - excess / np.maximum(_sum(self._derivatives, panel[todo], now), 1e-200)
            t[todo] = np.where((low <= new) & (new <= high), new, (low + high) / 2)
            moving = abs(t[todo] - now) > 1e-10
            todo, low, high = todo[moving], low[moving], high[moving]
            if not len(todo):
                break
        x = self._starts[panel] + self._widths[panel] * (t + 1) / 2
        return np.asarray(np.clip(x, *self._support)).reshape(np.shape(u))

    def isf(self, u: Array) -> Array:
        return self.ppf(1 - u)


def _sum(series: Array, panel: Array, t: Array) -> Array:
    """Clenshaw's recurrence, with each point's own panel."""
    first, second = np.zeros_like(t), np.zeros_like(t)
    for row in series[:0:-1]:
        first, second = row[panel] + 2 * t * first - second, first
    return np.asarray(series[0][panel] + t * first - second)


def from_cdf(cdf: Function, support: Support, tolerance: float = EXACT) -> Tabulated:
    def fit(x: Array) -> tuple[Array, Array]:
        values = cdf(x.ravel()).reshape(x.shape)
        if not np.isfinite(values).all():
            raise ValueError(f"its cdf has no value at {x[~np.isfinite(values)][0]:g}. Correct it.")
        series = np.einsum("ij,jk", values - values[:, :1], _TO_SERIES)
        return series, abs(series[:, -3:]).max(axis=1)

    centre = float(np.clip(0, *support))
    sides = (_outwards(cdf, centre, end, 30 * tolerance) for end in support)
    edges = np.unique([centre, *(edge for side in sides for edge in side)])
    table = Tabulated(_halved(fit, edges, tolerance), support)
    if abs(table.total - 1) > max(1e-6, 300 * tolerance):
        raise ValueError(f"its cdf rises by {table.total:.7g}, not by 1. Correct it.")
    return table


def _outwards(cdf: Function, centre: float, end: float, tail: float) -> list[float]:
    """Edges from the centre to an end, or to where no more than `tail` is left."""
    if np.isfinite(end):
        return [end]
    edges, before = [], np.inf
    for power in range(166):
        edges.append(centre + np.sign(end) * max(1, abs(centre)) * 4.0**power)
        left = abs(float(end > 0) - np.ravel(cdf(np.array(edges[-1:])))[0])
        if not left > tail or 1e-7 > left >= before:
            break
        before = left
    return edges


def from_density(pdf: Function, support: Support, searches: int = 4) -> Tabulated:
    """Its `total` is the mass that was found, which the caller must judge."""

    def fit(x: Array) -> tuple[Array, Array]:
        # A formula gives no number at a pole, nor where it overflows in a far tail.
        values = np.nan_to_num(pdf(x.ravel()), nan=0, posinf=0).reshape(x.shape)
        series = np.einsum("ij,jk", values * (x[:, -1:] - x[:, :1]) / 2, _TO_SERIES)
        return chebyshev.chebint(series, lbnd=-1, axis=1), abs(series[:, -3:]).max(axis=1)

    ends = [end for end in support if np.isfinite(end)]
    for search in range(searches):
        steps = 2.0 ** np.linspace(-70, 70, 70 * 8**search + 1)
        offsets = np.concatenate([-steps, [0], steps])
        edges = np.unique(np.clip(np.add.outer(np.unique([0, *ends]), offsets), *support))
        panels = _halved(fit, edges, EXACT)
        if panels.masses.sum() > 1 - 1e-9:
            break
    outermost = panels.masses[[0, -1]][np.isinf(support)]
    if np.any(outermost > 1e-6 * panels.masses.sum()):
        raise ValueError("its density does not fall off. Give it the ends a and b of its range.")
    return Tabulated(panels, support)


def _halved(fit: Callable[[Array], tuple[Array, Array]], edges: Array, tolerance: float) -> _Panels:
    """`fit` takes the nodes of panels, and gives their series and the errors of those."""
    starts, stops, before = edges[:-1], edges[1:], None
    done, noise, halved = [], tolerance, 0
    while len(starts):
        widths = stops - starts
        x = starts[:, None] + widths[:, None] * (_NODES + 1) / 2
        x[:, -1] = stops
        series, errors = fit(x)
        masses = series.sum(axis=1)
        # The nodes are rounded too, which shows in a narrow panel far from 0.
        grain = np.maximum(np.spacing(abs(x).max(axis=1)), 1e-100) / widths
        rough = (errors > tolerance + 4 * grain * abs(masses)) & (grain < 1 / 32)
        if before is not None:
            least = errors.reshape(2, -1).min(axis=0)
            noisy = rough & np.tile((least > before / 8) & (before < _NOISE), 2)
            rough, noise = rough & ~noisy, max(noise, errors[noisy].max(initial=0))
        series[grain >= 1 / 32] = 0  # a jump or a pole: only the mass counts
        series[grain >= 1 / 32, :2] = masses[grain >= 1 / 32, None] / 2
        done.append((starts[~rough], stops[~rough], series[~rough]))
        if (halved := halved + rough.sum()) > _MOST:
            raise ValueError(
                "it is too rough to tabulate. Give it the ends a and b of its range, or use "
                "scipy.stats.rv_histogram."
            )
        middles, before = x[rough, 8], errors[rough]
        starts, stops = np.append(starts[rough], middles), np.append(middles, stops[rough])
    starts, stops, series = map(np.concatenate, zip(*done, strict=True))
    order = np.argsort(starts)
    return _Panels(starts[order], stops[order], series[order], noise)
