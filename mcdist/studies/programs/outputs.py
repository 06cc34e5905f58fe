"""The keys that say how a run's results are read: [outputs], output_file and read."""

import json
import re
from pathlib import Path
from typing import Any

from mcdist.base import checks
from mcdist.base.warn import warn
from mcdist.models.programs.results import Labelled, ReadBy, Source, Unlabelled
from mcdist.models.readers.curves import TAKES, Column, Curve
from mcdist.models.readers.delimited import NamedColumn
from mcdist.models.readers.found import Reader
from mcdist.models.readers.keyed import Key
from mcdist.models.readers.printed import PrintedColumn
from mcdist.models.readers.search import Label, Pattern
from mcdist.models.source import NamedFunction
from mcdist.studies.programs import paths
from mcdist.studies.tables import Table, within, word

_CURVE = ("row", "take", "along")
# Each way to find an output, with the further keys that it takes.
_WAYS = {
    "label": (),
    "pattern": (),
    "key": _CURVE,
    "after": ("column", "occurrence", *_CURVE),
    "column": _CURVE,
}
_KEYS = ("file", *_WAYS, "occurrence", *_CURVE)


def results(table: Table, folder: Path, names: tuple[str, ...]) -> Unlabelled | Labelled | ReadBy:
    entries = table.entries.get("outputs")
    file = table.get("output_file", str, "") or None
    if "read" in table:
        if isinstance(entries, dict) or file:
            raise ValueError(
                "read gives all the outputs, so it goes with neither an [outputs] table nor "
                'output_file. Name them in a list: outputs = ["a", "b"].'
            )
        if ":" not in (name := table.need("read", str)):
            raise ValueError(f'read must name a file and a function, as "post.py:f", not {name!r}.')
        return ReadBy(NamedFunction.find(name, folder), names)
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
            table = Table(entry, _KEYS)
            file = paths.inside("file", table.entries["file"]) if "file" in table else default_file
            sources[name.strip()] = Source(_reader(table), file)
            identity.append(
                json.dumps([name.strip(), table.entries | {"file": file}], sort_keys=True)
            )
    readers = [source.reader for source in sources.values()]
    curves = any(isinstance(r, Curve) and not (r.row or r.take) for r in readers)
    return Labelled(sources, identity, curves)


def _reader(table: Table) -> Reader:
    way = next(filter(table.__contains__, _WAYS), None)
    if way is None:
        raise ValueError(f"Say how to find it, with one of: {', '.join(_WAYS)}.")
    for key in (key for key in table.entries if key not in ("file", way, *_WAYS[way])):
        raise ValueError(f"The key {key!r} does not go with {way!r}. Remove one of them.")
    if way == "label":
        return Label(_text(table, "label").rstrip("=: \t") or _text(table, "label"))
    if way == "pattern":
        return Pattern(_pattern(table))
    if len(chosen := [key for key in _CURVE if key in table]) > 1:
        raise ValueError(
            f"{' and '.join(chosen)} do not go together: row and take each make one number of a "
            "column, and along is for a whole curve. Keep one."
        )
    take = word(table.need("take", str)) if "take" in table else None
    if take not in (None, *TAKES):
        raise ValueError(checks.unknown("take", take, TAKES))
    return Curve(_column(table, way), table.whole("row"), take)


def _column(table: Table, way: str) -> Column:
    if way == "key":
        return Key(_text(table, "key"), _text(table, "along") if "along" in table else None)
    column = _name_or_number(table, "column")
    along = _name_or_number(table, "along") if "along" in table else None
    if way == "after":
        return PrintedColumn(_text(table, "after"), column, along, _occurrence(table))
    if isinstance(column, str) and not isinstance(along, int):
        return NamedColumn(column, along)
    return PrintedColumn("", column, along)


def _text(table: Table, key: str) -> str:
    if not (text := table.need(key, str)) or "\n" in text:
        raise ValueError(f"{key} must be some text on one line, not {text!r}.")
    return text


def _name_or_number(table: Table, key: str) -> int | str:
    given = table.need(key, object)
    return _text(table, key) if isinstance(given, str) else checks.whole(key, given)


def _occurrence(table: Table) -> int | None:
    given = table.entries.get("occurrence")
    if given == -1 or word(str(given)) == "last":
        return -1
    if isinstance(given, str):
        raise ValueError(f'occurrence must be a number from 1 on, or "last", not {given!r}.')
    return table.whole("occurrence")


def _pattern(table: Table) -> str:
    table.need("pattern", str)
    expression: str = table.entries["pattern"]  # blanks at its ends count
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
