"""Where a printed table ends, and where it only goes on to the next page."""

import re

import numpy as np

from mcdist.text.outputs.found import Doubts, garbled_line, quote
from mcdist.text.outputs.rows import PAGE_NUMBER, Row
from mcdist.text.outputs.words import NUMBER, split
from mcdist.util.arrays import Array

_CONTINUED = re.compile(r"[-\s]*\(?\s*\bcont(?:inued|'?d|\.)?\s*\)?$", re.IGNORECASE)
_NUMBERS_ONLY = re.compile(r"[-+]?\.?[0-9][-+.0-9eEdD*\s]*")
_DATE = re.compile(r"[0-9]{4}([-.])[0-9]{2}\1[0-9]{2}\b|[0-9]{2}([-.])[0-9]{2}\2[0-9]{4}\b")
_CLOCK = re.compile(r"\b[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]+)?")


class Table:
    """Follows a table row by row. Only a `strict` one, which is being read, raises.

    Any text may stand between the rows of one that is `scattered`.
    """

    def __init__(self, first: Row, *, strict: bool, scattered: bool) -> None:
        self._scattered = scattered
        self._first = self._last = first
        self._strict, self._rising = strict, True
        self._key, self._step = first.key, 0.0  # in the first column: the last, and the largest

    def takes(self, row: Row, doubts: Doubts) -> bool:
        if self._scattered:
            return bool(row.words.texts) and not row.titled
        if row.above and self._strict:
            check_stars(row.above[0], self._last, doubts)
            self._check_end(row.above[0], doubts)
            for line in row.above:
                check_joined(line, doubts)
        if not row.words.texts or (row.above and not self._is_next_page(row, doubts)):
            return False
        self._rising = self._rising and row.key >= self._key
        self._step, self._key, self._last = max(self._step, row.key - self._key), row.key, row
        return True

    def passes(self, keys: Array) -> None:
        """Rows with these first numbers follow, and no text between them."""
        with np.errstate(all="ignore"):
            steps = np.diff(keys, prepend=self._key)
        self._rising = self._rising and bool((steps >= 0).all())
        self._step, self._key = max(self._step, float(steps.max())), float(keys[-1])

    def _is_next_page(self, row: Row, doubts: Doubts) -> bool:
        first, last = self._first, self._last
        new_page = row.new_page or any(PAGE_NUMBER.search(text) for _, text in row.above)
        gap, header = (_unstamped(r.above, new_page) for r in (row, first))
        has_keys = first.words.kinds[0] == NUMBER
        goes_on = self._rising and row.key >= last.key and row.key > first.key
        place = f"line {row.line}, {quote(row.text)}"
        if not _repeats(gap, header, new_page) and (gap or (has_keys and not goes_on)):
            if self._may_go_on(row, gap, header, new_page) and (goes_on or not has_keys):
                doubts["cut"] = (
                    f"the table ends at the text {quote(row.above[0][1])}, but its rows seem to go "
                    f"on at {place}. Only a page break that repeats the header is passed over"
                )
            elif last is first and gap and not any(map(str.isalnum, "".join(gap))):
                doubts["cut"] = (
                    f"the table ends at the ruled line below its only row, {quote(first.text)}, "
                    f"but rows follow at {place}. If that first line is a header, give a piece of "
                    "the ruled line as after"
                )
            return False
        starts_anew = row.words.texts[0] == first.words.texts[0] or row.key == first.key
        is_constant = last.words.texts[0] == first.words.texts[0]  # the first column, so far
        if starts_anew and not (new_page and is_constant):
            doubts["twice"] = (
                f"the header comes again and the rows start anew at {place}. Only the first "
                "table was read. Give occurrence, to say which one you mean"
            )
            return False
        if not new_page and not (goes_on and len(row.words.texts) > 1):
            doubts["joined"] = (
                f"the header comes again above {place}, which was taken for a page break. "
                "If a new table starts there, read the file with a function of your own (read)"
            )
        return True

    def _may_go_on(self, row: Row, gap: list[str], header: list[str], new_page: bool) -> bool:
        """Whether a row beyond some other text could still belong to this table."""
        last = self._last
        if last is self._first or not len(row.words.texts) == len(last.words.texts) > 1:
            return False
        if row.words.kinds[0] != last.words.kinds[0]:
            return False
        if new_page:
            # Where each page names its table, one with the same headings and no title is another.
            named = self._first.new_page and self._first.titled > 1 and gap[-1:] == header[-1:]
            return bool(row.titled or len(gap) < 2 or not named)
        return not row.titled and not row.key - last.key > 2 * self._step

    def _check_end(self, below: tuple[int, str], doubts: Doubts) -> None:
        """The text that ends a table may be a row in a form that is not read."""
        (line, text), last = below, self._last.words
        if line != self._last.line + 1 or PAGE_NUMBER.search(text):
            return
        words = split(text)
        alike = len(words.kinds) == len(last.kinds) > 1
        if last.kinds[0] == NUMBER:
            is_numbered = any(map(str.isdigit, words.texts[0]))
            may_be_row = alike and is_numbered and set(words.kinds[1:]) == {NUMBER}
        else:
            is_header = any(text.strip() == above.strip() for _, above in self._first.above)
            longer = len(words.kinds) > len(last.kinds) and words.kinds.endswith(last.kinds[1:])
            shorter = _shape(words.texts[:2]) == _shape(last.texts[:2]) and len(last.kinds) > 2
            is_sum = re.match(r"\W*(?:total|sum|mean|average)", text, re.IGNORECASE)
            is_text = any(map(str.isalnum, text))
            may_be_row = (alike or longer or shorter) and is_text and not (is_header or is_sum)
        if may_be_row:
            doubts["end"] = f"the table ends before line {line}, {quote(text)}, which may be a row"


def _shape(words: list[str]) -> list[bool]:
    return [any(map(str.isdigit, word)) for word in words[1:]] + [len(words) > 1]


def _unstamped(lines: list[tuple[int, str]], new_page: bool) -> list[str]:
    """Without what changes from page to page."""
    texts = [text.strip() for _, text in lines]
    if not new_page:
        return texts
    kept = (_CONTINUED.sub("", text) for text in texts if not PAGE_NUMBER.search(text))
    return [_CLOCK.sub("", text) for text in kept if text]


def _repeats(gap: list[str], header: list[str], new_page: bool) -> bool:
    """On a new page, the first page's header may have had further lines in between."""
    if not any(map(str.isalpha, "".join(gap))):
        return False
    if not new_page:
        return gap == header[-len(gap) :]
    rest = iter(header)
    return gap[-1:] == header[-1:] and all(text in rest for text in gap)


def check_stars(beside: tuple[int, str], row: Row, doubts: Doubts) -> None:
    """A line of stars next to a row is a rule, or a row in which every field overflowed."""
    line, text = beside
    if text.strip("* \t") or "**" not in text:
        return
    if len(text.split()) == len(row.words.texts) and max(map(len, text.split())) <= 25:
        raise garbled_line(line, text)
    if len(text.rstrip()) == len(row.text.rstrip()):
        doubts["stars"] = f"line {line}, {quote(text)}, was left out, but may be a garbled row"


def check_joined(beside: tuple[int, str], doubts: Doubts) -> None:
    """A row whose first fields have run together no longer starts with a number."""
    line, text = beside
    if _NUMBERS_ONLY.fullmatch(text.strip()) and not _DATE.match(text.strip()):
        doubts["joined row"] = f"line {line}, {quote(text)}, was left out, but may be a garbled row"
