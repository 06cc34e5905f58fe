"""How far a law's tails can be computed, and how heavy they are."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mcdist.util.arrays import Array

# The variance is infinite if P(|X| > x) falls like x^−α with α <= 2. Up to this α, much of it lies
# beyond any point that a run could reach.
HEAVY = 2.4


def at_score(distribution: Any, z: Array) -> Array:
    x = np.empty_like(z)
    x[z <= 0], x[z > 0] = distribution.ppf(ndtr(z[z <= 0])), distribution.isf(ndtr(-z[z > 0]))
    return x


def trusted_reach(distribution: Any) -> float:
    """How far into the tails the quantile function can be trusted, as a normal score."""
    ends = np.array(distribution.support())
    for reach in (30.0, 20.0, 14.0):
        try:
            x = at_score(distribution, np.array([-reach, reach]))
        except (ValueError, RuntimeError, OverflowError):
            continue
        tails = np.array([distribution.cdf(x[0]), distribution.sf(x[1])])
        exact = abs(np.log(tails / ndtr(-reach))) < 1
        if np.all(np.isfinite(x) & (abs(x) < 1e100) & (exact | np.isfinite(ends))):
            return reach
    return 6.5


def growth(distribution: Any, z: float) -> float:
    """By what factor the quantile grows when the tail's logarithm doubles: 2 if exponential."""
    far, near = (at_score(distribution, np.array([-s, s])) for s in (z, z / np.sqrt(2)))
    median = distribution.ppf(0.5)
    return float(np.max((far - median) / (near - median)))


def is_heavy(distribution: Any, reach: float) -> bool:
    """By Pickands's estimate of 1/α from three quantiles, on each side that has no end."""
    for depth in (min(reach, 6.5), min(reach, 20.0)):  # where runs end, and far beyond
        scores = -ndtri(ndtr(-depth) * np.array([400, 20, 1]))
        for sign, end in zip((-1, 1), distribution.support(), strict=True):
            if np.isinf(end):
                near, far = abs(np.diff(at_score(distribution, sign * scores)))
                if not far <= near * 20 ** (1 / HEAVY):
                    return True
    return False
