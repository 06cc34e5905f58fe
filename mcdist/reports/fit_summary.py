"""The figures of a fit, for the terminal and the page alike."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mcdist.analysis.reduced_statistics import ReducedStatistics
from mcdist.analysis.statistics import Statistics
from mcdist.reports.fit_spread import LEVELS, SpreadSummary
from mcdist.reports.probabilities import LimitsSummary
from mcdist.results import summary
from mcdist.results.curves import curves_of, long_ones
from mcdist.results.fit import LEFT_OUT, Fit
from mcdist.text.tables.writing import point_cells
from mcdist.util.arrays import Array
from mcdist.util.display import listed
from mcdist.util.outputs import Output, places

_APART = 12  # up to this many outputs without names are shown one by one
_ENTRIES = 21  # of a curve, in a table
_INPUTS = 20


@dataclass(frozen=True)
class Part:
    """An output with its columns, and the one of them that varies most."""

    output: Output
    columns: range
    column: int
    named: bool

    @property
    def is_whole(self) -> bool:
        """Whether it is a curve or a field, and not a few numbers that may have other units."""
        return self.named and bool(long_ones([self.output]))

    @property
    def span(self) -> slice:
        return slice(self.columns.start, self.columns.stop)

    @property
    def axis(self) -> Array:
        return np.array(self.output.axis or range(1, len(self.columns) + 1))

    @property
    def listed(self) -> list[int]:
        """The columns that a table shows."""
        count = 0 if self.output.grid else min(len(self.columns), _ENTRIES)
        spread = np.linspace(self.columns[0], self.columns[-1], count).round().astype(int)
        return sorted({*spread.tolist(), self.column})


@dataclass(frozen=True)
class FitSummary:
    fit: Fit

    @cached_property
    def statistics(self) -> Statistics:
        """Of a complex fit, those of the real part."""
        posterior = self.fit.posterior
        return Statistics(posterior.real()) if posterior.is_complex else self.fit.statistics

    @cached_property
    def limits(self) -> LimitsSummary | None:
        return LimitsSummary(self.fit) if self.fit.limits else None

    @property
    def cautions(self) -> list[str]:
        return self.fit.cautions + (self.limits.cautions if self.limits else [])

    @property
    def title(self) -> str:
        part = " (real part)" if self.fit.posterior.is_complex else ""
        return summary.title(self.fit) + part

    @property
    def facts(self) -> str:
        rows = summary.effort(self.fit)
        seed = "" if self.fit.seed is None else f"; seed {self.fit.seed}"
        return f"{rows['terms']} terms; evaluations: {rows['evaluations']}{seed}"

    @cached_property
    def deviations(self) -> Array:
        return self.statistics.std

    @property
    def errors(self) -> Array:
        return self.fit.posterior.error

    @cached_property
    def parts(self) -> list[Part]:
        outputs, named = self.fit.layout, bool(self.fit.outputs)
        if curves_of(self.fit.posterior):
            outputs, named = self.fit.parts, True
        elif not named and len(self.deviations) <= _APART:
            outputs = tuple(map(Output, self.fit.output_labels))
        return [
            Part(output, columns, columns[np.argmax(self.deviations[columns])], named)
            for output, columns in places(outputs)
        ]

    @cached_property
    def labels(self) -> list[str]:
        """For each column. A listed entry of a curve goes by its place on the axis."""
        labels = self.fit.output_labels
        for part in self.parts:
            for column in part.listed if part.output.axis or part.output.grid else ():
                labels[column] = (
                    f"{part.output.name} at {part.output.place(column - part.span.start)}"
                )
        return labels

    @cached_property
    def spread(self) -> SpreadSummary:
        """Without the curves that are reduced, whose quantiles are known."""
        parts = [part for part in self.parts if part.columns not in curves_of(self.fit.posterior)]
        shown = [column for part in parts[:256] for column in part.listed]
        leading = [part.column for part in parts]
        return SpreadSummary(self.fit.basis, self.statistics, self.labels, shown, leading)

    @property
    def spread_of_curves(self) -> SpreadSummary:
        """Of those, where each varies most."""
        reduced = curves_of(self.fit.posterior)
        leading = [part.column for part in self.parts if part.columns in reduced]
        return SpreadSummary(self.fit.basis, self.statistics, self.labels, leading, leading)

    @cached_property
    def quantiles(self) -> Array:
        if isinstance(self.statistics, ReducedStatistics):
            return self.statistics.band(self.fit.basis)
        return self.spread.quantiles

    @cached_property
    def indices(self) -> dict[str, Array]:
        if self.statistics.is_dependent:
            return self.statistics.sobol() | {"shapley": self.statistics.shapley()}
        return self.statistics.sobol() if self.fit.basis.factors else {}

    @property
    def leading(self) -> str:
        """The key of the indices that rank the inputs."""
        return "shapley" if self.statistics.is_dependent else "total_order"

    @cached_property
    def overall_ranks(self) -> list[int]:
        """Of each input, by its largest share in any output. The first has rank 0."""
        shares = np.nan_to_num(self.indices[self.leading]).max(axis=1)
        return list(np.argsort(np.argsort(-shares, kind="stable")).tolist())

    @property
    def dependence_note(self) -> str:
        return self.statistics.is_dependent * (
            "Some inputs move together, so read the Shapley effects: each is an input's share of "
            "the variance, with what inputs have in common split evenly, and they sum to 1."
        )

    @cached_property
    def index_errors(self) -> dict[str, Array]:
        return self.statistics.sobol_errors(self.fit.good_runs)

    @property
    def noise_note(self) -> str:
        if (scatter := self.fit.posterior.scatter) is not None:
            return self._scatter_note(scatter)
        noise = self.fit.noise
        shares = [
            f"{100 / (1 + (self.deviations[p.column] / noise[p.column]) ** 2):.2g}% of the "
            f"variance of {self.labels[p.column]} (standard deviation {noise[p.column]:.2g})"
            for p in self.parts
            if noise[p.column]
        ]
        text = f"Noise, or detail that the runs do not resolve, makes up {listed(shares, 4)}."
        return f"{text} {LEFT_OUT}" if shares else ""

    def _scatter_note(self, scatter: Array) -> str:
        sizes = [f"{scatter[p.column]:.3g} in {self.labels[p.column]}" for p in self.parts]
        return (
            f"The seed causes a scatter with the standard deviation {listed(sizes, 4)}. "
            "The figures include it. Predictions and the error estimate are those of the mean."
        )

    def ranked(self, output: int) -> list[int]:
        """The inputs that matter most, first. None, if the output is constant."""
        if not self.indices or not self.deviations[output]:
            return []
        order = np.argsort(-self.indices[self.leading][:, output], kind="stable").tolist()
        basis = self.fit.basis
        return [i for i in order if basis.names[i] not in basis.constants][:_INPUTS]

    def main_effect(self, output: int, axis: int, levels: Array) -> Array:
        """The mean of the output when an input is fixed at these quantiles."""
        factor = (self.fit.basis.factors or ())[axis]
        return self._mean_at(output, axis, factor.quantile(levels))

    def choice_effects(self, output: int) -> dict[str, dict[str, float]]:
        """The same for each name of each named choice."""
        basis = self.fit.basis
        return {
            name: dict(
                zip(
                    names,
                    self._mean_at(output, basis.names.index(name), np.arange(len(names))),
                    strict=True,
                )
            )
            for name, names in basis.choices.items()
            if name not in basis.constants
        }

    @cached_property
    def _alone(self) -> Callable[[int], Statistics]:
        """Those of one output. They are kept, since they remember its sampled mean."""
        return cache(lambda output: self.statistics.only([output]))

    def _mean_at(self, output: int, axis: int, values: Array) -> Array:
        return self._alone(output).main_effect(axis, values)[:, 0]

    def outputs_table(self) -> list[list[str]]:
        posterior = self.fit.posterior
        rows = [
            [
                "output",
                "mean",
                "std",
                "5%",
                "median",
                "95%",
                "error estimate",
                "median left-out miss",
            ]
        ]
        left_out = np.full(len(self.deviations), np.nan)
        means, shown = self.statistics.mean, [j for part in self.parts for j in part.listed]
        if (checked := posterior.cross_validation) is not None and not posterior.has_coarse_runs:
            left_out[shown] = np.nanmedian(abs(checked.residuals[:, shown]), axis=0)
        for j in shown:
            figures = [f"{v:.6g}" for v in (means[j], self.deviations[j])]
            figures += [f"{v:.4g}" for v in self.quantiles[:, j]]
            figures += [f"{v:.2g}" for v in (posterior.error[j], left_out[j])]
            rows.append([self.labels[j], *(text.replace("nan", "-") for text in figures)])
        return rows

    def inputs_table(self, output: int) -> list[list[str]]:
        rows = [
            [
                "input",
                *["Shapley"] * self.statistics.is_dependent,
                "first order",
                "±",
                "total order",
                "±",
                "mean at its 5%",
                "at its median",
                "at its 95%",
            ]
        ]
        basis = self.fit.basis
        # More digits would claim what such a fit does not know.
        digits = 1 if self.errors[output] > self.deviations[output] / 2 else 4
        for axis in self.ranked(output):
            shares = [
                f"{figures[key][axis, output]:.{digits}f}"
                for key in ("first_order", "total_order")
                for figures in (self.indices, self.index_errors)
            ]
            if self.statistics.is_dependent:
                shares.insert(0, f"{self.indices['shapley'][axis, output]:.{min(3, digits)}f}")
            effects = [f"{value:.5g}" for value in self.main_effect(output, axis, LEVELS)]
            if basis.names[axis] in basis.choices or axis == basis.seed_axis:  # they have no order
                effects = ["-"] * len(LEVELS)
            rows.append([basis.names[axis], *shares, *effects])
        return rows

    def choices_table(self, output: int) -> list[list[str]]:
        rows = [
            [f"{name} = {choice}", f"{mean:.5g}"]
            for name, means in self.choice_effects(output).items()
            for choice, mean in means.items()
        ]
        return rows and [["choice", f"mean of {self.labels[output]}"], *rows[:200]]

    def inputs_note(self, part: Part) -> str:
        label, shown = self.labels[part.column], len(self.ranked(part.column))
        if not self.indices:
            return "This space has no independent inputs, so there are no Sobol' indices."
        if not self.deviations[part.column]:
            return f"{part.output.name} is constant, so it has no Sobol' indices."
        chosen = ", where it varies most" if len(part.columns) > 1 else ""
        hidden = self.fit.basis.d - len(self.fit.basis.constants) - shown
        more = f" ({hidden:,} lesser inputs are left out)" if hidden else ""
        first = "Shapley effects, " * self.statistics.is_dependent
        return f"{first}Sobol' indices and main effects for {label}{chosen}{more}"

    def laws_table(self) -> list[list[str]]:
        rows = [*self.fit.basis.laws.items(), *self.fit.basis.dependence]
        return [["input", "law"], *map(list, rows)] if rows else []

    def failures_table(self, most: int) -> list[list[str]]:
        """The failed runs, by their number in `runs`."""
        if not self.fit.failed or self.fit.runs is None:
            return []
        runs = self.fit.all_runs()
        basis, rows = self.fit.basis, np.flatnonzero(~runs.good)[:most]
        table = [["run", *basis.names[:_INPUTS], "what happened"]]
        for row, cells in zip(rows, point_cells(basis, runs.points[rows]), strict=True):
            shown = [cell if isinstance(cell, str) else f"{cell:.6g}" for cell in cells[:_INPUTS]]
            table.append([str(row), *shown, f"It {runs.failures[row].splitlines()[0][:400]}"])
        return table
