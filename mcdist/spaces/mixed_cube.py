"""Functions of mixed smoothness that need not be periodic."""

import math

import numpy as np

from mcdist.bases.cube_modes import CubeModes, frequencies
from mcdist.bases.factors import Cosine, Factor
from mcdist.bases.sobolev import MixedBasis
from mcdist.spaces.sobolev import MixedSpace
from mcdist.util.arrays import Array


class MixedCube(MixedSpace):
    """Functions on [0, 1]^d with r square-integrable derivatives in each variable, r <= 8.

    The basis is that of the true singular functions, each positive at 0. For r = 1 they are
    √2 cos πkx. For higher r they are waves with boundary layers, since cosines would lose the
    rate. `weights` are as for `MixedTorus`. Raises ValueError for d, r or weights out of range.

    >>> mcdist.spaces.MixedCube(d=1, r=2).singular_values(3).round(4)
    array([1.    , 0.2779, 0.0426])
    """


class _Basis(MixedBasis, space=MixedCube, name="mixed-cube"):
    waves = False
    smoothest = 8

    @property
    def factor(self) -> Factor:
        return Cosine() if self.r == 1 else CubeModes(self.r)

    @property
    def preasymptotic_rate(self) -> float:
        return 1.1929 / (2 + math.log(self.d))

    def frequencies(self, count: int) -> Array:
        degrees = np.arange(1, count + 1)
        return np.pi * degrees if self.r == 1 else frequencies(self.r, degrees)
