"""The misfit of a long curve, at a cost that does not grow with its length.

Without a warp, the residuals at all sites are linear in the kernel's value at each of n runs. So a
QR factorisation leaves n + 1 combinations with the same sum of squares.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcdist.analysis.inference.observations import Observations
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.util.arrays import Array


def condensed_misfit(
    process: GaussianProcess, observations: Observations
) -> Callable[[Array], Array]:
    """As a function of the points."""
    slopes = observations.at_sites(process.weights * process.warp.spread)
    offset = observations.at_sites(process.warp.centre[None]) - observations.means
    rows = np.vstack([slopes, offset]) * np.sqrt(observations.site_precisions)
    by_group = (rows[:, observations.groups == group] for group in range(len(observations.names)))
    parts = [np.transpose(np.linalg.qr(own.T, mode="r")) for own in by_group]
    starts, short = np.cumsum([0, *(part.shape[1] for part in parts[:-1])]), np.hstack(parts)
    shorter = replace(process, weights=short[:-1])

    def misfit(x: Array) -> Array:
        gaps = shorter.latent_mean(process.features(x)) + short[-1]
        return observations.misfit_of(np.add.reduceat(gaps**2, starts, axis=1))

    return misfit
