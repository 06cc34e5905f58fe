"""The column of a printed table that a heading names."""

import re

from mcdist.text.outputs.found import Doubts, Unreadable
from mcdist.text.outputs.rows import Row
from mcdist.text.outputs.words import NUMBER, Words, split
from mcdist.util import checks

_BESIDE = 3  # characters by which a short number may miss the heading above it
_UNIT = re.compile(r" +(?:\([^()]*\)|\[[^\[\]]*\])")


class UnknownHeading(Unreadable):
    """No single column has that heading."""


def one_each(first: Row, count: int, *, units: bool = False) -> list[str]:
    """The nearest header line with one word for each column. With `units`, those join a word."""
    for _, text in reversed(first.above):
        line = _UNIT.sub(lambda unit: unit[0].replace(" ", ""), text) if units else text
        words = split(line.strip().lstrip("#%")).texts
        if len(words) == count and any(word[:1].isalpha() for word in words):
            return [_without_stray_brackets(word) for word in words]
    return []


def _without_stray_brackets(word: str) -> str:
    """OpenFOAM heads a vector with (x y z)."""
    return word if "(" in word and ")" in word else word.strip("()")


def index_of(name: str, first: Row, words: Words) -> int | None:
    """Among a row's words: the one below the heading, or the one that has its place in line."""
    headings = one_each(first, len(words.texts))
    counted = headings.index(name) if headings.count(name) == 1 else None
    if words is first.words and counted is not None:
        return counted
    for _, text in reversed(first.above):
        if (below := _below(name, text, words)) is not None:
            return below
    return counted


def check_position(name: str, first: Row, index: int, doubts: Doubts) -> None:
    """A heading of two words can make the count fit by chance."""
    for line, text in reversed(first.above):
        if (below := _below(name, text, first.words)) is not None:
            if below != index:
                doubts["heading"] = (
                    f"{name!r} was taken for column {index + 1}, by counting the words of line "
                    f"{line}, but it stands above column {below + 1}. Give the column's number"
                )
            return


def unknown(name: str, first: Row) -> UnknownHeading:
    headings = one_each(first, len(first.words.texts))
    hint = checks.unknown("column", name, headings) if headings and name not in headings else ""
    return UnknownHeading(
        f"the header above line {first.line} does not give one column the name {name!r}. "
        f"{hint + ' ' if hint else ''}Give the column's number"
    )


def _below(name: str, header: str, words: Words) -> int | None:
    """Only in a header that is aligned with the row: each number has a heading of its own."""
    apart = rf"(?:^[\s#%]*|(?<=  )){re.escape(name)}(?=  | ?$| [(\[])"
    found = [match.end() for match in re.finditer(apart, header)]
    if len(found) != 1 or "\t" in header:
        return None
    start, end = found[0] - len(name), found[0]
    spans = [m.span() for m in re.finditer(r"\S+", header) if m.end() <= start or m.start() >= end]
    nearest: dict[tuple[int, int], int] = {}
    for i in (i for i, kind in enumerate(words.kinds) if kind == NUMBER):
        cell = words.starts[i], words.ends[i]
        heading = min([(start, end), *spans], key=lambda span: _distance(span, cell))
        if nearest.setdefault(heading, i) != i:
            return None
    if (index := nearest.get((start, end))) is None:
        return None
    cell = words.starts[index], words.ends[index]
    return index if _distance((start, end), cell) <= _BESIDE else None


def _distance(first: tuple[int, int], second: tuple[int, int]) -> int:
    """Between two stretches of a line. It is negative where they overlap."""
    return max(first[0], second[0]) - min(first[1], second[1])
