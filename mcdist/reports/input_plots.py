"""The plots of what each input does. An input has the same colour in all of them."""

import numpy as np
from matplotlib.axes import Axes

from mcdist.reports.canvas import COLOURS, clipped
from mcdist.reports.fit_summary import FitSummary
from mcdist.reports.probabilities import LimitsSummary

_MINOR = "#999999"  # for the inputs that matter least, once the colours have run out
_PANELS = 6


def colour_of(summary: FitSummary, axis: int) -> str:
    rank = summary.overall_ranks[axis]
    return COLOURS[rank] if rank < len(COLOURS) else _MINOR


def sobol(summary: FitSummary, output: int, axes: Axes) -> None:
    inputs = summary.ranked(output)
    for key, shift, alpha in (("total_order", -0.2, 1.0), ("first_order", 0.2, 0.4)):
        axes.barh(
            np.arange(len(inputs)) + shift,
            summary.indices[key][inputs, output],
            0.4,
            xerr=summary.index_errors[key][inputs, output],
            error_kw={"lw": 0.8, "ecolor": "#222222"},
            color=[colour_of(summary, axis) for axis in inputs],
            alpha=alpha,
        )
        axes.fill_between([], [], color="#444444", alpha=alpha, lw=0, label=key.replace("_", " "))
    _label_bars(summary, inputs, axes)
    axes.set_xlabel(f"share of the variance of {clipped(summary.labels[output])}")
    axes.legend(loc="lower right")


def shapley(summary: FitSummary, output: int, axes: Axes) -> None:
    inputs = summary.ranked(output)
    _bars(summary, inputs, summary.indices["shapley"][inputs, output].tolist(), axes)
    axes.set_xlabel(f"share of the variance of {clipped(summary.labels[output])}")


def drivers(summary: FitSummary, limits: LimitsSummary, axes: Axes) -> None:
    _bars(
        summary, [own.axis for own in limits.drivers], [own.shift for own in limits.drivers], axes
    )
    axes.set(xlim=(0, 1), xlabel="shift of its law among the failures")


def _bars(summary: FitSummary, inputs: list[int], lengths: list[float], axes: Axes) -> None:
    colours = [colour_of(summary, axis) for axis in inputs]
    axes.barh(np.arange(len(inputs)), lengths, 0.6, color=colours)
    _label_bars(summary, inputs, axes)


def _label_bars(summary: FitSummary, inputs: list[int], axes: Axes) -> None:
    axes.set_yticks(np.arange(len(inputs)), [clipped(summary.fit.basis.names[i]) for i in inputs])
    axes.invert_yaxis()
    axes.set_xlim(left=0)
    axes.grid(False, axis="y")


def main_effects(summary: FitSummary, output: int, axes: Axes) -> None:
    """A panel for each leading input, in its own units, from its 0.5% to its 99.5% quantile."""
    basis, inputs, figure = (
        summary.fit.basis,
        ordered_inputs(summary, output)[:_PANELS],
        axes.figure,
    )
    axes.remove()
    rows = 1 + (len(inputs) > 2)
    panels = figure.subplots(rows, -(-len(inputs) // rows), sharey=True, squeeze=False).ravel()
    levels, error = (
        np.linspace(0.005, 0.995, 45),
        summary.errors[output],
    )  # at most that, on average
    for axis, panel in zip(inputs, panels, strict=False):
        factor, colour = basis.joint[axis], colour_of(summary, axis)
        x, effect = factor.quantile(levels), summary.main_effect(output, axis, levels)
        panel.plot(x, effect, ".-" if factor.discrete else "-", color=colour)
        panel.fill_between(x, effect - error, effect + error, color=colour, alpha=0.15, lw=0)
        panel.set_xlabel(clipped(basis.names[axis], 18))
        panel.locator_params("x", nbins=3)
        panel.ticklabel_format(axis="x", scilimits=(-3, 5))
    for panel in panels[len(inputs) :]:
        panel.remove()
    figure.supylabel(f"mean of {clipped(summary.labels[output])}", fontsize=9)


def ordered_inputs(summary: FitSummary, output: int) -> list[int]:
    """The leading inputs that are numbers, and neither names nor a seed."""
    basis = summary.fit.basis
    numbers = (i for i in summary.ranked(output) if basis.names[i] not in basis.choices)
    return [i for i in numbers if i != basis.seed_axis]
