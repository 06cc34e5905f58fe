"""Tables as plain CSV, with all digits."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.util import headings
from mcdist.util.arrays import Array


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


def write_values(file: TextIO, basis: Basis, x: Array, y: Array) -> None:
    """More rows for `write`, from points (k, d) and their values (k, q), a column at a time."""
    columns = [_numbers(column) for column in (*x.T, *y.T)]
    for name, choices in basis.choices.items():
        axis, cells = basis.names.index(name), [_quoted(choice) for choice in choices]
        columns[axis] = [cells[index] for index in x[:, axis].astype(int).tolist()]
    file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _numbers(column: Array) -> Iterable[str]:
    return map(_written if np.iscomplexobj(column) else repr, column.tolist())


def _quoted(text: str) -> str:
    line = io.StringIO()
    write(line, [text], [])
    return line.getvalue().removesuffix("\n")
