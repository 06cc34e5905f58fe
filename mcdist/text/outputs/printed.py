"""A column of a table that a solver printed, perhaps over several pages."""

import math
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from mcdist.base import checks
from mcdist.text.numbers import fields, has_suffix, is_garbled, number
from mcdist.text.outputs.curves import Cell, Stretch, in_stretches
from mcdist.text.outputs.found import Doubts, Unreadable, garbled_line, quote
from mcdist.text.stream import lines

_HEADER = 40  # the most lines of text that are remembered between rows
_FAR = 15  # lines of text between a title and its table, from which on they may not belong together
_SEPARATOR = re.compile(r"\s*[,;|]\s*|\s+")
_ROW_START = re.compile(r"[\s|]*(?:[-+]?\.?[0-9]|[-+]?(?:\*\*|n/?a|inf))", re.IGNORECASE)
_TIGHT_COMMA = re.compile(r"[0-9],[0-9]")
_OTHER_GAP = re.compile(r"[0-9](?:\s+|\s*[;|]\s*)[-+.0-9]")


class _Row(NamedTuple):
    line: int
    text: str
    words: list[str]
    above: list[tuple[int, str]]  # the text since the row before
    titled: int  # lines of text since the last one with the title, that one included; or 0
    new_page: bool

    @property
    def key(self) -> float:
        value = number(self.words[0])
        return math.nan if value is None else value


@dataclass(frozen=True)
class PrintedColumn:
    """A column is given by its number or its heading. An `occurrence` of -1 is the last table."""

    after: str
    column: int | str
    along: int | str | None = None
    occurrence: int | None = None

    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        return in_stretches(self.cells(path, doubts))

    def cells(self, path: Path, doubts: Doubts) -> Iterator[Cell]:
        wanted = self.occurrence or 1
        if wanted < 0:
            wanted = max(1, max((index for index, _ in self._tables(path, 0, {})), default=1))
        count = 0
        for count, rows in groupby(self._tables(path, wanted, doubts), lambda pair: pair[0]):
            if count == wanted:
                yield from self._cells((row for _, row in rows), doubts)
                return
        if count:
            raise Unreadable(f"there is no table {wanted} below {self.after!r}, but only {count}")
        raise Unreadable(f"there is no line with {self.after!r} that has rows of numbers below it")

    def _tables(self, path: Path, wanted: int, doubts: Doubts) -> Iterator[tuple[int, _Row]]:
        """The rows of each titled table with its number, up to the end of table `wanted`."""
        count, table = 0, None
        for row in _rows(path, self.after):
            if table is not None and not table.takes(row, doubts if count == wanted else {}):
                if count == wanted:
                    if self.occurrence:
                        doubts.pop("twice", None)
                    return
                table = None
            if not row.words:
                return
            if table is None and row.titled:
                count, table = count + 1, _Table(row, strict=count + 1 == wanted)
            if table is not None:
                yield count, row

    def _cells(self, rows: Iterator[_Row], doubts: Doubts) -> Iterator[Cell]:
        first: _Row | None = None
        for row in rows:
            if first is None:
                first, column = row, _index(self.column, row)
                axis = None if self.along is None else _index(self.along, row)
                along = "" if axis is None else _name(self.along, axis, row)
                _check_start(row, doubts)
            _check_row(row, first, max(column, axis or 0), doubts)
            position = "" if axis is None else row.words[axis]
            yield Cell(row.line, row.text, row.words[column], position, along)


class _Table:
    """Decides where a table ends. Only a `strict` one, which is being read, raises."""

    def __init__(self, first: _Row, strict: bool) -> None:
        self._first = self._last = first
        self._strict, self._rising = strict, True
        self._step = 0.0  # the largest so far, in the first column

    def takes(self, row: _Row, doubts: Doubts) -> bool:
        if row.above and self._strict:
            _check_stars(row.above[0], self._last, doubts)
            _check_end(row.above[0], self._last, doubts)
        if not row.words or (row.above and not self._is_next_page(row, doubts)):
            return False
        self._rising = self._rising and row.key >= self._last.key
        self._step, self._last = max(self._step, row.key - self._last.key), row
        return True

    def _is_next_page(self, row: _Row, doubts: Doubts) -> bool:
        first, last = self._first, self._last
        gap, header = ([text.strip() for _, text in r.above] for r in (row, first))
        repeats = gap == header[-len(gap) :] and any(map(str.isalpha, "".join(gap)))
        goes_on = self._rising and row.key >= last.key and row.key > first.key
        place = f"line {row.line}, {quote(row.text)}"
        if not repeats:
            same_kind = last is not first and len(row.words) == len(last.words) > 1
            near = row.key - last.key <= 2 * self._step and not row.titled
            if same_kind and goes_on and (row.new_page or near):
                doubts["cut"] = (
                    f"the table ends at the text {quote(gap[0])}, but its rows seem to go on at "
                    f"{place}. Only a page break that repeats the header exactly is passed over"
                )
            return False
        if row.key == first.key and (not row.new_page or last.key != first.key):
            doubts["twice"] = (
                f"the header comes again and the rows start anew at {place}. Only the first "
                "table was read. Give occurrence, to say which one you mean"
            )
            return False
        if not row.new_page and not (goes_on and len(row.words) > 1):
            doubts["joined"] = (
                f"the header comes again above {place}, which was taken for a page break. "
                "If a new table starts there, read the file with a function of your own (read)"
            )
        return True


