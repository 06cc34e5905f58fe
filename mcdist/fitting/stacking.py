"""Stacking, after Wolpert and Breiman: the one way in which surrogates are averaged."""

import numpy as np
from scipy.optimize import nnls

from mcdist.util.arrays import Array

_LEAST_SHARE = 0.04  # a smaller one is not worth the time of its evaluation
_WORST = 1e9  # times the best candidate's largest residual


def stack(residuals: Array, weights: Array, resamples: int = 0) -> Array:
    """Shares with sum 1 that minimise the weighted square of out-of-fold residuals (k, candidates).

    With `resamples`, they are averaged over a Bayesian bootstrap, so that a few runs cannot decide.
    """
    residuals = relative_residuals(residuals)
    residuals /= max(np.sqrt(np.min(weights @ residuals**2)), 1e-300)
    rng, shares = np.random.default_rng(0), np.zeros(residuals.shape[1])
    target = np.append(np.zeros(len(residuals)), 1)
    for _ in range(max(1, resamples)):
        roots = np.sqrt(weights * (rng.exponential(size=len(weights)) if resamples else 1))
        # Scaled to sum 1, the solution with one more row of ones is the constrained one.
        matrix = np.vstack([residuals * roots[:, None], np.ones(len(shares))])
        found = nnls(matrix, target, maxiter=999)[0]
        shares += found / max(found.sum(), 1e-300)
    shares *= shares >= _LEAST_SHARE * shares.sum()
    return np.asarray(shares / shares.sum())


def relative_residuals(residuals: Array) -> Array:
    """Over the largest of the best candidate, so that squares neither overflow nor vanish."""
    sizes = np.nan_to_num(abs(residuals), nan=np.inf).max(axis=0)
    with np.errstate(over="ignore"):
        relative = residuals / (sizes.min() or 1e-3 * sizes.max() / _WORST or 1.0)
    return np.asarray(np.nan_to_num(relative, nan=_WORST).clip(-_WORST, _WORST))
