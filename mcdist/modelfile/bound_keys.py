"""The table [bounds] of a model file."""

from collections.abc import Sequence
from typing import Any

from mcdist.analysis.bounds import Bounds, Range
from mcdist.modelfile.keys import Keys, within
from mcdist.util.headings import match


def read_bounds(entries: dict[str, Any], outputs: Sequence[str]) -> Bounds:
    ranges = []
    for given, entry in entries.items():
        with within(f"bound {given!r}"):
            if not isinstance(entry, dict) or not entry:
                example = next(iter(outputs), "y") if given in ("min", "max") else given
                raise ValueError(f"Write it as {example} = {{ min = 0, max = 1 }}, or with one.")
            place = match(outputs, [given.strip()], "The model")[0]
            name = given.strip() if place is None else outputs[place]
            ends = Keys(entry, ["min", "max"]).entries
            ranges.append(Range.read(name, (ends.get("min"), ends.get("max"))))
    return Bounds(tuple(ranges))
