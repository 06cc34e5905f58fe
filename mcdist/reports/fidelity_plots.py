"""The section of a page on the levels of a `Fidelity`."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from mcdist.fitting.fidelity.sites import Sites
from mcdist.reports import fidelities
from mcdist.reports.canvas import COLOURS, clipped, plot
from mcdist.reports.section import Section
from mcdist.results.fidelities import Levels
from mcdist.util.arrays import Array

_OUTPUTS, _DRAWN = 6, 2000  # plots, and pairs of runs at one level


def section(levels: Levels, columns: Mapping[str, int]) -> Section:
    """`columns` has those to plot, by their labels."""
    plots = []
    for label, column in [*columns.items()][:_OUTPUTS]:
        if twins := _twins(levels, column):
            draw = partial(_agreement, levels, twins)
            plots.append(plot(f"{clipped(label)}, where several levels were run", draw))
    return Section("Levels", fidelities.note(levels), plots, [fidelities.table(levels)], prose=True)


def _twins(levels: Levels, column: int) -> dict[int, Array]:
    """For each coarse level, one output's values (2, k) at the finest and at that one."""
    sites, twins = Sites.of(levels.fidelities, levels.runs.usable().outputs([column])), {}
    fine = sites.values(levels.fidelities.finest)[:, 0].real
    for level in range(levels.fidelities.finest):
        coarse = sites.values(level)[:, 0].real
        if len(rows := np.flatnonzero(~np.isnan(fine + coarse))[:_DRAWN]):
            twins[level] = np.array([fine[rows], coarse[rows]])
    return twins


def _agreement(levels: Levels, twins: dict[int, Array], axes: Axes) -> None:
    words, fine = levels.fidelities.words, np.hstack([*twins.values()])[0]
    for level, values in twins.items():
        axes.plot(*values, "o", markersize=4, color=COLOURS[level], label=clipped(words(level)))
    ends = [fine.min(), fine.max()]
    axes.plot(ends, ends, color="#999999", linewidth=1, zorder=1, label="equal values")
    axes.set(xlabel=f"at {clipped(words(levels.fidelities.finest))}", ylabel="at a coarser level")
    axes.legend()
