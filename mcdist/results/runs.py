"""The runs behind a fit, as arrays and as a Dataset."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.storage.checkpoint import GIVEN, Checkpoint
from mcdist.storage.opening import has_log, log_file, shortfall
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places
from mcdist.util.warn import warn

if TYPE_CHECKING:
    import xarray

NOT_KEPT = (
    "This fit kept no runs. A sharded method adds up its values and lets them go, and a fit in "
    "format 1 has them only in its checkpoint. Pass checkpoint= to keep every run."
)


@dataclass(frozen=True, eq=False)
class Runs:
    """Points (k, d), values (k, q) with NaN for gaps, and why each run failed, or "".

    The first `given` runs came from a table or an earlier fit.
    """

    points: Array
    values: Array
    failures: Array
    given: int = 0

    @classmethod
    def of(cls, points: Array, values: Array, reason: str = "gave no value.") -> Runs:
        failed = np.isnan(values).all(axis=1)
        return cls(points, values, np.array(["", reason], object)[failed.astype(int)])

    @property
    def good(self) -> Array:
        return np.asarray(self.failures == "")

    def then(self, later: Runs | None) -> Runs:
        """These runs as given ones, and the later ones after them."""
        parts = [self] if later is None or not len(later.points) else [self, later]
        width = self.values.shape[1]
        values = [
            r.values if r.good.any() else np.full((len(r.points), width), np.nan) for r in parts
        ]
        failures = np.concatenate([r.failures for r in parts])
        return Runs(
            np.vstack([r.points for r in parts]), np.vstack(values), failures, len(self.points)
        )

    def among(self, others: Runs) -> Array:
        """Whether each of these runs is at a point of the `others`."""
        known = {point.tobytes() for point in others.points.astype(float)}
        return np.array([point.tobytes() in known for point in self.points.astype(float)], bool)

    def dataset(self, basis: Basis, outputs: Sequence[Output]) -> xarray.Dataset:
        import xarray

        variables: dict[str, Any] = {}
        coordinates: dict[str, Any] = {}
        taken = {*basis.names, *(output.name for output in outputs)}
        run = free_name("run", taken)
        for name, column in zip(basis.names, self.points.T, strict=True):
            choices = np.array([*basis.choices.get(name, ()), ""], object)
            named = len(choices) > 1
            variables[name] = (
                run,
                choices[np.nan_to_num(column, nan=-1).astype(int)] if named else column.copy(),
            )
        for output, columns in places(outputs):
            values = self.values[:, columns]
            name = free_name(output.name, {*variables, *coordinates})
            if output.size is None:
                variables[name] = run, values[:, 0]
                continue
            along = output.along or f"{output.name}_entry"
            axis = np.array(output.axis or range(1, output.size + 1))
            if not np.array_equal(coordinates.get(along, ()), axis):
                along = free_name(along, {*taken, *coordinates, run})
            coordinates[along], variables[name] = axis, ((run, along), values)
        variables[free_name("failure", taken)] = run, self.failures.copy()
        return xarray.Dataset(variables, coordinates | {run: np.arange(len(self.points))})


def free_name(name: str, taken: set[str]) -> str:
    """The name, with underscores after it while a user's name has it."""
    lowered = {other.casefold() for other in taken}
    while name.casefold() in lowered:
        name += "_"
    return name


def check_correction(old: Runs, new: Runs, store: Path) -> None:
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


def keep_given(checkpoint: Checkpoint, runs: Runs) -> None:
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


def given_in(checkpoint: Checkpoint) -> Runs | None:
    notes = [*checkpoint.notes(GIVEN).values()]
    if not notes:
        return None
    points, values, failures = (notes[-1][key] for key in ("points", "values", "failures"))
    return Runs(points, values, failures.astype(object), len(points))


def runs_in(checkpoint: Checkpoint) -> Runs:
    """The given runs, and then all that the checkpoint has finished."""
    points, values, failures = checkpoint.runs()
    own, given = Runs(points, values, np.array(failures, object)), given_in(checkpoint)
    return own if given is None else given.then(own)


def runs_at(path: Path) -> Runs:
    if not has_log(path):
        raise ValueError(NOT_KEPT)
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        if lack := shortfall(path, checkpoint):
            warn(f"{lack} Copy the store again.")
        return runs_in(checkpoint)
