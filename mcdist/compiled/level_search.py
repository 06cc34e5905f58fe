"""Search for the levels with the least worst-case error.

After a level (n, m), let W be the squared worst-case error, and G the squared error for a basis
function beyond m. From G = 1 and W = σ(1)², the exact error identity gives

    G ← 1 + (1 + (m − 1) G) / n,    W ← max(W (m − 1) / n, σ(m + 1)² G).

`terms` lists the m worth trying, in rising order, and `tails` their log σ(m + 1)². Errors are logs.
"""

import math

import numpy as np

from mcdist.compiled.jit import compiled
from mcdist.util.arrays import Array


@compiled
def _best_level(
    terms: Array, tails: Array, first: int, w: float, g: float, n: int
) -> tuple[int, float, float]:
    """The best choice of terms from `first` on for a level of n points, with the new W and G."""
    # A search by halves finds where the two parts of W cross, and the best choice lies next to it.
    low, high = first, len(terms) - 1
    while low < high:
        middle = (low + high) // 2
        m = terms[middle]
        inside = w + math.log((m - 1) / n + 1e-300)
        if inside < tails[middle] + math.log(1 + (1 + (m - 1) * g) / n):
            low = middle + 1
        else:
            high = middle
    best = (first, np.inf, g)
    for i in range(max(first, low - 24), low + 1):
        new_g = 1 + (1 + (terms[i] - 1) * g) / n
        new_w = max(w + math.log((terms[i] - 1) / n + 1e-300), tails[i] + math.log(new_g))
        if new_w < best[1]:
            best = (i, new_w, new_g)
    return best


@compiled
def constant(terms: Array, tails: Array, start: float, budget: int, most: int) -> Array:
    """Rows (samples, terms) with equal samples, on up to `most` levels."""
    best, best_w = np.zeros((0, 2), np.int64), np.inf
    for count in range(1, min(most, budget) + 1):
        levels = np.full((count, 2), budget // count)
        choice, w, g = 0, start, 1.0
        for k in range(count):
            choice, w, g = _best_level(terms, tails, choice, w, g, budget // count)
            levels[k, 1] = terms[choice]
        if w < best_w:
            best, best_w = levels, w
    return best


@compiled
def cheapest(terms: Array, tails: Array, start: float, budget: int, targets: Array) -> Array:
    """Rows (samples, terms) that spend the whole budget, by dynamic programming.

    State s + 1 is the cheapest known schedule that brings W down to the falling `targets[s]`.
    """
    size = len(targets) + 1
    cost, w, g = np.full(size, budget), np.full(size, start), np.ones(size)
    choice, parent = np.zeros(size, np.int64), np.zeros(size, np.int64)
    cost[0] = 0
    for state in range(1, size):
        target = targets[state - 1]
        lowest = np.searchsorted(-tails, -target, "right")
        # The room that each choice of terms leaves for G − 1.
        room = np.expm1(np.minimum(target - tails[lowest : lowest + 200], 700.0))
        for before in range(state - 1, -1, -1):
            ratio = math.exp(min(w[before] - target, 700.0))
            for i in range(max(lowest, choice[before]), lowest + len(room)):
                m = terms[i]
                if cost[before] + (m - 1) * ratio >= cost[state]:
                    break
                need = max((m - 1) * ratio, (1 + (m - 1) * g[before]) / room[i - lowest], 1.0)
                if cost[before] + need <= cost[state] - 1:
                    n = math.ceil(need)
                    cost[state], choice[state], parent[state] = cost[before] + n, i, before
                    g[state] = 1 + (1 + (m - 1) * g[before]) / n
                    inside = w[before] + math.log((m - 1) / n + 1e-300)
                    w[state] = max(inside, tails[i] + math.log(g[state]))
    last, last_choice, least = 0, 0, np.inf
    for state in range(size):
        if cost[state] < budget:
            i, end, _ = _best_level(
                terms, tails, choice[state], w[state], g[state], budget - cost[state]
            )
            if end < least:
                last, last_choice, least = state, i, end
    levels = [(budget - cost[last], terms[last_choice])]
    while last:
        levels.append((cost[last] - cost[parent[last]], terms[choice[last]]))
        last = parent[last]
    return np.array(levels[::-1])
