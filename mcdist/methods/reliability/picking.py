"""The points of one round: where a kernel is least sure on which side of a limit they lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from mcdist.bases.normal import NormalMap
from mcdist.methods.regression.blend.guide import most_telling
from mcdist.methods.reliability.kriging import Kriging
from mcdist.methods.reliability.limits import Limit
from mcdist.methods.reliability.mixture import Mixture, squared_distances
from mcdist.methods.reliability.rare import measure
from mcdist.util.arrays import Array

_LEAST = 1e-11  # no run goes to where the inputs are less likely than this
_BAND = 2.5  # standard deviations of the kernel, within which a limit may lie
_NODES = 768
_FARTHEST = 4.5  # normal score of a run that only looks around


class Border(NamedTuple):
    """Scores at which a limit may lie, weighted by the probability that is at stake there."""

    kriging: Kriging
    points: Array
    weights: Array
    probability: float  # that the kernel breaks it
    width: float  # the probability between the kernel's band on either side


@dataclass(frozen=True, eq=False)
class Picker:
    normal: NormalMap
    known: Array  # every point that was run, also without a result
    rng: np.random.Generator

    @property
    def _d(self) -> int:
        return len(self.normal.factors)

    def around(self, count: int) -> Array:
        """Scores of a first round: from the measure, and from ever wider laws."""
        widest = 1 + min(1.5, 3 / np.sqrt(self._d))
        stretches = np.maximum(np.linspace(2 - widest**0.5, widest, count), 1)
        w = Mixture.plain(self._d).draw(count, self.rng)[0] * stretches[:, None]
        return np.asarray(np.clip(w, -_FARTHEST, _FARTHEST))

    def border(self, limit: Limit, kriging: Kriging) -> Border:
        def standing(w: Array) -> tuple[Array, Array]:
            with np.errstate(all="ignore"):
                y, spread = kriging(self.normal(w), limit.threshold)
            return np.nan_to_num(limit.sign * (y - limit.threshold)), np.nan_to_num(spread)

        def widened(w: Array) -> Array:
            margin, spread = standing(w)
            return margin + _BAND * spread

        event = measure(widened, self._d, 2**13, _LEAST, self.rng)
        margin, spread = standing(event.points)
        if not event.probability:
            return Border(kriging, event.points, np.ones(len(margin)), 0.0, 0.0)
        gaps = np.minimum(abs(margin) / np.maximum(spread, 1e-300), 1e30)
        # Of a kernel that is sure everywhere, take the points that lie closest.
        gaps /= max(1, np.sort(gaps)[min(len(gaps) - 1, 100)] / _BAND)
        width = float(event.weights @ (abs(margin) < _BAND * spread))
        weights = event.weights * stdtr(6, -gaps)
        return Border(kriging, event.points, weights, float(event.weights @ (margin > 0)), width)

    def near(self, borders: Sequence[Border], count: int) -> Array:
        """Points, shared out among the limits by what is at stake."""
        stakes = np.sqrt([border.width + 1e-3 * border.probability for border in borders])
        stakes = stakes if stakes.any() else stakes + 1
        ends = np.round(count * np.cumsum(stakes) / stakes.sum()).astype(int)
        picked = self.known[:0]
        for border, share in zip(borders, np.diff(ends, prepend=0).tolist(), strict=True):
            if share:
                picked = np.vstack([picked, self._telling(border, picked, share)])
        return picked

    def _telling(self, border: Border, picked: Array, count: int) -> Array:
        odds, kriging = border.weights / border.weights.sum(), border.kriging
        drawn = self.rng.choice(len(odds), max(_NODES, 4 * count), p=odds)
        rows, repeats = np.unique(drawn, return_counts=True)
        x = self.normal(border.points[rows])
        others = np.vstack([np.delete(self.known, kriging.rows, axis=0)[-400:], picked])
        s, more = (kriging.variables(kriging.factors, points) for points in (x, others))
        weights = repeats / kriging.process.variance(s)
        return x[most_telling(kriging.process, more, s, weights, s, min(count, len(x)))]

    def elsewhere(self, borders: Sequence[Border], picked: Array, count: int) -> Array:
        """Points as unlikely as the failures, in the directions that have had the fewest runs."""
        w = Mixture.plain(self._d).draw(2048, self.rng)[0]
        if found := [border for border in borders if border.probability + border.width]:
            likeliest = max(found, key=lambda border: border.probability + border.width)
            radius = np.average(np.linalg.norm(likeliest.points, axis=1), weights=likeliest.weights)
            w *= radius / np.linalg.norm(w, axis=1, keepdims=True)
        else:
            return self.normal(w[:count] if borders else self.around(count))
        gaps = squared_distances(w, self.normal.back(np.vstack([self.known, picked]))).min(axis=1)
        rows: list[int] = []
        for _ in range(count):
            rows.append(int(np.argmax(gaps)))
            gaps = np.minimum(gaps, squared_distances(w, w[rows[-1:]])[:, 0])
        return self.normal(w[rows])
