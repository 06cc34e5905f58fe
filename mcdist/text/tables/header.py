"""Find a table's header, and with it the separator."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from mcdist.text.stream import LONGEST
from mcdist.text.tables import splitting
from mcdist.text.tables.splitting import MARK, SEPARATORS, SPACED, BadRow, Row
from mcdist.util import headings

TITLES = 1000  # the most lines above the header of a person's table
_SAMPLE = 20  # lines below a header that show how many cells a row has
_ROW = re.compile(r"(?m)^[ \t]*[-+]?\.?[0-9]")
# A heading keeps its unit, and COMSOL's "@ t=0".
_HEADING = re.compile(r'"[^"]*"(?!\S)|\S+(?: \[[^\]]*\](?!\S)| \(.*?\)(?!\S)| @ \S+)*')


class Header(NamedTuple):
    line: int
    names: list[str]  # without the empty ones at the end
    separator: str
    marked: bool = False  # it starts like a comment
    cells: int = 0  # with the empty ones at the end

    def count(self, needed: Iterable[str]) -> int:
        """How many of these names it has."""
        spelled = {*self.names, *map(headings.without_unit, self.names)}
        return len(set(map(headings.loose, needed)) & set(map(headings.loose, spelled)))

    def spells(self, name: str) -> bool:
        """Whether it has the name without a unit behind it."""
        return headings.loose(name) in map(headings.loose, self.names)


def best_of(offers: Iterable[Header], needed: Sequence[str]) -> Header | None:
    """The first with the most `needed` names, and of those the widest."""
    counted = [(offer.count(needed), len(offer.names), offer) for offer in offers]
    if not counted:
        return None
    most = max(item[:2] for item in counted)
    best = [item[2] for item in counted if item[:2] == most]
    # Of one line's readings, "#T,t" must give T and t, and not t twice.
    readings = (offer for offer in best if offer.line == best[0].line)
    return max(readings, key=lambda offer: (len(set(needed) & set(offer.names)), offer.cells))


def best_header(top: list[str], needed: Sequence[str]) -> Header | None:
    """Among the `top` lines of a person's table, where titles and notes may hold the names too."""
    text = "\n".join([*top, ""])
    header = best_of((offer for mark in SEPARATORS for offer in _separated(text, 1, mark)), needed)
    if header is None or header.count(needed) == len(set(map(headings.loose, needed))):
        return header
    offers = [offer for line, row in enumerate(top, 1) for offer in _spaced(line, row)]
    counts = [offer.count(needed) for offer in offers]
    most = max(counts, default=0)
    if most <= header.count(needed):
        return header
    best = (offer for offer, count in zip(offers, counts, strict=True) if count == most)
    return _fitting(best, top[::-1])


def first_header(pieces: Iterable[tuple[int, str]], name: str) -> Header | None:
    """The first line with the name in a program's output, where a log of any length may precede it.

    Blanks separate only where nothing else does, since a title may hold the name too. A heading
    with a unit behind the name counts only where none is without.
    """
    with_unit: Header | None = None
    spaced: list[Header] = []
    below: list[str] = []
    has_rows = False  # below the line that is `spaced`
    for line, text, after in _mentions(pieces, name):
        if line is None:  # lines that lack the name
            has_rows = has_rows or bool(spaced and _ROW.search(text))
            continue
        offers = [offer for mark in SEPARATORS for offer in _separated(f"{text}\n", line, mark)]
        if MARK.match(name):  # the mark is the name's own
            offers = [offer for offer in offers if not offer.marked]
        if header := best_of((offer for offer in offers if offer.spells(name)), [name]):
            return header
        with_unit = with_unit or best_of((offer for offer in offers if offer.count([name])), [name])
        has_rows = has_rows or bool(spaced and _ROW.match(text))
        if not has_rows and not set(text) & set(SEPARATORS):
            own = [offer for offer in _printed_spaced(line, text, name) if offer.count([name])]
            spaced, below = (own, after) if own else (spaced, below)
    # "mass [kg]" alone in its line is also two words, and the rows tell which.
    if with_unit and not (spaced and has_rows and spaced[0].line != with_unit.line):
        return _fitting([with_unit, *spaced], below) if len(with_unit.names) == 1 else with_unit
    return _fitting(spaced, below) if spaced else None


def _mentions(
    pieces: Iterable[tuple[int, str]], name: str
) -> Iterator[tuple[int | None, str, list[str]]]:
    """Each line that may hold the name, with some below it. The text between has no number."""
    word = max(re.split(r'[\s"]', headings.loose(name)), key=len)
    pattern = re.compile(re.escape(word) + (r"(?!\w)" if word[-1:].isalnum() else ""))
    for first, text in pieces:
        folded = unicodedata.normalize("NFC", text).casefold()
        if not pattern.search(folded):
            yield None, text, []
            continue
        lines, start = text.split("\n"), 0
        for row, match in enumerate(map(pattern.search, folded.split("\n"))):
            if match and len(lines[row]) < LONGEST:
                yield None, "\n".join(lines[start:row]), []
                yield first + row, lines[row], lines[row + 1 : row + 1 + _SAMPLE]
                start = row + 1
        yield None, "\n".join(lines[start:]), []


def _separated(text: str, first: int, separator: str) -> Iterator[Header]:
    with suppress(BadRow):  # quotation marks may make no sense under this separator
        yield from offered(splitting.split(text, first, separator)[0], separator)


def offered(rows: Iterable[Row], separator: str) -> Iterator[Header]:
    """Each of the first rows as a header."""
    for line, cells in islice((row for row in rows if splitting.filled(row.cells)), TITLES):
        names = [headings.exact(cell) for cell in cells]
        while not names[-1]:
            names.pop()
        offers = [Header(line, names, separator, False, len(cells))]
        if first := MARK.match(names[0]) and MARK.sub("", names[0], count=1):
            # The mark may belong to the name, as in "% carbon". The first offer wins a tie.
            bare = Header(line, [first.strip('"'), *names[1:]], separator, True, len(cells))
            offers.insert(0 if names[0].startswith("# ") else 1, bare)
        yield from offers


def _spaced(line: int, text: str) -> Iterator[Header]:
    """The ways to read a line as headings between blanks."""
    mark = MARK.match(text)
    bare = text[mark.end() if mark else 0 :]
    if not bare.strip():
        return
    for cells in (splitting.wide(bare), _HEADING.findall(bare)):
        yield Header(line, [headings.exact(cell.strip('"')) for cell in cells], SPACED, bool(mark))


def _printed_spaced(line: int, text: str, name: str) -> list[Header]:
    """The same for a program, each of whose words may be a heading, even one in brackets."""
    mark = None if MARK.match(name) else MARK.match(text)
    names = splitting.words(text[mark.end() if mark else 0 :])
    return [
        Header(line, list(map(headings.exact, names)), SPACED, bool(mark)),
        *_spaced(line, text),
    ]


def _fitting(offers: Iterable[Header], lines: list[str]) -> Header:
    """The one that has as many cells as most of the first `lines`, and of those the narrowest."""
    rows = list(islice((row for row in lines if row.strip() and not MARK.match(row)), _SAMPLE))
    numeric = [row for row in rows if any(map(_ROW.match, row.split()))] or rows

    def fit(offer: Header) -> tuple[int, int, int]:
        width = len(offer.names)
        by_gaps = sum(len(splitting.spaced(row, width)) == width for row in numeric)
        by_words = sum(len(splitting.words(row)) == width for row in numeric)
        return by_gaps, by_words, -width

    return max(offers, key=fit)
