"""A column of a CSV file, by its name."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mcdist.base import checks
from mcdist.text.numbers import is_garbled, number
from mcdist.text.outputs.curves import Cell, Stretch, in_stretches
from mcdist.text.outputs.found import Doubts, Unreadable, garbled_line, quote
from mcdist.text.stream import PIECE, lines

_SEPARATORS = ",;\t|"
_ROW = re.compile(r"\s*[-+]?\.?[0-9]")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 may be a thousand or one


@dataclass(frozen=True)
class NamedColumn:
    """The header is the first line that has the name. A row of units may follow it."""

    column: str
    along: str | None = None

    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        return in_stretches(self.cells(path, doubts))

    def cells(self, path: Path, doubts: Doubts) -> Iterator[Cell]:
        start, names, separator = self._header(path)
        column = _index(names, self.column)
        axis = None if self.along is None else _index(names, self.along)
        marks, count, first = _DecimalMarks(separator), 0, True
        for line, text in _rows(path, start, separator):
            words = _split(text, separator)
            if not any(words) or _is_comment(text, words, len(names)):
                continue
            units, first = first and _are_units(words), False
            if units:
                continue
            if len(words) < _width(names) or _width(words) > len(names):
                raise garbled_line(line, text, f"has not the header's {len(names)} cells")
            word = marks.plain(words[column], line, text)
            position = "" if axis is None else marks.plain(words[axis], line, text)
            count += 1
            yield Cell(line, text, word, position, self.along or "")
        marks.check()
        if not count:
            raise Unreadable(f"the column {self.column!r} has no rows")

    def _header(self, path: Path) -> tuple[int, list[str], str]:
        """Its line, its names and the separator."""
        wanted, top, spaced = _loose(self.column), "", None
        has_rows = False  # below the line that is `spaced`
        for line, text, rest in lines(path):
            top = top or text.strip()
            has_rows = has_rows or (spaced is not None and _ROW.match(text) is not None)
            if rest is not None or wanted.replace('"', "") not in _loose(text).replace('"', ""):
                continue
            if self.column[0] not in "#%":
                text = text.lstrip(" ").lstrip("#%")
            for separator in sorted(_SEPARATORS, key=text.count, reverse=True):
                if wanted in map(_loose, names := _split(text, separator)):
                    return line, names, separator if len(names) > 1 else ";"
            # Blanks separate only where nothing else does, since a title may hold the name too.
            if not has_rows and wanted in map(_loose, names := _split(text, " ")):
                spaced = spaced if set(text) & set(_SEPARATORS) else (line, names, " ")
        if spaced:
            return spaced
        names = max((_split(top[:2000], separator) for separator in _SEPARATORS), key=len)
        raise Unreadable(
            f"no header has the column {self.column!r}. {checks.nearest(self.column, names)}"
            + (f"The file starts with {quote(top)}" if top else "The file is empty")
        )


class _DecimalMarks:
    """Reads decimal commas, and refuses a column that leaves their meaning open."""

    def __init__(self, separator: str) -> None:
        self._allowed = separator != ","
        self._sure: dict[str, tuple[int, str]] = {}  # for each mark, a line where it is decimal
        self._unsure: dict[str, tuple[int, str]] = {}

    def plain(self, word: str, line: int, text: str) -> str:
        plain = word.replace(",", ".") if self._allowed else word
        if "." in plain and number(plain) is not None:
            seen = self._unsure if _GROUPED.fullmatch(word) else self._sure
            seen.setdefault("," if "," in word else ".", (line, text))
        return plain

    def check(self) -> None:
        points, commas = (self._sure.get(mark) or self._unsure.get(mark) for mark in ".,")
        if commas and (points or "," not in self._sure):
            raise garbled_line(*commas, "has a comma that may or may not be a decimal comma")


def _rows(path: Path, start: int, separator: str) -> Iterator[tuple[int, str]]:
    """The lines after line `start`. A cell in quotes may go on over several."""
    opened = re.compile(rf'(?:^|{re.escape(separator)}) *"[^"]*$')
    first, row = 0, ""
    for line, text, rest in islice(lines(path), start, None):
        first, row = (first, f"{row} {text}") if row else (line, text)
        if rest is not None or len(row) > PIECE:
            raise garbled_line(first, row, "is too long for a row")
        if row.count('"') % 2 == 0 or not opened.search(row.replace('""', "")):
            yield first, row
            row = ""
    if row:
        raise garbled_line(first, row, "opens a quote that never closes")


def _split(text: str, separator: str) -> list[str]:
    if '"' not in text:
        words = text.split(None if separator == " " else separator)
    else:
        try:
            text = text.strip() if separator == " " else text
            words = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            words = [text]
    return [word.strip() for word in words]


def _loose(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _index(names: list[str], name: str) -> int:
    exact = [i for i, other in enumerate(names) if other == name]
    found = exact or [i for i, other in enumerate(names) if _loose(other) == _loose(name)]
    if not found:
        raise Unreadable(f"the header has no column {name!r}. It has {quote(', '.join(names))}")
    if len(found) > 1:
        raise Unreadable(f"the header has the column {name!r} {len(found)} times")
    return found[0]


def _width(words: list[str]) -> int:
    """Without the empty cells at the end."""
    return max((i + 1 for i, word in enumerate(words) if word), default=0)


def _is_comment(text: str, words: list[str], width: int) -> bool:
    """A cell may start with # too, as #N/A does."""
    marked = text.lstrip().startswith(("#", "%"))
    return marked and (len(words) != width or text.lstrip()[1:2] == " ")


def _are_units(words: list[str]) -> bool:
    """A single word counts only in brackets, since it may be what a failed run left."""
    filled = [word for word in words if word]
    if all(word[0] in "[(" and number(word[1:-1]) is None for word in filled):
        return True
    numeric = (word[0] in "+.0123456789" or word[:2].strip("-").isdigit() for word in filled)
    return len(set(filled)) > 1 and not any(numeric) and not any(map(is_garbled, filled))
