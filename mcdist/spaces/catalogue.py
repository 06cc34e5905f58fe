"""Spaces by the names that they have in files."""

from typing import Any

from mcdist.base import checks
from mcdist.spaces.discrete import Discrete
from mcdist.spaces.inputs import Inputs
from mcdist.spaces.isotropic_torus import IsotropicTorus
from mcdist.spaces.mixed_cube import MixedCube
from mcdist.spaces.mixed_torus import MixedTorus
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.space import Space
from mcdist.spaces.tensor import Tensor

SOBOLEV = {space._kind: space for space in (MixedTorus, MixedCube, IsotropicTorus)}


def sobolev(name: str, d: int, r: int) -> SobolevSpace:
    if name not in SOBOLEV:
        raise ValueError(checks.unknown("space", name, SOBOLEV))
    return SOBOLEV[name](d, r)


def rebuild(description: dict[str, Any]) -> Space:
    """The space that `Space._describe` wrote down."""
    kind = description["kind"]
    if kind == "tensor":
        return Tensor([rebuild(part) for part in description["spaces"]])
    if kind == "discrete":
        return Discrete._restore(**{k: v for k, v in description.items() if k != "kind"})
    if kind == "inputs" and all(entry["family"] != "own" for entry in description["inputs"]):
        from mcdist.spaces.laws import descriptions

        entries = description["inputs"]
        return Inputs({entry["name"]: descriptions.rebuild(entry) for entry in entries})
    if kind in SOBOLEV:
        return sobolev(kind, description["d"], description["r"])
    raise ValueError(
        f"This was made on {description.get('name', 'a distribution')} of your own, which is code "
        "and is not stored. Pass the space again, as space=…"
    )
