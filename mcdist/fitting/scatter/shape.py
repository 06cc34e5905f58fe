"""The distribution of standardised residuals, as a quantile function of the normal score.

The sorted residuals are regressed on Hermite polynomials of their scores. Under a normal law the
coefficient of degree k has the variance 1 / (n (k + 1)), and each is shrunk by that much. What the
polynomials leave, such as a second mode, is kept as far as it exceeds chance.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from mcdist.surrogates.scatter import SCORES, STEP, mean_over_scores
from mcdist.util.arrays import Array

_FEWEST = 16  # residuals. Fewer count as normal.
_CUBIC_REACH = 2.5  # beyond this score the cubic term goes on as a line
_CHANCE = 3.0  # a sum of squares that the polynomials seldom leave of a normal sample
_LEAST_SLOPE = 0.02


def normal_scores(count: int) -> Array:
    """Blom's: about the expected order statistics of so many standard normal numbers."""
    return np.asarray(ndtri((np.arange(count) + 0.625) / (count + 0.25)))


def learn_shape(residuals: Array) -> tuple[Array, Array]:
    """A table over `SCORES` with mean 0 and variance 1, and its standard error."""
    count, size = len(residuals), np.sqrt(np.mean(residuals**2))
    shape, freedom = SCORES, 0.0
    if count >= _FEWEST and np.ptp(residuals) > 0:
        shape, freedom = _regressed(np.sort(residuals) / size)
    slopes = np.maximum(np.diff(shape) / STEP, _LEAST_SLOPE)
    shape = np.append(0, np.cumsum(slopes))
    shape -= mean_over_scores(shape)
    shape /= np.sqrt(mean_over_scores(shape**2))
    return shape, _standard_error(shape, max(count, 1), freedom)


def _standard_error(shape: Array, count: int, freedom: float) -> Array:
    """That of the polynomials, or as far as the shape is free of them, of a sample quantile."""

    def moved(step: Array | float) -> Array:
        above, below = (np.interp(SCORES + sign * step, SCORES, shape) for sign in (1, -1))
        return np.array([above - shape, shape - below])

    variance = 0.5 + (SCORES**2 - 1) ** 2 / 6 + (SCORES**3 - 3 * SCORES) ** 2 / 24
    smooth = np.maximum(moved(1).mean(axis=0), 0.5) * np.sqrt(variance / count)
    density = np.exp(-(SCORES**2) / 2) / np.sqrt(2 * np.pi)
    binomial = np.minimum(np.sqrt(ndtr(SCORES) * ndtr(-SCORES) / count) / density, 0.5)
    # Over three errors, so that a jump in the shape is felt by the scores on both sides of it.
    return np.asarray(np.maximum(smooth, freedom * moved(3 * binomial).max(axis=0) / 2))


def _regressed(ordered: Array) -> tuple[Array, float]:
    """The table, and the share that it keeps of what the polynomials leave."""
    scores = normal_scores(len(ordered))
    orthonormal, triangle = np.linalg.qr(_polynomials(scores))
    coefficients = orthonormal.T @ ordered  # √n times those of the Hermite polynomials
    rest = ordered - orthonormal @ coefficients
    for degree in (2, 3):
        chance = 1 / (degree + 1)
        coefficients[degree] *= 1 - chance / max(coefficients[degree] ** 2, chance)
    kept = 1 - _CHANCE / max(rest @ rest, _CHANCE)
    smooth = _polynomials(SCORES) @ np.linalg.solve(triangle, coefficients)
    return smooth + kept * np.interp(SCORES, scores, rest), kept


def _polynomials(z: Array) -> Array:
    inner = np.clip(z, -_CUBIC_REACH, _CUBIC_REACH)
    return np.column_stack([np.ones(len(z)), z, z**2, inner**3 + 3 * inner**2 * (z - inner)])
