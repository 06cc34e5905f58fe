"""A Gaussian process classifier: a point is in the class where a latent process is above 0."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Classifier:
    process: GaussianProcess  # with amplitude 1. Its nugget is the noise of the probit link.

    def __call__(self, s: Array) -> Array:
        """The probability of the class at the features s."""
        return np.asarray(ndtr(self.score(s)))

    def score(self, s: Array) -> Array:
        """The latent mean over its standard deviation."""
        process = self.process
        return np.asarray(process.latent_mean(s)[:, 0] / np.sqrt(process.latent_variance(s)))
