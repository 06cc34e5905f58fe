"""Periodic functions of mixed smoothness."""

import math

import numpy as np

from mcdist.bases.factors import Factor, Fourier
from mcdist.bases.sobolev import MixedBasis
from mcdist.spaces.sobolev import MixedSpace
from mcdist.util.arrays import Array


class MixedTorus(MixedSpace):
    """Periodic functions on [0, 1]^d with r square-integrable derivatives in each variable.

    On each axis, index 0 is 1, index 2k − 1 is √2 cos 2πkx and index 2k is √2 sin 2πkx.

    `weights` are product weights γ_j in (0, 1], one for each variable, or `{"decay": 2}` for
    γ_j = j^−2. The σ² of a basis function is multiplied by γ_j for each x_j that it depends on.
    Raises ValueError for other weights, and unless d and r are whole numbers from 1 on.

    >>> mcdist.spaces.MixedTorus(d=2, r=1).singular_values(3).round(4)
    array([1.    , 0.1572, 0.1572])
    >>> mcdist.spaces.MixedTorus(d=2, r=1, weights=[1, 0.25]).singular_values(7).round(4)
    array([1.    , 0.1572, 0.1572, 0.0793, 0.0793, 0.0786, 0.0786])
    """


class _Basis(MixedBasis, space=MixedTorus, name="mixed-torus"):
    waves = True

    @property
    def factor(self) -> Factor:
        return Fourier()

    @property
    def preasymptotic_rate(self) -> float:
        return self.r / (2 + math.log(self.d))

    def frequencies(self, count: int) -> Array:
        return 2 * np.pi * np.arange(1, count + 1)
