"""Find the header and the rows of a table: between separators, or aligned with spaces."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mcdist.base import checks, headings
from mcdist.base.text import read_text
from mcdist.base.units import is_unit

Row = tuple[int, list[str]]  # a line's number, and its cells

_TITLES = 1000  # the most lines above a header
_MARK = re.compile(r"\s*[#%]+\s*")
_COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_RULE = re.compile(r"\s*|\s*[-=_:+]{3}[-=_:+\s]*")
_BRACKETED = re.compile(r"\[.*\]|\((?![-+]?[\d.,]{2}|[02-9]\)).*\)")  # (2.5) may be an amount
_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
# A heading keeps its unit, and COMSOL's "@ t=0".
_HEADING = re.compile(r'"[^"]*"(?!\S)|\S+(?: \[[^\]]*\](?!\S)| \(.*?\)(?!\S)| @ \S+)*')


class Layout(NamedTuple):
    """`separator` is a space where blanks of any length part the cells."""

    names: list[str]
    rows: list[Row]
    separator: str


class _Header(NamedTuple):
    line: int
    names: list[str]
    marked: bool  # it starts like a comment
    separator: str


def find_header(path: Path, needed: Sequence[str], is_number: Callable[[str], bool]) -> Layout:
    """The header is the row that has the most `needed` names. Each row gets as many cells."""
    text, wanted = read_text(path), {headings.loose(name) for name in needed}

    def matches(header: _Header) -> int:
        spelled = {*header.names, *map(headings.without_unit, header.names)}
        return len(wanted & set(map(headings.loose, spelled)))

    readings = {separator: _separated(path, text, separator) for separator in ",;\t|"}
    offered = [header for item in readings.items() for header in _separated_headers(*item)]
    if not offered:
        raise ValueError(f"{path} is empty. It needs a header row with {', '.join(needed)}.")
    header = max(offered, key=lambda header: (matches(header), len(header.names)))
    if matches(header) < len(wanted):
        lines = [item for item in enumerate(text.split("\n"), 1) if item[1].strip()]
        spaced = max(
            _spaced_headers(lines),
            key=lambda offer: (matches(offer[0]), offer[1], -len(offer[0].names)),
            default=(header, False),
        )[0]
        if matches(spaced) > matches(header):
            header, readings[" "] = spaced, [_spaced(*item, len(spaced.names)) for item in lines]
    for name, column in zip(needed, headings.match(header.names, needed, path), strict=True):
        if column is None:
            raise ValueError(
                f"{path} has no column {name!r}. {checks.nearest(name, header.names)}"
                f"Its header row must name {', '.join(needed)}."
            )
    rows = [row for row in readings[header.separator] if row[0] > header.line]
    rows = [row for row in rows if not _is_decoration(row[1], header)]
    if header.separator == "\t" and _is_aligned_by_tabs(header.names, rows):
        header = header._replace(names=_filled(header.names))
        rows = [(line, _filled(cells)) for line, cells in rows]
    return Layout(
        header.names, _even(path, header, _without_units(rows, is_number)), header.separator
    )


def _separated(path: Path, text: str, separator: str) -> list[Row]:
    # A quotation mark in a comment must not swallow the lines below it.
    text = re.sub(r'(?m)^[#%] [^"\n]*"[^"\n]*$', lambda line: line[0].replace('"', "'"), text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, cells) for cells in reader]
    except csv.Error as error:
        raise ValueError(
            f"{path}, line {reader.line_num}: {error}. Check its quotation marks."
        ) from None
    return [row for row in rows if any(cell.strip() for cell in row[1])]


def _separated_headers(separator: str, rows: list[Row]) -> Iterator[_Header]:
    for line, cells in rows[:_TITLES]:
        names = [headings.exact(cell) for cell in cells]
        while not names[-1]:
            names.pop()
        offers = [_Header(line, names, False, separator)]
        if first := _MARK.match(names[0]) and _MARK.sub("", names[0], count=1):
            # The mark may belong to the name, as in "% carbon". The first offer wins a tie.
            bare = _Header(line, [first.strip('"'), *names[1:]], True, separator)
            offers.insert(0 if names[0].startswith("# ") else 1, bare)
        yield from offers


def _spaced_headers(lines: list[tuple[int, str]]) -> Iterator[tuple[_Header, bool]]:
    """Each line as a header, and whether the table's last line has as many cells."""
    last = next((item for item in reversed(lines) if not _MARK.match(item[1])), (0, ""))
    for line, text in lines[:_TITLES]:
        mark = _MARK.match(text)
        text = text[mark.end() if mark else 0 :]
        for cells in (_wide(text), _HEADING.findall(text)):
            names = [headings.exact(cell.strip('"')) for cell in cells]
            fits = len(_spaced(*last, len(names))[1]) == len(names)
            yield _Header(line, names, bool(mark), " "), fits


