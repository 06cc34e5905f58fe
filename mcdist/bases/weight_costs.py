"""What product weights add to the costs −log σ, such that equal products stay exactly equal."""

from decimal import Context, Decimal
from functools import lru_cache

import numpy as np

from mcdist.bases.spectrum import to_cost
from mcdist.util.arrays import Array

_SAME = 64  # units of cost, or 5e-13 of a weight: more than its rounding, and no real difference


@lru_cache(maxsize=16)
def weight_costs(weights: tuple[float, ...]) -> Array:
    """The cost of a factor √γ_j, for each axis."""
    distinct, axes = np.unique(weights, return_inverse=True)
    # Workers list the terms themselves. NumPy's logarithm depends on the processor, and this not.
    context = Context(prec=20, traps=[])
    logs = np.array([float(context.ln(Decimal.from_float(weight))) for weight in distinct[::-1]])
    costs = to_cost(logs / 2)
    tied: Array = costs[0] + _keep_sums(costs - costs[0])
    return tied[::-1][axes]


def _keep_sums(costs: Array) -> Array:
    """Make each of these rising costs the exact sum of two earlier ones, where it is so nearly.

    For γ_j = j^−2, the products γ_1 γ_6 and γ_2 γ_3 are equal. Their rounded logarithms are not.
    """
    exact = costs.copy()
    for j, cost in enumerate(costs.tolist()[1:], 1):
        smaller = costs[: min(j, np.searchsorted(costs, (cost + _SAME) // 2, "right"))]
        larger = np.searchsorted(costs[: j - 1], cost - smaller - _SAME)
        pairs = np.flatnonzero(abs(smaller + costs[larger] - cost) <= _SAME)
        if len(pairs):
            exact[j] = exact[pairs[0]] + exact[larger[pairs[0]]]
    return exact
