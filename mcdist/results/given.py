"""Runs that the user already has: arrays, a table, or an earlier fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.seeds import blanked
from mcdist.results.runs import given_in
from mcdist.simulators.layout import grid_difference
from mcdist.simulators.model import check_values
from mcdist.simulators.shapes import output_of
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.descriptions import function_change
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.util import headings
from mcdist.util.arrays import Array
from mcdist.util.display import listed
from mcdist.util.failure_codes import FailureCodes, named_columns
from mcdist.util.outputs import Output, labels, places

COUNTERS = {"", "id", "run", "index", "eval_id", "interface"}  # headings that are never outputs


@dataclass(frozen=True, eq=False)
class Given:
    """`name_row` says where a run stands in what the user passed."""

    runs: Dataset
    outputs: tuple[Output, ...]
    scalar: bool
    name_row: Callable[[int], str]
    notes: tuple[str, ...] = ()
    function: dict[str, Any] | None = None  # the identity of the model that made them, if known

    @property
    def usable(self) -> tuple[Array, Array]:
        return self.runs.points[self.runs.good], self.runs.values[self.runs.good]

    @property
    def names(self) -> list[str]:
        return [output.name for output in self.outputs]

    def only(self, names: Sequence[str]) -> Given:
        """These outputs, in this order. Without names on both sides, all stay as they are."""
        if not names or not self.outputs:
            return self
        own = self.names
        found = headings.match(own, names, "The given runs")
        if None in found:
            raise ValueError(
                f"The given runs have no output {names[found.index(None)]!r}. They have "
                f"{listed(own, 12)}. Use the same names in the model."
            )
        chosen = [[*places(self.outputs)][i or 0] for i in found]
        values = self.runs.values[:, [column for _, columns in chosen for column in columns]]
        outputs = tuple(replace(o, name=name) for (o, _), name in zip(chosen, names, strict=True))
        scalar = len(outputs) == 1 and outputs[0].size is None
        return replace(self, runs=replace(self.runs, values=values), outputs=outputs, scalar=scalar)

    def without(self, codes: FailureCodes, names: Sequence[str] = ()) -> Given:
        """The same, with NaN for each code. `names` are the model's, for runs that have none."""
        if not codes:
            return self
        values, failures = self.runs.values, self.runs.failures.copy()
        coded = codes.mask(values, self.outputs or named_columns(names, values.shape[1]))
        left = np.where(coded, np.nan, values)
        lost = self.runs.good & coded.any(axis=1) & np.isnan(left).all(axis=1)
        for row in np.flatnonzero(lost):
            failures[row] = f"has the failure code {values[row, coded[row]][0]:g}."
        return replace(self, runs=replace(self.runs, values=left, failures=failures))

    def beside(self, function: dict[str, Any]) -> Given:
        """The same, with a note if the new runs will come from another model."""
        if not (change := self.function and function_change(self.function, function)):
            return self
        note = (
            f"The given runs were made for {change}. Unless both models give the same values, the "
            "fit is a mixture of the two."
        )
        return replace(self, notes=(*self.notes, note))

    def check_outputs(self, model: Sequence[Output]) -> None:
        for ours, its in zip(self.outputs, model, strict=False):
            if ours.grid and its.grid and (fault := grid_difference(its, ours)):
                raise ValueError(f"Each given run {fault} The new runs are kept.")
            if (
                ours.axis
                and its.axis
                and ours.size == its.size
                and not np.allclose(ours.axis, its.axis, 1e-9, 0)
            ):
                raise ValueError(
                    f"The given runs have {ours.name} at other values of {ours.along} than the "
                    "model. Give runs on the same axis; the new ones are kept."
                )

    def screened(self, basis: Basis) -> Given:
        """Mark the runs that cannot be used, and say so. Raises ValueError if none is left."""
        from mcdist.fitting.designs.design import unusable

        x, failures = self.runs.points, self.runs.failures.copy()
        y = np.where(np.isfinite(self.runs.values), self.runs.values, np.nan)
        gaps, stray = ~np.isfinite(x), np.zeros(x.shape, bool)
        whole = ~gaps.any(axis=1)
        if whole.any():
            stray[whole] = unusable(basis.unseeded, blanked(x[whole], basis.seed_axis))
        for row in np.flatnonzero(self.runs.good & (gaps | stray).any(axis=1)):
            axis = np.argmax(gaps[row] | stray[row])
            name, value = basis.names[axis], x[row, axis]
            failures[row] = (
                f"has no value of {name}."
                if gaps[row, axis]
                else f"has {name} = {value:.9g}, which its stated law rules out."
            )
        failures[(failures == "") & np.isnan(y).all(axis=1)] = "has no result."
        runs = Dataset.of(x, y, Origin.GIVEN, failures)
        lost, notes = np.flatnonzero(~runs.good), list(self.notes)
        first = f"{self.name_row(lost[0])} {_first_line(failures[lost[0]])}" if len(lost) else ""
        if len(lost) == len(x):
            raise ValueError(
                f"None of the given runs can be used: {first} Check the table and the inputs."
            )
        if len(lost):
            verb, which = ("is", "") if len(lost) == 1 else ("are", "for one, ")
            notes.append(
                f"{len(lost):,} of the {len(x):,} given runs {verb} left out, which can bias the "
                f"result: {which}{first}"
            )
        lacking = np.isnan(y[runs.good])
        if lacking.all(axis=0).any():
            column = int(np.argmax(lacking.all(axis=0)))
            name = labels(self.outputs)[column] if self.outputs else str(column)
            raise ValueError(f"The output {name} has no value in any given run. Leave it out.")
        if lacking.any():
            rows = np.flatnonzero(runs.good)[lacking.any(axis=1)]
            notes.append(
                f"Some outputs are missing in {listed([self.name_row(row) for row in rows], 4)}. "
                "Each output is fitted on the runs that have it."
            )
        return replace(self, runs=runs, notes=tuple(notes))


