"""Weights for several surrogates, from their misses at runs that they did not see."""

import numpy as np
from scipy.optimize import nnls

from mcdist.util.arrays import Array

_LEAST = 0.04  # a smaller share is not worth the time of its evaluation


def stack(misses: Array, weights: Array, resamples: int) -> Array:
    """Shares that sum to 1 and minimise the weighted square of the misses (k, candidates).

    They are averaged over random reweightings of the runs, so that a few runs cannot decide.
    """
    misses = np.nan_to_num(misses / max(abs(misses).max(axis=0).min(), 1e-300), nan=1e9).clip(
        -1e9, 1e9
    )
    misses /= max(np.sqrt(np.min(weights @ misses**2)), 1e-300)
    rng, shares = np.random.default_rng(0), np.zeros(misses.shape[1])
    target = np.append(np.zeros(len(misses)), 1)
    for _ in range(max(1, resamples)):
        roots = np.sqrt(weights * (rng.exponential(size=len(weights)) if resamples else 1))
        # Scaled to sum 1, the solution with one more row of ones is the constrained one.
        found = nnls(
            np.vstack([misses * roots[:, None], np.ones(len(shares))]), target, maxiter=999
        )[0]
        shares += found / max(found.sum(), 1e-300)
    shares *= shares >= _LEAST * shares.sum()
    return np.asarray(shares / shares.sum())
