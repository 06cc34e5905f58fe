"""Choose a batch of points that lowers a process's variance most, summed over weighted nodes.

This is the criterion of integrated mean squared prediction error, or Cohn's active learning.
"""

import numpy as np

from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.util.arrays import Array

_ROUNDING = 1e-11  # of the amplitude's square


def variance_reducers(
    process: GaussianProcess,
    nodes: Array,
    weights: Array,
    options: Array,
    count: int,
    noise: float = 0.0,
) -> list[int]:
    """The indices of `count` of the points `options`, one by one.

    `noise` is a latent variance that their values would have beyond the nugget.
    Each takes its part off the covariances, as in a pivoted Cholesky factorisation. Rounding must
    not take off more variance than is left at a node or an option.
    """
    at_nodes, at_options = process.features(nodes), process.features(options)
    across = np.sqrt(weights)[:, None] * process.latent_covariance(at_nodes, at_options)
    among, nugget = (
        process.latent_covariance(at_options, at_options),
        process.nugget + noise + _ROUNDING,
    )
    left_at_nodes = weights * (process.latent_variance(at_nodes) - process.nugget)
    gains, left_at_options = np.sum(across**2, axis=0), np.diag(among).copy()
    on_nodes, on_options = np.zeros((count, len(nodes))), np.zeros((count, len(options)))
    picks: list[int] = []
    for k in range(count):
        acquisition = gains / (np.maximum(left_at_options, 0) + nugget)
        acquisition[picks] = -np.inf
        picks.append(best := int(np.argmax(acquisition)))
        pivot, earlier = np.sqrt(max(left_at_options[best], 0) + nugget), on_options[:k, best]
        u = _within(left_at_nodes, (across[:, best] - earlier @ on_nodes[:k]) / pivot)
        v = _within(left_at_options, (among[best] - earlier @ on_options[:k]) / pivot)
        products = u @ across - (on_nodes[:k] @ u) @ on_options[:k]
        gains += v * (v * (u @ u) - 2 * products)
        on_nodes[k], on_options[k] = u, v
        left_at_options, left_at_nodes = left_at_options - v**2, left_at_nodes - u**2
    return picks


def _within(variances: Array, parts: Array) -> Array:
    most = np.sqrt(np.maximum(variances, 0))
    return np.asarray(np.clip(parts, -most, most))