def stored_given(checkpoint: Checkpoint) -> Given | None:
    runs = given_in(checkpoint)
    return None if runs is None else Given(runs, (), False, lambda row: f"run {row}")


def _first_line(text: str) -> str:
    return text.partition("\n")[0][:200]


def from_pair(basis: Basis, x: Any, y: Any) -> Given:
    """Points and values. Either may be a table, whose names then count."""
    points, (values, outputs) = basis.read_points(x), _values(y)
    values = check_values(values, len(points))
    index, other = (
        getattr(table, "index", None) if hasattr(table, "iloc") else None for table in (x, y)
    )
    shuffled = index is not None and other is not None and not index.equals(other)
    if shuffled and set(x.index) == set(y.index):
        raise ValueError(
            "x and y have the same row labels in different orders. Pass y.loc[x.index] to "
            "match them by label, or y.to_numpy() to go by position."
        )
    names = list(range(len(points)) if index is None else index)
    flat = values.reshape(len(points), -1)
    runs = Dataset.of(points, flat, Origin.GIVEN, np.full(len(points), "", object))
    return Given(runs, outputs, values.ndim == 1, lambda row: f"row {names[row]}")


def _values(y: Any) -> tuple[Any, tuple[Output, ...]]:
    """The numbers, and their names if y has any."""
    if isinstance(y, Mapping) or hasattr(y, "columns"):
        keys = list(y.keys() if isinstance(y, Mapping) else y.columns)
        if len({str(key).strip() for key in keys}) < len(keys) or not keys:
            raise ValueError(f"The outputs need one name each, not {keys}.")
        parts = [_column(str(key).strip(), y[key]) for key in keys]
        named = keys != list(range(len(keys)))
        stacked = np.column_stack([values for values, _ in parts])
        return stacked, tuple(output for _, output in parts) * named
    name = getattr(y, "name", None)
    if isinstance(name, str) and name.strip():
        values, output = _column(name.strip(), y)
        return values, (output,)
    if isinstance(y, np.ma.MaskedArray):
        y = np.where(np.ma.getmaskarray(y), np.nan, y.data)
    return y, (output_of("y", y, skipped=1),) if getattr(y, "ndim", 0) > 2 else ()


def _column(name: str, column: Any) -> tuple[Array, Output]:
    values = np.asarray(column)
    if values.dtype.kind in "OUT":
        cells = [
            "nan" if str(cell).strip() in ("", "None", "<NA>") else cell for cell in values.flat
        ]
        try:
            values = np.array(cells, float).reshape(values.shape)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The output {name!r} must hold numbers: {error}.") from None
    if values.ndim < 2:
        return values, Output(name)
    output, along = output_of(name, column, skipped=1), getattr(column, "dims", ("", ""))[1]
    if (
        values.ndim == 2
        and along
        and along not in column.coords
        and not str(along).endswith("_entry")
    ):
        output = replace(output, along=str(along), axis=tuple(map(float, range(values.shape[1]))))
    return values.reshape(len(values), output.size or 0), output


def from_runs(basis: Basis, table: Any, inputs: Sequence[str]) -> Given:
    """A table like `Approximation.runs`. What is not among the old `inputs` is an output."""
    keys = list(table.keys() if isinstance(table, Mapping) else table.columns)
    found = headings.match([str(key) for key in keys], basis.names, "The table")
    for name, place in zip(basis.names, found, strict=True):
        if place is None and name not in basis.defaults:
            has = listed([str(key) for key in keys], 20)
            raise ValueError(f"The given runs have no input {name!r}. They have {has}.")
    rest = [key for i, key in enumerate(keys) if i not in found and key not in inputs]
    failure = [key for key in rest if str(key).rstrip("_") == "failure"][-1:]
    results = {
        key: table[key]
        for key in rest
        if key not in failure and str(key).casefold() not in COUNTERS
    }
    if not results:
        raise ValueError("The given runs have no outputs. Pass data=(x, y).")
    given = from_pair(basis, table, results)
    said = [
        text if isinstance(text, str) else "" for key in failure for text in np.asarray(table[key])
    ]
    runs = replace(given.runs, failures=np.array(said, object)) if failure else given.runs
    dropped = [name for i, name in enumerate(keys) if name in inputs and i not in found]
    varied = [name for name in dropped if len(set(np.asarray(table[name]).tolist())) > 1]
    notes = [f"The given runs also vary {listed(varied)}, whose effect now counts as noise."]
    scalar = len(results) == 1 and given.outputs[0].size is None
    return replace(given, runs=runs, scalar=scalar, notes=tuple(notes) * bool(varied))
