"""The keys that say what becomes of a column: a curve, one of its rows, or one number."""

import math
from typing import Any

import numpy as np

from mcdist.modelfile.keys import Keys, within, word
from mcdist.text.outputs.axes import is_monotone
from mcdist.text.outputs.columns import Column
from mcdist.text.outputs.curves import TAKES, Curve
from mcdist.util import ceilings, checks

_CLASHES = {
    ("row", "take"): "each makes one number of a column",
    ("row", "along"): "row makes one number of a column, and along is for all of it",
    ("take", "at"): "take makes one number of a column, and at is for a curve",
}


def curve(section: Keys, column: Column) -> Curve:
    for keys, why in _CLASHES.items():
        if all(key in section for key in keys):
            raise ValueError(f"{' and '.join(keys)} do not go together: {why}. Keep one.")
    for key in ("at", "branch"):
        if key in section and "along" not in section:
            raise ValueError(f"{key} needs an axis. Name its column with along.")
    take = word(section.need("take", str)) if "take" in section else None
    if take not in (None, *TAKES):
        raise ValueError(checks.unknown("take", take, TAKES))
    with within("at"):
        places = _places(section.entries["at"]) if "at" in section else ()
    return Curve(column, section.whole("row"), take, _end(section), section.whole("branch"), places)


def _end(section: Keys) -> float | None:
    if (given := section.entries.get("end")) is None:
        return None
    if isinstance(given, str) and word(given) == "any":
        return math.nan
    if not _is_number(given):
        raise ValueError(f'end must be a number or "any", not {given!r}.')
    return float(given)


def _places(given: object) -> tuple[float, ...]:
    if isinstance(given, dict):
        steps = Keys(given, ("from", "to", "count"))
        first, last = _places([steps.need(key, object) for key in ("from", "to")])
        count = checks.whole("count", steps.need("count", object), low=2, high=ceilings.OUTPUTS)
        given = np.linspace(first, last, count).tolist()
    places: list[Any] = given if isinstance(given, list) else [given]
    if not places or not all(map(_is_number, places)):
        raise ValueError("Give a list of numbers, or a table: { from = 0, to = 10, count = 51 }.")
    if len(set(places)) < len(places) or not is_monotone(np.array(places)):
        raise ValueError("The places must rise or fall, with none of them twice.")
    return tuple(map(float, places))


def _is_number(given: object) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and math.isfinite(given)
