"""A table in a file of any size, whether a person saved it or a program printed it."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from mcdist.text import stream
from mcdist.text.tables import workbook
from mcdist.text.tables.cells import Notation, shows_mark
from mcdist.text.tables.header import TITLES, Header, best_header, first_header
from mcdist.text.tables.rows import Block, Body, is_aligned_by_tabs
from mcdist.text.tables.splitting import BadRow, Row, filled

_COMMA = re.compile(",")
_QUOTED_COMMA = re.compile(r'"(?:[^",\n]+,|,[^",\n]+")')
_TOP = 2**22  # characters among which the header of a person's table is looked for
_OPENING = 2**14  # characters that go row by row in any case, since units may be among them


@dataclass(frozen=True)
class Source:
    """A file that can be read more than once. Only a workbook or a pipe is held in memory."""

    path: Path
    printed: bool  # by a program, and not saved by a person
    content: bytes | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, path: Path, *, printed: bool) -> Source:
        path, sheet = workbook.file_and_sheet(path)
        with path.open("rb") as file:
            start = file.read(4)
            held = start in workbook.STARTS or not file.seekable()
            return cls(path, printed, start + file.read() if held else None, sheet)

    @property
    def is_workbook(self) -> bool:
        return self.content is not None and self.content.startswith(workbook.STARTS)

    def _open(self) -> BinaryIO:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    def pieces(self, start: int = 1) -> Iterator[tuple[int, str]]:
        """Pieces of whole lines from line `start` on, each with the number of its first."""
        with stream.decoded(self._open()) as file:
            for first, text in stream.whole_lines(file, printed=self.printed):
                if "\0" in text and not self.printed:
                    raise ValueError(
                        f"{self.path} is not a text file. Save it as CSV, or as a workbook."
                    )
                if first < start:
                    first, text = start, "".join(text.split("\n", start - first)[start - first :])
                if text:
                    yield first, text.replace("\ufeff", "")

    def top(self) -> list[str]:
        """The first lines, of which at most `TITLES` are filled."""
        lines: list[str] = []
        size = count = 0
        for _, text in self.pieces():
            for line in text.split("\n")[:-1]:
                if count >= TITLES or size > _TOP:
                    return lines
                lines.append(line)
                size, count = size + len(line), count + bool(line.strip(" ,;\t|"))
        return lines


class Table:
    """The header's names, and the rows in blocks of bounded size."""

    def __init__(self, source: Source, header: Header, rows: list[Row] | None = None) -> None:
        self.source, self._rows = source, rows
        self._tab_aligned = False
        if header.separator == "\t":
            with suppress(BadRow):  # reported when the rows are read
                opening = "".join(text for _, text in islice(source.pieces(header.line), 1))
                self._tab_aligned = is_aligned_by_tabs(header, opening)
        self._header = header._replace(names=filled(header.names)) if self._tab_aligned else header
        self.names = self._header.names
        self.interruption: Row | None = None  # as in `Body`, once all blocks were read

    @classmethod
    def find(cls, source: Source, needed: Sequence[str]) -> Table | None:
        """The table whose header comes closest to the `needed` names, if there is any."""
        if source.is_workbook:
            content = source.content or b""
            header, rows = workbook.read_sheet(source.path, content, source.sheet, needed)
            if header is None:
                return None
            # No cell of a sheet can slip into another column, so notes beside the table may stay.
            width = len(header.names)
            rows = [Row(line, (cells + [""] * width)[:width]) for line, cells in rows]
            return cls(source, header, [_as_in_text(row) for row in rows])
        if source.printed:
            header = first_header(source.pieces(), needed[0])
        else:
            header = best_header(source.top(), needed)
        return None if header is None else cls(source, header)

    def blocks(self) -> Iterator[Block]:
        """Raises BadRow."""
        body = Body(self._header, printed=self.source.printed, tab_aligned=self._tab_aligned)
        if self._rows is None:
            yield from body.blocks(self._pieces())
        elif block := body.block(self._rows):
            yield block
        self.interruption = body.interruption

    def _pieces(self) -> Iterator[tuple[int, str]]:
        pieces = self.source.pieces(self._header.line)
        for first, text in islice(pieces, 1):
            cut = text.find("\n", text.find("\n") + _OPENING) + 1
            if 0 < cut < len(text) and text.count("\n", 0, cut) > 20:
                yield first, text[:cut]
                first, text = first + text.count("\n", 0, cut), text[cut:]
            yield first, text
        yield from pieces

    def notation(self, column: int, among: Sequence[int] | None = None) -> Notation:
        """By what the columns `among`, or all, show. Where they disagree, each goes by itself."""
        shown = self._decimal_marks
        marks = self._all_marks if among is None else frozenset().union(*(shown[i] for i in among))
        if len(marks) > 1 and not self.source.printed:
            marks = shown[column]
        elif not marks and self._header.separator == "," and len(self.names) > 1:
            marks = frozenset(".")
        return Notation(marks, self.source.printed)

    @cached_property
    def _all_marks(self) -> frozenset[str]:
        return frozenset().union(*self._decimal_marks)

    @cached_property
    def _decimal_marks(self) -> list[frozenset[str]]:
        """For each column, those that some cell leaves no doubt about."""
        shown: list[set[str]] = [set() for _ in self.names]
        if self._may_hold_commas():  # without commas nothing is in doubt
            for block in self.blocks():
                for marks, cells in zip(shown, block.columns, strict=True):
                    text = "".join(cells)
                    open_marks = [mark for mark in ".," if mark in text and mark not in marks]
                    marks.update(mark for mark in open_marks if shows_mark(cells, mark))
        return list(map(frozenset, shown))

    def _may_hold_commas(self) -> bool:
        if self._rows is not None:
            return True
        parted = self._header.separator == "," and len(self.names) > 1
        comma = _QUOTED_COMMA if parted else _COMMA
        for first, text in self.source.pieces(self._header.line):
            start = text.find("\n") if first == self._header.line else 0
            if comma.search(text, start):
                return True
        return False


def _as_in_text(row: Row) -> Row:
    """A remark alone in its row is one cell long, as it is in a text file."""
    is_remark = row.cells[0].startswith("# ") and not any(row.cells[1:])
    return Row(row.line, row.cells[:1]) if is_remark else row
