"""The outputs of a model that does not say where they are: the last lines of numbers only."""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mcdist.text.numbers import fields, is_garbled, number
from mcdist.text.outputs.found import Doubts, Found, Unreadable, garbled_line, quote
from mcdist.text.stream import lines
from mcdist.util import ceilings

_Line = tuple[int, str]
_NUMERIC_START = re.compile(r"[\s,;]*(?:[-+.0-9*#<]|n/?a|[qs]?nan|inf)", re.IGNORECASE)
# Results could look like this, and so could a banner or the end of a log.
_RESULT_LIKE = re.compile(
    r"^[\s\[(]*[-+]?\.?[0-9] | ^[\s*]+$ | ^\s*(?:none|null)\s*$"
    r"| [=:]\s*[\[(]?\s*(?:[-+]?\.?[0-9]|\*\*|[-+]?(?:nan?|n/a|inf|infinity)\b)"
    r"| \s(?:[-+]?\.?[0-9][-+0-9.ed]*|\*\*+|nan?)\s*$",
    re.IGNORECASE | re.VERBOSE,
)
_ADVICE = "If that is where results are, say where to find each in an [outputs] table"


@dataclass
class _Block:
    first: _Line
    before: _Line | None  # the text just above
    continues: bool  # it looks like the next page of the block above
    values: "array[float]" = field(default_factory=lambda: array("d"))
    not_finite: _Line | None = None
    last_row: tuple[float, int] = (math.nan, 0)  # its first number, and how many it has
    rows: int = 0

    def add(self, line: _Line, row: list[float]) -> None:
        if len(self.values) <= ceilings.OUTPUTS:
            self.values.extend(row)
            if self.not_finite is None and not all(map(math.isfinite, row)):
                self.not_finite = line
        self.last_row, self.rows = (row[0], len(row)), self.rows + 1

    def goes_on_with(self, row: list[float], new_page: bool) -> bool:
        start, width = self.last_row
        counted = width > 1 and row[0] == start + 1
        return self.rows > 1 and len(row) == width and (new_page or counted)


@dataclass(frozen=True)
class LastBlock:
    """A log may come before and after the block."""

    def read(self, path: Path, doubts: Doubts) -> Found:
        block: _Block | None = None
        text_line: _Line | None = None  # these three lie below the block
        broken: _Line | None = None
        doubtful: _Line | None = None
        new_page = False
        for at, text, rest in lines(path):
            new_page = new_page or "\f" in text
            numeric = _NUMERIC_START.match(text)
            if (numeric or rest) and (row := _row(text, rest)):
                if block is None or text_line is not None:
                    goes_on = block is not None and block.goes_on_with(row, new_page)
                    block = _Block((at, text), text_line, goes_on)
                block.add((at, text), row)
                text_line, broken, doubtful, new_page = None, None, None, False
            elif rest or text.strip().strip(" \t,;"):
                text_line = at, text
                if numeric and broken is None and _is_broken(text):
                    broken = text_line
                elif block and doubtful is None and _RESULT_LIKE.search(text[-400:]):
                    doubtful = text_line
        if broken is not None:
            raise garbled_line(*broken)
        if block is None:
            end = f"It ends with {quote(text_line[1])}" if text_line else "It is empty"
            raise Unreadable(f"there is no line of numbers only. {end}")
        return _checked(block, doubtful, doubts)


def _checked(block: _Block, below: _Line | None, doubts: Doubts) -> Found:
    at, text = block.first
    above = block.before
    if block.not_finite:
        raise garbled_line(*block.not_finite, "holds NaN or infinity")
    if above and _is_broken(above[1]):
        raise garbled_line(*above)
    if len(block.values) > ceilings.OUTPUTS:
        raise Unreadable(f"more than {ceilings.OUTPUTS:,} numbers follow line {at}. Print fewer")
    taken = f"the numbers from line {at}, {quote(text)}, were taken as the results"
    if below:
        kind = "stars" if "**" in below[1] else "below"
        doubts[kind] = f"{taken}, but line {below[0]} reads {quote(below[1])}. {_ADVICE}"
    if above and "**" in above[1] and not above[1].strip("*-+.0123456789eE \t"):
        doubts["above"] = f"{taken}, but line {above[0]} reads {quote(above[1])}. {_ADVICE}"
    if block.continues:
        doubts["page"] = (
            f"{taken}, but they seem to be only the last page of a table. "
            "To read it all, give after and column in an [outputs] table"
        )
    return Found(np.array(block.values) if len(block.values) > 1 else block.values[0], at, text)


def _words(text: str) -> list[str]:
    return text.replace(",", " ").replace(";", " ").split()


def _row(text: str, rest: Iterator[str] | None = None) -> list[float] | None:
    """The numbers of a line that holds nothing else."""
    row: list[float] = []
    for word in _words(text):
        try:
            row.append(float(word))
        except ValueError:
            for value in map(number, fields(word)):
                if value is None:
                    return None
                row.append(value)
    for piece in rest or ():
        if (more := _row(piece)) is None:
            return None
        if len(row) <= ceilings.OUTPUTS:
            row += more
    return row


def _is_broken(text: str) -> bool:
    """Whether this is a line of numbers of which some went wrong. Stars at both ends may not be."""
    words = [part for word in _words(text) for part in fields(word)]
    if not words or (words[0].startswith("*") and words[-1].endswith("*")):
        return False
    return all(is_garbled(w) or number(w) is not None for w in words) and any(
        map(is_garbled, words)
    )
