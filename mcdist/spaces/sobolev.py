"""What the Sobolev spaces share."""

from dataclasses import dataclass

from mcdist.bases.sobolev import SOBOLEV
from mcdist.spaces.space import BuiltinSpace
from mcdist.spaces.weights import Weights, check_weights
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


@dataclass(frozen=True, init=False, repr=False)
class MixedSpace(SobolevSpace):
    """Mixed smoothness, with a weight for each variable. `weights` is None if all are 1."""

    weights: tuple[float, ...] | None = None

    def __init__(self, d: int, r: int, weights: Weights = None) -> None:
        super().__init__(d, r)
        object.__setattr__(self, "weights", check_weights(weights, self.d))

    def __repr__(self) -> str:
        start = f"{type(self).__qualname__}(d={self.d}, r={self.r}"
        if self.weights is None:
            return f"{start})"
        shown = [f"{weight:.4g}" for weight in self.weights]
        if self.d > 6:
            shown[3:-1] = ["…"]
        return f"{start}, weights=[{', '.join(shown)}])"
