"""The sections of a fit's page."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mcdist.reports import fidelity_plots, field_plots, fit_curves, fit_plots, input_plots, sliders
from mcdist.reports.canvas import plot
from mcdist.reports.failed_runs import FailedSummary
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.reports.section import ROWS, Section

_PLOTTED = 48  # outputs. Later ones get their tables alone.
_SECTIONS = 1000
_FAILURES = 200


def sections(summary: FitSummary) -> list[Section]:
    note = "The error estimate is that of the root mean square error, in the output's own units."
    note += f" A ± is half of a 95% interval. {summary.noise_note} {summary.dependence_note}"
    found = [Section("Outputs", note, tables=[summary.outputs_table()[: ROWS + 1]])]
    singles, curves = summary.spread.table(), summary.spread_of_curves.table()
    intervals = singles + curves[1:] if singles else curves
    found.append(Section("Intervals", f"{summary.spread.CAPTION}.", tables=[intervals]))
    if (levels := summary.fit.levels) is not None:
        shown = {summary.labels[part.column]: part.column for part in summary.parts[:_PLOTTED]}
        found.append(fidelity_plots.section(levels, shown))
    if limits := summary.limits:
        found.append(Section("Limits", limits.note, tables=[limits.table()]))
        if drivers := limits.drivers_table():
            drawn = [plot("", partial(input_plots.drivers, summary, limits))]
            found.append(Section("What drives failure", f"{limits.SHIFT}.", drawn, [drivers]))
    found += sliders.sections(summary)
    found += [
        _output(summary, part, i < _PLOTTED) for i, part in enumerate(summary.parts[:_SECTIONS])
    ]
    laws, model = summary.laws_table(), summary.fit.model
    if laws or model:
        but = (
            ", but for the pairs below, which a Gaussian copula ties"
            * summary.statistics.is_dependent
        )
        note = f"The inputs are taken as independent{but}." + " The model:" * bool(model)
        found.append(Section("Model and inputs", note, [], [laws[: ROWS + 1]], model, prose=True))
    if failed := summary.fit.failed:
        where = FailedSummary(summary.fit)
        note = where.note + (" `mcdist runs` lists them all." if failed > _FAILURES else "")
        tables = [where.drivers_table(), summary.failures_table(_FAILURES)]
        found.append(Section("Failed runs", note, [], tables, prose=True))
    return found


def _output(summary: FitSummary, part: Part, plotted: bool) -> Section:
    column, section = part.column, Section(part.output.name, summary.inputs_note(part))
    drawings: dict[str, Callable[..., Any]] = {}
    if part.is_whole:
        section.note = " ".join(fit_curves.lines(summary, part))
        if summary.ranked(column):
            section.note += f" The last plots and tables are for {summary.labels[column]}."
        section.tables = [fit_curves.whole_table(summary, part)]
    if part.output.grid:
        drawings |= field_plots.drawings(summary, part)
    elif len(part.columns) > 1:
        drawings["Mean and spread"] = partial(fit_plots.curve, summary, part)
        if summary.ranked(column):
            drawings["Which inputs matter where"] = partial(fit_plots.curve_indices, summary, part)
        if summary.deviations[column]:
            drawings["How good the surrogate is"] = partial(fit_plots.curve_errors, summary, part)
        for which, run in fit_curves.best_and_worst(summary, part).items() if part.is_whole else ():
            drawings[f"The {which} left-out run"] = partial(fit_plots.left_out_curve, part, *run)
    if summary.ranked(column):
        section.tables += [summary.inputs_table(column), summary.choices_table(column)]
        if summary.statistics.is_dependent:
            drawings["Shapley effects"] = partial(input_plots.shapley, summary, column)
        drawings["Sobol' indices"] = partial(input_plots.sobol, summary, column)
    if input_plots.ordered_inputs(summary, column):
        effects = partial(input_plots.main_effects, summary, column)
        drawings["The mean with one input fixed, ± error"] = effects
    if summary.deviations[column]:
        spread = partial(fit_plots.distribution, summary, column)
        drawings["Distribution: 5%, 50% and 95%"] = spread
        if (left_out := summary.fit.posterior.cross_validation) is not None:
            band = "error" if summary.fit.posterior.scatter is None else "error and scatter"
            of = " of the corrected runs" if summary.fit.posterior.has_coarse_runs else ""
            drawings[f"Cross-validation{of}, ± twice the {band}"] = partial(
                fit_plots.validation, summary, left_out, column
            )
    section.plots = [plot(caption, draw) for caption, draw in drawings.items() if plotted]
    return section
