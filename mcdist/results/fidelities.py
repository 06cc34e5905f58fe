"""The levels of a fit with a `Fidelity`: their runs, their cost and their agreement."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcdist.bases.fidelities import Fidelities
from mcdist.fitting.fidelity.correction import FEWEST_PAIRS
from mcdist.surrogates.coarse import Agreement
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_FAR = 2.5  # a measured share of the finest's time over the stated one, or the other way round
_TIMED = 1e-3  # seconds. In a quicker run, the call itself may be most of the time.


@dataclass(frozen=True, eq=False)
class Levels:
    fidelities: Fidelities
    runs: Dataset
    agreements: tuple[Agreement, ...]
    seconds: tuple[float, ...]  # of a run at each level, with 0 if unknown, or else empty

    @property
    def counts(self) -> Array:
        return self.fidelities.counts(self.runs.points)

    @property
    def finest_runs(self) -> Dataset:
        return self.runs[self.fidelities.levels_of(self.runs.points) == self.fidelities.finest]

    def as_fitted(self, posterior: Posterior) -> Dataset:
        """Each run as the fit saw it. A coarse one is corrected, or else counts as lost."""
        fidelities, runs = self.fidelities, self.runs
        x, is_coarse = (
            fidelities.at(runs.points),
            fidelities.levels_of(runs.points) < fidelities.finest,
        )
        values, failures = runs.values.copy(), runs.failures.copy()
        failures[is_coarse] = "is not at the finest level."
        if (checked := posterior.cross_validation) is not None:
            rows = {point.tobytes(): row for row, point in enumerate(checked.data.points)}
            for point in x[~is_coarse]:
                rows.pop(point.tobytes(), None)
            for run in np.flatnonzero(is_coarse & runs.good):
                if (row := rows.pop(x[run].tobytes(), None)) is not None:
                    values[run], failures[run] = checked.data.values[row], ""
        return replace(runs, points=x, values=values, failures=failures)

    def agreement(self, level: int) -> Agreement | None:
        return next((own for own in self.agreements if own.level == level), None)

    def rows(self) -> dict[str, str]:
        """For the summary."""
        fidelities, rows = self.fidelities, {}
        for level, (count, cost) in enumerate(zip(self.counts, fidelities.costs, strict=True)):
            spent = f"{count:,} {'run' if count == 1 else 'runs'}, at a cost of {count * cost:,.5g}"
            rows[fidelities.words(level)] = f"{spent}. {self._agrees(level)}{self.verdict(level)}"
        return rows | ({"run times": self.on_times} if self.on_times else {})

    def _agrees(self, level: int) -> str:
        if (own := self.agreement(level)) is None or math.isnan(own.difference):
            return ""
        return (
            f"It is off by {percent(own.difference)} of the spread, and by "
            f"{percent(own.corrected)} once corrected. "
        )

    def verdict(self, level: int) -> str:
        if level == self.fidelities.finest:
            has_value = self.finest_runs.good.any()
            return "All figures are for this level." if has_value else "It has no value yet."
        if (own := self.agreement(level)) is None or not self.counts[level]:
            return "Not compared with a finer level."
        if own.used:
            return f"{own.used:,} of its runs stand in for fine ones."
        if math.isnan(own.difference):
            if own.pairs >= FEWEST_PAIRS:
                return "Dropped: the finer runs do not vary, or lack values."
            return f"Dropped: fewer than {FEWEST_PAIRS} of its runs could be compared."
        if not own.helps:
            alone = percent(own.alone)
            return f"Dropped: it misleads or adds nothing. Finer runs alone were off by {alone}."
        return "Dropped: it was run only beside finer runs, and added too little for its cost."

    @property
    def on_times(self) -> str:
        """A sentence if the measured times are far from the stated costs."""
        if not self.seconds or self.seconds[-1] < _TIMED:
            return ""
        shares, stated = np.array(self.seconds) / self.seconds[-1], self.fidelities.costs
        ratios = np.where(shares > 0, shares / stated, 1)
        if max(ratios[level := int(np.argmax(abs(np.log(ratios))))], 1 / ratios[level]) < _FAR:
            return ""
        return (
            f"A run at {self.fidelities.words(level)} took {shares[level]:.2g} of the time of the "
            f"finest, far from its stated cost of {stated[level]:.2g}. The runs were shared by the "
            "stated costs: correct them for the next study."
        )


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else f"{100 * share:,.0f}%"
