"""Probability measures with an ordered orthonormal basis."""

from mcdist.spaces.design_variable import DesignVariable as DesignVariable
from mcdist.spaces.discrete import Discrete as Discrete
from mcdist.spaces.fidelity import Fidelity as Fidelity
from mcdist.spaces.inputs import Inputs as Inputs
from mcdist.spaces.isotropic_torus import IsotropicTorus as IsotropicTorus
from mcdist.spaces.mixed_cube import MixedCube as MixedCube
from mcdist.spaces.mixed_torus import MixedTorus as MixedTorus
from mcdist.spaces.seed import Seed as Seed
from mcdist.spaces.space import Space as Space
from mcdist.spaces.tensor import Tensor as Tensor

__all__ = [name for name in dir() if name[0].isupper()]
