"""Periodic functions of mixed smoothness."""

import math

import numpy as np

from mcdist.base.arrays import Array
from mcdist.spaces.factors import Factor, Fourier
from mcdist.spaces.sobolev import MixedSpace


class MixedTorus(MixedSpace):
    """Periodic functions on [0, 1]^d with r square-integrable derivatives in each variable.

    On each axis, index 0 is 1, index 2k − 1 is √2 cos 2πkx and index 2k is √2 sin 2πkx.
    Raises ValueError unless d and r are whole numbers from 1 on.

    >>> mcdist.spaces.MixedTorus(d=2, r=1).singular_values(3).round(4)
    array([1.    , 0.1572, 0.1572])
    """

    _kind = "mixed-torus"
    _waves = True

    @property
    def _factor(self) -> Factor:
        return Fourier()

    @property
    def _preasymptotic_rate(self) -> float:
        return self.r / (2 + math.log(self.d))

    def _frequencies(self, count: int) -> Array:
        return 2 * np.pi * np.arange(1, count + 1)
