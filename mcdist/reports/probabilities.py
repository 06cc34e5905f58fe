"""The probabilities of a fit's limits, for the terminal and the page alike."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.results.fit import Fit

if TYPE_CHECKING:
    from mcdist.analysis.drivers import Driver
    from mcdist.results.probability_notes import Found, Note

_INPUTS = 20
_COMMAND = "`mcdist probability`"


@dataclass(frozen=True)
class LimitsSummary:
    fit: Fit
    SHIFT: ClassVar[str] = (
        "A shift is 0 if an input has its usual law among the failures, and 1 if it is at one end"
    )

    @cached_property
    def _found(self) -> Found:
        from mcdist.results.probability_notes import found_for  # SciPy is slow to import

        return found_for(self.fit, self.fit.limits, self.fit.counts_failed)

    @cached_property
    def _notes(self) -> list[Note]:
        from mcdist.results.probability_notes import notes_on

        return [*notes_on(self._found, self.fit, _COMMAND, "count_failed = true")]

    @property
    def cautions(self) -> list[str]:
        return [text for text, warns in self._notes if warns]

    @property
    def note(self) -> str:
        value, (low, high) = self._found.values[-1], self._found.intervals(0.95)[:, -1]
        said = [text for text, warns in self._notes if not warns]
        if 1e-4 < value < 1:
            digits = max(1, 1 - math.floor(math.log10(100 * (high - low) + 1e-3)))
            shares = [f"{100 * (1 - p):.{digits}f}%" for p in (value, high, low)]
            said.insert(0, "The yield is {}, between {} and {}.".format(*shares))
        if value and high - low > value / 2 and not self.cautions:
            said.append(f"More runs of {_COMMAND} would narrow the interval.")
        return " ".join(said)

    def table(self) -> list[list[str]]:
        found, rows = self._found, [["limit broken", "probability", "95% from", "to"]]
        texts = [*found.texts, "any of these"]
        for text, value, ends in zip(texts, found.values, found.intervals(0.95).T, strict=True):
            rows.append(
                [text, f"{value:.4g}" if value else "none found", *map("{:.4g}".format, ends)]
            )
        return rows if len(rows) > 3 else [rows[0], [texts[0], *rows[-1][1:]]]

    @cached_property
    def drivers(self) -> list[Driver]:
        return self._found.drivers()[:_INPUTS]

    def drivers_table(self) -> list[list[str]]:
        return drivers_table(self.fit.basis, self.drivers, "failures")

    def on(self, column: int) -> list[tuple[int, float, str]]:
        """The sign and the value of each limit on this column, and its probability in words."""
        found = []
        for limit, row in zip(self._found.limits, self.table()[1:], strict=False):
            if column in limit.columns:
                value = limit.values[limit.columns.index(column)]
                words = f"{row[1]} ({row[2]} to {row[3]})" if len(limit.columns) == 1 else ""
                found.append((limit.sign, value, words))
        return found


def drivers_table(basis: Basis, drivers: list[Driver], event: str) -> list[list[str]]:
    rows = []
    for axis, shift, levels in drivers:
        name, usual = basis.names[axis], basis.joint[axis].quantile(np.array([0.5]))[0]
        cells = [f"{value:.5g}" for value in (usual, *levels)]
        if names := basis.choices.get(name):  # they have no order
            cells = ["-", "-", names[int(levels[1])], "-"]
        rows.append([name, f"{shift:.2f}", *cells])
    return rows and [["input", "shift", "usual median", f"in {event}: 5%", "median", "95%"], *rows]
