"""Where a fit's runs fail, for the terminal and the page alike."""

from dataclasses import dataclass

from mcdist.reports.probabilities import drivers_table
from mcdist.results.failed_runs import in_words
from mcdist.results.fit import Fit

_INPUTS = 20


@dataclass(frozen=True)
class FailedSummary:
    fit: Fit

    @property
    def note(self) -> str:
        fit = self.fit
        count = f"{fit.failed:,} of {fit.evaluations:,} runs gave no result."
        if fit.runs_at_hand is None:
            return (
                f"{count} The surrogate extrapolates into the region where they lie, which can "
                "bias every figure."
            )
        if fit.levels is not None:
            count += " What follows is for the finest level alone."
        return f"{count} {in_words(fit.basis, fit.failed_share)}"

    def drivers_table(self) -> list[list[str]]:
        if self.fit.runs_at_hand is None:
            return []
        return drivers_table(self.fit.basis, self.fit.failed_share.drivers[:_INPUTS], "failed runs")
