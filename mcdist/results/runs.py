"""The runs behind a fit, in its checkpoint and as a labelled table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.storage.checkpoint import GIVEN, Checkpoint
from mcdist.storage.opening import has_log, log_file, shortfall
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.util.outputs import Output, places
from mcdist.util.warn import warn

if TYPE_CHECKING:
    import xarray

NOT_KEPT = (
    "This fit kept no runs. A sharded method adds up its values and lets them go, and a fit in "
    "format 1 has them only in its checkpoint. Pass checkpoint= to keep every run."
)


def labelled(runs: Dataset, basis: Basis, outputs: Sequence[Output]) -> xarray.Dataset:
    import xarray

    variables: dict[str, Any] = {}
    coordinates: dict[str, Any] = {}
    taken = {*basis.names, *(output.name for output in outputs)}
    run = free_name("run", taken)
    for name, column in zip(basis.names, runs.points.T, strict=True):
        choices = np.array([*basis.choices.get(name, ()), ""], object)
        named = len(choices) > 1
        variables[name] = (
            run,
            choices[np.nan_to_num(column, nan=-1).astype(int)] if named else column.copy(),
        )
    for output, columns in places(outputs):
        values = runs.values[:, columns.start : columns.stop].copy()
        name = free_name(output.name, {*variables, *coordinates})
        if output.size is None:
            variables[name] = run, values[:, 0]
            continue
        dims = dimensions(output, coordinates, {*taken, run})
        variables[name] = (run, *dims), values.reshape(len(values), *output.shape)
    variables[free_name("failure", taken)] = run, runs.failures.copy()
    return xarray.Dataset(variables, coordinates | {run: np.arange(len(runs.points))})


def dimensions(
    output: Output, coordinates: dict[str, Any], taken: set[str], spelt: Callable[[str], str] = str
) -> list[str]:
    """A name for each axis, which joins the `coordinates`. Equal axes of two outputs share one."""
    names: list[str] = []
    for axis in output.axes:
        name = spelt(axis.name if output.grid or output.along else f"{output.name}_entry")
        if name in names or not np.array_equal(coordinates.get(name, ()), axis.ticks):
            name = free_name(name, {*taken, *coordinates})
        coordinates[name] = axis.ticks
        names.append(name)
    return names


def free_name(name: str, taken: set[str]) -> str:
    """The name, with underscores after it while a user's name has it."""
    lowered = {other.casefold() for other in taken}
    while name.casefold() in lowered:
        name += "_"
    return name


def check_correction(old: Dataset, new: Dataset, store: Path) -> None:
    """A table may replace the given runs of a store, but not lose them by mistake."""
    before, now = len(old.points), len(new.points)
    if now >= before:
        return
    if not new.among(old).any():
        raise ValueError(
            f"{store} holds {before:,} given runs, and was left as it is: these {now:,} are other "
            "runs, and would replace them. Put all in one table, or choose another path."
        )
    warn(f"These {now:,} given runs replace the {before:,} that {store} held.")


def keep_given(checkpoint: Checkpoint, runs: Dataset) -> None:
    """A corrected table replaces the one before. The runs that were paid for stay."""
    old = given_in(checkpoint)
    if old is not None:
        check_correction(old, runs, checkpoint.folder)
    if old is None or not all(
        np.array_equal(a, b, equal_nan=True)
        for a, b in ((old.points, runs.points), (old.values, runs.values))
    ):
        arrays = {"points": runs.points, "values": runs.values}
        arrays["failures"] = np.array(runs.failures.tolist(), str)
        checkpoint.remember(f"{GIVEN}{len(checkpoint.notes(GIVEN))}", lambda: arrays)


def given_in(checkpoint: Checkpoint) -> Dataset | None:
    notes = [*checkpoint.notes(GIVEN).values()]
    if not notes:
        return None
    points, values, failures = (notes[-1][key] for key in ("points", "values", "failures"))
    return Dataset.of(points, values, Origin.GIVEN, failures.astype(object))


def runs_in(checkpoint: Checkpoint) -> Dataset:
    """The given runs, and then all that the checkpoint has finished."""
    own, given = own_runs(checkpoint), given_in(checkpoint)
    return own if given is None else given.then(own)


def own_runs(checkpoint: Checkpoint, stages: Callable[[str], bool] | None = None) -> Dataset:
    points, values, failures = checkpoint.runs(stages)
    return Dataset.of(points, values, Origin.CHOSEN, np.array(failures, object))


def runs_at(path: Path) -> Dataset:
    if not has_log(path):
        raise ValueError(NOT_KEPT)
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        if lack := shortfall(path, checkpoint):
            warn(f"{lack} Copy the store again.")
        return runs_in(checkpoint)
