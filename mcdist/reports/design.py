"""What `show` and `report` say of the best design."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mcdist.analysis.design.choices import Choices
from mcdist.reports.canvas import plot
from mcdist.reports.columns import aligned
from mcdist.reports.design_plots import DesignPlots
from mcdist.reports.section import Section
from mcdist.results.fit import Fit
from mcdist.results.optimum import cautions_of, stored, title_of, value_of
from mcdist.util.display import listed
from mcdist.util.text import printable

_PLOTTED = 24
_SMALL = (4.0, 2.8)
_WAY = (
    "Each run in its turn, with the result as a line. The first runs are spread over the ranges. "
    "Later ones go to promising designs, and now and then to one that may be better."
)
_AT_THE_LIMITS = " Their uncertain inputs are chosen so that many just break a limit."


class Report:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._choices = fit, Choices(fit.basis)
        self._task, self._found = stored(fit)
        self.title, self.cautions = title_of(fit), cautions_of(fit)
        name, failed = (
            self._task.cost.text,
            f" {fit.failed:,} of the runs failed." if fit.failed else "",
        )
        value = f"The mean of {name}" if self._choices.uncertain else f"In its run, {name}"
        self.facts = f"{value} is {value_of(fit):.6g}.{failed} The seed is {fit.seed}."

    def _variables_table(self) -> list[list[str]]:
        pairs = zip(self._choices.variables.items(), self._found.values, strict=True)
        rows = [
            [name, f"{value:.6g}", f"{own.low:.8g}", f"{own.high:.8g}"]
            for (name, own), value in pairs
        ]
        return [["design variable", "value", "range from", "to"], *rows]

    def _limits_table(self) -> list[list[str]]:
        task, found = self._task, self._found
        binds = ["yes" if own else "no" for own in found.binding]
        if not self._choices.uncertain:
            rows = zip(task.limits, found.figures[:, 0], binds, strict=True)
            cells = [[own.text, "yes" if broken else "no", word] for own, broken, word in rows]
            return [["limit", "broken", "binds"], *cells]
        table = [["limit broken", "probability", "95% from", "to", "allowed", "binds"]]
        for i, (value, low, high) in enumerate(found.figures):
            shown = f"{value:.3g}" if value else "none found", f"{low:.3g}", f"{high:.3g}"
            table.append([task.limits[i].text, *shown, f"{task.risks[i]:g}", binds[i]])
        return table

    def _limits_note(self) -> str:
        task, found = self._task, self._found
        if not found.is_safe:
            return ""
        texts = [own.text for own, binds in zip(task.limits, found.binding, strict=True) if binds]
        note = f"What binds the design: {listed(texts)}." if texts else "No limit binds."
        if found.stricter is None:
            return note
        if np.isinf(found.stricter):
            return f"{note} No design nearby was found to keep a tenfold lower risk."
        change = task.cost.sign * (found.stricter - found.cost)
        share = f" ({change / abs(found.cost):+.1%})" if found.cost else ""
        return (
            f"{note} With a tenfold lower risk for each limit, {task.cost.text} would be about "
            f"{task.cost.sign * found.stricter:.4g}{share}."
        )

    def text(self) -> str:
        model = f"\nModel: {printable(self._fit.model)}" if self._fit.model else ""
        parts = [
            "\n".join(map(printable, self.cautions)),
            f"{printable(self.title)}{model}\n{printable(self.facts)}",
            aligned(self._variables_table()),
        ]
        if self._task.limits:
            parts += [aligned(self._limits_table()), printable(self._limits_note())]
        return "\n\n".join(filter(None, parts))

    def sections(self) -> list[Section]:
        basis, limits = self._fit.basis, self._task.limits
        plots = DesignPlots(self._fit, self._choices, self._task, self._found)
        found = [Section("Design", tables=[self._variables_table()])]
        if limits:
            found.append(Section("Limits", self._limits_note(), tables=[self._limits_table()]))
        drawings: list[Callable[..., None]] = [
            plots.objective,
            *(partial(plots.variable, i) for i in range(len(self._choices))[:_PLOTTED]),
            *(partial(plots.limit, i) for i in range(len(limits))[:_PLOTTED]),
        ]
        note = _WAY + (_AT_THE_LIMITS if limits and self._choices.uncertain else "")
        found.append(
            Section("The way to the optimum", note, [plot("", own, _SMALL) for own in drawings])
        )
        laws = [["input", "law"], *map(list, basis.laws.items()), *map(list, basis.dependence)]
        return [*found, Section("Model and inputs", "", [], [laws], self._fit.model, prose=True)]
