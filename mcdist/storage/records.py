"""What a checkpoint's records of runs hold, as typed objects. docs/formats.md has the layout."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mcdist.simulators.layout import Layout
from mcdist.storage import forms
from mcdist.text.outputs.form import Form
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Axis, Output


class Stored(NamedTuple):
    """Rows that are all good, or that all failed for one reason."""

    rows: Array
    points: Array
    values: Array
    outputs: tuple[Output, ...] = ()
    failure: str = ""
    skipped: bool = False  # the run went on without them. Other failures are tried again.
    forms: tuple[Form, ...] = ()

    @property
    def layout(self) -> Layout:
        return Layout(self.values.shape[1:], self.outputs, self.forms)


class StoredRuns(NamedTuple):
    """`points` (k, d), `values` (k, q) with NaN for a failed run, and why each failed, or ""."""

    points: Array
    values: Array
    failures: list[str]


def as_runs(parts: list[tuple[int, Stored]], layout: Layout | None, count: int) -> StoredRuns:
    """Of parts with the numbers of their stages. One that differs from the layout has failed."""
    checks.fits_in_memory("The runs", sum(len(part.rows) for _, part in parts), count)
    values, failures = [], []
    for _, part in parts:
        odd = layout.difference(part.layout) if layout else "gave other outputs than the rest."
        failure = part.failure or odd or ""
        k = len(part.rows)
        if failure or layout is None:
            values.append(np.full((k, count), np.nan))
        else:
            values.append(layout.conformed(part.values, part.outputs).reshape(k, -1))
        failures += [failure] * k
    order = in_order(parts)
    points = np.concatenate([part.points for _, part in parts])
    return StoredRuns(points[order], np.concatenate(values)[order], [failures[i] for i in order])


def in_order(parts: list[tuple[int, Stored]]) -> Array:
    """What sorts their runs by stage and row."""
    stages = np.concatenate([np.full(len(part.rows), stage) for stage, part in parts])
    return np.lexsort((np.concatenate([part.rows for _, part in parts]), stages))


def split_outputs(outputs: Sequence[Output]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The part of a record's JSON, and the arrays, that describe these outputs."""
    if not outputs:
        return {}, {}
    axes = {f"axis_{i}": np.array(output.axis) for i, output in enumerate(outputs) if output.axis}
    return {"outputs": [described(output) for output in outputs]}, axes


def described(output: Output) -> dict[str, Any]:
    """As JSON, but for the places of a curve. Those of a field's axes are few."""
    entry = {"name": output.name, "size": output.size, "along": output.along}
    grid = [{"name": a.name, "size": a.size, "places": a.places} for a in output.grid]
    return entry | {"grid": grid} if grid else entry


def output_in(entry: dict[str, Any], axis: tuple[float, ...] = ()) -> Output:
    grid = tuple(Axis(a["name"], a["size"], tuple(a["places"])) for a in entry.get("grid", ()))
    return Output(entry["name"], entry["size"], entry["along"], axis, grid)


def join_outputs(meta: dict[str, Any], arrays: dict[str, Array]) -> tuple[Output, ...]:
    axes = {name: tuple(array.tolist()) for name, array in arrays.items() if "axis" in name}
    entries = enumerate(meta.get("outputs", []))
    return tuple(output_in(entry, axes.get(f"axis_{i}", ())) for i, entry in entries)


def stored(meta: dict[str, Any], arrays: dict[str, Array], wanted: Array) -> Iterator[Stored]:
    """The `wanted` rows of a record of values."""
    rows, points, values = arrays["rows"], arrays["points"], arrays["values"]
    failed = ~np.isfinite(values.reshape(len(rows), -1)).all(axis=1)
    if (part := wanted & ~failed).any():
        outputs = join_outputs(meta, arrays)
        yield Stored(rows[part], points[part], values[part], outputs, forms=forms.decode(meta))
    if (part := wanted & failed).any():
        reason = meta.get("failure") or "gave no value."
        skipped = meta.get("skipped", True)
        yield Stored(rows[part], points[part], np.full(part.sum(), np.nan), (), reason, skipped)


def size(meta: dict[str, Any]) -> int:
    """The number of points in a record of values, or in a note of given runs."""
    _, shape = meta["arrays"]["points"]
    return int(shape[0])


def is_valid(meta: dict[str, Any]) -> bool:
    """Whether a record's JSON has what its kind needs."""
    try:
        shapes = {name: shape for name, (_, shape) in meta["arrays"].items()}
        kinds = {name: np.dtype(kind).kind for name, (kind, _) in meta["arrays"].items()}
        forms.decode(meta)
        if meta["kind"] == "problem":
            return _is_problem(meta["problem"]) and meta["format"] == "mcdist-checkpoint"
        if meta["kind"] == "values":
            (k,), (points, _), (values, *shape) = (shapes[n] for n in ("rows", "points", "values"))
            return (
                0 < k == points == values
                and kinds["rows"] in "iu"
                and kinds["points"] in "iuf"
                and kinds["values"] != "U"
                and isinstance(meta["stage"], str)
                and isinstance(meta.get("failure", ""), str)
                and type(meta["first"]) is type(meta["last"]) is int
                and _is_layout(shape, meta.get("outputs", []), shapes)
            )
        if meta["name"] == "layout":
            return _is_layout(meta["shape"], meta.get("outputs", []), shapes)
        if meta["name"] == "gaps":
            return kinds["stretches"] in "iu"
        if meta["name"] == "outputs":
            return kinds["names"] == "U" and len(shapes["names"]) == 1
        return meta["kind"] == "note" and isinstance(meta["name"], str)
    except (KeyError, TypeError, ValueError):
        return False


def _is_problem(problem: dict[str, Any]) -> bool:
    function = problem["function"] or {"name": "", "source": ""}
    return (
        type(problem["n"]) is type(problem["seed"]) is int
        and isinstance(function["name"], str)
        and isinstance(function["source"], str)
        and all(isinstance(dict(function.get(key, [])), dict) for key in ("files", "watched"))
        and {"job", "space", "method"} <= problem.keys()
    )


def _is_layout(shape: list[int], outputs: list[dict[str, Any]], arrays: dict[str, Any]) -> bool:
    sizes = [1 if entry["size"] is None else entry["size"] for entry in outputs]
    return (
        isinstance(shape, list)
        and isinstance(outputs, list)
        and len(shape) <= 1
        and all(type(size) is int and 0 < size <= ceilings.OUTPUTS for size in [*shape, *sizes])
        and (not outputs or sum(sizes) == math.prod(shape))
        and all(isinstance(entry[key], str) for entry in outputs for key in ("name", "along"))
        and [math.prod(output_in(entry).shape) for entry in outputs] == sizes
        and all(list(arrays.get(f"axis_{i}", [size])) == [size] for i, size in enumerate(sizes))
    )
