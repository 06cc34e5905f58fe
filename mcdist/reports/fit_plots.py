"""The plots of a fit."""

import numpy as np
from matplotlib.axes import Axes

from mcdist.analysis.reduced_statistics import ReducedStatistics
from mcdist.reports.canvas import COLOURS, clipped, logarithmic
from mcdist.reports.fit_curves import varying
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.reports.input_plots import colour_of
from mcdist.surrogates.posterior import CrossValidation
from mcdist.util.arrays import Array

_LEAST = 1e-6  # of a curve's largest standard deviation: the foot of a logarithmic plot


def _label(summary: FitSummary, output: int) -> str:
    return clipped(summary.labels[output])


def validation(summary: FitSummary, left_out: CrossValidation, output: int, axes: Axes) -> None:
    rows = slice(None, None, 1 + len(left_out.data) // 1500)
    values, predictions = (
        array[rows, output].real for array in (left_out.data.values, left_out.predictions)
    )
    ends = [np.nanmin(values), np.nanmax(values)]
    axes.plot(ends, ends, color="grey", lw=0.8)
    scatter = summary.fit.posterior.scatter
    half = 2 * np.hypot(summary.errors[output], 0 if scatter is None else scatter[output])
    axes.fill_between(
        ends, np.subtract(ends, half), np.add(ends, half), color="grey", alpha=0.15, lw=0
    )
    axes.plot(values, predictions, "o", ms=2.5, alpha=0.6, color=COLOURS[0], mew=0)
    axes.set(
        xlabel=f"{_label(summary, output)}, from the model", ylabel="predicted without that run"
    )


def distribution(summary: FitSummary, output: int, axes: Axes) -> None:
    x = summary.fit.basis.spread_points(2**16)
    y = summary.statistics.posterior.by_seed().only([output]).mean(x)[:, 0].real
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
    _limits(summary.limits.on(output) if summary.limits else [], low, high, axes)


def _limits(limits: list[tuple[int, float, str]], low: float, high: float, axes: Axes) -> None:
    """A limit that lies far off is only named, or the distribution would shrink to a line."""
    if not limits:
        return
    reach = 2 * (high - low)
    ends = [low, high, *(value for _, value, _ in limits if low - reach < value < high + reach)]
    left, right = np.array([min(ends), max(ends)]) + np.array([-0.06, 0.06]) * np.ptp(ends)
    for sign, value, words in limits:
        label = f"{'above' if sign > 0 else 'below'} {value:.6g}{': ' * bool(words)}{words}"
        axes.axvline(value, color=COLOURS[1], lw=1.5, label=label)
        span = np.clip([value, sign * np.inf], left, right)
        axes.axvspan(*span, color=COLOURS[1], alpha=0.12, lw=0)
    axes.set_xlim(left, right)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)


def _input(summary: FitSummary, axis: int) -> str:
    return f"\u200b{clipped(summary.fit.basis.names[axis])}"  # a leading _ would hide it


def curve(summary: FitSummary, part: Part, axes: Axes) -> None:
    mean, spread = summary.statistics.mean.real[part.columns], summary.deviations[part.columns]
    low, median, high = summary.quantiles[:, part.span]
    label = f"{clipped(part.output.name)}: mean ± standard deviation"
    if part.is_whole and isinstance(summary.statistics, ReducedStatistics):
        axes.fill_between(
            part.axis, low, high, color=COLOURS[0], alpha=0.2, lw=0, label="5% to 95%"
        )
        axes.plot(part.axis, mean, color=COLOURS[0], label="mean")
        axes.plot(part.axis, median, "--", color=COLOURS[6], lw=1, label="median")
        axes.legend()
        label = clipped(part.output.name)
    elif part.named:
        axes.plot(part.axis, mean, color=COLOURS[0])
        axes.fill_between(
            part.axis, mean - spread, mean + spread, color=COLOURS[0], alpha=0.2, lw=0
        )
    else:
        axes.errorbar(part.axis, mean, spread, fmt=".", ms=3, lw=0.6, color=COLOURS[0])
    for limit in summary.fit.limits:
        own = [
            (j, v) for j, v in zip(limit.columns, limit.values, strict=True) if j in part.columns
        ]
        places = part.axis[[j - part.columns[0] for j, _ in own]]
        style = "-" if part.named and len(own) == len(part.columns) else "_"
        axes.plot(places, [value for _, value in own], style, color=COLOURS[1])
    _along(part, axes, label)


def left_out_curve(part: Part, values: Array, predictions: Array, axes: Axes) -> None:
    axes.plot(part.axis, values, color=COLOURS[5], lw=2.5, label="the model")
    axes.plot(part.axis, predictions, "--", color=COLOURS[6], lw=1, label="predicted without it")
    _along(part, axes, clipped(part.output.name))
    axes.legend()


def curve_indices(summary: FitSummary, part: Part, axes: Axes) -> None:
    total = np.where(varying(summary, part), summary.indices[summary.leading][:, part.span], np.nan)
    leading = [i for i in np.argsort(-np.nansum(total, axis=1)) if np.nansum(total[i])]
    for axis in leading[: len(COLOURS)]:
        colour = colour_of(summary, axis)
        axes.plot(part.axis, total[axis], _style(part), color=colour, label=_input(summary, axis))
    _along(
        part, axes, "Shapley effect" if summary.statistics.is_dependent else "total Sobol' index"
    )
    axes.legend()


def curve_errors(summary: FitSummary, part: Part, axes: Axes) -> None:
    figures = {"standard deviation": summary.deviations, "error estimate": summary.errors}
    for (label, values), colour in zip(figures.items(), COLOURS, strict=False):
        least = _LEAST * summary.deviations[part.span].max() if part.is_whole else 0
        shown = np.where(
            values[part.columns] > min(least, values[part.span].max() / 100),
            values[part.columns],
            np.nan,
        )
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
