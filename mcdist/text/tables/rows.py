"""The rows under a header, without the comments, ruled lines and units among them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mcdist.text.numbers import is_garbled, number
from mcdist.text.stream import LONGEST
from mcdist.text.tables import splitting
from mcdist.text.tables.cells import is_number
from mcdist.text.tables.header import Header
from mcdist.text.tables.splitting import MARK, SPACED, BadRow, Row, filled
from mcdist.util import headings
from mcdist.util.units import is_unit

_COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_RULE = re.compile(r"\s*|\s*[-=_:+]{3}[-=_:+\s]*")
_BRACKETED = re.compile(r"\[.*\]|\((?![-+]?[\d.,]{2}|[02-9]\)).*\)")  # (2.5) may be an amount
_NUMERIC = re.compile(r" *[-+]?[.,]?[0-9]")
_NOT_NUMERIC = re.compile(r"\n(?! *[-+]?[.,]?[0-9])")
_TRAILING = re.compile(r",[ \"]*\n")
_DASHES = ("", "-", "–", "—")


class Block(NamedTuple):
    """Rows that follow each other, by column. There is at least one."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]
    source: tuple[int, str] = (0, "")  # the text that they stand in, and its first line

    def text(self, row: int) -> str:
        """A row as it was written."""
        first, text = self.source
        if not text:
            return ", ".join(column[row] for column in self.columns)
        return text.split("\n")[self.lines[row] - first]


