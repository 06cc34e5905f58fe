"""What the Sobolev spaces share."""

from dataclasses import dataclass

from mcdist.bases.sobolev import SOBOLEV
from mcdist.spaces.space import BuiltinSpace
from mcdist.util import ceilings, checks


@dataclass(frozen=True)
class SobolevSpace(BuiltinSpace):
    """Functions of d variables with smoothness r."""

    d: int
    r: int

    def __post_init__(self) -> None:
        kind = next(kind for kind in SOBOLEV.values() if isinstance(self, kind.space_class))
        object.__setattr__(self, "d", checks.whole("d", self.d, high=ceilings.DIMENSION))
        object.__setattr__(self, "r", checks.whole("r", self.r, high=kind.smoothest))
        object.__setattr__(self, "_basis", kind(self))
