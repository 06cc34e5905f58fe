"""The bulk of a printed table: rows that are like one that was checked, by a compiled pattern."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from mcdist.text.numbers import number
from mcdist.text.outputs.named_rows import NO_ROW
from mcdist.text.outputs.rows import Row
from mcdist.text.outputs.words import BRACKETS, NUMBER
from mcdist.util.arrays import Array

_NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_CHECKED = r"[-+]?+[.0-9]++(?:[eEdD][-+]?+[0-9]++)?+"  # quicker, where the form is known to hold
_TEXT = r"[^\s,;|]++"
_BLANKS = r"[ \t\v]*+"
_JOINED = r"(?=[-+][0-9]*+\.)"  # a sign has taken the last blank
_WIDEST = 2000  # words of a row for which a pattern is worth compiling


class Likeness(NamedTuple):
    """`rows` matches any number of rows. `cells` finds the words of some columns in each."""

    rows: re.Pattern[str]
    cells: re.Pattern[str]
    columns: tuple[int, ...]
    width: int  # words of a row
    marks: str  # that stand between them, and in none of them

    def numbers(self, text: str) -> dict[int, Array]:
        """Of the columns, in rows that have matched."""
        words = text.translate(dict.fromkeys(map(ord, self.marks), " ")).split()
        # Fields that have joined, empty cells and blank lines all make the words fewer.
        if len(words) == self.width * text.count("\n"):
            return {column: as_numbers(words[column :: self.width]) for column in self.columns}
        found = self.cells.findall(text)
        cells = [found] if len(self.columns) == 1 else zip(*found, strict=True)
        return dict(zip(self.columns, map(as_numbers, cells), strict=True))

    def row(self, text: str, index: int) -> tuple[int, str]:
        """How many lines lie above one of the rows, and its text."""
        match = next(islice(self.cells.finditer(text), index, None))
        return text.count("\n", 0, match.start()), match[0].removesuffix("\n")


def likeness(row: Row, columns: set[int], start: str, fixed: int | None = None) -> Likeness | None:
    """Of rows with words of the same kinds, and no gap that is wide enough for an empty cell.

    They must match the pattern `start`, and have the same word `fixed`, which is a unit.
    """
    texts, starts, ends, kinds = row.words
    if len(texts) > _WIDEST:
        return None
    words = [_NUMBER if kinds[i] == NUMBER else _TEXT if t else "" for i, t in enumerate(texts)]
    if fixed is not None:
        words[fixed] = re.escape(texts[fixed])
    gaps = [_marks(row.text[: starts[0]])]
    if start:
        gaps[0] = f"(?={start}){gaps[0]}"
    elif kinds[0] != NUMBER:
        gaps[0] = f"(?!{NO_ROW}){gaps[0]}"
    for i in range(1, len(texts)):
        gap = row.text[ends[i - 1] : starts[i]]
        pitch = max(starts[i] - starts[i - 1], ends[i] - ends[i - 1])
        joined = f"|{_JOINED}" if kinds[i - 1] == kinds[i] == NUMBER else ""
        gaps.append(_marks(gap) if gap.strip() else rf"(?:[ \t]{{1,{pitch}}}+{joined})")
    gaps.append(_marks(row.text[ends[-1] :]))
    # Lines of text that are merely alike may be something else beyond an empty line.
    between = rf"(?:{_BLANKS}\n)*+" if start or kinds[0] == NUMBER else ""
    return _compiled(tuple(gaps), tuple(words), tuple(sorted(columns)), between)


def _marks(gap: str) -> str:
    return _BLANKS + "".join(re.escape(mark) + _BLANKS for mark in gap if not mark.isspace())


@lru_cache(maxsize=64)
def _compiled(
    gaps: tuple[str, ...], words: tuple[str, ...], columns: tuple[int, ...], between: str
) -> Likeness:
    row = "".join(gap + word for gap, word in zip(gaps, (*words, r"\n"), strict=True))
    quick = [word.replace(_NUMBER, _CHECKED) for word in words[: columns[-1] + 1]]
    start = "".join(gaps[i] + (f"({w})" if i in columns else w) for i, w in enumerate(quick))
    return Likeness(
        re.compile(f"(?:{between}{row})++"),
        re.compile(rf"^{start}.*+\n", re.MULTILINE),
        columns,
        len(words),
        ",;|" if set(words) - {_NUMBER} else f",;|{BRACKETS}",
    )


def as_numbers(words: Sequence[str]) -> Array:
    """With NaN for a word that is none."""
    text = " ".join(words)
    if text.isascii() and "_" not in text:  # Python's float takes more than solvers mean
        if "d" in text or "D" in text:
            words = text.replace("d", "e").replace("D", "E").split(" ")
        with suppress(ValueError):
            return np.fromiter(map(float, words), float, len(words))
    return np.array(list(map(number, words)), float)
