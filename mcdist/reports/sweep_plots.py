"""Error and cost against n, for one (d, r)."""

import math

import numpy as np
from matplotlib.axes import Axes

from mcdist.reports.canvas import COLOURS, clipped, logarithmic
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.util.arrays import Array

_MARKERS = "osD^vP"


def _look(method: int) -> dict[str, str | float]:
    return {
        "color": COLOURS[method % len(COLOURS)],
        "marker": _MARKERS[method % len(_MARKERS)],
        "ms": 4,
    }


def _positive(values: Array) -> Array:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)


def errors(summary: SweepSummary, d: int, r: int, axes: Axes) -> None:
    """`d` and `r` are positions in the grid."""
    n, figures = summary.axes["n"], {key: data[:, d, r] for key, data in summary.figures.items()}
    shown = np.where(
        figures[summary.measure] > figures["rounding"], figures[summary.measure], np.nan
    )
    axes.set(xlabel="n", ylabel=summary.measure.replace("_", " "))
    axes.set_title(f"d = {summary.axes['d'][d]}, r = {summary.axes['r'][r]}")
    if np.isnan(_positive(shown)).all():
        axes.text(0.5, 0.5, "no errors above rounding", ha="center", transform=axes.transAxes)
        return
    handles = []
    for method, label in enumerate(summary.axes["method"]):
        rate, look = summary.rate((method, d, r)), _look(method)
        name = clipped(label) + ("" if math.isnan(rate) else f": rate {rate:.2f}")
        handles += axes.plot(n, _positive(shown[method]), label=f"\u200b{name}", **look)  # type: ignore[arg-type]
        # A lucky repeat of an integral can lie decades below the rest.
        least = np.maximum(figures["least"][method], shown[method] / 30)
        axes.fill_between(n, least, figures["most"][method], color=look["color"], alpha=0.15, lw=0)
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    # Theory for the unit ball is scaled by the norm of f. It may widen the view by three decades.
    for key, style, name in (
        ("worst_case_error", "--", "worst case"),
        ("bound", ":", "paper's bound"),
    ):
        lines = _positive(figures[key] * figures["norm"])
        for method in np.flatnonzero(~np.isnan(lines).all(axis=1)).tolist():
            axes.plot(n, lines[method], style, color=_look(method)["color"], lw=1)
        if np.any(lines < 1e3 * high):
            handles += axes.plot([], [], style, color="grey", lw=1, label=f"{name} × norm")
    floors = {
        "lower bound × norm": ("-.", np.fmin.reduce(figures["lower_bound"] * figures["norm"])),
        "projection, most terms": ("-", np.fmin.reduce(figures["projection_error"])),
    }
    for name, (style, line) in floors.items():
        if np.any(_positive(line) < 1e3 * high):
            handles += axes.plot(n, _positive(line), style, color="grey", lw=0.8, label=name)
    axes.set_ylim(max(axes.get_ylim()[0], low / 1e3), min(axes.get_ylim()[1], high * 1e3))
    logarithmic(axes)
    axes.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)


def cost(summary: SweepSummary, axes: Axes) -> None:
    """Seconds against n: the median over d and r, and their range."""
    n, seconds = summary.axes["n"], np.ma.masked_invalid(summary.figures["seconds"])
    for method, label in enumerate(summary.axes["method"]):
        mine, look = seconds[method].reshape(-1, len(n)), _look(method)
        axes.plot(n, np.ma.median(mine, axis=0), label=f"\u200b{clipped(label)}", **look)  # type: ignore[arg-type]
        axes.fill_between(
            n, mine.min(axis=0), mine.max(axis=0), color=look["color"], alpha=0.15, lw=0
        )
    axes.set(xlabel="n", ylabel="seconds for one cell")
    logarithmic(axes)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)
