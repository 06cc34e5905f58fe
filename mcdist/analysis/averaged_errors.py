"""How much of a surrogate's error is left in an average over many points."""

import numpy as np

from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

ROUNDING = 1e-13  # of the size of the output
# Of the standard error of a mean of the residuals, since runs lie more evenly than at random. It
# was set by trial on the benchmarks' open halves, so that the intervals hold in 19 fits of 20.
INDEPENDENT = 0.8
_UNSEEN = 0.5  # of the error that a design hides, which does not average out


def independent_parts(posterior: Posterior) -> Array:
    """Among how many independent parts each output's error is spread: runs, or else terms."""
    if (checked := posterior.cross_validation) is None:
        return np.full(posterior.outputs, len(posterior.expansion.span))
    weights = checked.data.weights[:, None] * ~np.isnan(checked.data.values)
    return np.asarray(weights.sum(axis=0) ** 2 / np.sum(weights**2, axis=0))


def unseen_error(posterior: Posterior) -> Array:
    return np.zeros(posterior.outputs) if posterior.unseen is None else _UNSEEN * posterior.unseen


def std_of_sum(stds: Array, correlation: Array) -> Array:
    """For each column of standard deviations (k, q), on any scale."""
    unit = np.maximum(stds.max(axis=0), 1e-300)
    variances = np.sum(stds / unit * (correlation @ (stds / unit)), axis=0)
    return np.asarray(unit * np.sqrt(np.maximum(variances, 0)))
