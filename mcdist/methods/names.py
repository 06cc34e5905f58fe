"""Methods by name."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from mcdist.methods.method import ALGORITHMS, Method
from mcdist.util import checks


def look_up(method: object) -> Method:
    """The method that an object, a name or a table {name = …, option = …} stands for."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str | Mapping):
        raise TypeError(
            f"method must be a name such as 'optimized', or an object such as "
            f"mcdist.methods.Multilevel(), not {method!r}."
        )
    options: dict[str, Any] = {"name": method} if isinstance(method, str) else dict(method)
    given = options.pop("name", "")
    name = str(given).strip().lower().replace("_", "-").replace(" ", "-")
    if name == "nested":
        raise ValueError(
            "The method 'nested' needs a function: pass mcdist.methods.Nested(epsilon)."
        )
    kinds = {key: ALGORITHMS[key].method_class for key in sorted(ALGORITHMS) if key != "nested"}
    if name == "lattice":
        if options.setdefault("points", "lattice") != "lattice":
            raise ValueError("The method 'lattice' has lattice points. For others use 'optimized'.")
        kinds[name] = kinds["optimized"]
    if name not in kinds:
        raise ValueError(checks.unknown("method", given, sorted([*kinds, "lattice"])))
    fields = {field.name: field for field in dataclasses.fields(kinds[name])}
    if unknown := [key for key in options if key not in fields]:
        raise ValueError(checks.unknown(f"option of {name!r}:", unknown[0], [*fields, "label"]))
    for key in fields.keys() - options:
        if fields[key].default is dataclasses.MISSING:
            raise ValueError(f"The method {name!r} needs the option {key!r}.")
    return kinds[name](**options)
