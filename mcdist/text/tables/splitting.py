"""Lines into cells: between separators, with quotation marks, or aligned with spaces."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

SEPARATORS = ",;\t|"
SPACED = " "  # stands for the separator where blanks of any length part the cells
MARK = re.compile(r"\s*[#%]+\s*")  # starts a comment, and some programs' headers

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_LONE_QUOTE = re.compile(r'(?m)^[#%] [^"\n]*"[^"\n]*$')


class Row(NamedTuple):
    line: int
    cells: list[str]


class BadRow(ValueError):
    """`why` is a clause about the line, and `fix` a sentence for whoever saved the table."""

    def __init__(self, line: int, why: str, fix: str) -> None:
        super().__init__(line, why, fix)
        self.line, self.why, self.fix = line, why, fix


def split(text: str, first: int, separator: str, width: int = 0) -> tuple[list[Row], Row | None]:
    """The rows of whole lines that start at line `first`, and one whose quote is still open."""
    if separator == SPACED:
        numbered = enumerate(text.split("\n")[:-1], first)
        return [Row(line, spaced(row, width)) for line, row in numbered], None
    if '"' not in text:
        numbered = enumerate(text.split("\n")[:-1], first)
        return [Row(line, row.split(separator)) for line, row in numbered], None
    # A quotation mark in a comment must not swallow the lines below it.
    text = _LONE_QUOTE.sub(lambda comment: comment[0].replace('"', "'"), text)
    lines = [f"{line}\n" for line in text.split("\n")]  # the last is empty, unless in a quote
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows, line = [], first
    try:
        for cells in reader:
            rows.append(Row(line, cells))
            line = first + reader.line_num
    except csv.Error:
        raise unclosed(line) from None
    last = rows.pop()
    return rows, last if last.cells else None


def unclosed(line: int) -> BadRow:
    return BadRow(line, "opens a quote that never closes", "Check its quotation marks.")


def split_evenly(text: str, separator: str) -> Sequence[Sequence[str]] | None:
    """The columns of whole lines, all in one step. None unless each line has as many cells."""
    if '"' in text:
        return None if separator == SPACED else _quoted_columns(text, separator)
    if "\0" in text:
        return None
    ended = text.replace("\n", f"{separator}\0{separator}")
    cells = ended.split() if separator == SPACED else ended.split(separator)[:-1]
    width, count = cells.index("\0"), text.count("\n")
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
        return None
    return [cells[column :: width + 1] for column in range(width)]


def _quoted_columns(text: str, separator: str) -> Sequence[Sequence[str]] | None:
    lines = text.split("\n")[:-1]
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return None
    even = len(rows) == len(lines) and len(set(map(len, rows))) == 1
    return list(zip(*rows, strict=True)) if even else None


def wide(text: str) -> list[str]:
    """The cells between wide gaps, which may hold single spaces."""
    return re.split(r"\s{2,}|\t", text.strip())


def words(text: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(text)] if '"' in text else text.split()


def spaced(text: str, width: int) -> list[str]:
    """The words, unless only the wide gaps give `width` cells."""
    cells = words(text)
    if len(cells) != width and not MARK.match(text) and len(apart := wide(text)) == width:
        return [cell.strip('"') for cell in apart]
    return cells


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]
