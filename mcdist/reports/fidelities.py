"""The levels of a fit with a `Fidelity`, for the terminal and the page alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from mcdist.reports.columns import aligned
from mcdist.util.text import printable

if TYPE_CHECKING:  # SciPy is slow to import
    from mcdist.results.fidelities import Levels

_NOTE = (
    "The cost is in runs of the finest level. Errors are shares of the outputs' spread, and those "
    "after the correction are at runs that it has not seen."
)


def note(levels: Levels) -> str:
    return f"{_NOTE} {levels.on_times}".rstrip()


def text(levels: Levels) -> str:
    names, figures = levels.fidelities, aligned(row[:-1] for row in table(levels))
    verdicts = [f"{names.words(level)}: {levels.verdict(level)}" for level in range(len(names))]
    return "\n".join([figures, *map(printable, [*verdicts, note(levels)])])


def table(levels: Levels) -> list[list[str]]:
    """The last column holds sentences."""
    from mcdist.results.fidelities import percent

    fidelities, is_timed = levels.fidelities, any(levels.seconds)
    times = ["seconds a run"] if is_timed else []
    rows = [[fidelities.name, "runs", "cost", *times, "off by", "once corrected", "use"]]
    for level, count in enumerate(levels.counts):
        row = [fidelities.labels[level], f"{count:,}", f"{count * fidelities.costs[level]:,.5g}"]
        if is_timed:
            row.append(f"{levels.seconds[level]:.2g}" if levels.seconds[level] else "")
        own = levels.agreement(level)
        errors = (math.nan, math.nan) if own is None else (own.difference, own.corrected)
        row += ["" if math.isnan(error) else percent(error) for error in errors]
        rows.append([*row, levels.verdict(level)])
    return rows
