"""Match the user's spelling of a name: a column's heading, or a choice in a cell."""

import re
import unicodedata
from collections.abc import Sequence

from mcdist.util import checks
from mcdist.util.units import is_unit

FORMULA = tuple("=+-@\t\r")  # a spreadsheet runs text that starts with one of these
# Without a space, v(out) and x[1] are names.
_SQUARE = re.compile(r"(?<=\S)( \[[^\[\]]*\]|\[(?!\d+\])[^\[\]]*\])$")


def exact(text: str) -> str:
    """Without stray spaces, or the apostrophe that keeps it from being run as a formula."""
    name = unicodedata.normalize("NFC", text).strip()
    return name[1:] if name.startswith("'") and name[1:].startswith(FORMULA) else name


def loose(text: str) -> str:
    return " ".join(exact(text).casefold().split())


def without_unit(heading: str) -> str:
    """The name in a heading such as "load [N]" or "load (N)", but not in "load (max)"."""
    text = " ".join(exact(heading).split())
    name, _, rest = text.partition(" (")
    if rest.endswith(")") and (is_unit(rest[:-1]) or rest in ("1)", "-)")):
        return name
    return _SQUARE.sub("", text)


def match(headings: Sequence[str], names: Sequence[str], table: object) -> list[int | None]:
    """The column of each name. Letter case and units count only where they tell columns apart."""
    found: dict[str, int] = {}
    bare = [without_unit(heading) for heading in headings]
    for texts, key in ((headings, exact), (headings, loose), (bare, exact), (bare, loose)):
        free: dict[str, list[int]] = {}
        for column in sorted(set(range(len(texts))) - set(found.values())):
            free.setdefault(key(texts[column]), []).append(column)
        claimed: dict[int, str] = {}
        for name in dict.fromkeys(name for name in names if name not in found):
            columns = free.get(key(name), [])
            if len(columns) > 1:
                raise ValueError(f"{table} has {len(columns)} columns called {name!r}. Keep one.")
            if columns and claimed.setdefault(columns[0], name) != name:
                raise ValueError(
                    f"{table}: the column {headings[columns[0]]!r} could be {name} or "
                    f"{claimed[columns[0]]}. Spell each name in its own letter case."
                )
        found |= {name: column for column, name in claimed.items()}
    return [found.get(name) for name in names]


def choice_index(text: str, choices: Sequence[str]) -> int:
    """The index of a named choice. A spreadsheet may have turned a name like 1.10 into 1.1."""
    for key in (exact, loose, _narrow, as_number):
        found = [i for i, name in enumerate(choices) if key(name) == key(text)]
        if len(found) == 1 and key(text) is not None:
            return found[0]
    raise ValueError(checks.unknown("choice", text.strip(), choices))


def _narrow(text: str) -> str:
    """With plain letters for the full-width ones of East Asian keyboards."""
    return loose(unicodedata.normalize("NFKC", text))


def as_number(text: str) -> float | None:
    try:
        return float(exact(text))
    except ValueError:
        return None
