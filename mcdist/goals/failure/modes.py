"""Follow runs that broke a limit, or leapt towards it, where the bulk of the runs says it holds.

Such a run belongs to another mode of a series system, whose margin is the largest of its modes'.
One smooth process takes the run for noise. So the mode gets a plane of its own in standard normal
space, as in the first-order reliability method, and runs go to that plane's design point.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mcdist.goals.failure.scouts import tempered
from mcdist.util.arrays import Array

_OUTWARDS = 1.15  # the longest step from a run that is still safe towards the plane
_SAFE_SIDE = 0.2  # about this share of a located mode's runs lies before its plane
_FAR_OFF = 8.0  # median residuals, which is over five standard deviations of a normal law
_ROUNDING = 1e-6  # of the spread of the margins
_LEAP = 0.15  # of the way to the limit
_MOST_MODES = 3
_STEPS = 12  # of concentration on the runs that fit best. It settles in a few.
_NEWTON_STEPS, _STEP_SHARES = 40, 0.5 ** np.arange(10)
_RIDGE = 1e-3
_KEPT, _SCATTER = 0.6, 0.8  # of a run's scores across the direction, and what is added to them


class Mode(NamedTuple):
    """Its plane fails beyond the reliability index `beta` along the unit vector `direction`."""

    direction: Array
    beta: float
    scores: Array  # of the runs in which it showed

    @property
    def is_located(self) -> bool:
        """Whether those runs are enough to fix a plane."""
        return len(self.scores) >= len(self.direction) + 3

    @property
    def probability(self) -> float:
        return float(ndtr(-self.beta))

    def next_scores(self, count: int, rng: np.random.Generator) -> Array:
        """Just beyond the plane, since on the safe side the other modes soon hide this one.

        Until it is located they stay near its runs, and only drift towards likelier inputs.
        """
        noise = rng.standard_normal((count, len(self.direction)))
        if self.is_located:
            beyond = (rng.exponential(size=count) - _SAFE_SIDE) / max(self.beta, 1)
            return self._moved(noise, self.beta + beyond)
        starts = self.scores[np.resize(rng.permutation(len(self.scores)), count)]
        along = starts @ self.direction
        along = np.clip(self.beta, along, _OUTWARDS * along)
        scores = self._moved(_KEPT * starts + _SCATTER * noise, along)
        return tempered(scores, abs(self.scores).max())

    def _moved(self, scores: Array, along: Array) -> Array:
        return np.asarray(scores + np.outer(along - scores @ self.direction, self.direction))


def suspects(scores: Array, margins: Array) -> Array:
    """The runs that lie far towards failure from the plane which most runs follow.

    There are none unless one of them is a lead. The plane is that of least trimmed squares, from
    the likeliest runs on.
    """
    (count, d), nobody = scores.shape, np.zeros(len(scores), bool)
    kept = max(count // 2, (count + d) // 3 + 4, d + 6)
    if count <= kept:
        return nobody
    terms = np.column_stack([np.ones(count), scores])
    rows = np.argsort(np.linalg.norm(scores, axis=1) + 1e3 * (margins > 0), kind="stable")[:kept]
    for _ in range(_STEPS):
        residuals = margins - terms @ np.linalg.lstsq(terms[rows], margins[rows])[0]
        rows = np.argsort(abs(residuals), kind="stable")[:kept]
    usual = max(np.median(abs(residuals)), _ROUNDING * margins[rows].std())
    found = residuals > _FAR_OFF * usual
    return found if np.any(found & are_leads(margins, margins - residuals)) else nobody


def are_leads(margins: Array, expected: Array) -> Array:
    """Which runs were expected to be safe, and went a good part of the way to the limit or past."""
    return np.asarray((expected < 0) & (margins > (1 - _LEAP) * expected))


def modes_of(scores: Array, margins: Array, strays: Array, leads: Array) -> list[Mode]:
    """Share out the `strays` among modes, each of which starts from one of the `leads`."""
    strays, modes = strays.copy(), list[Mode]()
    radii = np.linalg.norm(scores, axis=1)
    while len(modes) < _MOST_MODES and len(rows := np.flatnonzero(leads & strays)):
        lead = rows[np.argmin(radii[rows])]
        members = np.arange(len(scores)) == lead
        for _ in range(3):
            along = scores @ _plane(scores, margins, members, ~strays)[0]
            members |= strays & (along > 0.5 * along[lead])
        direction, index = _plane(scores, margins, members, ~members)
        if index > 0:
            modes.append(Mode(direction, index, scores[members]))
        strays &= ~members
    return modes


def _plane(scores: Array, margins: Array, members: Array, others: Array) -> tuple[Array, float]:
    """The gentlest plane through the members that stays below the others: direction and index.

    Where a mode curves, the members nearest to the origin count most.
    """
    terms = np.column_stack([np.ones(len(scores)), scores])
    squares = np.sum(scores**2, axis=1)
    weights = np.minimum(np.median(squares[members]) / np.maximum(squares, 1e-9), 1) ** 4
    penalty = _RIDGE * np.diag(np.append(1e-6, np.ones(scores.shape[1])))

    def misses(plane: Array) -> Array:
        residuals = terms @ plane - margins
        return np.where(members | (others & (residuals > 0)), residuals, 0)

    def cost(plane: Array) -> float:
        return float(weights @ misses(plane) ** 2 + plane @ penalty @ plane)

    # Newton's method on a convex cost that is quadratic piece by piece.
    plane = np.append(margins.max() + np.ptp(margins), np.zeros(scores.shape[1]))
    for _ in range(_NEWTON_STEPS):
        active = members | (misses(plane) > 0)
        weighted = terms[active].T * weights[active]
        target = np.linalg.solve(weighted @ terms[active] + penalty, weighted @ margins[active])
        moved = min((plane + share * (target - plane) for share in _STEP_SHARES), key=cost)
        if cost(moved) >= cost(plane):
            break
        plane = moved
    slope = max(float(np.linalg.norm(plane[1:])), 1e-300)
    return plane[1:] / slope, float(-plane[0] / slope)
