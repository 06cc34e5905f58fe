"""Frolov lattices, and their points in the unit cube.

The integers of a totally real number field of degree d, taken under its d embeddings, form such a
lattice. Fields of small discriminant give good ones.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from mcdist.util.arrays import Array, ragged_range

# The field of 2 cos(2π / N) has degree φ(N) / 2. No N gives degree 7, which has its own polynomial.
_ORDERS = {1: 3, 2: 5, 3: 7, 4: 15, 5: 11, 6: 13, 8: 17, 9: 19, 10: 33}
_SEPTIC = (1, 1, -6, -4, 10, 4, -4, -1)
HIGHEST_DIMENSION = 10


@cache
def generator(d: int) -> Array:
    """Columns that span the lattice: short, and with a cell of volume 1."""
    if d == 7:
        roots = np.sort(np.roots(_SEPTIC).real)
    else:
        order = _ORDERS[d]
        units = [k for k in range(1, order // 2 + 1) if math.gcd(k, order) == 1]
        roots = 2 * np.cos(2 * np.pi * np.array(units) / order)
    basis = _reduce(np.vander(roots, increasing=True))
    return np.asarray(basis / abs(np.linalg.det(basis)) ** (1 / d))


def _reduce(basis: Array) -> Array:
    """The reduction of Lenstra, Lenstra and Lovász."""
    k = 1
    while k < len(basis):
        for j in reversed(range(k)):
            r = np.linalg.qr(basis).R
            basis[:, k] -= round(r[j, k] / r[j, j]) * basis[:, j]
        r = np.linalg.qr(basis).R
        if r[k, k] ** 2 + r[k - 1, k] ** 2 < 0.99 * r[k - 1, k - 1] ** 2:
            basis[:, [k - 1, k]] = basis[:, [k, k - 1]]
            k = max(1, k - 1)
        else:
            k += 1
    return basis


def points_in_cube(basis: Array, shift: Array) -> Array:
    """All points basis @ (k + shift), for integer k, in the cube of side 1 about 0."""
    q, r = np.linalg.qr(basis)
    return np.concatenate(
        list(_descend(basis, q, np.diag(r), (basis @ shift)[None], len(basis) - 1))
    )


def _descend(basis: Array, q: Array, heights: Array, x: Array, axis: int) -> Iterator[Array]:
    """Add multiples of column `axis` to each x, while the columns before it can reach the cube."""
    column = basis[:, axis]
    if axis:  # what later steps cannot change must lie in the ball around the cube
        room = len(basis) / 4 - np.sum((x @ q[:, axis + 1 :]) ** 2, axis=1)
        reach = np.sqrt(np.maximum(room, 0)) / abs(heights[axis])
        centre = -(x @ q[:, axis]) / heights[axis]
        low, high = centre - reach, centre + reach
    else:
        low = np.max(-x / column - 0.5 / abs(column), axis=1)
        high = np.min(-x / column + 0.5 / abs(column), axis=1)
    first = np.ceil(low)
    owner, step = ragged_range(np.maximum(np.floor(high) - first + 1, 0).astype(int))
    x = x[owner] + (first[owner] + step)[:, None] * column
    if not axis or not len(x):
        yield x
        return
    for start in range(0, len(x), 16384):
        yield from _descend(basis, q, heights, x[start : start + 16384], axis - 1)
