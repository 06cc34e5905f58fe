"""What `mcdist show` prints."""

from contextlib import closing
from itertools import islice
from pathlib import Path

from mcdist.reports import fidelities, fit_curves
from mcdist.reports.columns import aligned
from mcdist.reports.failed_runs import FailedSummary
from mcdist.reports.fit_summary import FitSummary
from mcdist.reports.outcomes import report_of
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.results.fit import Fit, read_fit
from mcdist.storage import folders
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.opening import log_file
from mcdist.util.text import printable

_DETAILED = 12  # outputs


def describe(path: Path, most_rows: int | None = None) -> str:
    kind = folders.kind(path)
    if kind == "sweep":
        return _sweep(SweepSummary.read(path), path, most_rows)
    if kind == "checkpoint" and log_file(path).exists():
        with closing(Checkpoint(log_file(path), write=False)) as checkpoint:
            budget, count = checkpoint.problem.get("n", 0), checkpoint.count
            most = f" of at most {budget:,}" if budget >= max(1, count) else ""
            return f"{path} holds {count:,}{most} values, and no fit yet."
    return describe_saved(read_fit(path))[0]


def describe_saved(fit: Fit) -> tuple[str, str]:
    """The whole text, and its cautions alone."""
    if report := report_of(fit):
        return report.text(), "\n".join(map(printable, report.cautions))
    summary = FitSummary(fit)
    return describe_fit(summary), cautions(summary)


def _sweep(summary: SweepSummary, path: Path, most_rows: int | None) -> str:
    parts = [f"{summary.title}: {summary.progress}"]
    rows = summary.done.size // summary.done.shape[-1]
    parts.append(aligned(islice(summary.table(brief=True), 1 + (most_rows or rows))))
    if most_rows is not None and rows > most_rows:
        parts.append(f"`mcdist show {path}` prints all {rows:,} rows.")
    parts.append(summary.legend(brief=True))
    parts += [f"Failed: {cell}\n  {reason}" for cell, reason in islice(summary.failures.items(), 5)]
    if len(summary.failures) > 5:
        parts.append("The store's variable 'failure' has the other reasons.")
    return "\n\n".join(parts)


def cautions(summary: FitSummary) -> str:
    return "\n".join(map(printable, summary.cautions))


def describe_fit(summary: FitSummary) -> str:
    fit = summary.fit
    outputs = summary.outputs_table()
    model = f"\nModel: {printable(fit.model)}" if fit.model else ""
    parts = [
        cautions(summary),
        f"{printable(summary.title)}{model}\n{summary.facts}",
        aligned(outputs[:61]),
    ]
    if (hidden := len(summary.labels) - len(outputs[1:61])) > 0:
        parts.append(f"{hidden:,} more outputs or entries of curves are left out.")
    if intervals := summary.spread.table():
        parts.append(f"{summary.spread.CAPTION}:\n{aligned(intervals)}")
    parts.append(printable(summary.noise_note))
    if (levels := fit.levels) is not None:
        parts.append(fidelities.text(levels))
    if fit.failed:
        where = FailedSummary(fit)
        drivers = where.drivers_table()[:9]
        parts.append(printable(where.note) + (f"\n{aligned(drivers)}" if drivers else ""))
    if limits := summary.limits:
        parts.append(f"{aligned(limits.table())}\n{printable(limits.note)}".rstrip())
        if drivers := limits.drivers_table()[:9]:
            parts.append(f"Which inputs drive the failures. {limits.SHIFT}:\n{aligned(drivers)}")
    parts.append(summary.dependence_note)
    for part in summary.parts[:_DETAILED]:
        if part.is_whole:
            parts.append("\n".join(map(printable, fit_curves.lines(summary, part))))
            if whole := fit_curves.whole_table(summary, part):
                parts.append(aligned(whole))
        is_ranked = summary.ranked(part.column)
        table = f":\n{aligned(summary.inputs_table(part.column))}" if is_ranked else ""
        parts.append(printable(summary.inputs_note(part)) + table)
        if table and (choices := summary.choices_table(part.column)):
            parts.append(aligned(choices))
    if len(summary.parts) > _DETAILED:
        parts.append("`mcdist report` has a section for each of the other outputs.")
    return "\n\n".join(filter(None, parts))
