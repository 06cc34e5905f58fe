"""A column as a curve, as one of its rows, or reduced to a number."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from mcdist.base import limits
from mcdist.base.arrays import Array
from mcdist.text.numbers import number
from mcdist.text.outputs.found import Doubts, Found, Unreadable, finite

TAKES = ("max", "min", "mean", "last")
_STRETCH = 4096  # cells


class Cell(NamedTuple):
    """A column's word in one row. `position` is the word of the axis, which is called `along`."""

    line: int
    text: str
    word: str
    position: str = ""
    along: str = ""
    alone: bool = False  # a single number, and no column


class Stretch(NamedTuple):
    """Rows of a column that follow each other. A word that is no number is NaN."""

    values: Array
    positions: Array | None  # along the axis, if one was asked for
    cell: Callable[[int], Cell]  # one of these rows as it was written, for messages

    def check(self, rows: slice = slice(None)) -> None:
        """Raises Unreadable for the first of these rows that lacks a finite number."""
        good = np.isfinite(self.values)
        if self.positions is not None:
            good &= np.isfinite(self.positions)
        for row in np.arange(len(good))[rows][~good[rows]][:1].tolist():
            cell = self.cell(row)
            finite(cell.word, cell.line, cell.text)
            finite(cell.position, cell.line, cell.text)


class Column(Protocol):
    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        """At least one, and none is empty. Raises Unreadable."""


def in_stretches(cells: Iterator[Cell]) -> Iterator[Stretch]:
    """For a reader that goes cell by cell."""
    while some := list(islice(cells, _STRETCH)):
        positions = _numbers([cell.position for cell in some]) if some[0].along else None
        yield Stretch(_numbers([cell.word for cell in some]), positions, some.__getitem__)


def _numbers(words: list[str]) -> Array:
    return np.array([number(word) for word in words], float)


@dataclass(frozen=True)
class Curve:
    column: Column
    row: int | None = None
    take: str | None = None

    def read(self, path: Path, doubts: Doubts) -> Found:
        stretches = self.column.stretches(path, doubts)
        if self.row is not None or self.take == "last":
            return _pick(stretches, self.row)
        return _whole(stretches) if self.take is None else _reduce(stretches, self.take)


def _pick(stretches: Iterator[Stretch], row: int | None) -> Found:
    """That row, or the last."""
    count, picked = 0, None
    for stretch in stretches:  # to the end, where a reader may still object
        size = len(stretch.values)
        if row is None or count < row <= count + size:
            picked = stretch, size - 1 if row is None else row - count - 1
        count += size
    if picked is None:
        raise Unreadable(f"there is no row {row}: the column has {count}")
    stretch, index = picked
    stretch.check(slice(index, index + 1))
    cell = stretch.cell(index)
    return Found(float(stretch.values[index]), cell.line, cell.text, rows=count)


def _reduce(stretches: Iterator[Stretch], take: str) -> Found:
    sign = -1 if take == "min" else 1
    count, total, extreme, best = 0, 0.0, -math.inf, None
    for stretch in stretches:
        stretch.check()
        count += len(stretch.values)
        if take == "mean":
            with np.errstate(over="ignore", invalid="ignore"):
                total = float(np.cumsum(np.append(total, stretch.values))[-1])
            best = best or stretch.cell(0)
        elif sign * stretch.values[index := int(np.argmax(sign * stretch.values))] > extreme:
            extreme, best = sign * float(stretch.values[index]), stretch.cell(index)
    if best is None or not math.isfinite(total):
        raise Unreadable("the column's sum is too large for a number")
    value = total / count if take == "mean" else sign * extreme
    return Found(value, best.line, best.text, rows=count)


def _whole(stretches: Iterator[Stretch]) -> Found:
    parts, count = [], 0
    for stretch in stretches:
        stretch.check()
        parts.append(stretch)
        if (count := count + len(stretch.values)) > limits.OUTPUTS:
            raise Unreadable(f"the column has over {limits.OUTPUTS:,} rows. Give row or take")
    first, values = parts[0].cell(0), np.concatenate([part.values for part in parts])
    axis = [at for part in parts if part.positions is not None for at in part.positions.tolist()]
    value = float(values[0]) if first.alone else values
    return Found(value, first.line, first.text, first.along, tuple(axis))
