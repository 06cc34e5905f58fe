"""A user's table, with messages that name the cell at fault."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress
from pathlib import Path

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.text.tables.cells import AmbiguousMark, is_failed, is_number
from mcdist.text.tables.splitting import BadRow
from mcdist.text.tables.table import Source, Table
from mcdist.text.tables.workbook import UNCALCULATED
from mcdist.util import checks, headings, progress
from mcdist.util.arrays import Array

_LARGE = 2**23  # bytes. A smaller file is read before a progress bar would show.
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|"
    r"st(d|andard)?\.? ?dev(iation)?|std|sd)[.:]?",
    re.IGNORECASE,
)


def read_points(path: Path, basis: Basis) -> Array:
    """The inputs, shape (k, d). Only the numbers are held, and never the whole text."""
    return np.concatenate([part.points(basis) for part in Sheet.parts(path, basis.varying)])


def _open(path: Path, needed: Sequence[str], optional: Sequence[str]) -> Table:
    try:
        table = Table.find(Source.of(path, printed=False), [*needed, *optional])
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if table is None:
        names = ", ".join(needed or optional)
        raise ValueError(f"{path} is empty. It needs a header row with {names}.")
    for name, column in zip(needed, headings.match(table.names, needed, path), strict=True):
        if column is None:
            raise ValueError(
                f"{path} has no column {name!r}. {checks.nearest(name, table.names)}"
                f"Its header row must name {', '.join(needed)}."
            )
    return table


@dataclass(frozen=True)
class Sheet:
    """Rows under the header: the number of each one's line, and the `cells` of each column."""

    path: Path
    table: Table
    lines: Sequence[int]
    cells: Sequence[Sequence[str]]

    @classmethod
    def read(cls, path: Path, needed: Sequence[str], optional: Sequence[str] = ()) -> Sheet:
        """All rows of the table whose header has the `needed` names, and most `optional` ones."""
        parts = list(cls.parts(path, needed, optional))
        columns = zip(*(part.cells for part in parts), strict=True)
        lines = [line for part in parts for line in part.lines]
        return replace(parts[0], lines=lines, cells=[list(chain(*own)) for own in columns])

    @classmethod
    def parts(
        cls, path: Path, needed: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[Sheet]:
        """The same rows, some at a time."""
        table, done = _open(path, needed, optional), 0
        large = table.source.content is None and path.stat().st_size > _LARGE
        watched = large and progress.watched()
        total = sum(text.count("\n") for _, text in table.source.pieces()) if watched else 0
        try:
            table.notation(0)  # may take a pass of its own, whose faults are reported here
            with progress.showing(None if watched else False, total, "lines read") as bar:
                for block in table.blocks():
                    yield cls(path, table, block.lines, block.columns)
                    bar.advance(block.lines[-1] - done)
                    done = block.lines[-1]
        except BadRow as error:
            raise ValueError(f"{path}, line {error.line}, {error.why}. {error.fix}") from None
        if not done:
            raise ValueError(f"{path} has no rows under its header.")

    @property
    def names(self) -> list[str]:
        return self.table.names

    def find(self, name: str) -> int | None:
        return self.columns([name])[0]

    def columns(self, names: Sequence[str]) -> list[int | None]:
        return headings.match(self.names, names, self.path)

    def is_filled(self, column: int) -> Array:
        """For each row, whether it has something in this column."""
        return np.array([bool(cell.strip()) for cell in self.cells[column]])

    def filled(self, column: int) -> Sheet:
        """The rows that have something in this column."""
        kept = self.is_filled(column).tolist()
        if not any(kept):
            raise ValueError(f"{self.path} has nothing in its column {self.names[column]!r}.")
        cells = [list(compress(own, kept)) for own in self.cells]
        return replace(self, lines=list(compress(self.lines, kept)), cells=cells)

    def summary_rows(self) -> list[int]:
        """The rows that start with a word such as Total or Mean."""
        labels = (next(filter(str.strip, row), "") for row in zip(*self.cells, strict=True))
        return [row for row, label in enumerate(labels) if _SUMMARY.fullmatch(label.strip())]

    def points(self, basis: Basis, *, gaps: bool = False) -> Array:
        """The inputs, shape (k, d). Constants and seeds may be absent, and choices go by name."""
        x = np.empty((len(self.lines), basis.d))
        constants, choices = basis.defaults, basis.choices
        for axis, column in enumerate(self.columns(basis.names)):
            name = basis.names[axis]
            if column is None:
                if name not in constants:
                    raise ValueError(f"{self.path} has no column {name!r}. Add it.")
                x[:, axis] = constants[name]
            elif name in choices:
                x[:, axis] = self.indices(column, choices[name], gaps=gaps)
            else:
                x[:, axis] = self.numbers(column, gaps=gaps or axis == basis.seed_axis)
            is_level = basis.fidelities is not None and axis == basis.fidelities.axis
            if name in constants and column is not None and not is_level:
                x[~self.is_filled(column), axis] = constants[name]
        if (seed := basis.seed_axis) is not None:
            x[np.isnan(x[:, seed]), seed] = constants[basis.names[seed]]
        return x

    def indices(self, column: int, choices: Sequence[str], *, gaps: bool = False) -> Array:
        """The index of each named choice in a column. With `gaps`, failures are NaN."""
        cells = self.cells[column]
        found: dict[str, float] = dict.fromkeys(cells, math.nan)
        for cell in found:
            try:
                found[cell] = headings.choice_index(cell, choices)
            except ValueError as error:
                if cell == UNCALCULATED:
                    raise self._no_number(cells.index(cell), column) from None
                if not (gaps and is_failed(cell)):
                    raise ValueError(f"{self._place(cells.index(cell), column)}: {error}") from None
        return np.array([found[cell] for cell in cells], float)

    def is_numeric(self, column: int) -> bool:
        """Whether it holds at least one number, or a formula that may give one."""
        return any(is_number(cell) or cell == UNCALCULATED for cell in self.cells[column])

    def numbers(self, column: int, *, gaps: bool = False) -> Array:
        """A column's values. With `gaps`, failures are NaN."""
        cells = self.cells[column]
        try:
            values = self.table.notation(column).values(cells)
        except AmbiguousMark as error:
            cell = cells[error.row].strip()
            raise ValueError(
                f"{self._place(error.row, column)}: {cell!r} could have a decimal "
                f"{'comma' if ',' in cell else 'point'} or a thousands separator. Save the table "
                "with decimal points, and without separators of thousands."
            ) from None
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if not (gaps and is_failed(cells[row])):
                raise self._no_number(row, column)
        return values

    def last_digits(self, column: int) -> Array:
        """What the last digit of each of `numbers` is worth."""
        return np.array(list(map(self.table.notation(column).last_digit, self.cells[column])))

    def _place(self, row: int, column: int) -> str:
        line = "row" if self.table.source.is_workbook else "line"
        return f"{self.path}, {line} {self.lines[row]}, column {self.names[column]!r}"

    def _no_number(self, row: int, column: int) -> ValueError:
        cell, place = self.cells[column][row].strip(), self._place(row, column)
        if cell == UNCALCULATED:
            return ValueError(
                f"{place}: the formula was saved without its value. Open the workbook in a "
                "spreadsheet program, let it calculate, and save it."
            )
        what = f"{cell!r} is not a number" if cell else "the cell is empty"
        worded = row == 0 and cell[:1].isalpha() and not is_failed(cell)
        units = " In a row of units, put each in [ ]." if worded else ""
        return ValueError(f"{place}: {what}. Correct it, or remove the row.{units}")
