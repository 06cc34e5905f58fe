"""Picking one column from the rows of a printed table, which must agree on where it is."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mcdist.text.numbers import is_garbled, number
from mcdist.text.outputs import headings
from mcdist.text.outputs.bulk import Likeness, likeness
from mcdist.text.outputs.columns import Cell, Stretch
from mcdist.text.outputs.form import Form, Place
from mcdist.text.outputs.found import Doubts, ShortRow, Unreadable, garbled_line, quote
from mcdist.text.outputs.histories import key_column
from mcdist.text.outputs.listing import PRINTERS_GAP
from mcdist.text.outputs.named_rows import check_first_row
from mcdist.text.outputs.pages import check_joined, check_stars
from mcdist.text.outputs.rows import Row
from mcdist.text.outputs.suffixes import may_be_scale
from mcdist.text.outputs.words import BRACKETS, NUMBER, TEXT, Words, split
from mcdist.util.arrays import Array
from mcdist.util.units import is_unit

_FAR = 15  # lines of text between a title and its table, from which on they may not belong together
_STRETCH = 2**14  # rows
_TIGHT_COMMA = re.compile(r"[0-9],[0-9]")
_OTHER_GAP = re.compile(r"[0-9](?:\s+|\s*[;|]\s*)[-+.0-9]")

_Locate = Callable[[int], Cell]  # from the index of a row among several


class Picker:
    """Gathers the words of the column, of its axis, and of the first column, into stretches."""

    def __init__(
        self, first: Row, column: int | str, along: int | str | None, start: str, doubts: Doubts
    ) -> None:
        self._first, self._start, self._doubts = first, start, doubts
        self._wanted = [column] if along is None else [column, along]
        self._indices = [_first_index(wanted, first) for wanted in self._wanted]
        self._check(first)
        if not start:
            _check_start(first, doubts)
        check_first_row(first, self._indices[0], doubts)
        if isinstance(column, int):
            _check_brackets(first, max(self._indices), doubts)
        else:
            headings.check_position(column, first, self._indices[0], doubts)
        self._unit = _unit_after(first.words, self._indices[0])
        names = headings.one_each(first, len(first.words.texts), units=True)
        self._form = Form(
            self._unit,
            _place(first.words, self._indices[0]) if isinstance(column, int) else None,
            re.sub(r"[0-9]+", "#", names[self._indices[0]]) if names else "",
            line=quote(first.text),
        )
        self._along = "" if along is None else _name(along, self._indices[1], first)
        names = headings.one_each(first, len(first.words.texts)) or names
        key = key_column(names, self._indices[0]) if along is None else None
        self._keys: list[int] = []  # the column that stands in for an axis, if one does
        self._key_name = ""
        if key is not None and first.words.kinds[key] == NUMBER:
            self._keys = [key]
            self._key_name = names[key] if names and names[key] else f"column {key + 1}"
        self._taken = self._indices + self._keys
        self._parts: list[Sequence[Sequence[float | None] | Array]] = []  # each has those columns
        self._count = 0  # of their rows
        self._sources: list[tuple[int, _Locate]] = []
        self._finished: list[Stretch] = []
        self._all_spaced = isinstance(column, int)

    def likeness(self) -> Likeness | None:
        unit = self._indices[0] + 1 if self._unit else None
        keys = [0] if self._first.words.kinds[0] == NUMBER else []
        return likeness(self._first, {*keys, *self._taken}, self._start, unit)

    def add(self, row: Row) -> bool:
        """Returns whether its words are of the same kinds as the first row's."""
        self._all_spaced = self._all_spaced and row.text.startswith(PRINTERS_GAP)
        indices = self._check(row)
        self._go_on_in(_unit_after(row.words, indices[0]), row.text)
        words = [row.words.text_at(i) for i in indices + self._keys]
        self._keep(
            [[number(word)] for word in words], lambda _: self._cell(row.line, row.text, indices)
        )
        return row.words.kinds == self._first.words.kinds

    def add_bulk(self, line: int, like: Likeness, text: str, found: dict[int, Array]) -> None:
        def locate(index: int) -> Cell:
            above, own = like.row(text, index)
            return self._cell(line + above, own, self._indices)

        self._go_on_in(self._unit, self._first.text)
        self._keep([found[i] for i in self._taken], locate)

    def _go_on_in(self, unit: str, text: str) -> None:
        """The rows of a stretch share one unit."""
        if unit != self._form.suffix:
            if self._count:
                self._finished.append(self._stretch())
            self._form = replace(self._form, suffix=unit, line=quote(text))

    def _cell(self, line: int, text: str, indices: list[int]) -> Cell:
        words = split(text)
        position = words.text_at(indices[1]) if self._along else ""
        return Cell(line, text, words.text_at(indices[0]), position, self._along)

    def _keep(self, columns: Sequence[Sequence[float | None] | Array], locate: _Locate) -> None:
        self._sources.append((self._count, locate))
        self._parts.append(columns)
        self._count += len(columns[0])

    def full(self) -> Iterator[Stretch]:
        finished, self._finished = self._finished, []
        yield from finished
        if self._count >= _STRETCH:
            yield self._stretch()

    def rest(self) -> Iterator[Stretch]:
        if self._all_spaced:
            self._doubts["spaced"] = (
                f"the 0 that starts line {self._first.line} is an order to the printer, and was "
                "not counted as a column. Give the column by its heading to end this warning"
            )
        if self._count:
            yield self._stretch()

    def _stretch(self) -> Stretch:
        parts, sources = self._parts, self._sources
        self._parts, self._sources, self._count = [], [], 0
        values, *others = (
            np.concatenate([np.asarray(part, float) for part in column])
            for column in zip(*parts, strict=True)
        )

        def cell(row: int) -> Cell:
            start, locate = sources[bisect_right(sources, row, key=lambda source: source[0]) - 1]
            return locate(row - start)

        positions = others[0] if self._along else None
        keys = others[0] if self._keys else None
        return Stretch(values, positions, cell, self._form, keys, self._key_name)

    def _check(self, row: Row) -> list[int]:
        """The indices of the wanted words in this row."""
        if "," in row.text and _TIGHT_COMMA.search(row.text) and _OTHER_GAP.search(row.text):
            raise garbled_line(row.line, row.text, "has commas that may be decimal commas")
        indices = [
            self._index(row, *pair) for pair in zip(self._wanted, self._indices, strict=True)
        ]
        shifted = len(row.words.texts) != len(self._first.words.texts)
        for word in row.words.texts[: max(indices)]:
            # Stars may hide several fields, or have joined two, so that columns cannot be counted.
            hides = shifted or row is self._first or word.strip("*")
            if hides and not word.isalpha() and is_garbled(word):
                raise garbled_line(row.line, row.text)
        return indices

    def _index(self, row: Row, wanted: int | str, index: int) -> int:
        first = self._first
        usual, own = _place(first.words, index), _place(row.words, index)
        is_there = index < len(own.kinds) and not usual.misleads(own)
        if is_there and len(own.kinds) == len(usual.kinds):
            return index
        if isinstance(wanted, str):
            if (below := headings.index_of(wanted, first, row.words)) is not None:
                return below
            if not is_there:
                raise garbled_line(row.line, row.text, f"has no number under {wanted!r}")
        if index >= len(own.kinds):
            raise garbled_line(row.line, row.text, f"has no column {index + 1}")
        if not is_there:
            fault = ShortRow if own.numbers < usual.numbers else Unreadable
            raise fault(
                f"line {row.line} has not the columns of line {first.line}, {quote(first.text)}. "
                "A field has joined its neighbour, or a cell is empty. Widen the solver's format, "
                f"or give the column by its heading. It reads: {quote(row.text)}"
            )
        if own.numbers != usual.numbers:
            self._doubts["ragged"] = (
                f"line {row.line}, {quote(row.text)}, has not as many numbers as the table's first "
                "row. Check that it is a row, and that no empty cell has shifted its columns"
            )
        return index


