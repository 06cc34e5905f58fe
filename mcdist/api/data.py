"""Whatever is passed as `data`, as runs that a fit can start from."""

import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.api.earlier import given_by_fit, given_in_store
from mcdist.bases.basis import Basis
from mcdist.results.approximation import Approximation, fit_of
from mcdist.results.given import COUNTERS, Given, from_pair, from_runs
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.text.tables.sheet import Sheet
from mcdist.util.display import listed
from mcdist.util.failure_codes import NO_CODES, FailureCodes
from mcdist.util.outputs import Output

_NO_REASONS = {"ok", "no", "none", "nan", "na", "false", "yes", "true"}


def read_given(
    data: Any, basis: Basis, outputs: Sequence[str] = (), failure_codes: FailureCodes = NO_CODES
) -> Given:
    """`outputs` are the model's names. Without them, every other column of a table is one."""
    if isinstance(data, str | PathLike):
        path = Path(data)
        given = given_in_store(path, basis) if path.is_dir() else _table(path, basis, outputs)
    elif isinstance(fit := getattr(data, "fit", data), Approximation):  # or a job's result
        given = given_by_fit(basis, fit.runs, fit_of(fit).basis, fit_of(fit).outputs)
    elif isinstance(data, tuple | list) and len(data) == 2:
        given = from_pair(basis, *data)
    elif hasattr(data, "keys"):
        given = from_runs(basis, data, ())
    else:
        raise TypeError(
            "data must be a pair (x, y), an earlier fit, a table with the inputs and outputs, or "
            f"the path of a fit, a CSV file or a workbook, not {type(data).__name__}."
        )
    return given.only(outputs).without(failure_codes, outputs).screened(basis)


def _table(path: Path, basis: Basis, names: Sequence[str]) -> Given:
    sheet = Sheet.read(path, basis.varying)
    taken = set(sheet.columns(basis.names))
    failure = [
        i
        for i, name in enumerate(sheet.names)
        if name.rstrip("_") == "failure" and name not in names and i not in taken
    ][-1:]
    others = [i for i in range(len(sheet.names)) if i not in taken and i not in failure]
    if not names:
        kept = [i for i in others if sheet.names[i].casefold().rstrip("_") not in COUNTERS]
        names = _curves([sheet.names[i] for i in kept if sheet.is_numeric(i)])
    if not names:
        raise ValueError(f"{path} has no column of results beside the inputs. Add one.")
    found = [_columns(sheet, name, others) for name in names]
    values = np.column_stack([sheet.numbers(i, gaps=True) for _, own in found for i in own])
    lines = sheet.lines
    said = sheet.cells[failure[0]] if failure else [""] * len(lines)
    # A user's own column of that name may be a result, or say that all went well.
    failures = np.array([text if _is_reason(text) else "" for text in map(str.strip, said)], object)
    outputs = tuple(output for output, _ in found)
    return Given(
        Dataset.of(sheet.points(basis, gaps=True), values, Origin.GIVEN, failures),
        outputs,
        len(outputs) == 1 and outputs[0].size is None,
        lambda row: f"row {row + 1} (line {lines[row]} of {path.name})",
        _summary_notes(sheet),
    )


def _summary_notes(sheet: Sheet) -> tuple[str, ...]:
    """A mean under the table looks like a run. But a real run may be called "mean" too."""
    rows, count = sheet.summary_rows(), len(sheet.lines)
    if not rows or rows != list(range(rows[0], count)) or rows[0] < 2:
        return ()
    return (
        f"Line {sheet.lines[rows[0]]} of {sheet.path.name} is labelled like a summary of the rows "
        "above it, and counts as a run. Remove it, unless it is one.",
    )


def _is_reason(text: str) -> bool:
    return any(map(str.isalpha, text)) and text.casefold() not in _NO_REASONS


def _curves(headings: list[str]) -> list[str]:
    """The outputs' names, with T for many columns T1, T2, …"""
    names = []
    while headings:
        stem, count = re.sub(r"_*1$", "", headings[0]), 0
        for count, heading in enumerate([*headings, ""]):
            if heading != f"{headings[0][:-1]}{count + 1}":
                break
        curve = count > 4 and stem and stem not in headings
        names.append(stem if curve else headings[0])
        headings = headings[count if curve else 1 :]
    return names


def _columns(sheet: Sheet, name: str, others: list[int]) -> tuple[Output, list[int]]:
    if (column := sheet.find(name)) in others:
        return Output(name), [column or 0]
    for joint in ("_", ""):
        pattern = re.compile(
            rf"{re.escape(name)}{joint}+(\d+)" if joint else rf"{re.escape(name)}(\d+)",
            re.IGNORECASE,
        )
        numbered = {int(m[1]): i for i in others if (m := pattern.fullmatch(sheet.names[i]))}
        if len(numbered) > 1 and sorted(numbered) == list(range(1, len(numbered) + 1)):
            return Output(name, len(numbered)), [numbered[k] for k in sorted(numbered)]
    raise ValueError(
        f"{sheet.path} has no column for the output {name!r}. Beside the inputs it has "
        f"{listed([sheet.names[i] for i in others], 12) or 'nothing'}. Use the same name in both."
    )
