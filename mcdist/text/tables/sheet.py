"""Tables and their numbers, as spreadsheets in any country save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TextIO

import numpy as np

from mcdist.base import headings
from mcdist.base.arrays import Array
from mcdist.bases.basis import Basis
from mcdist.text.tables.header import find_header

_FAILED = {
    "",
    "nan",
    "-nan",
    "na",
    "n/a",
    "null",
    "none",
    "-",
    "inf",
    "+inf",
    "-inf",
    "failed",
    "error",
}
_WIDE = {code + 0xFEE0: code for code in range(33, 127)}  # East Asian full-width forms
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+"  # digits in threes, as in 1,234,567
_NUMBER = re.compile(r"[-+]?(?=\.?\d)\d*(?:\.(\d*))?(?:e([-+]?\d+))?")


def write(file: TextIO, names: Sequence[str], rows: Iterable[Sequence[complex | str]]) -> None:
    """Plain CSV with all digits. An apostrophe keeps text from being run as a formula."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_written, names))
    writer.writerows(map(_written, row) for row in rows)


def _written(cell: complex | str) -> str:
    if isinstance(cell, str):
        return f"'{cell}" if cell.startswith(headings.FORMULA) else cell
    return str(cell).strip("()")


def point_cells(basis: Basis, x: Array) -> list[list[float | str]]:
    """The points (k, d) as rows for `write`, with choices by name."""
    rows: list[list[float | str]] = x.tolist()
    for name, choices in basis.choices.items():
        axis = basis.names.index(name)
        for row, index in zip(rows, x[:, axis], strict=True):
            row[axis] = "" if np.isnan(index) else choices[int(index)]
    return rows


@dataclass(frozen=True)
class Sheet:
    """The rows under the header, each with its line number."""

    path: Path
    names: list[str]
    rows: list[tuple[int, list[str]]]
    separator: str

    @classmethod
    def read(cls, path: Path, needed: Sequence[str]) -> Sheet:
        """The header is the first row, under any separator, that has all the `needed` names."""
        return cls(path, *find_header(path, needed, _is_number))

    def find(self, name: str) -> int | None:
        return self.columns([name])[0]

    def columns(self, names: Sequence[str]) -> list[int | None]:
        return headings.match(self.names, names, self.path)

    def filled(self, column: int) -> Sheet:
        """The rows that have something in this column."""
        rows = [row for row in self.rows if row[1][column].strip()]
        if not rows:
            raise ValueError(f"{self.path} has nothing in its column {self.names[column]!r}.")
        return replace(self, rows=rows)

    def points(self, basis: Basis, *, gaps: bool = False) -> Array:
        """The inputs, shape (k, d). Constants may be absent, and choices go by name."""
        x = np.empty((len(self.rows), basis.d))
        constants, choices = basis.constants, basis.choices
        for axis, column in enumerate(self.columns(basis.names)):
            name = basis.names[axis]
            if column is None:
                if name not in constants:
                    raise ValueError(f"{self.path} has no column {name!r}. Add it.")
                x[:, axis] = constants[name]
            elif name in choices:
                x[:, axis] = self.indices(column, choices[name], gaps=gaps)
            else:
                x[:, axis] = self.numbers(column, gaps=gaps)[0]
            if name in constants and column is not None:
                x[[not cells[column].strip() for _, cells in self.rows], axis] = constants[name]
        return x

    def indices(self, column: int, choices: Sequence[str], *, gaps: bool = False) -> Array:
        """The index of each named choice in a column. With `gaps`, failures are NaN."""
        found: dict[str, float] = {}
        for line, cells in self.rows:
            if (cell := cells[column]) not in found:
                try:
                    found[cell] = headings.choice_index(cell, choices)
                except ValueError as error:
                    if not (gaps and _is_failed(_tidy(cell))):
                        raise ValueError(f"{self._place(line, column)}: {error}") from None
                    found[cell] = math.nan
        return np.array([found[cells[column]] for _, cells in self.rows], float)

    def _place(self, line: int, column: int) -> str:
        return f"{self.path}, line {line}, column {self.names[column]!r}"

    def is_numeric(self, column: int) -> bool:
        """Whether it holds at least one number."""
        return any(_is_number(cells[column]) for _, cells in self.rows)

    @cached_property
    def _decimal(self) -> str | None:
        """The decimal mark, where some cell leaves no doubt about it."""
        marks = set()
        for cell in (_tidy(cell) for _, cells in self.rows for cell in cells):
            last = max(".,", key=cell.rfind)
            if (
                last in cell
                and _NUMBER.fullmatch(_plain(cell, last))
                and not _is_grouped(cell, last)
            ):
                marks.add(last)
        return (
            marks.pop() if len(marks) == 1 else "." if self.separator == "," and not marks else None
        )

    def numbers(self, column: int, *, gaps: bool = False) -> tuple[Array, Array]:
        """A column's values, and the worth of their last digits. With `gaps`, failures are NaN."""
        parsed = [self._number(line, column, cells[column], gaps) for line, cells in self.rows]
        values, units = np.array(parsed).T
        return values, units

    def _number(self, line: int, column: int, cell: str, gaps: bool) -> tuple[float, float]:
        text, place = _tidy(cell), self._place(line, column)
        if gaps and _is_failed(text):
            return math.nan, math.nan
        mark = max(".,", key=text.rfind)
        if _is_grouped(text, mark):
            # A lone point is taken as a decimal point, unless the table shows decimal commas.
            decimal = self._decimal or (mark if mark == "." else None)
            if decimal is None and text.count(mark) == 1:
                raise ValueError(
                    f"{place}: {cell.strip()!r} could have a decimal comma or a thousands "
                    "separator. Save the table with decimal points."
                )
            if decimal != mark or text.count(mark) > 1:
                text = text.replace(mark, "")
        match = _NUMBER.fullmatch(_plain(text, mark))
        if match is None or not math.isfinite(float(match[0])):
            what = f"{cell.strip()!r} is not a number" if text else "the cell is empty"
            worded = text[:1].isalpha() and not _is_failed(text) and line == self.rows[0][0]
            units = " In a row of units, put each in [ ]." if worded else ""
            raise ValueError(f"{place}: {what}. Correct it, or remove the row.{units}")
        return float(match[0]), 10.0 ** min(300, float(match[2] or 0) - len(match[1] or ""))


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(_tidy(cell), ",")) is not None


def _tidy(cell: str) -> str:
    """Without the spaces or apostrophes that group digits, and with a plain minus and exponent."""
    text = cell.translate(_WIDE).strip().lower().replace("\u2212", "-")
    return re.sub(r"(?<=[\d.])d(?=[-+]?\d)", "e", re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text))


def _is_failed(text: str) -> bool:
    return text in _FAILED or text.startswith("#")


def _is_grouped(text: str, mark: str) -> bool:
    return re.fullmatch(_GROUPED.format(mark=mark), text) is not None


def _plain(text: str, decimal: str) -> str:
    """With a decimal point, and without the other mark where that groups thousands."""
    other = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if mark and _is_grouped(whole, other):
        whole = whole.replace(other, "")
    return whole + (mark and ".") + fraction
