"""The leading singular values of a tensor product, with their multiplicities."""

import heapq

import numpy as np

from mcdist.compiled.jit import compiled
from mcdist.util.arrays import Array


@compiled
def convolve(
    costs_a: Array, counts_a: Array, costs_b: Array, counts_b: Array, m: int, limit: int
) -> tuple[Array, Array]:
    """The distinct sums of two rising lists of costs, with their counts, as far as rank m.

    The last count is cut where the total reaches m. Sums above `limit` are left out.
    """
    costs, counts = [costs_a[0] + costs_b[0]], [0]
    heap = [(costs[0], 0, 0)]
    left = m
    while heap and left > 0 and heap[0][0] <= limit:
        cost, i, j = heapq.heappop(heap)
        if cost != costs[-1]:
            costs.append(cost)
            counts.append(0)
        count = min(counts_a[i] * counts_b[j], left)
        counts[-1] += count
        left -= count
        # Each pair has one predecessor, chosen so that the heap holds about √m pairs.
        if j >= i and j + 1 < len(costs_b):
            heapq.heappush(heap, (costs_a[i] + costs_b[j + 1], i, j + 1))
        if i >= j and i + 1 < len(costs_a):
            heapq.heappush(heap, (costs_a[i + 1] + costs_b[j], i + 1, j))
        if i == j and i + 1 < len(costs_a) and j + 1 < len(costs_b):
            heapq.heappush(heap, (costs_a[i + 1] + costs_b[j + 1], i + 1, j + 1))
    return np.array(costs), np.array(counts)