def _first_index(wanted: int | str, first: Row) -> int:
    if isinstance(wanted, int):
        return wanted - 1
    if (index := headings.index_of(wanted, first, first.words)) is None:
        raise headings.unknown(wanted, first)
    return index


def _name(wanted: int | str, index: int, first: Row) -> str:
    if isinstance(wanted, str):
        return wanted
    names = headings.one_each(first, len(first.words.texts))
    return names[index] if names and names[index] else f"column {wanted}"


def _place(words: Words, index: int) -> Place:
    return Place(words.starts, words.ends, words.kinds, index)


def _unit_after(words: Words, index: int) -> str:
    """T and F are more likely to be Fortran's truth values."""
    if words.kinds[index + 1 : index + 2] != TEXT or (word := words.texts[index + 1]) in "TFG":
        return ""
    return f" {word}" if is_unit(word) or may_be_scale(f" {word}") else ""


def _check_start(first: Row, doubts: Doubts) -> None:
    if first.above:
        line, text = first.above[-1]
        check_stars((line, text), first, doubts)
        check_joined((line, text), doubts)
        kinds = split(text).kinds
        like_a_row = len(kinds) > 1 and kinds.endswith(first.words.kinds[1:] or NUMBER)
        is_near = line == first.line - 1 and first.titled > 1 and text.lstrip()[0] not in "#%"
        if first.words.kinds[0] == TEXT and like_a_row and is_near and "=" not in text:
            doubts["start"] = (
                f"the table starts below line {line}, {quote(text)}, which may be a row"
            )
    if first.titled > _FAR:
        doubts["far"] = (
            f"the first row, line {first.line}, lies {first.titled} lines of text below the "
            "title, and may be another table's. Give after a text that is nearer to the rows"
        )


def _check_brackets(first: Row, last_index: int, doubts: Doubts) -> None:
    """To count them is odd, but model files rely on it."""
    if any(word and not word.strip(BRACKETS) for word in first.words.texts[:last_index]):
        doubts["bracket"] = (
            f"a bracket that stands alone was counted as a column in line {first.line}, "
            f"{quote(first.text)}. Check that this is the column that you mean"
        )
