"""What a calibration takes from a model file: the table [noise], and its curves."""

from collections.abc import Sequence
from typing import Any

from mcdist.analysis.inference.measurements import output_of, read_noise
from mcdist.modelfile.keys import Keys, within, word
from mcdist.util.headings import match


def read_noise_table(section: Keys, outputs: Sequence[str]) -> dict[str, Any]:
    found = {}
    for given, entry in section.get("noise", dict, {}).items():
        with within("[noise]"):
            if not all(map(_is_number, entry if isinstance(entry, list) else [entry])):
                raise ValueError(
                    f"Write {given} = 0.5, with the standard deviation of a measurement in the "
                    f"output's own units, not {entry!r}."
                )
            place = match(outputs, [given.strip()], "The model")[0]
            name = given.strip() if place is None else outputs[place]
            if name in found:
                raise ValueError(f"{name} is given twice, in different spelling. Keep one.")
            if outputs:
                output_of("noise", name, outputs)
            found[name] = entry
            read_noise({name: entry})
    return found


def _is_number(given: object) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and given == given


def possible_curves(section: Keys, outputs: Sequence[str]) -> dict[str, str | None]:
    """Each output that may be a curve, with its axis as in `read_measured`."""
    entries = section.entries.get("outputs")
    if not isinstance(entries, dict):
        return dict.fromkeys(outputs if len(outputs) == 1 or "read" in section else ())
    found: dict[str, str | None] = {}
    for name, entry in entries.items():
        keys = {word(key): value for key, value in entry.items()} if isinstance(entry, dict) else {}
        if not keys.keys() & {"row", "take", "label", "pattern"}:
            along = keys.get("along")
            found[name.strip()] = "" if isinstance(along, int) else along and str(along).strip()
    return found
