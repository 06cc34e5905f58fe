"""A number or a list in a JSON file, by its dotted key."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from mcdist.text.outputs.columns import Cell, Stretch, in_stretches
from mcdist.text.outputs.found import Doubts, Unreadable, garbled_line
from mcdist.text.stream import lines
from mcdist.util import checks

_TOKEN = re.compile(r'[\[\]{}:,]|"[^"\\]*(?:\\.[^"\\]*)*(?:"|\\?\Z)|[^\s\[\]{}:,"]+')
_LONGEST = 2**23  # characters of one text
_DEEPEST = 500
_Token = tuple[int, str, str]  # its line, the text around it, and itself


@dataclass(frozen=True)
class Key:
    """`along` is the key of a list of the same length."""

    key: str
    along: str | None = None

    def stretches(self, path: Path, doubts: Doubts) -> Iterator[Stretch]:
        return in_stretches(self.cells(path, doubts))

    def cells(self, path: Path, doubts: Doubts) -> Iterator[Cell]:
        if self.along is None:
            yield from _cells(path, self.key)
            return
        for cell, position in zip_longest(_cells(path, self.key), _cells(path, self.along)):
            if cell is None or position is None or cell.alone:
                raise Unreadable(f"{self.key!r} and {self.along!r} are not lists of one length")
            yield cell._replace(position=position.word, along=self.along)


def _cells(path: Path, key: str) -> Iterator[Cell]:
    """Reads to the end, since a file that was cut short, or has the key twice, is refused."""
    seen, count = False, 0
    others: dict[str, None] = {}
    for (line, text, token), place in _values(path):
        name = ".".join(part for part in place if part is not None)
        lists = place.count(None)
        if name != key or lists > 1 or (lists and place[-1] is not None):
            if len(others) < 200 and name and not lists and token != "{":
                others[name] = None
            continue
        if token == "{" or (token == "[" and lists):
            raise garbled_line(line, text, f"gives {key!r} neither a number nor a list of numbers")
        if not lists:
            if seen:
                raise garbled_line(line, text, f"has the key {key!r} a second time")
            seen = True
        if token != "[":
            count += 1
            yield Cell(line, text, token.strip('" '), alone=not lists)
    if not seen:
        raise Unreadable(checks.unknown("key", key, others).replace("Unknown", "there is no", 1))
    if not count:
        raise Unreadable(f"the list {key!r} is empty")


def _values(path: Path) -> Iterator[tuple[_Token, list[str | None]]]:
    """The first token of each value, with the keys above it. None stands for a list."""
    place: list[str | None] = []
    expected, may_close = "value", False
    for found in _tokens(path):
        line, text, token = found
        closing = "" if not place else "]" if place[-1] is None else "}"
        if token == closing and may_close:
            place.pop()
            expected = ","
        elif token == expected == "," and place:
            expected, may_close = "value" if place[-1] is None else "key", False
        elif token == expected == ":":
            expected = "value"
        elif expected == "key" and token[0] == '"':
            try:
                place[-1] = json.loads(token, strict=False)
            except ValueError:
                raise garbled_line(line, text, "is not valid JSON") from None
            expected, may_close = ":", False
        elif expected == "value" and token not in "]}:," and len(place) < _DEEPEST:
            yield found, place
            expected, may_close = {"{": "key", "[": "value"}.get(token, ","), True
            if token in "{[":
                place.append("" if token == "{" else None)
        else:
            raise garbled_line(line, text, "is not valid JSON")
    if place or expected != ",":
        raise Unreadable("the JSON ends before it is complete")


def _tokens(path: Path) -> Iterator[_Token]:
    for line, text, rest in lines(path):
        while True:
            more = next(rest, None) if rest else None
            done = len(text)
            for match in _TOKEN.finditer(text):
                if more is not None and match.end() == len(text):  # it may go on in the next piece
                    done = match.start()
                    break
                near = text[max(0, match.start() - 60) : match.end() + 60]
                yield line, text if len(text) <= 200 else near, match[0]
            if more is None:
                break
            text = text[done:] + more
            if len(text) > _LONGEST:
                raise garbled_line(line, text, "has a text that is too long to read")
