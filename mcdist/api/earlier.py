"""The runs of an earlier fit, in memory or in its folder."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.results.fit import GIVEN, Fit, read_fit
from mcdist.results.given import Given, from_runs
from mcdist.results.runs import labelled, runs_in
from mcdist.spaces import stored
from mcdist.spaces.space import basis_of
from mcdist.storage import folders
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.folders import DamageError
from mcdist.storage.opening import has_log, log_file, shortfall
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.util.outputs import Output, labels
from mcdist.util.warn import warn


def stored_runs(path: Path) -> tuple[Basis, tuple[Output, ...], Dataset]:
    """The runs in a fit's folder. Its checkpoint is the later word, since it may have gone on."""
    if not has_log(path):
        saved = read_fit(path)
        return saved.basis, saved.layout, saved.all_runs()
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        runs, outputs, lack = runs_in(checkpoint), checkpoint.outputs(), shortfall(path, checkpoint)
        space = checkpoint.problem.get("space")
    fit = _fit_beside_log(path, needed=bool(lack) or space is None)
    if lack and not (fit and fit.method == GIVEN):
        warn(f"{lack} Copy the store again.")
    if fit is not None and isinstance(fit.runs, Dataset) and (lack or not len(runs.points)):
        return fit.basis, fit.layout, _joined(fit.runs, runs)
    if not len(runs.points):
        raise ValueError(f"{path} holds no finished run yet.")
    if fit is not None:
        basis = fit.basis
    elif space is not None:
        basis = basis_of(stored.rebuild(space))
    else:
        raise ValueError(f"{log_file(path)} is damaged: its inputs are lost. Copy the store again.")
    count = runs.values.shape[1]
    if fit is not None and fit.outputs:
        outputs = fit.outputs
    if len(labels(outputs)) != count:
        outputs = (Output("y", count if count > 1 else None),)
    return basis, outputs, runs


def _fit_beside_log(path: Path, needed: bool) -> Fit | None:
    """Damage to the fit does not keep anyone from the runs in a whole log."""
    if folders.kind(path) == "checkpoint":
        return None
    try:
        return read_fit(path)
    except DamageError as error:
        if needed:
            raise
        warn(f"{error} The runs were read from the log.")
        return None


def _joined(saved: Dataset, logged: Dataset) -> Dataset:
    """A fit's runs, and then those that only its log has."""
    if not len(logged.points) or logged.values.shape[1] != saved.values.shape[1]:
        return saved
    later = logged[~logged.among(saved)]
    return saved.then(replace(later, origins=np.full(len(later), Origin.CHOSEN, np.int8)))


def given_in_store(path: Path, basis: Basis) -> Given:
    old, outputs, runs = stored_runs(path)
    named = [output.name for output in outputs] != ["y"] or bool(outputs[0].axis)
    given = given_by_fit(basis, labelled(runs, old, outputs), old, outputs if named else ())
    if not has_log(path):
        return given
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        return replace(given, function=checkpoint.problem.get("function"))


def given_by_fit(basis: Basis, runs: Any, old: Basis, outputs: tuple[Output, ...]) -> Given:
    given = from_runs(basis, runs, old.names)
    return replace(given, outputs=outputs, name_row=lambda row: f"run {row} of the earlier fit")