def _wide(text: str) -> list[str]:
    """The cells between wide gaps, which may hold single spaces."""
    return re.split(r"\s{2,}|\t", text.strip())


def _spaced(line: int, text: str, width: int) -> Row:
    words, wide = _WORD.findall(text), _wide(text)
    cells = wide if len(words) != width == len(wide) and not _MARK.match(text) else words
    return line, [cell.strip('"') for cell in cells]


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip()]


def _is_decoration(cells: list[str], header: _Header) -> bool:
    """A comment, a ruled line, or the header again, as in files that were pasted together."""
    width, spaced = len(header.names), header.separator == " "
    # A whole row that starts with "# 3" may be a run with its label.
    if _COMMENT.match(cells[0]) and (spaced or header.marked or len(cells) < max(2, width)):
        return True
    if all(_RULE.fullmatch(cell) for cell in cells) and (
        spaced or header.separator == "|" or len(_filled(cells)) == width > 1
    ):
        return True
    if header.names[-1][:1].casefold() not in "".join(cells).casefold():  # most rows, quickly
        return False
    texts = (
        " ".join(row).lstrip("#% ") for row in (cells if spaced else cells[:width], header.names)
    )
    return len(set(map(headings.loose, texts))) == 1


def _is_aligned_by_tabs(names: list[str], rows: list[Row]) -> bool:
    """Whether lines differ in their number of tabs alone, which then stand for no empty cells."""
    lines = [names, *(cells for _, cells in rows)]
    ends = {max(i for i, cell in enumerate(cells) if cell.strip()) for cells in lines}
    whole = all(cells[0].strip() and len(_filled(cells)) == len(_filled(names)) for cells in lines)
    return whole and len(ends) > 1


def _without_units(rows: list[Row], is_number: Callable[[str], bool]) -> list[Row]:
    """A first row goes only if it reads as units, so that a garbled one is still reported."""
    if len(rows) < 2:
        return rows
    first, below = [cell.strip() for cell in rows[0][1]], [cells for _, cells in rows[1:20]]
    numeric = {i for cells in below for i, cell in enumerate(cells) if is_number(cell)}
    worded = {i: cell for i, cell in enumerate(first) if cell not in ("", "-", "–", "—")}
    units = [
        i
        for i, cell in worded.items()
        if _BRACKETED.fullmatch(cell) or (is_unit(cell) and i in numeric)
    ]
    others = [cell for i, cell in worded.items() if i not in units]
    plain = not any(character.isdigit() for cell in others for character in cell)
    # Dashes alone say that no column has a unit, but a single one may be a missing value.
    found = plain and len(others) <= len(units) and (units or len(first) > 1)
    return rows[1:] if found else rows


def _even(path: Path, header: _Header, rows: list[Row]) -> list[Row]:
    width = len(header.names)
    if width == 1 and header.separator == ",":  # with one column, a comma is a decimal comma
        rows = [(line, [",".join(cells).rstrip(",")]) for line, cells in rows]
    for line, cells in rows:
        if header.separator == " " and len(cells) != width:
            raise ValueError(
                f"{path}, line {line}, has {len(cells)} cells for the header's {width}. Write NaN "
                "in an empty cell, and put quotation marks around text that has spaces."
            )
        if any(cell.strip() for cell in cells[width:]):
            raise ValueError(
                f"{path}, line {line}, has more cells than the header's {width}. "
                "If its numbers have decimal commas, save it with semicolons between the cells."
            )
    if not rows:
        raise ValueError(f"{path} has no rows under its header.")
    return [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
