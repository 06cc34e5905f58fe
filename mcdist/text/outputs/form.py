"""The form of what was read. All runs of a study must agree on it.

A value can be misread without any sign in its own run: a field has joined its neighbour, the unit
has changed, or the solver has stopped early. Beside the other runs, each of these shows.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from mcdist.text.outputs.axes import slack
from mcdist.text.outputs.suffixes import changes_scale
from mcdist.text.outputs.words import NUMBER


class Place(NamedTuple):
    """Where the words of a printed row stand, their kinds, and which of them is read."""

    starts: tuple[int, ...]
    ends: tuple[int, ...]
    kinds: str
    column: int

    @property
    def numbers(self) -> int:
        return self.kinds.count(NUMBER)

    def misleads(self, row: Place) -> bool:
        """Whether counting the words of that row leads to another column than here."""
        if self.column != row.column:  # after --reuse, another column may be meant
            return False
        if len(row.kinds) == len(self.kinds):
            return self._is_shifted(row) and (self._has_hole(row) or row._has_hole(self))
        before, before_there = (p.kinds[: self.column].count(NUMBER) for p in (self, row))
        return before != before_there or self._is_shifted(row) or self.joins(row) or row.joins(self)

    def joins(self, row: Place) -> bool:
        """Whether a word up to the one that is read fills two fields of that row.

        So 1 and 10000.00 become 110000.00.
        """
        aligned = set(self.ends) <= set(row.ends) or set(self.starts) <= set(row.starts)
        if len(self.ends) >= len(row.ends) or not aligned:
            return False
        own = list(zip(self.starts, self.ends, strict=True))[: self.column + 1]
        gaps = list(zip(row.ends, row.starts[1:], strict=False))
        return any(start < left and right < end for start, end in own for left, right in gaps)

    def _is_shifted(self, row: Place) -> bool:
        """Whether the word that is read there is flush with another column, and not its own."""
        start, end = row.starts[self.column], row.ends[self.column]
        if start == self.starts[self.column] or end == self.ends[self.column]:
            return False
        return start in self.starts or end in self.ends

    def _has_hole(self, row: Place) -> bool:
        """Whether a cell up to the one that is read is blank in that row."""
        words = list(zip(row.starts, row.ends, strict=True))
        return any(
            all(end < self.starts[cell] or start > self.ends[cell] for start, end in words)
            for cell in range(self.column + 1)
        )


class History(NamedTuple):
    """The first, the second last and the last place on the axis of a table that was reduced."""

    along: str
    start: float
    before_end: float
    end: float

    def short_of(self, wanted: float) -> str | None:
        """Words for a table that does not reach this place. Any table reaches NaN."""
        lacks = wanted - self.end if wanted >= self.start else self.end - wanted
        if lacks > slack(self.end - self.before_end, wanted - self.start):
            return f"the table ends at {self.along} = {self.end:.6g}, short of end = {wanted:.6g}"
        return None

    def passes(self, place: float) -> bool:
        """Whether the table goes on for more than one row beyond this place."""
        return self.before_end > place if self.end > self.start else self.before_end < place


@dataclass(frozen=True)
class Form:
    """`suffix` follows the number, and starts with a blank if it stands apart."""

    suffix: str = ""
    place: Place | None = None
    heading: str = ""
    history: History | None = None
    line: str = field(default="", compare=False)  # quoted, for messages

    def fault(self, run: Form) -> str | None:
        """Why that run's number is not to be taken for one like this, in words after "in"."""
        if changes_scale(self.suffix, run.suffix):
            return (
                f"{_called(run.suffix)}, where other runs give it in {_called(self.suffix)}: "
                f"{run.line}. Make the solver print plain numbers, or state the unit that you "
                'want, as in unit = "s".'
            )
        if self.place and run.place and self.place.misleads(run.place):
            return (
                f"a row whose columns are not those of other runs: {run.line}, against "
                f"{self.line}. A field has joined its neighbour, or a cell is empty, in one of "
                "them. Widen the solver's format, or give the column by its heading."
            )
        return None

    def doubt(self, run: Form) -> str | None:
        """Any difference, also one that may be harmless. `History` is judged apart."""
        if self.suffix.strip() != run.suffix.strip():
            return "other text after the number"
        if self.place and run.place:
            unlike = self.place.numbers != run.place.numbers or self.place.misleads(run.place)
            if unlike:
                return "other columns"
        if self.heading and run.heading and self.heading != run.heading:
            return f"the heading {run.heading!r} for {self.heading!r}"
        return None


def _called(suffix: str) -> str:
    return repr(suffix.strip()) if suffix else "no unit"
