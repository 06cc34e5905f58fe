"""Where a table's axis ends, so that a solver which stopped early is noticed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from mcdist.text.outputs import axes
from mcdist.text.outputs.columns import Stretch
from mcdist.text.outputs.form import History

_ITERATIONS = re.compile(r"it(?:er\w*|s|n)?\.?", re.IGNORECASE)  # they end when they converge
_SHARED = 0.25  # of the runs, which show that a count is meant to end at one place
TIME = re.compile(r"t|time\b.*|t ?[(\[].*", re.IGNORECASE)


def key_column(headings: Sequence[str], wanted: int) -> int | None:
    """What stands in for an axis that was not named: the time, or else the first column."""
    times = [i for i, name in enumerate(headings) if TIME.fullmatch(name) and name != "T"]
    key = next(iter(times), 0)
    return None if key == wanted else key


class Course:
    """Follows the axis of a column while it is read. A table without one counts its rows."""

    def __init__(self) -> None:
        self._along, self._rows = "", 0
        self._start, self._last = 0.0, np.zeros(0)
        self._rises = self._falls = True
        self.is_guessed = False  # the axis was not named, and no heading calls it a time

    def following(self, stretches: Iterator[Stretch]) -> Iterator[Stretch]:
        for stretch in stretches:
            axis, count = stretch.axis, len(stretch.values)
            if axis is None:
                axis = np.arange(self._rows + 1.0, self._rows + count + 1)
            if not self._rows:
                self._start = float(axis[0])
                if stretch.positions is not None:
                    self._along = stretch.cell(0).along
                else:
                    self._along = "row" if stretch.keys is None else stretch.key_name
                    self.is_guessed = not TIME.fullmatch(self._along)
            places = np.append(self._last, axis)
            self._rises = self._rises and bool((places[1:] >= places[:-1]).all())
            self._falls = self._falls and bool((places[1:] <= places[:-1]).all())
            self._last, self._rows = places[-2:], self._rows + count
            yield stretch

    @property
    def history(self) -> History:
        return History(self._along, self._start, float(self._last[0]), float(self._last[-1]))

    @property
    def is_axis(self) -> bool:
        """False if the first column holds something else."""
        return bool((self._rises or self._falls) and np.isfinite(self.history[1:]).all())


def ended_early(histories: Sequence[History]) -> tuple[list[int], History]:
    """The indices of those that lack at least the last step of the longest, and that one."""
    longest = max(histories, key=lambda own: abs(own.end - own.start))
    span = longest.end - longest.start
    if not span or _ITERATIONS.fullmatch(longest.along):
        return [], longest
    step = max(abs(longest.end - longest.before_end), axes.slack(0, span))
    lacks = [(longest.end - own.end) * np.sign(span) for own in histories]
    early = [i for i, lack in enumerate(lacks) if lack >= step * (1 - 1e-9)]
    # Whole numbers may count nodes or steps, of which each run has as many as it needs.
    if all(float(place).is_integer() for own in histories for place in own[1:]):
        shared = max(Counter(own.end for own in histories).values())
        if shared < max(2, _SHARED * len(histories)):
            return [], longest
    return early, longest