def _rows(path: Path, title: str) -> Iterator[_Row]:
    """Every row, and at the end one without words. An empty title stands at the top."""
    above: deque[tuple[int, str]] = deque()
    titled, new_page, at = int(not title), False, 0
    started = not title
    for at, text, rest in lines(path):
        new_page = new_page or "\f" in text
        has_title = bool(title) and (title in text or _in_rest(title, text, rest))
        started = started or has_title
        if not has_title and _ROW_START.match(text) and (words := _words(text)):
            if started:
                if rest is not None:
                    raise garbled_line(at, text, "is too long for a row")
                yield _Row(at, text, words, list(above), titled, new_page)
            above.clear()
            titled, new_page = 0, False
        elif text.strip():
            titled = 1 if has_title else titled + bool(titled)
            if len(above) == _HEADER:
                del above[1]  # not the first, which tells how the table above ended
            above.append((at, text[:2000]))
    yield _Row(at, "", [], list(above), 0, new_page)


def _in_rest(title: str, text: str, rest: Iterator[str] | None) -> bool:
    for piece in rest or ():
        text = text[-len(title) :] + piece
        if title in text:
            return True
    return False


def _split(text: str) -> list[str]:
    return _SEPARATOR.split(text.strip().strip("|").strip().rstrip(",;"))


def _words(text: str) -> list[str]:
    """The words of a row, or nothing for a line of text."""
    words = [part for word in _split(text) for part in fields(word)]
    if number(words[0]) is not None:
        return words
    if has_suffix(words[0]) and all(has_suffix(w) or number(w) is not None for w in words[1:2]):
        return words
    # A row whose first number went wrong is still a row, or it would vanish.
    if is_garbled(words[0]) and text.strip("* \t\f"):
        numeric = [number(word) is not None or is_garbled(word) for word in words]
        framed = words[0].startswith("*") and words[-1].endswith("*")
        if all(numeric) or (numeric[1] and not framed):
            return words
    return []


def _headings(row: _Row) -> list[str]:
    """The nearest header line with one word for each column."""
    for _, text in reversed(row.above):
        words = _split(text.strip().lstrip("#%"))
        if len(words) == len(row.words) and any(word[:1].isalpha() for word in words):
            return words
    return []


def _index(column: int | str, first: _Row) -> int:
    if isinstance(column, int):
        return column - 1
    headings = _headings(first)
    if headings.count(column) != 1:
        why = checks.unknown("column", column, headings) if column not in headings else ""
        raise Unreadable(
            f"the header above line {first.line} does not give one column the name {column!r}. "
            f"{why + ' ' if why and headings else ''}Give the column's number"
        )
    return headings.index(column)


def _name(column: int | str | None, index: int, first: _Row) -> str:
    return "".join(_headings(first)[index : index + 1]) or f"column {column}"


def _check_start(first: _Row, doubts: Doubts) -> None:
    if first.above:
        _check_stars(first.above[-1], first, doubts)
    if first.titled > _FAR:
        doubts["far"] = (
            f"the first row, line {first.line}, lies {first.titled} lines of text below the "
            "title, and may be another table's. Give after a text that is nearer to the rows"
        )


def _check_end(below: tuple[int, str], last: _Row, doubts: Doubts) -> None:
    """The text that ends a table may be a row whose first number has a form that is not read."""
    line, text = below
    words = _split(text)
    alike = len(words) == len(last.words) > 1 and all(number(w) is not None for w in words[1:])
    if line == last.line + 1 and alike and any(map(str.isdigit, words[0])):
        doubts["end"] = f"the table ends before line {line}, {quote(text)}, which may be a row"


def _check_stars(beside: tuple[int, str], row: _Row, doubts: Doubts) -> None:
    """A line of stars next to a row is a rule, or a row in which every field overflowed."""
    line, text = beside
    if text.strip("* \t") or "**" not in text:
        return
    if len(text.split()) == len(row.words) and max(map(len, text.split())) <= 25:
        raise garbled_line(line, text)
    if len(text.rstrip()) == len(row.text.rstrip()):
        doubts["stars"] = f"line {line}, {quote(text)}, was left out, but may be a garbled row"


def _check_row(row: _Row, first: _Row, last_needed: int, doubts: Doubts) -> None:
    if len(row.words) <= last_needed:
        raise garbled_line(row.line, row.text, f"has no column {last_needed + 1}")
    if "," in row.text and _TIGHT_COMMA.search(row.text) and _OTHER_GAP.search(row.text):
        raise garbled_line(row.line, row.text, "has commas that may be decimal commas")
    shifted = len(row.words) != len(first.words)
    for word in row.words[:last_needed]:
        # Stars may hide several fields, or have joined two, so that the columns cannot be counted.
        if is_garbled(word) and (shifted or row is first or word.strip("*")) and not word.isalpha():
            raise garbled_line(row.line, row.text)
    if shifted and _count(row) != _count(first):
        doubts["ragged"] = (
            f"line {row.line}, {quote(row.text)}, has not as many numbers as the table's first "
            "row. Check that it is a row, and that no empty cell has shifted its columns"
        )


def _count(row: _Row) -> int:
    return sum(number(w) is not None or is_garbled(w) or has_suffix(w) for w in row.words)
