"""What `show` and `report` say of a calibration."""

from functools import cached_property, partial

import numpy as np

from mcdist.reports import calibration_plots as plots
from mcdist.reports.calibration_summary import CalibrationSummary
from mcdist.reports.canvas import plot
from mcdist.reports.columns import aligned
from mcdist.reports.probabilities import LimitsSummary
from mcdist.reports.section import ROWS, Section
from mcdist.results.fit import Fit
from mcdist.util.outputs import places
from mcdist.util.text import printable

_PRINTED, _PLOTTED, _PAIRS = 24, 48, 6
_INPUTS = (
    "Each input before and after the measurements. The best values are together the most probable"
)
_TIED = "Tied pairs. To know one of these is to know much about the other"
_MEASURED = "The measurements beside the calibrated model. A miss counts in units of the noise"
_PREDICTED = "What was not measured, before and after. Few runs bear on the figures before"
_LIMITS = "The probability that a limit is broken"


class Report:
    def __init__(self, fit: Fit) -> None:
        self._fit, self._summary = fit, CalibrationSummary(fit)
        found = self._summary.found
        self.title = found.title(fit)
        failed = f", of which {fit.failed:,} failed" if fit.failed else ""
        self.facts = (
            f"{fit.evaluations:,} runs{failed}, seed {fit.seed}. The surrogate's uncertainty moves "
            f"the posterior by {found.shift:.2f} of its standard deviation. R̂ is {found.r_hat:.3f}."
        )
        self.cautions = list(found.notes)

    @cached_property
    def _limits(self) -> tuple[str, list[list[str]]]:
        """A note and a table. The runs lie near the posterior, so `before` has an interval."""
        fit, y = self._fit, self._summary.after
        if not fit.limits:
            return "", []
        before = (prior := LimitsSummary(fit)).table()[1:]
        broken = [limit.margin(y) > 0 for limit in fit.limits]
        shares = [own.mean() for own in [*broken, np.any(broken, axis=0)]]
        rows = [["limit broken", "before", "95% from", "to", "after"]]
        for row, share in zip(before, shares, strict=False):
            rows.append([*row, f"{share:.2g}" if share else f"< {3 / len(y):.1g}"])
        doubt = " The runs cannot vouch for the one before." if prior.cautions else ""
        return f"{_LIMITS}.{doubt} After the measurements, it is a share of {len(y):,} draws", rows

    def text(self) -> str:
        summary, model = self._summary, self._fit.model
        model = f"\nModel: {printable(model)}" if model else ""
        parts = ["\n".join(map(printable, self.cautions)), f"{self.title}{model}\n{self.facts}"]
        for caption, table in (
            (_INPUTS, summary.inputs_table()),
            ("The probability of each choice", summary.choices_table()),
            (_TIED, summary.pairs_table()[: _PAIRS + 1]),
            (_MEASURED, summary.misses_table()),
            (_PREDICTED, summary.predictions_table()),
            self._limits,
        ):
            if len(table) > 1:
                most = len(table) if caption == _INPUTS else _PRINTED + 1
                more = f"\n`mcdist report` has {len(table) - most:,} more rows."
                parts.append(f"{caption}:\n{aligned(table[:most])}{more if table[most:] else ''}")
        return "\n\n".join(filter(None, parts))

    def sections(self) -> list[Section]:
        summary, basis = self._summary, self._fit.basis
        inputs = [
            plot("", partial(plots.marginal, summary, name), plots.SMALL)
            for name in basis.varying[:_PLOTTED]
        ]
        tables = [own for own in (summary.inputs_table(), summary.choices_table()) if own[1:]]
        found = [Section("Inputs", f"{_INPUTS}.", inputs, tables)]
        if pairs := summary.pairs[:_PAIRS]:
            drawn = [plot("", partial(plots.pair, summary, *own[:2]), plots.SMALL) for own in pairs]
            found.append(Section("Tied pairs", f"{_TIED}.", drawn, [summary.pairs_table()]))
        groups = range(len(summary.observations.names))[:_PLOTTED]
        drawn = [plot("", partial(plots.measured, summary, group), plots.SMALL) for group in groups]
        tables = [summary.misses_table(), summary.readings_table()[: ROWS + 1]]
        found.append(Section("Measurements", f"{_MEASURED}.", drawn, tables))
        if len(table := summary.predictions_table()) > 1:
            drawn = [
                plot("", partial(plots.predicted, summary, output, columns), plots.SMALL)
                for output, columns in [*places(self._fit.layout)][:_PLOTTED]
                if output.name not in summary.observations.names
            ]
            found.append(Section("Predictions", f"{_PREDICTED}.", drawn, [table[: ROWS + 1]]))
        if self._fit.limits:
            found.append(Section("Limits", f"{self._limits[0]}.", tables=[self._limits[1]]))
        laws = [["input", "prior"], *map(list, basis.laws.items()), *map(list, basis.dependence)]
        return [*found, Section("Model and prior", "", [], [laws], self._fit.model, prose=True)]
