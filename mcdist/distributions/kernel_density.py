"""A `gaussian_kde` of one variable, as plain data."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mcdist.util.arrays import Array


@dataclass(frozen=True, eq=False)
class KernelDensity:
    values: Array
    weights: Array
    bandwidth: float

    def cdf(self, x: Array) -> Array:
        return np.array(
            [np.sum(self.weights * ndtr((point - self.values) / self.bandwidth)) for point in x]
        )
