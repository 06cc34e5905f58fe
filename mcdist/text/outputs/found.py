"""What every reader gives back, and how it refuses."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, TypeAlias

from mcdist.text.numbers import has_suffix, number
from mcdist.text.outputs.form import Form
from mcdist.util.arrays import Array

# What a reader went on in spite of. The key is the kind of doubt, which is told only once.
Doubts: TypeAlias = dict[str, str]


class Unreadable(Exception):
    """The file does not hold what was asked for. The message says why, as a clause."""


class ShortRow(Unreadable):
    """A row has fewer numbers than the first. The rows above it have been read, and are sound."""


@dataclass(frozen=True)
class Found:
    """A number or a curve, with the line on which it starts."""

    value: float | Array
    line: int
    text: str
    along: str = ""
    axis: tuple[float, ...] = ()
    rows: int = 0  # of the column that a single number was taken from
    form: Form = field(default_factory=Form)


class Reader(Protocol):
    def read(self, path: Path, doubts: Doubts) -> Found:
        """Raises Unreadable."""


def quote(text: str) -> str:
    """A line for a message: short, and with nothing that steers a terminal."""
    text = text.strip()
    return repr(text if len(text) <= 200 else f"{text[:130]} … {text[-60:]}")


def garbled_line(line: int, text: str, why: str = "is garbled") -> Unreadable:
    return Unreadable(f"line {line} {why}: {quote(text)}")


def finite(word: str, line: int, text: str) -> float:
    """The number that a word must be."""
    value = number(word)
    if has_suffix(word):
        why = f"has {word}, with a suffix. Make the solver print plain numbers, such as 1e3"
        raise garbled_line(line, text, why)
    if value is None or not math.isfinite(value):
        raise garbled_line(line, text, "has no finite number where one belongs")
    return value
