"""One number, found by its label or by a regular expression."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mcdist.text.numbers import NUMBER, has_exponent, is_garbled, value_of
from mcdist.text.outputs.form import Form
from mcdist.text.outputs.found import Doubts, Found, Unreadable, finite, garbled_line, quote
from mcdist.text.outputs.suffixes import in_unit, may_be_scale, suffix_at
from mcdist.text.stream import Window, windows

_SIGN = re.compile(r"[^\S\n]*([=:])[^\S\n]*")
_NO_VALUE = re.compile(
    r"fail|error|undef|invalid|diverg|overflow|unknown|missing|(?:none|null|not|no)\b|[-?*#]+$",
    re.IGNORECASE,
)
_FAILED = re.compile(r"fail|error", re.IGNORECASE)
# What would make the digits so far only a part of the number.
_GOES_ON = re.compile(
    r"""[-+.,:/^_'’\xa0\u2009\u202f] \.? [0-9] | [*\#\0] | \.\.
    | (?: meg | mil | [fpnuµμmkgtedqij] ) (?! [^\W\d] )     # a scale, as in 1.5k, or 2j
    | [^\W\d]{1,3} [0-9]+ (?<! m[23] ) | nan | inf
    | \ + [ed] [-+] [0-9] | \ * [x×*·] \ * 10 \ * (?: \^ | \*\* | [⁻⁰¹²³⁴-⁹] )
    """,
    re.IGNORECASE | re.VERBOSE,
)


class _Place(NamedTuple):
    line: int
    text: str
    value: float = math.nan
    suffix: str = ""


@dataclass(frozen=True)
class Label:
    """The last place with this whole word, then = or :, then a number."""

    word: str
    unit: str = ""

    def read(self, path: Path, doubts: Doubts) -> Found:
        last: _Place | None = None
        later: _Place | None = None  # a place after it that has words for a number
        mention: _Place | None = None
        for window in windows(path):
            found, wordy, named = self._search(window)
            last, later = found or last, wordy or (None if found else later)
            mention = named or mention
        if last is None:
            hint = f". Line {mention.line} reads {quote(mention.text)}" if mention else ""
            raise Unreadable(f"no line has {self.word!r}, then = or :, then a number{hint}")
        if not math.isfinite(last.value):
            what = f"number in {self.unit}" if self.unit else "plain, finite number"
            raise garbled_line(last.line, last.text, f"has no {what} after the label")
        if later:
            doubts["later"] = (
                f"line {last.line}, {quote(last.text)}, was taken, but the later line "
                f"{later.line} reads {quote(later.text)}. If that means a failure, add it to "
                "fail_if; if not, a pattern reads the number without this warning"
            )
        return _found(last, self.unit, doubts)

    def _search(self, window: Window) -> tuple[_Place | None, _Place | None, _Place | None]:
        """From the end: the last value, a doubtful place after it, and the word's last mention."""
        text, size = window.text, len(self.word)
        wordy = named = None
        at = window.stop
        while (at := text.rfind(self.word, window.start, at + size - 1)) >= 0:
            end = at + size
            if _joins(text[max(0, at - 1) : at + 1]) or _joins(text[end - 1 : end + 1]):
                continue
            named = named or _Place(*window.line_at(at))
            sign = _SIGN.match(text, end)
            start = sign.end() if sign else end
            rest = text[start : start + 500].partition("\n")[0]
            if sign and (value := _value(rest, sign[1])) is not None:
                digits = NUMBER.match(rest)
                suffix = suffix_at(rest[digits.end() :]) if digits else ""
                if (
                    digits and self.unit and suffix == self.unit
                ):  # 1.5m is then no number with a scale
                    value = value_of(digits)
                return _Place(*window.line_at(at), value, suffix), wordy, named
            if wordy is None and (sign or _FAILED.search(rest)):
                wordy = _Place(*window.line_at(at))
        return None, wordy, named


def _found(place: _Place, unit: str, doubts: Doubts) -> Found:
    """With a `unit`, the suffix must be that one, and its prefix is applied."""
    line, text, value, suffix = place
    if unit:
        if (converted := in_unit(value, suffix, unit)) is None or not math.isfinite(converted):
            raise garbled_line(line, text, f"has no number in {unit}, or in a sure multiple of it")
        value, suffix = converted, f" {unit}"
    elif may_be_scale(suffix):
        doubts["scale"] = (
            f"line {line}, {quote(text)}, was read as {value:.12g}, but {suffix.strip()} may be or "
            'hold a scale. State the unit that you want, as in unit = "s", to have it converted'
        )
    return Found(value, line, text, form=Form(suffix, line=quote(text)))


def _joins(pair: str) -> bool:
    return len(pair) == 2 and pair.replace("_", "a").isalnum()


def _value(rest: str, sign: str) -> float | None:
    """The number at the start, NaN if it went wrong, or None for ordinary words."""
    if match := NUMBER.match(rest):
        after = rest[match.end() :]
        next_field = has_exponent(match) and after[:1] in "+-," and NUMBER.match(after.lstrip(","))
        whole = not _GOES_ON.match(after) or (next_field and not re.search(r"\d[ij]\b", after))
        return value_of(match) if whole else math.nan
    word = (rest.split() or [""])[0].rstrip(",;.")
    if not word:
        return math.nan if sign == "=" else None  # "Stress:" may be a heading
    failed = is_garbled(word) or _NO_VALUE.match(word) or word[0] in "+-*\0"
    return math.nan if failed else None


@dataclass(frozen=True)
class Pattern:
    """The group of a regular expression's last match. ^ and $ match at each line."""

    expression: str
    unit: str = ""

    def read(self, path: Path, doubts: Doubts) -> Found:
        pattern = re.compile(self.expression, re.MULTILINE)
        last: tuple[Window, re.Match[str]] | None = None
        later: _Place | None = None
        overlap = 0  # how far the last match reached into this window
        for window in windows(path):
            end = window.start + overlap
            for match in pattern.finditer(window.text, end):
                if match.start() >= window.stop and not window.is_last:
                    break
                last, later, end = (window, match), None, match.end()
            later = self._unmatched(window, end) or later
            overlap = max(0, end - window.stop)
        # A pattern may be meant to pass over later numbers, but hardly over a minus sign.
        if later and (math.isnan(later.value) or (later.value < 0 and self.expression[-1] == ")")):
            raise garbled_line(
                later.line, later.text, "starts like the pattern, but does not match"
            )
        if last is None:
            raise Unreadable(f"nothing matches the pattern {self.expression!r}")
        window, match = last
        line, text = window.line_at(max(match.start(), match.start(1)))
        word, end = (match[1] or "").strip(), match.end(1)
        if self.unit and (digits := NUMBER.match(word)) and suffix_at(word[digits.end() :]):
            end = window.text.index(word, match.start(1)) + digits.end()  # the unit is in the group
            word = digits[0]
        value = finite(word, line, text)
        if match.end() == len(window.text) and not window.is_last:
            raise garbled_line(line, text, "starts a match that is too long to follow")
        if _is_part(window.text, *match.span(1)):
            raise garbled_line(line, text, f"has a longer number than the group's {match[1]!r}")
        if later and later.value < 0 <= value:
            doubts["later"] = (
                f"line {line}, {quote(text)}, was taken, but not the later line {later.line}, "
                f"{quote(later.text)}. Check that the pattern allows a minus sign"
            )
        suffix = suffix_at(window.text[end : end + 100])
        is_spelt_out = bool(suffix) and suffix.strip() in self.expression
        return _found(_Place(line, text, value, suffix), self.unit, {} if is_spelt_out else doubts)

    def _unmatched(self, window: Window, start: int) -> _Place | None:
        """The last place with the pattern's first words, and a number or a garbled one."""
        lead, text = _lead(self.expression), window.text
        at = text.rfind(lead, start, window.stop + len(lead) - 1) if lead else -1
        if at < 0 or (at and self.expression[0] == "^" and text[at - 1] != "\n"):
            return None
        rest = text[at + len(lead) : at + len(lead) + 500].partition("\n")[0]
        value = _value(rest.lstrip(" \t=:"), ":")
        return None if value is None else _Place(*window.line_at(at), value)


def _lead(expression: str) -> str:
    """The plain text that every match starts with, by which a garbled later line is known."""
    match = re.match(r"\^?([\w =:]{2,})(?![*?{\w =:])(?:\\s[*+]|[ =:*+])*\((?!\?)", expression)
    return match[1] if match and match[1].strip() and "|" not in expression else ""


def _is_part(text: str, start: int, stop: int) -> bool:
    """Whether a group has lost a sign, digits or an exponent, as [0-9.]+ does on 1.5e-3."""
    group = text[start:stop]
    before, after = text[max(0, start - 3) : start], text[stop : stop + 8]
    cut_right = re.match(r"[eEdD][-+]?[0-9]|[-+][1-9][0-9]{2}(?![0-9.])", after) or (
        "." not in group and re.match(r"\.[0-9]", after)
    )
    cut_left = group[0] in ".0123456789" and re.search(r"(?<![\w-])-\Z|[0-9.][eEdD][-+]?\Z", before)
    return bool(cut_left or (cut_right and not group[-1].isspace()))
