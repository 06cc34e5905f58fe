"""What outputs can physically be, as people state it, and as an array for a posterior."""

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, labels, places

_FORM = "a pair (least, greatest), with None for an open side"


class Range(NamedTuple):
    """Each side has one number, or one for each entry of a curve. An open side is infinite."""

    output: str | int | None  # a name, a column, or all outputs
    low: Sequence[float]
    high: Sequence[float]

    @classmethod
    def read(cls, output: str | int | None, pair: Any) -> Self:
        what = "bounds" if output is None else f"The bounds of {output!r}"
        if isinstance(pair, str) or hasattr(pair, "items") or not np.iterable(pair):
            raise TypeError(f"{what} must be {_FORM}, such as (0, 1), not {pair!r}.")
        sides = list(pair)
        # For two outputs, a pair of pairs could be read by rows or by columns.
        if len(sides) != 2 or (output is None and any(map(np.ndim, sides))):
            other = " For several outputs, give a mapping such as {0: (0, 1), 2: (0, None)}."
            raise ValueError(f"{what} must be {_FORM}.{other if output is None else ''}")
        low, high = _side(what, sides[0], -math.inf), _side(what, sides[1], math.inf)
        if len({len(low), len(high)} - {1}) > 1:
            raise ValueError(f"{what} have {len(low)} and {len(high)} entries. Give as many.")
        for least, greatest in zip(*np.broadcast_arrays(low, high), strict=True):
            if least > greatest or math.inf in (least, -greatest):
                raise ValueError(
                    f"{what} leave no value, from {least:g} to {greatest:g}. Put the least first."
                )
        return cls(output, low, high)


@dataclass(frozen=True)
class Bounds:
    """Where several ranges name one column, all of them hold."""

    ranges: tuple[Range, ...] = ()

    @classmethod
    def read(cls, given: Any, names: Sequence[str] = ()) -> Self | None:
        """From the argument `bounds`, for outputs with these names or none. None stays None."""
        if given is None:
            return None
        if not hasattr(given, "items"):
            return cls((Range.read(None, given),))
        pairs = [(_key(key), pair) for key, pair in given.items()]
        _check_names([key for key, _ in pairs], names)
        return cls(tuple(Range.read(key, pair) for key, pair in pairs if pair is not None))

    def check_names(self, names: Sequence[str]) -> None:
        """Before any run."""
        _check_names([own.output for own in self.ranges], names)

    def on(self, outputs: Sequence[Output], is_complex: bool = False) -> Array:
        """The array (2, q). Raises ValueError if they do not suit these outputs."""
        each = labels(outputs)
        columns: dict[str | int | None, Sequence[int]] = {None: range(len(each))}
        columns |= {key: [j] for j, label in enumerate(each) for key in (j, label)}
        columns |= {output.name: own for output, own in places(outputs)}
        low, high = bounds = np.outer([-np.inf, np.inf], np.ones(len(each)))
        for key, least, greatest in self.ranges:
            if isinstance(key, str) and key not in columns:
                raise ValueError(_unknown(key, [output.name for output in outputs]))
            if key not in columns:
                raise ValueError(f"A bound is for output {key}, but the last is {len(each) - 1}.")
            own, count = columns[key], max(len(least), len(greatest))
            if count not in (1, len(own)):
                raise ValueError(
                    f"The bounds of {key!r} have {count:,} entries, and that output has "
                    f"{len(own):,}. Give one number, or one for each entry."
                )
            low[own], high[own] = np.maximum(low[own], least), np.minimum(high[own], greatest)
        if np.any(low > high):
            raise ValueError(f"The bounds of {each[np.argmax(low > high)]} rule each other out.")
        if is_complex and np.isfinite(bounds).any():
            raise ValueError("Complex values have no bounds. Fit a real function, such as abs(f).")
        return bounds


def _key(key: Any) -> str | int:
    if not isinstance(key, numbers.Integral):
        return str(key)
    if key < 0:
        raise ValueError(f"bounds counts outputs from 0, so there is none at {key}.")
    return int(key)


def _side(what: str, given: Any, open_end: float) -> list[float]:
    plain = given.tolist() if hasattr(given, "tolist") else given
    entries = plain if isinstance(plain, list | tuple) and plain else [plain]
    for entry in entries:
        if entry is not None and (isinstance(entry, bool) or not isinstance(entry, numbers.Real)):
            raise TypeError(f"{what} must hold numbers, not {entry!r}.")
        if entry is not None and math.isnan(entry):
            raise ValueError(f"{what} must hold numbers, not nan.")
    return [open_end if entry is None else float(entry) for entry in entries]


def _check_names(keys: Sequence[str | int | None], names: Sequence[str]) -> None:
    """A name and a number may be an entry of a curve."""
    known = "|".join(map(re.escape, names or ["y"]))
    for key in keys:
        if isinstance(key, str) and not re.fullmatch(rf"(?:{known})_*\d*", key):
            raise ValueError(_unknown(key, names))


def _unknown(name: str, names: Sequence[str]) -> str:
    if names:
        return f"A bound names no output. {checks.unknown('output', name, names)}"
    return (
        f"A bound names the output {name!r}, but the outputs have no names. In Python give one "
        "pair, such as (0, 1), or a mapping by position, such as {0: (0, 1)}; in a model file "
        "list the names under outputs."
    )
