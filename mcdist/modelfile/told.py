"""Take in a table of results for the points that `ask` handed out."""

from pathlib import Path

import numpy as np

from mcdist.api.asking import asked_at, fit_so_far, stored_problem
from mcdist.api.remembered import remember_codes, remembered_codes
from mcdist.api.requests import kept_limits
from mcdist.modelfile.model_file import named
from mcdist.parallel.ledger import Ledger
from mcdist.results.fit import Fit
from mcdist.results.runs import runs_in
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.opening import check_replaceable, opened
from mcdist.text.tables.sheet import Sheet
from mcdist.util.arrays import Array
from mcdist.util.failure_codes import NO_CODES, FailureCodes, named_columns
from mcdist.util.warn import warn


def id_column(inputs: tuple[str, ...]) -> str:
    """The name "id", unless an input has it."""
    name = "id"
    while name in map(str.casefold, inputs):
        name = f"run_{name}"
    return name


def name_outputs(path: Path, outputs: tuple[str, ...], codes: FailureCodes = NO_CODES) -> None:
    """Keep what `tell` must know of the model file: the outputs' names, and the failure codes."""
    with opened(path) as checkpoint:
        names = _outputs(checkpoint, outputs)
        remember_codes(checkpoint, codes)
        if codes:
            _warn_of_told_codes(checkpoint, codes, names)


def _warn_of_told_codes(
    checkpoint: Checkpoint, codes: FailureCodes, names: tuple[str, ...]
) -> None:
    runs = runs_in(checkpoint)
    values = runs.values[runs.good]
    if not len(values):
        return
    if count := codes.mask(values, named_columns(names, values.shape[1])).any(axis=1).sum():
        warn(
            f"{count:,} of the runs that were told before hold a failure code, and count as "
            "results. Correct them with `mcdist tell --replace`, or ask with another --out."
        )


def _outputs(checkpoint: Checkpoint, first: tuple[str, ...] = ()) -> tuple[str, ...]:
    """The names of the output columns. The first that are given stay."""
    if not first and not checkpoint.notes("outputs"):
        return ()
    return tuple(
        checkpoint.remember("outputs", lambda: {"names": np.array(first)})["names"].tolist()
    )


def tell_table(path: Path, table: Path, *, skip: bool, replace: bool) -> tuple[Fit, int]:
    """Store the table's values. Returns the fit so far, and how many points are still open."""
    with asked_at(path) as checkpoint:
        check_replaceable(path, checkpoint)
        problem = stored_problem(checkpoint)
        inputs, ledger = problem.basis.names, Ledger(checkpoint, problem.basis.d)
        sheet = Sheet.read(table, [id_column(inputs)])
        # With the outputs among the names, an input t does not take the column of an output T.
        found = sheet.columns([id_column(inputs), *inputs, *_outputs(checkpoint)])
        key, *returned = found[: 1 + len(inputs)]
        ids = ledger.check_ids(sheet.numbers(key or 0))
        for name, column, asked in zip(inputs, returned, ledger.points[ids - 1].T, strict=True):
            if column is not None:
                _check_inputs(sheet, column, asked, problem.basis.choices.get(name, ()))
        columns = _output_columns(sheet, _outputs(checkpoint), {key, *returned})
        values = np.column_stack([sheet.numbers(column, gaps=True) for column in columns])
        # A row with every output blank has not been run yet.
        ran = np.any([sheet.is_filled(column) for column in columns], axis=0) | skip
        if not ran.any():
            raise ValueError(f"{table} has no results yet. Fill in the outputs.")
        names = _outputs(checkpoint, tuple(sheet.names[column] for column in columns))
        values = remembered_codes(checkpoint).blanked(values, named_columns(names, len(columns)))
        ledger.enter(
            ids[ran],
            values[ran] if len(columns) > 1 else values[ran, 0],
            skip=skip or kept_limits(checkpoint, None).counts_failed,
            replace=replace,
        )
        fit = named(fit_so_far(problem, checkpoint), names)
        return fit, len(Ledger(checkpoint, problem.basis.d).open_ids)


def _check_inputs(sheet: Sheet, column: int, asked: Array, choices: tuple[str, ...]) -> None:
    if choices:
        values, units = sheet.indices(column, choices, gaps=True), np.zeros(len(asked))
    else:
        values, units = sheet.numbers(column, gaps=True), sheet.last_digits(column)
    # Some programs cut digits off, and some pad single precision with noise.
    for row in np.flatnonzero(abs(values - asked) > units + 1e-7 * abs(asked)).tolist():
        told, wanted = (
            choices[int(v)] if choices else f"{v:.12g}" for v in (values[row], asked[row])
        )
        raise ValueError(
            f"{sheet.path}, line {sheet.lines[row]}: {sheet.names[column]} is {told}, but this "
            f"id was asked for at {wanted}. Check that ids and rows still belong together."
        )


def _output_columns(sheet: Sheet, names: tuple[str, ...], taken: set[int | None]) -> list[int]:
    others = [i for i, name in enumerate(sheet.names) if i not in taken and name]
    found = [column for column in sheet.columns(names) if column is not None]
    if names and len(found) == len(names):
        return found
    numeric = [i for i in others if sheet.is_numeric(i)] or others
    if numeric and (not names or (len(names) == 1 and _numbered(sheet, numeric, names[0]))):
        return numeric
    wanted = f"the output columns {', '.join(names)}" if names else "a column of results"
    raise ValueError(
        f"{sheet.path} needs {wanted}, beside the id. It has {', '.join(sheet.names)}."
    )


def _numbered(sheet: Sheet, columns: list[int], name: str) -> bool:
    return [sheet.names[i] for i in columns] == [f"{name}{k + 1}" for k in range(len(columns))]
