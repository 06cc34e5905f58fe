"""A column as a curve, as one of its rows, or reduced to a number."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from mcdist.base import limits
from mcdist.models.readers.found import Doubts, Found, Unreadable
from mcdist.models.readers.numbers import finite

TAKES = ("max", "min", "mean", "last")


class Cell(NamedTuple):
    """A column's word in one row. `position` is the word of the axis, which is called `along`."""

    line: int
    text: str
    word: str
    position: str = ""
    along: str = ""
    alone: bool = False  # a single number, and no column

    def found(self) -> Found:
        return Found(finite(self.word, self.line, self.text), self.line, self.text)


class Column(Protocol):
    def cells(self, path: Path, doubts: Doubts) -> Iterator[Cell]:
        """At least one. Raises Unreadable."""


@dataclass(frozen=True)
class Curve:
    column: Column
    row: int | None = None
    take: str | None = None

    def read(self, path: Path, doubts: Doubts) -> Found:
        cells = self.column.cells(path, doubts)
        if self.row is not None:
            return _pick(cells, self.row)
        return _whole(cells) if self.take is None else _reduce(cells, self.take)


def _pick(cells: Iterator[Cell], row: int) -> Found:
    count, picked = 0, None
    for count, cell in enumerate(cells, 1):  # to the end, where a reader may still object
        if count == row:
            picked = cell
    if picked is None:
        raise Unreadable(f"there is no row {row}: the column has {count}")
    return replace(picked.found(), rows=count)


def _reduce(cells: Iterator[Cell], take: str) -> Found:
    best, count = next(cells), 1
    if take == "last":
        for count, best in enumerate(cells, 2):  # noqa: B007
            pass
        return replace(best.found(), rows=count)
    total = extreme = finite(best.word, best.line, best.text)
    for cell in cells:
        value = finite(cell.word, cell.line, cell.text)
        total, count = total + value, count + 1
        if (take == "max" and value > extreme) or (take == "min" and value < extreme):
            best, extreme = cell, value
    if take == "mean" and not math.isfinite(total):
        raise Unreadable("the column's sum is too large for a number")
    return Found(total / count if take == "mean" else extreme, best.line, best.text, rows=count)


def _whole(cells: Iterator[Cell]) -> Found:
    values, axis = array("d"), array("d")
    first = cell = next(cells)
    while True:
        values.append(finite(cell.word, cell.line, cell.text))
        if cell.along:
            axis.append(finite(cell.position, cell.line, cell.text))
        if len(values) > limits.OUTPUTS:
            raise Unreadable(f"the column has over {limits.OUTPUTS:,} rows. Give row or take")
        if (following := next(cells, None)) is None:
            value = values[0] if first.alone else np.array(values)
            return Found(value, first.line, first.text, first.along, tuple(axis))
        cell = following
