"""Counting and listing the terms of the isotropic torus."""

import math
from functools import lru_cache

import numpy as np

from mcdist.bases.listing import list_terms
from mcdist.bases.spectrum import Spectrum, to_cost
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, ragged_range


def terms(d: int, r: int, m: int) -> Terms:
    found = spectrum(d, r, m)
    highest = int(np.exp(-found.log_values[-1] / r)) + 1

    def extend(axis: int, pool: Terms, costs: Array, limit: int) -> tuple[Array, Array, Array]:
        origin, index = ragged_range(np.full(len(pool), highest))
        k = np.sort(np.column_stack([pool.degrees[origin], index + 1]), axis=1)[:, ::-1]
        new = _cost(_weight(k, r))
        return origin[new <= limit], index[new <= limit] + 1, new[new <= limit]

    return list_terms(found, d, extend, waves=True, alike=True)


def _weight(k: Array, r: int) -> Array:
    """1/σ² for rows of falling frequencies. The fixed order makes permutations round alike."""
    sums = [np.ones(len(k))] + [np.zeros(len(k))] * r
    for column in k.T.astype(float) ** 2:
        for order in range(1, r + 1):
            sums[order] = sums[order] + column * sums[order - 1]
    return np.asarray(sum(sums))


def _cost(weight: Array) -> Array:
    return to_cost(-np.log(weight) / 2)


@lru_cache(maxsize=4)
def spectrum(d: int, r: int, m: int) -> Spectrum:
    limit = 2.0
    while True:
        weights, counts = _shells(d, r, limit)
        if counts.sum() >= m:
            order = np.argsort(weights)
            sizes = np.rint(np.minimum(counts[order], m)).astype(np.int64)
            return Spectrum.of(_cost(weights[order]), sizes, m)
        limit = math.ceil(limit * 4 ** (r / min(d, 8))) + 0.5


def _shells(d: int, r: int, limit: float) -> tuple[Array, Array]:
    """Each multiset of frequencies within the limit: its weight, and how many terms it has."""
    weights, counts = [np.ones(1)], [np.ones(1)]
    k, ceiling = np.zeros((1, 0), np.int64), np.array([int(limit ** (0.5 / r)) + 1])
    while len(k) and k.shape[1] < d:
        origin, index = ragged_range(ceiling)
        free_axes = d - k.shape[1]
        k = np.column_stack([k[origin], index + 1])
        weight = _weight(k, r)
        inside = weight <= limit
        k, ceiling = k[inside], k[inside, -1]
        weights.append(weight[inside])
        counts.append(counts[-1][origin[inside]] * 2 * free_axes / np.sum(k == k[:, -1:], axis=1))
    return np.concatenate(weights), np.concatenate(counts)
