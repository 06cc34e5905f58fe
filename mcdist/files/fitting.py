"""Fit a model file into a folder: from new runs, from given ones, or from both."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcdist.calls.data import read_given
from mcdist.calls.limited import with_limits
from mcdist.calls.running import carry_out
from mcdist.files.model_file import ModelFile, named
from mcdist.results.fit import GIVEN, Fit
from mcdist.storage import folders
from mcdist.storage.checkpoint import log_file


def fit_table(model: Path, data: Path, out: Path) -> None:
    """Nothing is run, so the model file needs no function."""
    file = ModelFile.read(model, runs_here=False)
    if folders.expect(out, "fit", "checkpoint") != "nothing" and not _only_given(out):
        raise ValueError(
            f"{out} holds runs of its own, and was left as it is. Add -n to go on with them, or "
            "choose another path."
        )
    fit = Fit.of_given(file.basis, read_given(data, file.basis, file.outputs), file.method)
    _save(fit, file, out)


def fit_model(
    model: Path,
    n: float,
    data: Path | None,
    out: Path,
    connect: Callable[[], AbstractContextManager[Any]],
    *,
    tolerance: float | None,
    skip: bool,
    reuse: bool,
    near_limits: bool = False,
) -> None:
    file, upgrade = ModelFile.read(model, runs_here=True), _only_given(out)
    if near_limits and not file.limits:
        raise ValueError(
            f"{model} states no limits. Add a table [limits], with a line such as "
            f"{next(iter(file.outputs), 'y')} = {{ max = 235 }}."
        )
    if data is not None and data.resolve() == out.resolve() and not upgrade:
        raise ValueError(f"{out} already counts its own runs. Leave out --data, and raise -n.")
    source = data or (out if upgrade else None)
    given = None if source is None else read_given(source, file.basis, file.outputs)
    problem = file.problem(n, tolerance=tolerance, skip=skip, given=given)
    problem = problem.searching(file.limits) if near_limits else problem
    if upgrade:  # the folder is this fit's own, so it may get a checkpoint
        (folders.checkpoint_folder(out) / log_file(out).name).touch()
    _save(carry_out(problem, connect, out, reuse, None), file, out)


def _only_given(path: Path) -> bool:
    """Whether this is a fit of given runs, for which nothing was ever run."""
    log = log_file(path)
    return folders.attributes(path).get("method") == GIVEN and not (
        log.exists() and log.stat().st_size
    )


def _save(fit: Fit, file: ModelFile, out: Path) -> None:
    fit = replace(named(fit, file.outputs, fit.outputs), model=file.description)
    with_limits(fit, file.limits).save(out)
