"""Fit a model file into a folder: from new runs, from given ones, or from both."""

from collections.abc import Callable
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcdist.api.data import read_given
from mcdist.api.running import carry_out
from mcdist.modelfile.model_file import ModelFile, named
from mcdist.results.approximation import approximation_of
from mcdist.results.fit import GIVEN, Fit, read_fit
from mcdist.results.given import Given
from mcdist.results.runs import check_correction, given_in, keep_given
from mcdist.storage import folders
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.folders import DamageError
from mcdist.storage.opening import check_replaceable, has_log, log_file, opened
from mcdist.surrogates.dataset import Dataset
from mcdist.util.failure_codes import named_columns
from mcdist.util.progress import working


def fit_table(model: Path, data: Path, out: Path) -> None:
    """Nothing is run, so the model file needs no function."""
    file = ModelFile.read(model, runs_here=False)
    occupied = folders.expect(out, "fit", "checkpoint") != "nothing"
    if occupied and (not _only_given(out) or _log_has_runs(out)):
        raise ValueError(
            f"{out} holds runs of its own, and was left as it is. Add -n to go on with them, or "
            "choose another path."
        )
    given = _given(data, file)
    if occupied:
        _check_replacing(out, given)
    outputs = given.outputs or named_columns(file.outputs, given.runs.values.shape[1])
    given = replace(given, outputs=outputs)
    _save(Fit.of_given(file.basis, given, file.method, bounds=file.bounds), file, out)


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
    round_size: int | None = None,
    near_limits: bool = False,
    count_failed: bool = False,
    measured: Path | None = None,
    optimizes: bool = False,
) -> None:
    is_free = (measured is not None or optimizes) and n == 0 and (data is not None or out.is_dir())
    file, upgrade = ModelFile.read(model, runs_here=not is_free), _only_given(out)
    if count_failed:
        file = replace(file, limits=replace(file.limits, counts_failed=True))
    limits = file.required_limits(model) if near_limits else None
    if data is not None and data.resolve() == out.resolve() and not upgrade:
        raise ValueError(f"{out} already counts its own runs. Leave out --data, and raise -n.")
    source: Any = data or (out if upgrade else None)
    if upgrade and source.resolve() == out.resolve() and _log_has_runs(out):
        source = approximation_of(read_fit(out))  # without the log's runs, which count anyway
    given = None if source is None else _given(source, file)
    n = 1 if is_free else n
    problem = file.problem(n, tolerance=tolerance, skip=skip, given=given, round_size=round_size)
    if measured is not None:
        problem = file.calibrating(replace(problem, n=0) if is_free else problem, measured)
    if optimizes:
        problem = file.designing(replace(problem, n=0) if is_free else problem, model)
    problem = problem.near(limits) if limits else problem
    if upgrade and given is not None:
        if data is not None:
            _check_replacing(out, given)
        with opened(out, adopting=True) as checkpoint:
            keep_given(checkpoint, given.runs)
    elif folders.kind(out) == "fit":
        with opened(out) as checkpoint:
            check_replaceable(out, checkpoint)
    _save(carry_out(problem, connect, out, reuse, None), file, out)


def _given(data: Any, file: ModelFile) -> Given:
    return read_given(data, file.basis, file.outputs, failure_codes=file.failure_codes)


def _only_given(path: Path) -> bool:
    """Whether this is a fit of given runs, which no log has taken over yet."""
    copy = folders.consolidated(path).get(folders.ATTRIBUTES, {})
    if GIVEN not in (folders.attributes(path).get("method"), copy.get("method")):
        return False
    if not has_log(path):
        return True
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        return given_in(checkpoint) is None


def _log_has_runs(path: Path) -> bool:
    if not has_log(path):
        return False
    with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
        return checkpoint.count > 0


def _check_replacing(out: Path, given: Given) -> None:
    with suppress(DamageError):  # giving the table again is the way to mend such a fit
        if isinstance(old := read_fit(out).runs, Dataset):
            check_correction(old, given.runs, out)


def _save(fit: Fit, file: ModelFile, out: Path) -> None:
    fit = replace(named(fit, file.outputs, fit.outputs), model=file.description)
    with working(None, "Saving the fit"):
        fit.with_limits(file.limits).save(out)
