"""A column of a table that a solver printed, perhaps over several pages."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mcdist.text.outputs.bulk import Likeness, likeness
from mcdist.text.outputs.columns import Stretch
from mcdist.text.outputs.found import Doubts, ShortRow, Unreadable, quote
from mcdist.text.outputs.listing import Listing
from mcdist.text.outputs.named_rows import Alike, Starting, rule_for
from mcdist.text.outputs.pages import Table
from mcdist.text.outputs.picking import Picker
from mcdist.text.outputs.rows import Row, Rows, Rule
from mcdist.text.outputs.words import NUMBER
from mcdist.util.arrays import Array

_SHORT = 4  # rows, up to which a table is not worth a pattern


@dataclass(frozen=True)
class PrintedColumn:
    """A column is given by its number or its heading. An `occurrence` of -1 is the last table.

    With `starts_with`, the rows are the lines up to the next title that start so. If it is empty,
    they are the first lines of text that are alike.
    """

    after: str
    column: int | str
    along: int | str | None = None
    occurrence: int | None = None
    starts_with: str | None = None

    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        column = self.column - 1 if isinstance(self.column, int) else None
        rule = rule_for(path, self.after, column, self.starts_with, doubts)
        wanted = self.occurrence or 1
        if wanted < 0:
            wanted = max(1, sum(1 for _ in self._first_rows(self._rows(path, rule))))
        rows, count = self._rows(path, rule), 0
        for count, first in enumerate(self._first_rows(rows), 1):
            if count == wanted:
                yield from self._read(rows, first, doubts)
                return
        if count:
            raise Unreadable(f"there is no table {wanted} below {self.after!r}, but only {count}")
        if self.after:
            raise Unreadable(
                f"there is no line with {self.after!r} that has rows of numbers below it"
            )
        raise Unreadable(f"there is no row with a number in column {self.column}")

    def _rows(self, path: Path, rule: Rule) -> Rows:
        return Rows(Listing(path, self.after), self.after, rule)

    def _first_rows(self, rows: Rows) -> Iterator[Row]:
        """That of each titled table. Asking for the next passes over the rest of it."""
        row = rows.next_titled()
        while row.words.texts:
            yield row
            table, count, like = Table(row, strict=False, scattered=bool(self.starts_with)), 0, None
            while table.takes(row := rows.next(), {}):
                if (count := count + 1) == _SHORT:
                    like = likeness(row, {0}, _start(rows.rule))
                _take_bulk(rows, table, row, like)
            if row.words.texts and not row.titled:
                row = rows.next_titled()

    def _read(self, rows: Rows, row: Row, doubts: Doubts) -> Iterator[Stretch]:
        table = Table(row, strict=True, scattered=bool(self.starts_with))
        picker = Picker(row, self.column, self.along, _start(rows.rule), doubts)
        first, count, like = row, 0, None
        while True:
            try:
                is_usual = picker.add(row)
            except ShortRow:
                yield from picker.rest()
                raise
            if like is None and is_usual and (count := count + 1) == _SHORT:
                like = picker.likeness()
            line = rows.listing.line + 1
            if like and (bulk := _take_bulk(rows, table, row, like)):
                picker.add_bulk(line, like, *bulk)
            yield from picker.full()
            following = rows.listing.line + 1
            if not table.takes(row := rows.next(), doubts):
                break
            if isinstance(rows.rule, Alike) and row.line > following and not row.above:
                _doubt_gap(first, row, doubts)
        if self.occurrence:
            doubts.pop("twice", None)
        yield from picker.rest()


def _start(rule: Rule) -> str:
    return rule.start.pattern if isinstance(rule, Starting) else ""


def _doubt_gap(first: Row, row: Row, doubts: Doubts) -> None:
    """Named rows may come in groups, which then start alike. A line of a log may follow them."""
    names = {re.sub(r"[0-9]+", "0", own.words.texts[0]) for own in (first, row)}
    if len(names) > 1:
        doubts.setdefault(
            "gap",
            f"line {row.line}, {quote(row.text)}, was taken for a row, though an empty line parts "
            "it from the table. Say which lines are rows with starts_with",
        )


def _take_bulk(
    rows: Rows, table: Table, last: Row, like: Likeness | None
) -> tuple[str, dict[int, Array]] | None:
    """The text of the rows that follow and are alike, and the numbers of their columns."""
    if like is None or not (text := rows.listing.take(like.rows)).strip():
        return None
    numbers = like.numbers(text)
    if 0 in numbers and last.words.kinds[0] == NUMBER:
        table.passes(numbers[0])
    return text, numbers
