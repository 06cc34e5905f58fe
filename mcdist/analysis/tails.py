"""Importance sampling of the tails: normal scores from a mixture with inflated variances."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from mcdist.bases.factors import FARTHEST
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.util.arrays import Array


def stretched_scores(
    stretched: Array, count: int, stretches: Sequence[float], rng: np.random.Generator
) -> tuple[Array, Array]:
    """Sobol' points of an even mixture of centred normal laws, and importance weights with mean 1.

    Each law has one of the `stretches` as its standard deviation on the axes that are `stretched`.
    """
    u, widths = sobol_points(len(stretched) + 1, count, rng), np.array(stretches)
    z = ndtri(u[:, 1:])
    z[:, stretched] *= widths[(u[:, :1] * len(widths)).astype(int)]
    squares = np.sum(z[:, stretched] ** 2, axis=1, keepdims=True)
    log_ratios = squares * (1 - widths**-2.0) / 2 - stretched.sum() * np.log(widths)
    log_weights = -logsumexp(log_ratios, axis=1)
    weights = np.exp(log_weights - log_weights.max())
    return z, weights / weights.mean()


def widest_stretch(d: int) -> float:
    """With more axes, the same stretch would leave fewer points with any weight."""
    return float(1 + min(1.5, 2.5 / np.sqrt(max(d, 1))))


def reaching_scores(factors: Factors, count: int, sets: int = 1) -> tuple[Array, Array]:
    """Fixed independent scores for `sets` points in each row, and weights (k, 1) with mean 1.

    Every other row reaches farther along unbounded inputs, where an output may vary most.
    """
    unbounded = np.tile([not np.isfinite(factor.support).all() for factor in factors], sets)
    stretches = widest_stretch(int(unbounded.sum())), 1.0
    z, weights = stretched_scores(unbounded, count, stretches, np.random.default_rng(0))
    return np.clip(z, -FARTHEST, FARTHEST), weights[:, None]


def reaching_points(factors: Factors, count: int) -> tuple[Array, Array]:
    """The same as points of the inputs' joint law."""
    z, weights = reaching_scores(factors, count)
    return factors.quantile(ndtr(np.clip(z, -8, 8))), weights
