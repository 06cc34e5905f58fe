"""A printed line as words, with the place and the kind of each."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mcdist.text.numbers import fields, has_suffix, is_garbled, number

NUMBER, TEXT = "n", "t"  # the kinds of word. One that went wrong still counts as a number.
BRACKETS = "()[]{}"
_SEPARATOR = re.compile(r"\s*[,;|]\s*|\s+")
_BRACKETED = re.compile(r"[(\[{]*([^()\[\]{}]+)[)\]}]*")
_LIST_OF_LISTS = re.compile(r"[(\[{]*[^()\[\]{}]+(?:[)\]}]+[(\[{]+[^()\[\]{}]+)*[)\]}]*")
_SUBSCRIPTS = re.compile(r"(?:[(\[][0-9]+[)\]]){2,}")  # [2][3] is one label


class Words(NamedTuple):
    texts: list[str]
    starts: tuple[int, ...]
    ends: tuple[int, ...]
    kinds: str

    def text_at(self, index: int) -> str:
        """Empty beyond the last word."""
        return self.texts[index] if index < len(self.texts) else ""


def split(line: str) -> Words:
    """Blanks, commas, semicolons and bars part words, and so do brackets and signs at a number."""
    found = [part for start, word in _between_separators(line) for part in _numbers_in(word, start)]
    return Words(
        [word for _, word, _ in found],
        tuple(start for start, _, _ in found),
        tuple(start + len(word) for start, word, _ in found),
        "".join(kind for _, _, kind in found),
    )


def _between_separators(line: str) -> Iterator[tuple[int, str]]:
    start = len(line) - len(line.lstrip().lstrip("|").lstrip())
    end = max(start, len(line.rstrip().rstrip("|").rstrip().rstrip(",;")))
    for separator in _SEPARATOR.finditer(line, start, end):
        yield start, line[start : separator.start()]
        start = separator.end()
    yield start, line[start:end]


def _numbers_in(word: str, start: int) -> list[tuple[int, str, str]]:
    """The numbers that make up a word, or else the word as text. Each has its place and kind."""
    if number(word) is not None:
        return [(start, word, NUMBER)]
    inner = [(0, word)]
    if not is_garbled(word) and not _SUBSCRIPTS.fullmatch(word) and _LIST_OF_LISTS.fullmatch(word):
        inner = [(match.start(1), match[1]) for match in _BRACKETED.finditer(word)]
    found = []
    for offset, piece in inner:
        for part in fields(piece):
            if number(part) is None and not is_garbled(part) and not has_suffix(part):
                return [(start, word, TEXT)]
            found.append((start + offset, part, NUMBER))
            offset += len(part)
    return found