class Body:
    """One pass over the rows under a header. Raises BadRow.

    People leave out empty cells at the end of a row, and may label a run "# 3". In a table that a
    program `printed`, the first is a row that was cut short, and the second a comment.
    """

    def __init__(self, header: Header, *, printed: bool, tab_aligned: bool = False) -> None:
        self._header, self._printed, self._tab_aligned = header, printed, tab_aligned
        self._width = len(header.names)
        self._unnamed = max(0, header.cells - self._width) if printed else 0
        self._separator = header.separator
        self._single = self._width + self._unnamed == 1 and header.separator == ","
        if self._single:  # with one column, a comma is a decimal comma
            self._separator = ";"
        self._keys = [i for i, name in enumerate(header.names) if not _NUMERIC.match(name)]
        self._started = False
        self.interruption: Row | None = None  # the first ruled line or header among the rows

    def blocks(self, pieces: Iterable[tuple[int, str]]) -> Iterator[Block]:
        """From pieces of whole lines, of which the first starts with the header."""
        waiting: Row | None = None  # its quote is still open
        held = ""
        for first, text in pieces:
            if waiting:
                first, text = waiting.line, held + text
            if len(text) > LONGEST and len(text) - text.rfind("\n", 0, -1) > LONGEST:
                line = first + text.count("\n") - 1
                raise BadRow(line, "is too long for a row", "Check the file's line ends.")
            if block := self._started and not waiting and self._regular(first, text):
                yield block
                continue
            rows, waiting = splitting.split(text, first, self._separator, self._width)
            held = text.split("\n", waiting.line - first)[-1] if waiting else ""
            if block := self.block(rows, (first, text)):
                yield block
        if waiting:
            if self._printed or held.strip().count("\n"):
                raise splitting.unclosed(waiting.line)
            if block := self.block([waiting], (waiting.line, held)):
                yield block

    def _regular(self, first: int, text: str) -> Block | None:
        """All lines at once, if it is plain that each is a whole row. Most pieces are like that."""
        if self._tab_aligned or (self._single and _TRAILING.search(text)):
            return None
        columns = splitting.split_evenly(text, self._separator)
        if columns is None or len(columns) < self._width:
            return None
        if any("".join(column).strip() for column in columns[self._width + self._unnamed :]):
            return None
        labels = "".join(columns[0])
        key = next((columns[i] for i in self._keys if _NUMERIC.match(columns[i][0])), None)
        if "#" in labels or "%" in labels or not key or _NOT_NUMERIC.search("\n".join(key)):
            return None
        return Block(range(first, first + len(key)), columns[: self._width], (first, text))

    def block(self, rows: list[Row], source: tuple[int, str] = (0, "")) -> Block | None:
        """Row by row. None if no row is left."""
        kept: list[Row] = []
        for row in rows:
            if self._single and row.cells:
                row.cells[0] = row.cells[0].rstrip(", ")
            if row.line <= self._header.line or not "".join(row.cells).strip():
                continue
            if MARK.match(row.cells[0]) and self._is_comment(row.cells):
                continue
            if not self._is_decoration(row.cells):
                kept.append(row)
            elif kept or self._started:
                self.interruption = self.interruption or row
        if kept and not self._started:
            self._started = True
            kept = kept[1:] if self._starts_with_units(kept) else kept
        if not kept:
            return None
        columns = list(zip(*map(self._even, kept), strict=True))
        return Block([row.line for row in kept], columns, source)

    def _is_comment(self, cells: list[str]) -> bool:
        """A cell may start with # too, as #N/A does."""
        if self._printed:
            full = self._width + self._unnamed
            beyond = filled(cells[full:])
            padded = len(cells) >= self._width and len(filled(cells)) > 1 and not beyond
            whole = len(cells) == full or padded
            return not whole or cells[0].lstrip()[1:2] == " " or cells[0] in ("#", "%")
        loose = self._separator == SPACED or self._header.marked
        return bool(_COMMENT.match(cells[0])) and (loose or len(cells) < max(2, self._width))

    def _is_decoration(self, cells: list[str]) -> bool:
        """A ruled line, or the header again, as in files that were pasted together."""
        names, spaced = self._header.names, self._separator == SPACED
        if self._keys and len(cells) == self._width and _NUMERIC.match(cells[self._keys[-1]]):
            return False  # most rows, quickly
        if cells[0].strip() == "```":  # it was pasted from Markdown
            return True
        if spaced and "---" in cells[-1] and not "".join(cells).strip("-"):
            return True  # a narrow column has a short rule
        if all(map(_RULE.fullmatch, cells)):
            return self._separator in (SPACED, "|") or len(filled(cells)) == self._width > 1
        if names[-1][:1].casefold() not in "".join(cells).casefold():
            return False
        own = cells if spaced or self._tab_aligned else cells[: self._width]
        return len({headings.loose(" ".join(row).lstrip("#% ")) for row in (own, names)}) == 1

    def _starts_with_units(self, rows: list[Row]) -> bool:
        """A first row goes only if it reads as units, so that a garbled one is still reported."""
        first = [cell.strip() for cell in rows[0].cells]
        if self._printed and _are_words(filled(first)):
            return True
        numeric = {i for row in rows[1:20] for i, cell in enumerate(row.cells) if is_number(cell)}
        worded = {i: cell for i, cell in enumerate(first) if cell not in _DASHES}
        units = [
            i
            for i, cell in worded.items()
            if _BRACKETED.fullmatch(cell) or (is_unit(cell) and i in numeric)
        ]
        others = [cell for i, cell in worded.items() if i not in units]
        plain = not any(character.isdigit() for cell in others for character in cell)
        # Dashes alone say that no column has a unit, but a single one may be a missing value.
        dashes = len(first) > 1 and not self._printed
        return len(rows) > 1 and plain and len(others) <= len(units) and bool(units or dashes)

    def _even(self, row: Row) -> list[str]:
        """As many cells as the header has."""
        cells, width = filled(row.cells) if self._tab_aligned else row.cells, self._width
        if len(cells) == width:
            return cells
        extra = filled(cells[width + self._unnamed :])
        if self._printed and (extra or len(cells) < width):
            raise BadRow(row.line, f"has not the header's {width} cells", "")
        if self._separator == SPACED or self._tab_aligned:
            raise BadRow(
                row.line,
                f"has {len(cells)} cells for the header's {width}",
                "Write NaN in an empty cell, and put quotation marks around text that has spaces.",
            )
        if extra:
            raise BadRow(
                row.line,
                f"has more cells than the header's {width}",
                "If its numbers have decimal commas, save it with semicolons between the cells.",
            )
        return cells[:width] + [""] * (width - len(cells))


def _are_words(cells: list[str]) -> bool:
    """A single word counts only in brackets, since it may be what a failed run left."""
    if all(cell[0] in "[(" and number(cell[1:-1]) is None for cell in cells):
        return True
    numeric = (cell[0] in "+.0123456789" or cell[:2].strip("-").isdigit() for cell in cells)
    words = not any(numeric) and not any(map(is_garbled, cells)) and not any(map(is_number, cells))
    return words and len(set(cells)) > 1


def is_aligned_by_tabs(header: Header, text: str) -> bool:
    """Whether lines differ in their number of tabs alone, which then stand for no empty cells."""
    if header.separator != "\t" or "\t\t" not in text:
        return False
    rows = [row.cells for row in splitting.split(text, header.line, "\t")[0][1:]]
    rows = [cells for cells in rows if filled(cells) and not _COMMENT.match(cells[0])]
    lines = [header.names, *(cells for cells in rows if not all(map(_RULE.fullmatch, cells)))]
    ends = {max(i for i, cell in enumerate(cells) if cell.strip()) for cells in lines}
    width = len(filled(header.names))
    return len(ends) > 1 and all(row[0].strip() and len(filled(row)) == width for row in lines)
