"""A rule for the normal measure that follows the kinks and jumps of a quantile function."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Legendre

from mcdist.util.arrays import Array

_ORDER = 16
_WIDTH = 0.032
_MOST = 2000  # panels that are halved in one step


def refined_rule(at_score: Callable[[Array], Array], reach: float) -> tuple[Array, Array] | None:
    """Scores within ±reach and their weights, or None if `at_score` is smooth."""
    # Lobatto's nodes include the ends, so no jump hides next to one.
    last = Legendre.basis(_ORDER - 1)
    nodes = np.concatenate([[-1], last.deriv().roots().real, [1]])
    weights = 2 / (_ORDER * (_ORDER - 1) * last(nodes) ** 2)

    def rule(starts: Array, width: float) -> tuple[Array, Array]:
        z = starts[:, None] + width * (nodes + 1) / 2
        return z, width * weights * np.exp(-(z**2) / 2)

    def integrals(starts: Array, width: float) -> Array:
        z, mass = rule(starts, width)
        return np.asarray(np.sum(mass * (at_score(z.ravel()).reshape(z.shape) - median), axis=1))

    low, median, high = at_score(np.array([-1.0, 0, 1]))
    starts, width = np.linspace(
        -reach, reach, int(2 * reach / _WIDTH), endpoint=False, retstep=True
    )
    parts = [rule(starts[abs(starts) >= 5], width)]
    starts, step = starts[abs(starts) < 5], float(width)
    for depth in range(40):
        halves = integrals(starts, step / 2) + integrals(starts + step / 2, step / 2)
        gaps = abs(integrals(starts, step) - halves)
        rough = gaps > 2e-14 * (high - low + abs(median))
        rough[np.argsort(gaps)[:-_MOST]] = False
        if not rough.any():
            if not depth:
                return None
            break
        parts.append(rule(starts[~rough], step))
        starts, step = np.append(starts[rough], starts[rough] + step / 2), step / 2
    z, mass = zip(*parts, rule(starts, step), strict=True)
    return np.concatenate(z).ravel(), np.concatenate(mass).ravel()
