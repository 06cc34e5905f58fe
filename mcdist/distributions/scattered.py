"""The law of a uniform choice with normal scatter about it."""

from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from mcdist.distributions.polynomials import Law
from mcdist.distributions.selection import on_table
from mcdist.distributions.tabulation import from_density
from mcdist.util.arrays import Array

_REACH = 12.0  # standard deviations, beyond which a choice adds nothing to the density
_NODES = 64


@lru_cache(maxsize=256)
def scattered_uniform(least: float, slope: float) -> Law:
    """Of u + (least + slope u) z, for u uniform on [0, 1] and z standard normal."""
    nodes, weights = leggauss(_NODES)

    def density(x: Array) -> Array:
        """The integral over u, taken in the score z = (x − u) / (least + slope u)."""
        x = np.where(least + slope * x == 0, x + 1e-9 * least, x)  # 0 / 0 at a cov's origin
        ends = np.clip([x / least, (x - 1) / (least + slope)], -_REACH, _REACH)
        middle, half = ends.mean(axis=0), (ends[0] - ends[1]) / 2
        z = middle[:, None] + half[:, None] * nodes
        with np.errstate(all="ignore"):
            integrand = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) / abs(1 + slope * z)
        return np.asarray(abs(half) * (integrand @ weights))

    return on_table(from_density(density, (-np.inf, np.inf)))
