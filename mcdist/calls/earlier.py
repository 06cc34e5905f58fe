"""The runs of an earlier fit, in memory or in its folder."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcdist.base.outputs import Output, labels
from mcdist.bases.basis import Basis
from mcdist.results.fit import read_fit
from mcdist.results.given import Given, from_runs
from mcdist.results.runs import Runs, runs_in
from mcdist.spaces import stored
from mcdist.spaces.space import basis_of
from mcdist.storage import folders
from mcdist.storage.checkpoint import Checkpoint, log_file


def stored_runs(path: Path) -> tuple[Basis, tuple[Output, ...], Runs]:
    """The runs in a fit's folder. Its checkpoint is the later word, since it may have gone on."""
    fit = None if folders.kind(path) == "checkpoint" else read_fit(path)
    if fit is not None and not log_file(path).is_file():
        return fit.basis, fit.layout, fit.all_runs()
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        runs, outputs = runs_in(checkpoint), checkpoint.outputs()
        if not len(runs.points):
            if fit is None:
                raise ValueError(f"{path} holds no finished run yet.")
            return fit.basis, fit.layout, fit.all_runs()
        basis = basis_of(stored.rebuild(checkpoint.problem["space"])) if fit is None else fit.basis
    count = runs.values.shape[1]
    if fit is not None and fit.outputs:
        outputs = fit.outputs
    if len(labels(outputs)) != count:
        outputs = (Output("y", count if count > 1 else None),)
    return basis, outputs, runs


def given_in_store(path: Path, basis: Basis) -> Given:
    old, outputs, runs = stored_runs(path)
    named = [output.name for output in outputs] != ["y"]
    given = given_by_fit(basis, runs.dataset(old, outputs), old, outputs * named)
    if not log_file(path).is_file():
        return given
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        return replace(given, function=checkpoint.problem.get("function"))


def given_by_fit(basis: Basis, runs: Any, old: Basis, outputs: tuple[Output, ...]) -> Given:
    given = from_runs(basis, runs, old.names)
    return replace(given, outputs=outputs, name_row=lambda row: f"run {row} of the earlier fit")
