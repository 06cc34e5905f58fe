"""The most probable inputs: the maximum a posteriori, in the inputs' own units."""

import numpy as np

from mcdist.goals.calibration.target import Target
from mcdist.util.arrays import Array

_ELITE, _TRIED, _ROUNDS = 40, 300, 12
_STEP = 0.01  # in a normal score


def most_probable(target: Target, w: Array, rng: np.random.Generator) -> Array:
    """The point (d,), by differential evolution from the best of these draws."""
    costs = _cost(target, w)
    for _ in range(_ROUNDS):
        best = np.argsort(costs)[:_ELITE]
        first, second, third = w[rng.choice(best, (3, _TRIED))]
        tried = first + (second - third) / 2 + rng.random((_TRIED, 1)) * (w[best[0]] - first)
        w, costs = np.vstack([w[best], tried]), np.append(costs[best], _cost(target, tried))
    return np.asarray(target.scores(w[[np.argmin(costs)]])[0])


def _cost(target: Target, w: Array) -> Array:
    """−2 times the log density. A discrete input counts with its mass."""
    scores, z = target.scores, target.scores.own(w)
    x, above, below = (scores.normal.at_scores(z + step) for step in (0, _STEP, -_STEP))
    costs = target.misfit(w) + np.sum(w**2, axis=1)
    for axis in scores.axes:
        if (factor := scores.basis.joint[axis]).discrete:
            costs -= z[:, axis] ** 2 + 2 * np.log(factor.masses(x[:, axis]))
        else:
            costs += 2 * np.log(np.maximum(above[:, axis] - below[:, axis], 1e-300))
    return np.where(abs(z).max(axis=1) < max(4.5, abs(z[0]).max() + 1), costs, np.inf)
