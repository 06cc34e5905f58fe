"""The plots of a fit."""

import numpy as np
from matplotlib.axes import Axes

from mcdist.reports.canvas import COLOURS, clipped, logarithmic
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.surrogates.surrogate import Validation


def _label(summary: FitSummary, output: int) -> str:
    return clipped(summary.labels[output])


def sobol(summary: FitSummary, output: int, axes: Axes) -> None:
    inputs = summary.ranked(output)
    places = np.arange(len(inputs))
    for key, shift, colour in (("total_order", -0.2, COLOURS[0]), ("first_order", 0.2, COLOURS[5])):
        axes.barh(
            places + shift,
            summary.indices[key][inputs, output],
            0.4,
            xerr=summary.index_errors[key][inputs, output],
            error_kw={"lw": 0.8, "ecolor": "#222222"},
            color=colour,
            label=key.replace("_", " "),
        )
    axes.set_yticks(places, [clipped(summary.fit.basis.names[i]) for i in inputs])
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.grid(False, axis="y")
    axes.set_xlabel(f"share of the variance of {_label(summary, output)}")
    axes.legend(loc="lower right")


def validation(summary: FitSummary, left_out: Validation, output: int, axes: Axes) -> None:
    rows = slice(None, None, 1 + len(left_out.values) // 1500)
    values, predictions = (array[rows, output].real for array in left_out)
    ends = [np.nanmin(values), np.nanmax(values)]
    axes.plot(ends, ends, color="grey", lw=0.8)
    half = 2 * summary.errors[output]
    axes.fill_between(
        ends, np.subtract(ends, half), np.add(ends, half), color="grey", alpha=0.15, lw=0
    )
    axes.plot(values, predictions, "o", ms=2.5, alpha=0.6, color=COLOURS[0], mew=0)
    axes.set(
        xlabel=f"{_label(summary, output)}, from the model", ylabel="predicted without that run"
    )


def distribution(summary: FitSummary, output: int, axes: Axes) -> None:
    x = summary.fit.basis.spread_points(2**16)
    y = summary.g.only([output])(x)[:, 0].real
    low, high = np.quantile(y, [0.0005, 0.9995])
    if high - low <= 1e-12 * abs(high):  # nearly all of the mass is at one value
        low, high = low - 0.1 * abs(low) - 1e-300, high + 0.1 * abs(high) + 1e-300
    axes.hist(
        y,
        60,
        range=(low, high),
        weights=np.full(len(y), 1 / len(y)),
        color=COLOURS[5],
        histtype="stepfilled",
    )
    for value, style in zip(summary.quantiles[:, output], (":", "--", ":"), strict=True):
        axes.axvline(value, color="#444444", lw=1, ls=style)
    axes.set(xlabel=_label(summary, output), ylabel="probability in each bin")


def main_effects(summary: FitSummary, output: int, axes: Axes) -> None:
    levels = np.linspace(0.005, 0.995, 45)
    for axis, colour in zip(ordered_inputs(summary, output), COLOURS, strict=False):
        effect = summary.main_effect(output, axis, levels)
        axes.plot(100 * levels, effect, color=colour, label=_input(summary, axis))
        error = summary.errors[output]  # that of a main effect is at most this, on average
        axes.fill_between(
            100 * levels, effect - error, effect + error, color=colour, alpha=0.12, lw=0
        )
    axes.set(xlabel="percentile of the input", ylabel=f"mean of {_label(summary, output)}")
    axes.legend()


def ordered_inputs(summary: FitSummary, output: int) -> list[int]:
    """The leading inputs that are numbers, not names."""
    basis = summary.fit.basis
    return [i for i in summary.ranked(output) if basis.names[i] not in basis.choices]


def _input(summary: FitSummary, axis: int) -> str:
    return f"\u200b{clipped(summary.fit.basis.names[axis])}"  # a leading _ would hide it


def curve(summary: FitSummary, part: Part, axes: Axes) -> None:
    mean, spread = summary.g.mean().real[part.columns], summary.deviations[part.columns]
    if part.named:
        axes.plot(part.axis, mean, color=COLOURS[0])
        axes.fill_between(
            part.axis, mean - spread, mean + spread, color=COLOURS[0], alpha=0.2, lw=0
        )
    else:
        axes.errorbar(part.axis, mean, spread, fmt=".", ms=3, lw=0.6, color=COLOURS[0])
    _along(part, axes, f"{clipped(part.output.name)}: mean ± standard deviation")


def curve_indices(summary: FitSummary, part: Part, axes: Axes) -> None:
    total = summary.indices["total_order"][:, part.columns]
    leading = [i for i in np.argsort(-np.nansum(total, axis=1)) if np.nansum(total[i])]
    for axis, colour in zip(leading, COLOURS, strict=False):
        axes.plot(part.axis, total[axis], _style(part), color=colour, label=_input(summary, axis))
    _along(part, axes, "total Sobol' index")
    axes.legend()


def curve_errors(summary: FitSummary, part: Part, axes: Axes) -> None:
    figures = {"standard deviation": summary.deviations, "error estimate": summary.errors}
    for (label, values), colour in zip(figures.items(), COLOURS, strict=False):
        shown = np.where(values[part.columns] > 0, values[part.columns], np.nan)
        axes.plot(part.axis, shown, _style(part), color=colour, label=label)
    logarithmic(axes, "y")
    _along(part, axes, f"in the units of {clipped(part.output.name)}")
    axes.legend()


def _style(part: Part) -> str:
    """Outputs without names may have different units, so no line joins them."""
    return "-" if part.named else "."


def _along(part: Part, axes: Axes, label: str) -> None:
    axis = part.axis
    axes.set(
        xlabel=clipped(part.output.along or ("entry" if part.named else "output")), ylabel=label
    )
    if not part.output.axis:
        axes.locator_params("x", integer=True)
    elif len(axis) > 2 and axis.min() > 0 and axis.max() > 8 * axis.min():
        steps, ratios = abs(np.diff(axis)), abs(np.diff(np.log(axis)))
        if ratios.std() * steps.mean() < steps.std() * ratios.mean():  # as in a sweep by decades
            logarithmic(axes, "x")
