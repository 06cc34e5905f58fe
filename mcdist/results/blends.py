"""What a blend has beyond its expansion, as arrays and JSON, and back.

Each table maps a stored key to the field that holds it. The keys are part of the format, which
docs/formats.md describes: when a field is renamed, only the right side changes.
"""

import dataclasses
import json
from typing import Any

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.storage import descriptions
from mcdist.surrogates.blended import Blended, Member
from mcdist.surrogates.process import Kernel, Process
from mcdist.surrogates.scales import Scale, Variables
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

__all__ = ["Blended", "decode", "encode"]

_BLEND = {"shares": "shares", "reach": "reach"}
_VARIABLES = {
    "axes": "axes",
    "kinds": "kinds",
    "marks": "marks",
    "centres": "centres",
    "spreads": "spreads",
}
_MEMBER = {"columns": "columns", "shares": "shares", "leads": "leads"}
_SCALE = {
    "positive": "positive",
    "centre": "centre",
    "spread": "spread",
    "low": "low",
    "high": "high",
    "bend": "bend",
}
_PROCESS = {"centres": "centres", "weights": "weights"}
_KERNEL = {
    "family": "family",
    "bends": "bends",
    "log_weights": "log_weights",
    "directions": "directions",
    "log_trend": "log_trend",
    "log_nugget": "log_nugget",
}


def _stored(item: Any, table: dict[str, str]) -> dict[str, Any]:
    return {key: getattr(item, field) for key, field in table.items()}


def _fields(stored: dict[str, Any], table: dict[str, str]) -> dict[str, Any]:
    return {field: stored[key] for key, field in table.items()}


def encode(blend: Blended) -> tuple[dict[str, Array], str]:
    whole = {
        "variables": _stored(blend.variables, _VARIABLES),
        "members": [_encode_member(member) for member in blend.members],
    }
    arrays: dict[str, Array] = {}
    description = descriptions.split(whole | _stored(blend, _BLEND), arrays, "blend")
    return arrays, json.dumps(description)


def _encode_member(member: Member) -> dict[str, Any]:
    f = member.function
    if isinstance(f, Process):
        function = {"kernel": _stored(f.kernel, _KERNEL)} | _stored(f, _PROCESS)
    else:
        terms = f.span.terms
        function = {"axes": terms.axes, "degrees": terms.degrees, "coefficients": f.coefficients}
    return {"function": function, "scale": _stored(member.scale, _SCALE)} | _stored(member, _MEMBER)


def decode(text: str, arrays: dict[str, Array], basis: Basis, plain: Surrogate) -> Blended:
    whole = descriptions.join(json.loads(text), arrays)
    inherited = {field.name: getattr(plain, field.name) for field in dataclasses.fields(plain)}
    return Blended(
        **inherited,
        **_fields(whole, _BLEND),
        variables=Variables(**_fields(whole["variables"], _VARIABLES)),
        members=tuple(_decode_member(member, basis) for member in whole["members"]),
        expansion_error=arrays["expansion_error_estimate"].ravel(),
    )


def _decode_member(stored: dict[str, Any], basis: Basis) -> Member:
    f = stored["function"]
    function: Process | Expansion
    if "kernel" in f:
        function = Process(kernel=Kernel(**_fields(f["kernel"], _KERNEL)), **_fields(f, _PROCESS))
    else:
        span = basis.marginal.span_of(Terms(f["axes"], f["degrees"]))
        function = Expansion(span, f["coefficients"])
    scale = Scale(**_fields(stored["scale"], _SCALE))
    return Member(function=function, scale=scale, **_fields(stored, _MEMBER))
