"""The table [limits] of a model file."""

import math
from collections.abc import Sequence
from typing import Any

from mcdist.analysis.limits import Limits, Stated
from mcdist.modelfile.keys import Keys, within
from mcdist.util.headings import match

_SIGNS = {"min": -1, "max": 1}


def read_limits(entries: dict[str, Any], outputs: Sequence[str]) -> Limits:
    stated: list[Stated] = []
    for given, entry in entries.items():
        with within(f"limit {given!r}"):
            if not isinstance(entry, dict) or not entry:
                raise ValueError(f"Write it as {given} = {{ max = … }}, with min, max or both.")
            place = match(outputs, [given.strip()], "The model")[0]
            name = given.strip() if place is None else outputs[place]
            ends = Keys(entry, [*_SIGNS, "risk"]).entries
            ends.pop("risk", None)  # only `optimize` has a use for it
            if not ends:
                raise ValueError("A risk needs its limit. Add min, max or both.")
            for key, value in ends.items():
                if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
                    raise ValueError(f"{key} must be a number, not {value!r}.")
                if value == -_SIGNS[key] * math.inf:
                    raise ValueError(f"{key} = {value} rules out every outcome. Leave it out.")
                if any((other.output, other.sign) == (name, _SIGNS[key]) for other in stated):
                    raise ValueError(f"{name} has two values of {key}. Keep one.")
                if math.isfinite(value):
                    stated.append(Stated(name, _SIGNS[key], float(value)))
    limits = Limits(tuple(stated))
    limits.check_order("max", "min")
    return limits
