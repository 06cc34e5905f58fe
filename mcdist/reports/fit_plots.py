"""The plots of a fit."""

import numpy as np
from matplotlib.axes import Axes

from mcdist import analysis
from mcdist.methods.method import Validation
from mcdist.reports.canvas import COLOURS, clipped
from mcdist.reports.fit_summary import FitSummary


def _label(summary: FitSummary, output: int) -> str:
    return clipped(summary.fit._output_labels[output])


def sobol(summary: FitSummary, output: int, axes: Axes) -> None:
    inputs = summary.ranked(output)
    places = np.arange(len(inputs))
    for key, shift, colour in (("total_order", -0.2, COLOURS[0]), ("first_order", 0.2, COLOURS[5])):
        axes.barh(
            places + shift,
            summary.indices[key][inputs, output],
            0.4,
            color=colour,
            label=key.replace("_", " "),
        )
    axes.set_yticks(places, [clipped(summary.fit.space._names[i]) for i in inputs])
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    axes.set_xlabel(f"share of the variance of {_label(summary, output)}")
    axes.legend(loc="lower right")


def validation(summary: FitSummary, left_out: Validation, output: int, axes: Axes) -> None:
    rows = slice(None, None, 1 + len(left_out.values) // 1500)
    values, predictions = (array[rows, output].real for array in left_out)
    ends = [values.min(), values.max()]
    axes.plot(ends, ends, color="grey", lw=0.8)
    axes.plot(values, predictions, "o", ms=2.5, alpha=0.6, color=COLOURS[0], mew=0)
    axes.set(
        xlabel=f"{_label(summary, output)}, from the model", ylabel="predicted without that run"
    )


def distribution(summary: FitSummary, output: int, axes: Axes) -> None:
    x = analysis.spread_points(summary.fit.space, 2**16)
    y = summary.g.span.evaluate(summary.g.coefficients[:, [output]], x)[:, 0].real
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
    levels = np.linspace(0.005, 0.995, 199)
    for axis, colour in zip(summary.ranked(output), COLOURS, strict=False):
        name = f"\u200b{clipped(summary.fit.space._names[axis])}"  # a leading _ would hide it
        axes.plot(
            100 * levels, summary.main_effect(output, axis, levels)[1], color=colour, label=name
        )
    axes.set(xlabel="percentile of the input", ylabel=f"mean of {_label(summary, output)}")
    axes.legend()


def field(summary: FitSummary, axes: Axes) -> None:
    places, mean = np.arange(1, len(summary.deviations) + 1), summary.g.mean.real
    axes.plot(places, mean, color=COLOURS[0])
    axes.fill_between(
        places,
        mean - summary.deviations,
        mean + summary.deviations,
        color=COLOURS[0],
        alpha=0.2,
        lw=0,
    )
    axes.locator_params("x", integer=True)
    axes.set(xlabel="output", ylabel="mean ± standard deviation")


def field_indices(summary: FitSummary, axes: Axes) -> None:
    total = summary.indices["total_order"]
    for axis, colour in zip(np.argsort(-np.nansum(total, axis=1)), COLOURS, strict=False):
        name = f"\u200b{clipped(summary.fit.space._names[axis])}"
        axes.plot(np.arange(1, total.shape[1] + 1), total[axis], color=colour, label=name)
    axes.locator_params("x", integer=True)
    axes.set(xlabel="output", ylabel="total Sobol' index")
    axes.legend()
