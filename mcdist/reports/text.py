"""What `mcdist show` prints."""

from collections.abc import Iterable
from contextlib import closing
from itertools import islice
from pathlib import Path

from mcdist.approximation import load
from mcdist.reports.fit_summary import FitSummary
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.storage import folders
from mcdist.storage.checkpoint import Checkpoint, log_file


def describe(path: Path, most_rows: int | None = None) -> str:
    kind = folders.kind(path)
    if kind == "sweep":
        return _sweep(SweepSummary.read(path), path, most_rows)
    if kind == "checkpoint" and log_file(path).exists():
        with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
            budget = checkpoint.problem.get("n", 0)
            return (
                f"{path} holds {checkpoint.count:,} of at most {budget:,} values, and no fit yet."
            )
    return _fit(FitSummary(load(path)))


def _table(rows: Iterable[list[str]]) -> str:
    """The first column is text, and the others are numbers."""
    cells = [[_printable(cell) for cell in row] for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in cells
    )


def _printable(text: str) -> str:
    """A name must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _sweep(summary: SweepSummary, path: Path, most_rows: int | None) -> str:
    parts = [f"{summary.title}: {summary.progress}"]
    rows = summary.done.size // summary.done.shape[-1]
    parts.append(_table(islice(summary.table(), 1 + (most_rows or rows))))
    if most_rows is not None and rows > most_rows:
        parts.append(f"`mcdist show {path}` prints all {rows:,} rows.")
    parts.append(summary.legend)
    parts += [f"Failed: {cell}\n  {reason}" for cell, reason in islice(summary.failures.items(), 5)]
    if len(summary.failures) > 5:
        parts.append("The store's variable 'failure' has the other reasons.")
    return "\n\n".join(parts)


def _fit(summary: FitSummary) -> str:
    outputs = summary.outputs_table()
    parts = [f"{_printable(summary.title)}\n{summary.facts}", _table(outputs[:41])]
    if len(outputs) > 41:
        parts.append(f"{len(outputs) - 41:,} more outputs are left out.")
    for output in summary.detailed:
        table = f":\n{_table(summary.inputs_table(output))}" if summary.ranked(output) else ""
        parts.append(_printable(summary.inputs_note(output)) + table)
    return "\n\n".join(parts)
