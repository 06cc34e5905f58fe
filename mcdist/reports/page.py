"""One self-contained HTML page. It has no scripts, and asks for nothing from the network."""

from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import jinja2
import numpy as np

from mcdist.approximation import load
from mcdist.reports import fit_plots, sweep_plots
from mcdist.reports.canvas import Plot, plot
from mcdist.reports.fit_summary import FitSummary
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.storage import folders

_MARK = b'<meta name="generator" content="mcdist">'
_PANELS = 48
_ROWS = 5000


@dataclass
class Section:
    heading: str
    note: str = ""
    plots: list[Plot] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    verbatim: str = ""


def write(store: Path, out: Path) -> None:
    """Raises ValueError if `out` holds anything but an earlier report."""
    if out.is_dir() or (
        out.is_file() and out.stat().st_size and _MARK not in out.read_bytes()[:500]
    ):
        raise ValueError(
            f"{out} is not a report of mcdist, and was left as it is. Choose another path."
        )
    if folders.kind(store) == "sweep":
        sweep = SweepSummary.read(store)
        title, facts, sections = sweep.title, sweep.progress, _sweep(sweep)
    else:
        fit = FitSummary(load(store))
        title, facts, sections = fit.title, fit.facts, _fit(fit)
    pages = jinja2.Environment(loader=jinja2.PackageLoader("mcdist.reports", "."), autoescape=True)
    text = pages.get_template("page.html").render(title=title, facts=facts, sections=sections)
    with folders.writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_text(text, encoding="utf-8")


def _sweep(summary: SweepSummary) -> list[Section]:
    sections, axes = [], summary.axes
    if summary.failures:
        rows = [[cell, reason] for cell, reason in islice(summary.failures.items(), 100)]
        sections.append(
            Section(
                "Failed cells",
                "Running the sweep again retries them.",
                table=[["cell", "reason"], *rows],
            )
        )
    pairs = np.argwhere(summary.done.any(axis=(0, 3, 4))).tolist()
    if pairs:
        shown = [
            pairs[i] for i in np.unique(np.linspace(0, len(pairs) - 1, _PANELS).round().astype(int))
        ]
        note = (
            "Lines are root mean squares over the repeats, and bands their range. A rate a means "
            "an error like n^−a over the larger n. Theory far out of view is in the table."
        )
        if len(shown) < len(pairs):
            note += f" These are {len(shown)} of {len(pairs):,} pairs (d, r)."
        size = 4.8, 3.7 + 0.1 * len(axes["method"])
        panels = [plot("", partial(sweep_plots.errors, summary, d, r), size) for d, r in shown]
        sections.append(Section("Error against n", note, panels))
        if len(axes["n"]) > 1:
            rates = [
                [f"d = {axes['d'][d]}, r = {axes['r'][r]}"]
                + [
                    f"{summary.rate((m, d, r)):.2f}".replace("nan", "-")
                    for m in range(len(axes["method"]))
                ]
                for d, r in pairs[:_ROWS]
            ]
            sections.append(Section("Fitted rates", table=[["", *axes["method"]], *rates]))
        note = "The median over d and r, and their range."
        sections.append(Section("Cost", note, [plot("", partial(sweep_plots.cost, summary), size)]))
    table = list(islice(summary.table(), _ROWS + 1))
    cut = f" These are the first {_ROWS:,} rows." if summary.done[..., 0].size > _ROWS else ""
    versions = ", ".join(
        f"{name} {number}" for name, number in summary.attributes["versions"].items()
    )
    return [
        *sections,
        Section("All figures", summary.legend + cut, table=table),
        Section(
            "The study",
            f"Seed {summary.attributes['seed']}; {versions}.",
            verbatim=summary.attributes["study"],
        ),
    ]


def _fit(summary: FitSummary) -> list[Section]:
    note = "The error estimate is that of the root mean square error, in the output's own units."
    sections = [Section("Outputs", note, table=summary.outputs_table()[: _ROWS + 1])]
    if len(summary.detailed) < len(summary.deviations):
        sections[0].plots.append(
            plot("All outputs, in their order", partial(fit_plots.field, summary))
        )
        if summary.indices:
            sections[0].plots.append(
                plot("Which inputs matter where", partial(fit_plots.field_indices, summary))
            )
    left_out = summary.fit._surrogate.validation
    for output in summary.detailed:
        section = Section(summary.fit._output_labels[output], summary.inputs_note(output))
        drawings = {}
        if summary.ranked(output):
            section.table = summary.inputs_table(output)
            drawings["Sobol' indices"] = partial(fit_plots.sobol, summary, output)
            drawings["Main effects: the mean with one input fixed"] = partial(
                fit_plots.main_effects, summary, output
            )
        if summary.deviations[output]:
            drawings["Distribution, with its 5%, 50% and 95% quantiles"] = partial(
                fit_plots.distribution, summary, output
            )
            if left_out is not None:
                drawings["Cross-validation"] = partial(
                    fit_plots.validation, summary, left_out, output
                )
        section.plots = [plot(caption, draw) for caption, draw in drawings.items()]
        sections.append(section)
    return sections
