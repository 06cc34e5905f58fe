"""Which printed lines are rows, and what stands between them."""

import math
import re
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from mcdist.text.numbers import has_suffix, is_garbled, number
from mcdist.text.outputs.found import garbled_line
from mcdist.text.outputs.listing import TOO_LONG, Listing
from mcdist.text.outputs.words import NUMBER, Words, split

HEADER = 40  # the most lines of text that are remembered between rows
PAGE_NUMBER = re.compile(r"\b(?:page|seite)\b[ :.]*(?:no\.? *)?[0-9]+", re.IGNORECASE)
_NUMERIC_START = re.compile(r"[\s|]*(?:[-+]?\.?[0-9]|[-+]?(?:\*\*|n/?a|inf))", re.IGNORECASE)
NO_WORDS = Words([], (), (), "")


class Row(NamedTuple):
    line: int
    text: str
    words: Words
    above: list[tuple[int, str]]  # the text since the row before
    titled: int  # lines of text since the last one with the title, that one included; or 0
    new_page: bool

    @property
    def key(self) -> float:
        """The number that it starts with, or NaN."""
        value = number(self.words.texts[0])
        return math.nan if value is None else value


class Rule(Protocol):
    def words(self, line: int, text: str) -> Words | None:
        """Those of a row, or None for a line of text."""


@dataclass(frozen=True)
class NumericStart:
    """The usual rule: a row starts with a number."""

    def words(self, line: int, text: str) -> Words | None:
        if not _NUMERIC_START.match(text) or PAGE_NUMBER.search(text):
            return None
        words = split(text)
        first, numeric = words.texts[0], [kind == NUMBER for kind in words.kinds]
        if number(first) is not None or (has_suffix(first) and all(numeric[:2])):
            return words
        # A row whose first number went wrong is still a row, or it would vanish.
        if is_garbled(first) and text.strip().strip("* \t"):
            framed = first.startswith("*") and words.texts[-1].endswith("*")
            if all(numeric) or (numeric[1] and not framed):
                return words
        return None


class Rows:
    """The rows of a listing, one by one. An empty title stands at the top."""

    def __init__(self, listing: Listing, title: str, rule: Rule) -> None:
        self.listing, self._title, self.rule = listing, title, rule

    def next(self) -> Row:
        """At the end of the file, one without words."""
        above: deque[tuple[int, str]] = deque()
        is_top = not self._title and not self.listing.line
        titled, new_page = 1 if is_top else 0, False
        while (text := self.listing.read()) is not None:
            line, new_page = self.listing.line, new_page or "\f" in text
            has_title = bool(self._title) and self._title in text
            if not has_title and (words := self.rule.words(line, text)):
                if text.endswith(TOO_LONG):
                    raise garbled_line(line, text.removesuffix(TOO_LONG), "is too long for a row")
                return Row(line, text, words, list(above), titled, new_page)
            if text.strip():
                if has_title:
                    titled = 1
                elif titled:
                    titled += 1
                if len(above) == HEADER:
                    del above[1]  # not the first, which tells how the table above ended
                above.append((line, text[:2000]))
        return Row(self.listing.line, "", NO_WORDS, list(above), 0, new_page)

    def next_titled(self) -> Row:
        """The first row below the next title."""
        if not self._title:
            return Row(0, "", NO_WORDS, [], 0, False) if self.listing.line else self.next()
        self.listing.skip_to_title(2 * HEADER, self._is_row)
        return self.next()

    def _is_row(self, text: str) -> bool:
        return self.rule.words(self.listing.line, text) is not None
