"""Periodic functions of isotropic smoothness."""

import math
from functools import lru_cache

import numpy as np

from mcdist.base.arrays import Array, ragged_range
from mcdist.spaces.factors import Factor, Fourier
from mcdist.spaces.listing import list_terms
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.spectrum import Spectrum, to_cost
from mcdist.spaces.terms import Terms


class IsotropicTorus(SobolevSpace):
    """Periodic functions on [0, 2π]^d whose derivatives up to total order r are square-integrable.

    On each axis, index 0 is 1, index 2k − 1 is √2 cos kx and index 2k is √2 sin kx.
    Raises ValueError for d or r out of range; r is at most 16.

    >>> mcdist.spaces.IsotropicTorus(d=2, r=1).singular_values(2).round(4)
    array([1.    , 0.7071])
    """

    _kind = "isotropic-torus"
    _smoothest = 16

    @property
    def _factor(self) -> Factor:
        return Fourier(2 * math.pi)

    @property
    def _rate(self) -> float:
        return self.r / self.d

    def _spectrum(self, m: int) -> Spectrum:
        return _spectrum(self.d, self.r, m)

    def _terms(self, m: int) -> Terms:
        spectrum = self._spectrum(m)
        highest = int(np.exp(-spectrum.log_values[-1] / self.r)) + 1

        def extend(axis: int, pool: Terms, costs: Array, limit: int) -> tuple[Array, Array, Array]:
            origin, index = ragged_range(np.full(len(pool), highest))
            k = np.sort(np.column_stack([pool.degrees[origin], index + 1]), axis=1)[:, ::-1]
            new = _cost(_weight(k, self.r))
            return origin[new <= limit], index[new <= limit] + 1, new[new <= limit]

        return list_terms(spectrum, self.d, extend, waves=True, alike=True)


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
def _spectrum(d: int, r: int, m: int) -> Spectrum:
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
