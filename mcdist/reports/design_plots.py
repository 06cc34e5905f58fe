"""The way to the best design: one figure of each run, against the run's number."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcdist.analysis.design.choices import Choices
from mcdist.analysis.design.finding import Finding
from mcdist.analysis.design.task import Task
from mcdist.reports.canvas import COLOURS, clipped
from mcdist.results.fit import Fit
from mcdist.surrogates.dataset import Dataset
from mcdist.util.arrays import Array

_MOST = 2000  # runs, the latest
_KEPT, _BROKEN, _RESULT = COLOURS[0], COLOURS[1], COLOURS[6]


@dataclass(frozen=True, eq=False)
class DesignPlots:
    fit: Fit
    choices: Choices
    task: Task
    found: Finding

    @cached_property
    def _runs(self) -> Dataset:
        return self.fit.all_runs()

    def objective(self, axes: Axes) -> None:
        cost = self.task.cost
        values, result = cost.quantity(self._runs.values), cost.sign * self.found.cost
        self._draw(axes, cost.text, values, result)
        _zoom(axes, values, result)
        axes.figure.legend(loc="outside upper center", ncols=3, handletextpad=0, columnspacing=1)

    def variable(self, i: int, axes: Axes) -> None:
        values = self._runs.points[:, self.choices.axes[i]]
        self._draw(axes, [*self.choices.variables][i], values, self.found.values[i])

    def limit(self, i: int, axes: Axes) -> None:
        limit = self.task.limits[i]
        values = limit.sign * np.max(limit.sign * self._runs.values[:, limit.columns], axis=1)
        binds = "binds" if self.found.binding[i] else "does not bind"
        self._draw(axes, f"{clipped(limit.text)}, which {binds}", values, limit.values[0], "--")
        _zoom(axes, values, limit.values[0])

    def _draw(self, axes: Axes, title: str, values: Array, level: float, style: str = "-") -> None:
        runs = self._runs
        numbers, broken = np.arange(1, len(runs) + 1), np.zeros(len(runs), bool)
        for limit in self.task.limits:
            broken |= limit.margin(runs.values) > 0
        for rows, mark, colour, label in (
            (runs.good & ~broken, "o", _KEPT, "kept the limits"),
            (runs.good & broken, "^", _BROKEN, "broke one"),
            (~runs.good, "x", _RESULT, "failed"),
        ):
            if (own := rows & (numbers > len(runs) - _MOST)).any():
                axes.plot(numbers[own], values[own], mark, color=colour, markersize=4, label=label)
        axes.axhline(level, color=_RESULT, linewidth=1, linestyle=style)
        axes.set(xlabel="run", title=clipped(title, 60))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _zoom(axes: Axes, values: Array, level: float) -> None:
    """A few far runs must not squeeze the others into one line."""
    gaps = abs(values[np.isfinite(values)] - level)
    if len(gaps) and 0 < (reach := 3 * np.quantile(gaps, 0.75)) < gaps.max():
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, level - reach), min(high, level + reach))
        axes.set_xlabel(f"run ({np.sum(gaps > reach):,} off the scale)")
