"""Rows that start with text, such as a name or a date. They are known by being alike."""

import re
from dataclasses import dataclass
from pathlib import Path

from mcdist.text.outputs.found import Doubts, Unreadable, quote
from mcdist.text.outputs.listing import Listing
from mcdist.text.outputs.rows import PAGE_NUMBER, NumericStart, Row, Rule
from mcdist.text.outputs.words import NUMBER, Words, split

# How a line starts that looks like a row, and is none.
NO_ROW = r"[ \t|]*(?:[#%!]|(?i:(?:sub|grand )?totals?|sum|mean|average)(?![\w-]))"
_NO_ROW = re.compile(NO_ROW)
_SETTING = re.compile(r"=|[^\W\d]:(?:\s|$)")  # as in Mach = 0.3
_NO_VALUE = re.compile(r"fail\w*|error|dry|none|null|[-?#]+", re.IGNORECASE)
_NO_RESULT = re.compile(r"fail(?:ed)?|dry|none|null", re.IGNORECASE)  # and hardly a heading
_NUMERIC_ROW = re.compile(r"^[ \t|]*[-+]?\.?[0-9][-+.0-9eEdD]*(?![^\s,;|])", re.MULTILINE)


@dataclass(frozen=True)
class Alike:
    """A row has words of these `kinds`, but for one at most, and a value in the `column`."""

    kinds: str
    column: int
    first_line: int

    def words(self, line: int, text: str) -> Words | None:
        if line < self.first_line or _NO_ROW.match(text) or PAGE_NUMBER.search(text):
            return None
        words = split(text)
        if len(words.kinds) != len(self.kinds):
            return None
        unlike = [i for i, kind in enumerate(self.kinds) if words.kinds[i] != kind]
        value = words.texts[self.column]
        is_rule = not any(map(str.isalnum, text))
        if is_rule or (self.column in unlike and not _NO_VALUE.fullmatch(value)):
            return None
        others = [i for i in unlike if i != self.column]
        return words if len(others) <= 1 else None


@dataclass(frozen=True)
class Starting:
    """Any line whose start matches is a row, whatever stands between them."""

    start: re.Pattern[str]
    first_line: int

    def words(self, line: int, text: str) -> Words | None:
        is_row = line >= self.first_line and self.start.match(text)
        return split(text) if is_row else None


def rule_for(path: Path, title: str, column: int | None, start: str | None, doubts: Doubts) -> Rule:
    """Rows that start with a number come first. `column` counts from 0, and is None for a name.

    With a `start`, the rows are lines of text in any case.
    """
    listing = _below_title(path, title)
    starting = _start_pattern(_below_title(path, title), start) if start else None
    lone: list[tuple[Alike, str]] = []  # lines that could each be a table of one row
    while (text := listing.read()) is not None:
        if start is None and NumericStart().words(listing.line, text):
            if _has_value(text, column) or len(lone) != 1:
                return NumericStart()
            break
        if (title and title in text) or not (rule := _rule_of(listing.line, text, column, start)):
            continue
        if starting and not starting.match(text):
            continue
        if start is not None:
            return Starting(starting, rule.first_line) if starting else rule
        if lone and lone[-1][0].kinds == rule.kinds and listing.line <= lone[-1][0].first_line + 2:
            # Lines such as "nodes 12" are a log, and no reason to doubt a table below them.
            is_log = _is_count(lone[-1][1], rule.column) and _is_count(text, rule.column)
            return _unless_numeric_rows_follow(listing, *lone[-1], column, {} if is_log else doubts)
        lone = [*lone[-1:], (rule, text)]
    if start:
        raise Unreadable(f"no line with a number in that column starts with {start!r}")
    if len(lone) > 1:
        raise Unreadable(
            f"no row starts with a number, and both {quote(lone[0][1])} and {quote(lone[1][1])} "
            "could be one. Say which with starts_with or after"
        )
    return lone[0][0] if lone else NumericStart()


def _below_title(path: Path, title: str) -> Listing:
    listing = Listing(path, title)
    if title:
        listing.skip_to_title()
        listing.read()
    return listing


def _start_pattern(listing: Listing, start: str) -> re.Pattern[str]:
    """Where `start` is a row's whole name, longer names are not meant: WEL is not WEL-TO-MVR."""
    begun = rf"[ \t|]*+{re.escape(start)}"
    whole = rf"{begun}(?=[ \t,;|=:])"
    listing.skip_to(re.compile(rf"^{whole}.*?(?<![\w.])\.?[0-9]", re.MULTILINE))
    if listing.read() is not None:
        return re.compile(whole)
    return re.compile(f"{begun}(?![0-9])" if start[-1].isdigit() else begun)


def _is_count(text: str, column: int) -> bool:
    word = split(text).texts[column]
    return word.isdigit() and word != "0"


def check_first_row(first: Row, column: int, doubts: Doubts) -> None:
    """A named row with a word for its value cannot start a table, and would pass for its header."""
    if first.words.kinds[0] == NUMBER:
        return
    is_below_header = False
    for line, text in first.above:
        words = split(text)
        if len(words.texts) == len(first.words.texts) > column:
            may_be_row = is_below_header or NUMBER in words.kinds
            if may_be_row and _NO_RESULT.fullmatch(words.texts[column]):
                doubts["start"] = (
                    f"the table starts below line {line}, {quote(text)}, which may be a row"
                )
            is_below_header = True


def _rule_of(line: int, text: str, column: int | None, start: str | None) -> Alike | None:
    """The rule under which this line would be a table's first row."""
    if not any(map(str.isdigit, text)) and "**" not in text:
        return None
    if start is None and _SETTING.search(text):
        return None
    if not _has_value(text, column) or not text.lstrip(" \t|").startswith(start or ""):
        return None
    kinds = split(text).kinds
    rule = Alike(kinds, kinds.rindex(NUMBER) if column is None else column, line)
    return rule if start or rule.words(line, text) else None


def _has_value(text: str, column: int | None) -> bool:
    kinds = split(text).kinds
    return NUMBER in (kinds if column is None else kinds[column : column + 1])


def _unless_numeric_rows_follow(
    listing: Listing, rule: Alike, first: str, column: int | None, doubts: Doubts
) -> Rule:
    while True:
        listing.skip_to(_NUMERIC_ROW)
        if (text := listing.read()) is None:
            return rule
        if NumericStart().words(listing.line, text):
            break
    if not _has_value(text, column):
        return rule
    doubts["named"] = (
        f"the table was taken to start at line {listing.line}, {quote(text)}, but the lines from "
        f"{rule.first_line} on, such as {quote(first)}, look like rows too. To read those, give "
        'starts_with = "". If not, give after a text that is nearer to the rows'
    )
    return NumericStart()
