"""A column of a CSV file or a workbook, by its name."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mcdist.text.outputs.columns import Cell, Stretch
from mcdist.text.outputs.found import Doubts, Unreadable, garbled_line, quote
from mcdist.text.outputs.headings import UnknownHeading
from mcdist.text.outputs.histories import key_column
from mcdist.text.outputs.printed import PrintedColumn
from mcdist.text.tables.cells import AmbiguousMark
from mcdist.text.tables.header import best_header
from mcdist.text.tables.rows import Block
from mcdist.text.tables.splitting import BadRow
from mcdist.text.tables.table import Source, Table
from mcdist.text.tables.workbook import UNCALCULATED
from mcdist.util import checks, headings
from mcdist.util.arrays import Array


@dataclass(frozen=True)
class NamedColumn:
    """The header is the first line that has the name. A row of units may follow it."""

    column: str
    along: str | None = None

    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        source = Source.of(path, printed=True)
        wanted = [self.column] if self.along is None else [self.column, self.along]
        try:
            table = Table.find(source, wanted)
        except ValueError as error:  # from a workbook
            raise Unreadable(str(error).removesuffix(".")) from None
        if table is None:
            yield from self._printed(source, path, doubts)
            return
        columns = [_index(table.names, name) for name in wanted]
        empty = True
        try:
            for block in table.blocks():
                empty = False
                yield self._stretch(table, block, columns)
        except BadRow as error:
            text = next((text for _, text in source.pieces(error.line)), "").partition("\n")[0]
            raise garbled_line(error.line, text, error.why) from None
        if empty:
            raise Unreadable(f"the column {self.column!r} has no rows")
        if row := table.interruption:
            doubts.setdefault(
                "interrupted column",
                f"the column {self.column!r} is read across line {row.line}, which is no row of "
                f"numbers: {quote(' '.join(row.cells))}",
            )

    def _printed(self, source: Source, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        """A printed table may mix tabs, blanks and brackets, as OpenFOAM's forces do."""
        if source.is_workbook or not any(self.column in line for line in source.top()):
            raise self._no_header(source)
        try:
            yield from PrintedColumn("", self.column, self.along).stretches(path, doubts)
        except UnknownHeading:
            raise self._no_header(source) from None

    def _no_header(self, source: Source) -> Unreadable:
        lines = [] if source.is_workbook else source.top()
        top = next(filter(str.strip, lines), "")[:2000]
        header = best_header([top], [self.column])
        return Unreadable(
            f"no header has the column {self.column!r}. "
            + checks.nearest(self.column, header.names if header else [])
            + (f"The file starts with {quote(top)}" if top else "The file is empty")
        )

    def _stretch(self, table: Table, block: Block, columns: list[int]) -> Stretch:
        numbers = [_numbers(table, block, column, columns) for column in columns]
        key, keys = key_column(table.names, columns[0]), None
        if key is not None and self.along is None:
            with suppress(Unreadable):  # it is only a stand-in
                keys = _numbers(table, block, key, [key])
        if block.source[1]:  # a stretch may be kept, so it holds no more than its messages need
            block = block._replace(columns=[block.columns[column] for column in columns])
            columns = list(range(len(columns)))

        def cell(row: int) -> Cell:
            words = [
                repr(float(own[row])) if math.isfinite(own[row]) else block.columns[i][row].strip()
                for own, i in zip(numbers, columns, strict=True)
            ]
            position = "" if self.along is None else words[1]
            return Cell(block.lines[row], block.text(row), words[0], position, self.along or "")

        positions = None if self.along is None else numbers[1]
        return Stretch(numbers[0], positions, cell, keys=keys, key_name=table.names[key or 0])


def _numbers(table: Table, block: Block, column: int, among: list[int]) -> Array:
    cells = block.columns[column]
    if table.source.is_workbook and UNCALCULATED in cells:
        row = cells.index(UNCALCULATED)
        why = "has a formula that was saved without its value"
        raise garbled_line(block.lines[row], block.text(row), why)
    try:
        return table.notation(column, among).values(cells)
    except AmbiguousMark as error:
        why = "has a mark that may or may not be a decimal comma or point"
        raise garbled_line(block.lines[error.row], block.text(error.row), why) from None


def _index(names: list[str], name: str) -> int:
    try:
        found = headings.match(names, [name], "the header")[0]
    except ValueError:
        bare = [headings.loose(headings.without_unit(other)) for other in [name, *names]]
        count = bare[1:].count(bare[0])
        raise Unreadable(f"the header has the column {name!r} {count} times") from None
    if found is None:
        raise Unreadable(
            f"the header has no column {name!r}. {checks.nearest(name, names)}"
            f"It has {quote(', '.join(names))}"
        )
    return found
