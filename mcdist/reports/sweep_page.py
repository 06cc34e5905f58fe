"""The sections of a sweep's page."""

from functools import partial
from itertools import islice

import numpy as np

from mcdist.reports import sweep_plots
from mcdist.reports.canvas import plot
from mcdist.reports.section import ROWS, Section
from mcdist.reports.sweep_summary import SweepSummary

_PANELS = 48


def sections(summary: SweepSummary) -> list[Section]:
    found, axes = [], summary.axes
    if summary.failures:
        rows = [[cell, reason] for cell, reason in islice(summary.failures.items(), 100)]
        found.append(
            Section(
                "Failed cells",
                "Running the sweep again retries them.",
                tables=[[["cell", "reason"], *rows]],
                prose=True,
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
        found.append(Section("Error against n", note, panels))
        if len(axes["n"]) > 1:
            rates = [
                [f"d = {axes['d'][d]}, r = {axes['r'][r]}"]
                + [
                    f"{summary.rate((m, d, r)):.2f}".replace("nan", "-")
                    for m in range(len(axes["method"]))
                ]
                for d, r in pairs[:ROWS]
            ]
            found.append(Section("Fitted rates", tables=[[["", *axes["method"]], *rates]]))
        note = "The median over d and r, and their range."
        found.append(Section("Cost", note, [plot("", partial(sweep_plots.cost, summary), size)]))
    table = list(islice(summary.table(), ROWS + 1))
    cut = f" These are the first {ROWS:,} rows." if summary.done[..., 0].size > ROWS else ""
    versions = ", ".join(
        f"{name} {number}" for name, number in summary.attributes["versions"].items()
    )
    return [
        *found,
        Section("All figures", summary.legend() + cut, tables=[table]),
        Section(
            "The study",
            f"Seed {summary.attributes['seed']}; {versions}.",
            verbatim=summary.attributes["study"],
        ),
    ]
