"""Radial kernels k(s) of the squared distance s. All are rational in √s, so loops need no `exp`.

SMOOTH is the rational quadratic. The others are Matérn kernels of smoothness 5/2 and 3/2, averaged
over a gamma law of their rate with shape 4, which keeps them positive definite.
"""

import numpy as np

from mcdist.compiled.jit import compiled, inlined
from mcdist.util.arrays import Array

SMOOTH, TWICE, ONCE = range(3)


@inlined
def _distances(point: Array, centres: Array, s: Array) -> None:
    s[:] = 0
    whole = len(point) // 4 * 4
    for axis in range(0, whole, 4):  # four at a time, to load and store s less often
        a, b, c, d = point[axis], point[axis + 1], point[axis + 2], point[axis + 3]
        p, q, r, t = centres[axis], centres[axis + 1], centres[axis + 2], centres[axis + 3]
        for j in range(len(s)):
            s[j] = s[j] + (a - p[j]) ** 2 + (b - q[j]) ** 2 + (c - r[j]) ** 2 + (d - t[j]) ** 2
    for axis in range(whole, len(point)):
        own, row = point[axis], centres[axis]
        for j in range(len(s)):
            s[j] += (own - row[j]) ** 2


@inlined
def _apply(family: int, s: Array, derivatives: Array) -> None:
    """Replace s by k(s), and fill in dk/ds."""
    if family == SMOOTH:
        for j in range(len(s)):
            u = 2 / (2 + s[j])
            s[j], derivatives[j] = u * u, -u * u * u
    elif family == TWICE:
        for j in range(len(s)):
            r = np.sqrt(5 * s[j])
            u = 4 / (4 + r)
            v, w = r * u, (u * u) ** 2
            s[j], derivatives[j] = (
                w * (1 + v + 5 / 12 * v * v),
                -25 / 24 * w * u * u * (1 + 1.5 * v),
            )
    else:
        for j in range(len(s)):
            r = np.sqrt(2 * s[j])
            u = 4 / (4 + r)
            w = (u * u) ** 2
            s[j], derivatives[j] = w * (1 + r * u), -1.25 * w * u * u


@compiled
def radial_matrix(
    family: int, points: Array, centres: Array, values: Array, derivatives: Array
) -> None:
    """For points (k, r) and centres (r, n). `derivatives` has k rows, or one that is scratch."""
    for i in range(len(points)):
        _distances(points[i], centres, values[i])
        _apply(family, values[i], derivatives[i % len(derivatives)])
