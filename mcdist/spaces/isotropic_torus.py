"""Periodic functions of isotropic smoothness."""

import math

from mcdist.bases import isotropic
from mcdist.bases.factors import Factor, Fourier
from mcdist.bases.sobolev import SobolevBasis
from mcdist.bases.spectrum import Spectrum
from mcdist.bases.terms import Terms
from mcdist.spaces.sobolev import SobolevSpace


class IsotropicTorus(SobolevSpace):
    """Periodic functions on [0, 2π]^d whose derivatives up to total order r are square-integrable.

    On each axis, index 0 is 1, index 2k − 1 is √2 cos kx and index 2k is √2 sin kx.
    Raises ValueError for d or r out of range; r is at most 16.

    >>> mcdist.spaces.IsotropicTorus(d=2, r=1).singular_values(2).round(4)
    array([1.    , 0.7071])
    """


class _Basis(SobolevBasis, space=IsotropicTorus, name="isotropic-torus"):
    smoothest = 16

    @property
    def factor(self) -> Factor:
        return Fourier(2 * math.pi)

    @property
    def rate(self) -> float:
        return self.r / self.d

    def spectrum(self, m: int) -> Spectrum:
        return isotropic.spectrum(self.d, self.r, m)

    def terms(self, m: int) -> Terms:
        return isotropic.terms(self.d, self.r, m)
