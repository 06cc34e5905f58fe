"""The plots of a calibration. Grey is before the measurements, and blue after them."""

import numpy as np
from matplotlib.axes import Axes

from mcdist.reports.calibration_summary import ENDS, CalibrationSummary
from mcdist.reports.canvas import COLOURS, clipped
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places

SMALL = (3.6, 2.7)
_BEFORE, _AFTER, _MEASURED = "#bbbbbb", COLOURS[0], COLOURS[1]
_BINS = 25
_DRAWS = 1024  # the first so many. Every fourth of Sobol' points would cover only a part.


def marginal(summary: CalibrationSummary, name: str, axes: Axes) -> None:
    basis = summary.fit.basis
    axis = basis.names.index(name)
    before, after = summary.prior[:, axis], summary.found.draws[:, axis]
    levels = np.union1d(before, after)
    if basis.joint[axis].discrete and len(levels) <= 24:
        for draws, shift, colour, label in _both(before, after):
            shares = [np.mean(draws == level) for level in levels]
            axes.bar(np.arange(len(levels)) + shift, shares, 0.4, color=colour, label=label)
        choices = basis.choices.get(name)
        ticks = [clipped(choices[int(own)]) if choices else f"{own:g}" for own in levels]
        axes.set_xticks(range(len(levels)), ticks)
        axes.set(xlabel=clipped(name), ylabel="probability")
        axes.legend()
    else:
        _densities(before, after, name, axes)


def _both(before: Array, after: Array) -> list[tuple[Array, float, str, str]]:
    return [(before, -0.2, _BEFORE, "before"), (after, 0.2, _AFTER, "after")]


def _densities(before: Array, after: Array, name: str, axes: Axes) -> None:
    """Each with its peak at 1, since one may be a thousand times narrower."""
    for draws, _, colour, label in _both(before, after):
        low, high = np.quantile(draws, [0.002, 0.998])
        if high - low <= 1e-12 * abs(high):
            axes.axvline(high, color=colour, label=label)
            continue
        counts, edges = np.histogram(draws, _BINS, (low, high))
        axes.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.8, label=label)
        axes.stairs(counts / counts.max(), edges, color=colour)
    axes.set(xlabel=clipped(name), yticks=[], ylim=(0, 1.2))
    axes.locator_params(axis="x", nbins=4)
    axes.legend(ncols=2, loc="upper right")


def pair(summary: CalibrationSummary, first: int, second: int, axes: Axes) -> None:
    x, names = summary.found.draws[::5], summary.fit.basis.names
    axes.plot(x[:, first], x[:, second], ".", color=_AFTER, markersize=2, alpha=0.5)
    axes.set(xlabel=clipped(names[first]), ylabel=clipped(names[second]))
    axes.locator_params(nbins=4)


def measured(summary: CalibrationSummary, group: int, axes: Axes) -> None:
    """The readings of one output, each with twice its noise, over the model's 95% band."""
    observations, noise = summary.observations, summary.at_readings[1]
    name, rows = observations.names[group], observations.groups[observations.sites] == group
    output, columns = next(own for own in places(summary.fit.layout) if own[0].name == name)
    sites = observations.sites[rows]
    if len(columns) > 1:
        _bands(summary, output, columns, axes)
        entries = observations.neighbours[sites, 0] - columns[0] + 1
        at = observations.places[sites] if output.axis else entries
    else:
        at = np.arange(1, len(sites) + 1)
        low, high = np.quantile(summary.after[:, columns[0]], ENDS)
        axes.axhspan(low, high, color=_AFTER, alpha=0.4, label="after, 95%")
        axes.set(xlabel="measurement", ylabel=clipped(name), xlim=(0.5, len(at) + 0.5))
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    values, label = observations.values[rows], "measured, ± twice the noise"
    axes.errorbar(at, values, 2 * noise[rows], fmt="o", ms=3, lw=1, color=_MEASURED, label=label)
    axes.figure.legend(loc="outside upper center", ncols=2, columnspacing=1)


def predicted(summary: CalibrationSummary, output: Output, columns: range, axes: Axes) -> None:
    if len(columns) > 1:
        _bands(summary, output, columns, axes)
        axes.legend()
    else:
        _densities(summary.before[:, columns[0]], summary.after[:, columns[0]], output.name, axes)


def _bands(summary: CalibrationSummary, output: Output, columns: range, axes: Axes) -> None:
    at = np.array(output.axis or range(1, len(columns) + 1))
    for draws, _, colour, label in _both(summary.before, summary.after):
        low, high = np.quantile(draws[:_DRAWS, columns], ENDS, axis=0)
        axes.fill_between(at, low, high, color=colour, alpha=0.5, label=f"{label}, 95%")
    axes.plot(at, summary.after[:, columns].mean(axis=0), color=_AFTER, linewidth=1)
    axes.set(xlabel=clipped(output.along or "entry"), ylabel=clipped(output.name))
