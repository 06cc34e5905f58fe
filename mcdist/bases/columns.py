"""A user's points as an array: from rows of numbers and names, or from a table with headings."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcdist.bases.seeds import UNKNOWN
from mcdist.util import checks, headings
from mcdist.util.arrays import Array
from mcdist.util.warn import warn


@dataclass(frozen=True)
class Columns:
    """The columns that a space expects. `named` says that its user chose the names."""

    names: tuple[str, ...]
    defaults: Mapping[str, float]  # of the columns that a table may leave out
    choices: Mapping[str, Sequence[str]]
    named: bool
    spare_axis: int | None = None  # of a seed or a fidelity, which an array may leave out too

    def read(self, given: object) -> Array:
        """Shape (k, d), with each choice as its index and NaN for what is missing."""
        table, axis = _table(given), self.spare_axis
        if axis is None:
            return self._from_rows(given) if table is None else self._from_table(*table)
        unknown = self.defaults[self.names[axis]]
        if table is not None:
            x = self._from_table(*table)
        elif np.ndim(cast(Any, given)) == 2 and np.shape(cast(Any, given))[1] + 1 == len(
            self.names
        ):
            others = replace(
                self, names=self.names[:axis] + self.names[axis + 1 :], spare_axis=None
            )
            x = np.insert(others.read(given), axis, unknown, axis=1)
        else:
            x = self._from_rows(given)
        if unknown != UNKNOWN:  # a gap may stand for any level, and so it stays one
            return x
        return np.where((np.arange(x.shape[1]) == axis) & ~np.isfinite(x), unknown, x)

    def _from_rows(self, given: object) -> Array:
        if not self.choices:
            return checks.points(given, len(self.names))
        cells = given if isinstance(given, np.ndarray) else np.asarray(given, object)
        checks.points_shape(cells, len(self.names))
        return np.column_stack(
            [self._numbers(name, cells[:, i], False) for i, name in enumerate(self.names)]
        )

    def _from_table(self, labels: list[Any], columns: list[Any]) -> Array:
        places = zip(self.names, self._places(labels), strict=True)
        used = {name: columns[place] for name, place in places if place is not None}
        _check_lengths(used)
        found = {name: self._numbers(name, np.asarray(used[name]), True) for name in used}
        rows = np.broadcast_shapes(
            np.shape(columns[0])[:1] if not used else (1,), *map(np.shape, found.values())
        )
        whole: dict[str, Any] = {**self.defaults, **found}
        return np.column_stack([np.broadcast_to(whole[name], rows) for name in self.names])

    def _places(self, labels: list[Any]) -> Sequence[int | None]:
        texts, d = [str(label) for label in labels], len(self.names)
        places = headings.match(texts, self.names, "The table")
        pairs = list(zip(self.names, places, strict=True))
        missing = [name for name, place in pairs if place is None and name not in self.defaults]
        if not missing:
            return places
        cause = f"The table has no column {missing[0]!r}. {checks.nearest(missing[0], texts)}"
        fix = f"Name the columns {_listed(self.names)}."
        if len(labels) != d:
            raise ValueError(f"{cause}Its {len(labels)} columns cannot stand for {d} inputs. {fix}")
        for i, (name, place) in enumerate(pairs):
            if place not in (None, i):
                raise ValueError(
                    f"{cause}Nor can it go by position, since {name!r} is not its column "
                    f"{i + 1}. {fix}"
                )
        if self.named and labels != list(range(d)):
            warn(f"{cause}Its columns {_listed(texts)} are taken by position. {fix}")
        return range(d)

    def _numbers(self, name: str, cells: Array, labelled: bool) -> Array:
        choices = self.choices.get(name, ())
        # A table's reader turns names like "304" into numbers, which are then no indices.
        by_name = labelled and any(headings.as_number(item) is not None for item in choices)
        by_name |= cells.dtype.kind == "b" and bool(choices)
        if cells.dtype.kind in "biuf" and not by_name:
            values = np.atleast_1d(cells.astype(float))
        elif cells.dtype.kind in "biufOUT":
            values = np.empty(cells.size)
            for row, cell in enumerate(cells.ravel().tolist()):
                try:
                    values[row] = _number(cell, choices, by_name)
                except (TypeError, ValueError) as error:
                    raise type(error)(f"Point {row}, input {name!r}: {error}") from None
        else:
            raise TypeError(f"The column {name!r} must hold real numbers, not {cells.dtype}.")
        if choices:
            unknown = ~np.isin(values, range(len(choices))) & ~np.isnan(values)
            if unknown.any():
                row = int(np.argmax(unknown))
                raise ValueError(
                    f"Point {row} has {name} = {values[row]:g}. Give one of the names "
                    f"{_listed(choices)}, or its index from 0 to {len(choices) - 1}."
                )
        return values


def _number(cell: object, choices: Sequence[str], by_name: bool) -> float:
    if cell is None or str(cell).strip() in {"", "nan", "<NA>"}.difference(choices):
        return math.nan
    if choices and (by_name or isinstance(cell, str)):
        return headings.choice_index(str(cell), choices)
    value = headings.as_number(cell) if isinstance(cell, str) else cell
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{cell!r} is not one of the real numbers. Correct it.")
    return float(value)


def _table(given: Any) -> tuple[list[Any], list[Any]] | None:
    """The labels and the columns of a DataFrame, a Dataset, a dictionary or the like."""
    if isinstance(given, Mapping):
        # A Dataset's keys leave out its coordinates, of which a plain index is no input.
        coordinates = getattr(given, "coords", {})
        labels = [*given, *(key for key in coordinates if not _counts(given[key]))]
    elif hasattr(given, "columns"):
        labels = list(given.columns)
        if hasattr(given, "iloc"):  # labels may be repeated
            return labels, [given.iloc[:, i] for i in range(len(labels))]
    elif isinstance(given, np.ndarray) and given.dtype.names:
        labels = list(given.dtype.names)
    elif len(getattr(given, "dims", ())) == 2 and given[given.dims[1]].dtype.kind in "OUT":
        return given[given.dims[1]].values.tolist(), list(given.values.T)
    else:
        return None
    return labels, [given[label] for label in labels]


def _counts(coordinate: Any) -> bool:
    values = np.asarray(coordinate)
    return values.dtype.kind in "iu" and np.array_equal(values, np.arange(values.size))


def _check_lengths(columns: dict[str, Any]) -> None:
    """A single value stands for a whole column. The axes of a grid are no columns."""
    layouts = {
        name: (np.shape(column), getattr(column, "dims", ()))
        for name, column in columns.items()
        if np.ndim(column)
    }
    first = next(iter(layouts), "")
    for name, (shape, dims) in layouts.items():
        if len(shape) > 1 or (shape, dims) != layouts[first]:
            along = f" along {', '.join(map(str, dims))}" if dims else ""
            raise ValueError(
                f"The column {name!r} has shape {shape}{along}. Give every input one value for "
                "each point, along the same single dimension."
            )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names if len(names) <= 12 else [*names[:10], "…"])
