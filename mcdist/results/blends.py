"""What a blend has beyond its expansion, as arrays and JSON, and back."""

import dataclasses
import json
from typing import Any

from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.storage import descriptions
from mcdist.surrogates.blended import Blended, Member
from mcdist.surrogates.process import Kernel, Process
from mcdist.surrogates.scales import Scale, Variables
from mcdist.surrogates.surrogate import Surrogate

__all__ = ["Blended", "decode", "encode"]


def _fields(item: Any) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}


def encode(blend: Blended) -> tuple[dict[str, Array], str]:
    members = []
    for member in blend.members:
        f = member.function
        if isinstance(f, Process):
            function = _fields(f) | {"kernel": _fields(f.kernel)}
        else:
            function = _fields(f.span.terms) | {"coefficients": f.coefficients}
        members.append(_fields(member) | {"function": function, "scale": _fields(member.scale)})
    whole = {"variables": _fields(blend.variables), "members": members}
    arrays: dict[str, Array] = {}
    text = descriptions.split(
        whole | {"shares": blend.shares, "reach": blend.reach}, arrays, "blend"
    )
    return arrays, json.dumps(text)


def decode(text: str, arrays: dict[str, Array], basis: Basis, plain: Surrogate) -> Blended:
    whole = descriptions.join(json.loads(text), arrays)
    members = []
    for member in whole["members"]:
        f = member["function"]
        if "kernel" in f:
            function: Process | Expansion = Process(**f | {"kernel": Kernel(**f["kernel"])})
        else:
            span = basis.marginal.span_of(Terms(f["axes"], f["degrees"]))
            function = Expansion(span, f["coefficients"])
        members.append(Member(**member | {"function": function, "scale": Scale(**member["scale"])}))
    parts = {"variables": Variables(**whole["variables"]), "members": tuple(members)}
    own = arrays["expansion_error_estimate"].ravel()
    return Blended(**_fields(plain), **whole | parts, expansion_error=own)
