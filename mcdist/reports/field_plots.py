"""Maps of a field. One with more than two axes is cut where it varies most."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from mcdist.reports.canvas import clipped
from mcdist.reports.fit_curves import best_and_worst, varying
from mcdist.reports.fit_summary import FitSummary, Part
from mcdist.util.arrays import Array
from mcdist.util.outputs import Axis

_INPUTS = 4  # that get a map


def drawings(summary: FitSummary, part: Part) -> dict[str, Callable[[Axes], None]]:
    name, own = clipped(part.output.name), part.span
    draw = partial(_map, part)
    found: dict[str, Callable[[Axes], None]] = {
        "Mean": partial(draw, summary.statistics.mean.real[own], name),
        "Standard deviation": partial(draw, summary.deviations[own], name),
        "Error estimate": partial(draw, summary.errors[own], name),
    }
    if summary.ranked(part.column):
        shares = np.where(varying(summary, part), summary.indices[summary.leading][:, own], np.nan)
        weights = (summary.deviations[own] / summary.deviations[own].max()) ** 2
        kind = "Shapley effect" if summary.statistics.is_dependent else "total Sobol' index"
        for axis in np.argsort(-np.nan_to_num(shares) @ weights, kind="stable")[:_INPUTS]:
            caption = f"Where {clipped(summary.fit.basis.names[axis])} matters"
            found[caption] = partial(draw, shares[axis], kind, ends=(0, None))
    runs = best_and_worst(summary, part)
    for which, (values, predictions) in runs.items():
        reach = abs(predictions - values).max() or 1.0
        found[f"The {which} left-out run"] = partial(draw, values, name)
        found[f"What is missed of the {which}"] = partial(
            draw, predictions - values, "predicted − run", ends=(-reach, reach), colours="RdBu_r"
        )
    return found


def _map(
    part: Part,
    values: Array,
    label: str,
    axes: Axes,
    ends: tuple[float | None, float | None] = (None, None),
    colours: str = "viridis",
) -> None:
    grid, shape = part.output.grid, part.output.shape
    shown = sorted(np.argsort(shape, kind="stable")[-2:].tolist())
    at = np.unravel_index(part.column - part.columns[0], shape)
    cut = tuple(slice(None) if i in shown else at[i] for i in range(len(shape)))
    down, across = (_ticks(grid[i]) for i in shown)
    options = {"cmap": colours, "vmin": ends[0], "vmax": ends[1], "rasterized": True}
    mesh = axes.pcolormesh(across, down, values.reshape(shape)[cut], shading="nearest", **options)  # type: ignore[arg-type]
    axes.figure.colorbar(mesh, label=label)
    axes.grid(False)
    axes.set(xlabel=clipped(grid[shown[1]].name), ylabel=clipped(grid[shown[0]].name))
    if not grid[shown[0]].places:
        axes.invert_yaxis()  # as an array is printed
    fixed = [(axis, j) for i, (axis, j) in enumerate(zip(grid, at, strict=True)) if i not in shown]
    axes.set_title(
        ", ".join(f"{clipped(a.name)} = {a.ticks[j]:.6g}" for a, j in fixed if a.size > 1)
    )


def _ticks(axis: Axis) -> Array:
    """Places that turn back cannot be drawn, and are counted instead."""
    steps = np.diff(axis.ticks)
    return axis.ticks if np.all(steps > 0) or np.all(steps < 0) else np.arange(1, axis.size + 1)
