"""How a run's outputs were printed, as JSON. docs/formats.md has the keys."""

from collections.abc import Sequence
from typing import Any

from mcdist.text.outputs.form import Form, History, Place


def encode(forms: Sequence[Form]) -> dict[str, Any]:
    """The part of a record's JSON."""
    return {"forms": [_entry(form) for form in forms]} if forms else {}


def _entry(form: Form) -> dict[str, Any]:
    entry: dict[str, Any] = {"suffix": form.suffix, "heading": form.heading, "line": form.line}
    if place := form.place:
        entry |= {"starts": place.starts, "ends": place.ends}
        entry |= {"kinds": place.kinds, "column": place.column}
    if history := form.history:
        entry |= {"along": history.along, "span": [history.start, history.before_end, history.end]}
    return {key: value for key, value in entry.items() if value != ""}


def decode(meta: dict[str, Any]) -> tuple[Form, ...]:
    """Raises KeyError, TypeError or ValueError if these are no forms."""
    return tuple(map(_form, meta.get("forms", ())))


def _form(entry: dict[str, Any]) -> Form:
    entry, place, history = dict(entry), None, None
    if "kinds" in entry:
        starts, ends = (tuple(map(int, entry[key])) for key in ("starts", "ends"))
        place = Place(starts, ends, str(entry["kinds"]), int(entry["column"]))
        if not 0 <= place.column < len(starts) == len(ends) == len(place.kinds):
            raise ValueError("The words of a row do not match their places.")
    if "span" in entry:
        start, before_end, end = map(float, entry["span"])
        history = History(str(entry.get("along", "")), start, before_end, end)
    suffix, heading, line = (str(entry.get(key, "")) for key in ("suffix", "heading", "line"))
    return Form(suffix, place, heading, history, line)
