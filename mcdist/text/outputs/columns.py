"""What the readers of a column give: its rows, in stretches."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from mcdist.text.numbers import number
from mcdist.text.outputs.form import Form
from mcdist.text.outputs.found import Doubts, finite
from mcdist.util.arrays import Array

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
    form: Form = Form()
    keys: Array | None = None  # the table's time or first column, which stands in for an axis
    key_name: str = ""

    @property
    def axis(self) -> Array | None:
        return self.keys if self.positions is None else self.positions

    def check(self, rows: slice = slice(None)) -> None:
        """Raises Unreadable for the first of these rows that lacks a finite number."""
        good = np.isfinite(self.values)
        if self.positions is not None:
            good &= np.isfinite(self.positions)
        bad = np.arange(len(good))[rows][~good[rows]]
        if len(bad):
            cell = self.cell(int(bad[0]))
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
