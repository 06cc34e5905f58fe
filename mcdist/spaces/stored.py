"""Spaces by the names that they have in files."""

from typing import Any

from mcdist.bases.discrete import DiscreteBasis
from mcdist.bases.sobolev import SOBOLEV
from mcdist.spaces.discrete import Discrete
from mcdist.spaces.inputs import Inputs
from mcdist.spaces.sobolev import MixedSpace, SobolevSpace
from mcdist.spaces.space import BuiltinSpace, Space
from mcdist.spaces.tensor import Tensor
from mcdist.spaces.weights import Weights
from mcdist.util import checks


def sobolev(name: str, d: int, r: int, weights: Weights = None) -> SobolevSpace:
    if name not in SOBOLEV:
        raise ValueError(checks.unknown("space", name, sorted(SOBOLEV, reverse=True)))
    kind: type[SobolevSpace] = SOBOLEV[name].space_class
    if issubclass(kind, MixedSpace):
        return kind(d, r, weights)
    if weights is not None:
        raise ValueError(
            f"The space {name!r} takes no weights. Leave them out, or use 'mixed-torus'."
        )
    return kind(d, r)


def rebuild(description: dict[str, Any]) -> Space:
    """The space that `Basis.describe` wrote down."""
    kind = description["kind"]
    if kind == "tensor":
        return Tensor([rebuild(part) for part in description["spaces"]])
    if kind == "discrete":
        space = Discrete.__new__(Discrete)  # to orthonormalise a second time would round anew
        arrays = {key: value for key, value in description.items() if key != "kind"}
        BuiltinSpace.__init__(space, DiscreteBasis(**arrays))
        return space
    if kind == "inputs" and all(entry["family"] != "own" for entry in description["inputs"]):
        from mcdist.distributions import descriptions

        laws = {entry["name"]: descriptions.rebuild(entry) for entry in description["inputs"]}
        stated = {key: description.get(key) for key in ("correlation", "rank_correlation")}
        return Inputs(laws, **stated)
    if kind in SOBOLEV:
        return sobolev(kind, description["d"], description["r"], description.get("weights"))
    raise ValueError(
        f"This was made on {description.get('name', 'a distribution')} of your own, which is code "
        "and is not stored. Pass the space again, as space=…"
    )
