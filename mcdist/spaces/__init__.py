"""Probability measures with an ordered orthonormal basis."""

from mcdist.spaces.discrete import Discrete
from mcdist.spaces.inputs import Inputs
from mcdist.spaces.isotropic_torus import IsotropicTorus
from mcdist.spaces.mixed_cube import MixedCube
from mcdist.spaces.mixed_torus import MixedTorus
from mcdist.spaces.space import Space
from mcdist.spaces.tensor import Tensor

__all__ = ["Discrete", "Inputs", "IsotropicTorus", "MixedCube", "MixedTorus", "Space", "Tensor"]
