"""The numbers in a table's cells: the forms of `numbers.py`, with any country's marks."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from mcdist.text.numbers import NUMBER, value_of
from mcdist.util.arrays import Array

_FAILED = re.compile(r"|[-+]?(nan|inf)|n/?a|null|none|-|failed|error|#.*", re.DOTALL)
_WIDE = {code + 0xFEE0: code for code in range(33, 127)}  # East Asian full-width forms
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one
_GAP = re.compile(r"[\s'’]")
_GAPPED = re.compile(  # as in 12 345.678 9
    r"[-+]?(\d{1,3}([\s'’]\d{3})+|\d*)([.,]((\d{3}[\s'’])+\d{1,4}|\d*))?([ed][-+]?\d+)?"
)
_RANGE = re.compile(r"\d?\.\d?-\d+")  # 1.5-200 from a person's hand is no Fortran exponent
_PLAIN = re.compile(r" *[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)? *")
_FOR_PARSER = {".": str.maketrans("dD", "ee"), ",": str.maketrans("dD,.", "ee.,")}


class Stored(str):
    """A number that a workbook holds as such. Its point is a decimal point in every country."""


class AmbiguousMark(ValueError):
    """The cell in this row of its column can be read in two ways."""

    def __init__(self, row: int) -> None:
        super().__init__(row)
        self.row = row


@dataclass(frozen=True)
class Notation:
    """How a column's numbers are written.

    `marks` are the decimal marks that its table leaves no doubt about. A program's numbers are
    `printed`: they keep to one decimal mark, and 1.234 is never taken for a thousand.
    """

    marks: frozenset[str] = frozenset()
    printed: bool = False

    def values(self, cells: Sequence[str]) -> Array:
        """NaN stands for a cell without a finite number. Raises AmbiguousMark."""
        values = self._in_bulk(cells)
        known: dict[tuple[type, str], float] = {}
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            key = type(cells[row]), cells[row]
            if key not in known:
                known[key] = self.value(cells[row], row)
            values[row] = known[key]
        return values

    def _in_bulk(self, cells: Sequence[str]) -> Array:
        """The plain numbers, by NumPy's compiled parser, which rounds correctly. Others are NaN."""
        values = np.full(len(cells), np.nan)
        if len(self.marks) > 1:
            return values
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            return values
        if "," in self.marks or "d" in text or "D" in text:
            cells = text.translate(_FOR_PARSER["," if "," in self.marks else "."]).split("\n")
        if (parsed := _parse(cells)) is not None:
            return parsed
        plain = [match is not None for match in map(_PLAIN.fullmatch, cells)]
        if (parsed := _parse(list(compress(cells, plain)))) is not None:
            values[plain] = parsed
        return values

    def value(self, cell: str, row: int = 0) -> float:
        match = self._match(cell, row)
        value = math.nan if match is None else value_of(match)
        return value if math.isfinite(value) else math.nan

    def last_digit(self, cell: str) -> float:
        """What the last digit that is written is worth."""
        match = self._match(cell, 0)
        if match is None:
            return math.nan
        digits = (match[1] or match[3]).replace(".", "").lstrip("+-0")
        if len(digits) > 15 and digits[-1] != "0":  # 8447.469999999999 was rounded to 8447.47
            match = NUMBER.fullmatch(f"{value_of(match):.15g}") or match
        decimals = len((match[1] or match[3]).partition(".")[2])
        return float(10.0 ** min(300, float(match[2] or match[4] or 0) - decimals))

    def _match(self, cell: str, row: int) -> re.Match[str] | None:
        if isinstance(cell, Stored):
            return NUMBER.fullmatch(cell)
        text = _tidy(cell)
        if not self.printed:
            text = _without_gaps(text)
            if _RANGE.fullmatch(text):
                return None
        if not _AMBIGUOUS.fullmatch(text):
            match, mark = _unambiguous(text)
            if self.printed and mark == "," and "." in self.marks:
                raise AmbiguousMark(row)
            return match
        mark = text[-4]
        if self.marks == {mark} or (mark == "." and not self.marks):
            return NUMBER.fullmatch(text.replace(",", "."))
        if len(self.marks) != 1 or self.printed:
            raise AmbiguousMark(row)
        return NUMBER.fullmatch(text.replace(mark, ""))


def _parse(cells: Sequence[str]) -> Array | None:
    """None unless each cell is a plain number."""
    if not cells or not cells[0].strip():
        return None
    try:
        values = np.loadtxt(cells, delimiter=";", comments=None, ndmin=2)
    except ValueError:
        return None
    return values[:, 0] if values.shape == (len(cells), 1) else None


def _unambiguous(text: str) -> tuple[re.Match[str] | None, str]:
    """The number, and the decimal mark that it shows, if any. Its last mark is the decimal one."""
    mark = max(".,", key=text.rfind)
    other = "," if mark == "." else "."
    if text.count(mark) > 1 and _GROUPED[mark].fullmatch(text):
        return NUMBER.fullmatch(text.replace(mark, "")), ""
    whole, found, fraction = text.partition(mark)
    if not found:
        return NUMBER.fullmatch(text), ""
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    match = NUMBER.fullmatch(f"{whole}.{fraction}")
    return match, mark if match else ""


def _tidy(cell: str) -> str:
    """In lower case, with plain digits and a plain minus."""
    if not cell.isascii():
        cell = cell.translate(_WIDE).replace("\u2212", "-")
        cell = "".join(str(unicodedata.decimal(letter, letter)) for letter in cell)
    return cell.strip().lower()


def _without_gaps(text: str) -> str:
    """Without the spaces or apostrophes that group digits."""
    return _GAP.sub("", text) if _GAP.search(text) and _GAPPED.fullmatch(text) else text


def shows_mark(cells: Sequence[str], mark: str) -> bool:
    """Whether some cell leaves no doubt that this is a decimal mark."""
    marked = (cell for cell in cells if mark in cell and not isinstance(cell, Stored))
    for text in map(_tidy, marked):
        if not _AMBIGUOUS.fullmatch(text) and _unambiguous(_without_gaps(text))[1] == mark:
            return True
    return False


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return _unambiguous(_without_gaps(_tidy(cell)))[0] is not None


def is_failed(cell: str) -> bool:
    """Whether it is empty, or says in a usual way that there is no value."""
    return _FAILED.fullmatch(_tidy(cell)) is not None
