"""The keys that say how a run's results are read: [outputs], output_file and read."""

import json
import re
from pathlib import Path
from typing import Any

from mcdist.modelfile.keys import Keys, within, word
from mcdist.modelfile.programs import paths
from mcdist.modelfile.programs.curves import curve
from mcdist.simulators.programs.results import Labelled, ReadBy, Source, Unlabelled
from mcdist.simulators.source import NamedFunction
from mcdist.text.outputs.columns import Column
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn
from mcdist.text.outputs.found import Reader
from mcdist.text.outputs.keyed import Key
from mcdist.text.outputs.labels import Label, Pattern
from mcdist.text.outputs.printed import PrintedColumn
from mcdist.util import checks
from mcdist.util.warn import warn

_CURVE = ("row", "take", "along", "end", "branch", "at")
# Each way to find an output, with the further keys that it takes.
_WAYS = {
    "label": ("unit",),
    "pattern": ("unit",),
    "key": _CURVE,
    "after": ("column", "occurrence", "starts_with", *_CURVE),
    "column": ("starts_with", *_CURVE),
}
_KEYS = ("file", *_WAYS, "unit", "occurrence", "starts_with", *_CURVE)


def results(section: Keys, folder: Path, names: tuple[str, ...]) -> Unlabelled | Labelled | ReadBy:
    entries = section.entries.get("outputs")
    file = section.get("output_file", str, "") or None
    if "read" in section:
        if isinstance(entries, dict) or file:
            raise ValueError(
                "read gives all the outputs, so it goes with neither an [outputs] table nor "
                'output_file. Name them in a list: outputs = ["a", "b"].'
            )
        if ":" not in (name := section.need("read", str)):
            raise ValueError(f'read must name a file and a function, as "post.py:f", not {name!r}.')
        return ReadBy(
            NamedFunction.find(name, folder), names, section.get("thread_safe", bool, False)
        )
    if isinstance(entries, dict):
        return _labelled(entries, file and paths.inside("output_file", file))
    if file and paths.leaves_folder(paths.plain("output_file", file)):
        warn(
            f"output_file = {file!r} lies outside a run's own folder. Runs that go on at once "
            "may read each other's results there. Have the program write into its working folder."
        )
    return Unlabelled(file, names)


def _labelled(entries: dict[str, Any], default_file: str | None) -> Labelled:
    if not entries:
        raise ValueError('[outputs] is empty. Add a line such as stress = { label = "stress" }.')
    sources, identity = {}, []
    for name, entry in entries.items():
        with within(f"output {name!r}"):
            if not isinstance(entry, dict):
                raise ValueError(
                    f'Say where it is, as in {{ label = "stress" }}, not {entry!r}. '
                    "Keys of the whole model go above [outputs]."
                )
            section = Keys(entry, _KEYS)
            file = (
                paths.inside("file", section.entries["file"]) if "file" in section else default_file
            )
            sources[name.strip()] = Source(_reader(section), file)
            # Stored runs can be judged by a new end, so that changes no model.
            kept = {key: value for key, value in section.entries.items() if key != "end"}
            identity.append(json.dumps([name.strip(), kept | {"file": file}], sort_keys=True))
    readers = [source.reader for source in sources.values()]
    curves = any(isinstance(r, Curve) and not (r.row or r.take) for r in readers)
    return Labelled(sources, identity, curves)


def _reader(section: Keys) -> Reader:
    way = next(filter(section.__contains__, _WAYS), None)
    if way is None:
        raise ValueError(f"Say how to find it, with one of: {', '.join(_WAYS)}.")
    strays = [key for key in section.entries if key not in ("file", way, *_WAYS[way])]
    if strays:
        raise ValueError(f"The key {strays[0]!r} does not go with {way!r}. Remove one of them.")
    unit = _text(section, "unit") if "unit" in section else ""
    if way == "label":
        return Label(_text(section, "label").rstrip("=: \t") or _text(section, "label"), unit)
    if way == "pattern":
        return Pattern(_pattern(section), unit)
    return curve(section, _column(section, way))


def _column(section: Keys, way: str) -> Column:
    if way == "key":
        return Key(_text(section, "key"), _text(section, "along") if "along" in section else None)
    column = _name_or_number(section, "column")
    along = _name_or_number(section, "along") if "along" in section else None
    start = section.need("starts_with", str) if "starts_with" in section else None
    if way == "after":
        return PrintedColumn(_text(section, "after"), column, along, _occurrence(section), start)
    if isinstance(column, str) and not isinstance(along, int) and start is None:
        return NamedColumn(column, along)
    return PrintedColumn("", column, along, None, start)


def _text(section: Keys, key: str) -> str:
    if not (text := section.need(key, str)) or "\n" in text:
        raise ValueError(f"{key} must be some text on one line, not {text!r}.")
    return text


def _name_or_number(section: Keys, key: str) -> int | str:
    given = section.need(key, object)
    return _text(section, key) if isinstance(given, str) else checks.whole(key, given)


def _occurrence(section: Keys) -> int | None:
    given = section.entries.get("occurrence")
    if given == -1 or word(str(given)) == "last":
        return -1
    if isinstance(given, str):
        raise ValueError(f'occurrence must be a number from 1 on, or "last", not {given!r}.')
    return section.whole("occurrence")


def _pattern(section: Keys) -> str:
    section.need("pattern", str)
    expression: str = section.entries["pattern"]  # blanks at its ends count
    try:
        groups = re.compile(expression).groups
    except (re.error, RecursionError) as error:
        raise ValueError(f"pattern is not a regular expression: {error}.") from None
    if groups != 1:
        raise ValueError(
            f"pattern needs exactly one group in ( ), around the number, and has {groups}. "
            "Write other groups as (?: ), and a plain bracket as \\(."
        )
    return expression
