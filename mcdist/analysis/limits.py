"""Limits on outputs: as people state them, and as margins that are positive where one is broken."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.display import listed
from mcdist.util.outputs import Output, labels, places

_APART = 16  # more limits than this count as one from above and one from below
_NEAR = 0.35  # the share of the runs that stands for the neighbourhood of a limit
_FEWEST = 12  # runs in it


@dataclass(frozen=True)
class Limit:
    """Broken where any of the `columns` lies beyond its value: above it for `sign` 1."""

    text: str
    columns: tuple[int, ...]
    values: tuple[float, ...]
    sign: int
    units: tuple[float, ...] = ()  # in which several columns are compared

    def among(self, y: Array) -> Self:
        """The same, with each column in units of its spread among these values."""
        if len(self.columns) == 1:
            return self
        own = y[:, self.columns]
        spreads = np.nan_to_num(np.fmax.reduce(own) - np.fmin.reduce(own))
        return replace(self, units=tuple(np.where(spreads > 0, spreads, spreads.max() or 1.0)))

    @property
    def threshold(self) -> float:
        return self.values[0] if len(self.columns) == 1 else 0.0

    @property
    def subject(self) -> object:
        """Equal for limits on the same `quantity`."""
        return self.columns if len(self.columns) == 1 else self

    def quantity(self, y: Array) -> Array:
        """The one number that meets the `threshold`: the output, or the worst of its entries."""
        if len(self.columns) == 1:
            return y[:, self.columns[0]]
        gaps = (y[:, self.columns] - self.values) / np.array(self.units or 1.0)
        return np.asarray(gaps.max(axis=1) if self.sign > 0 else gaps.min(axis=1))

    def margin(self, y: Array) -> Array:
        return self.sign * (self.quantity(y) - self.threshold)

    def nearness(self, y: Array) -> Array:
        """Weights with sum 1 for the runs that lie closest to it."""
        gaps = abs(self.margin(y))
        known = np.sort(gaps[~np.isnan(gaps)])
        rank = min(len(known) - 1, max(_FEWEST, int(_NEAR * len(known))))
        reach = max(known[rank], 1e-300) if len(known) else 1.0
        weights = np.exp(-((np.fmin(gaps, 9 * reach) / reach) ** 2) / 2)
        return np.asarray(weights / weights.sum())


class Stated(NamedTuple):
    output: str | int | None  # a name, a place among so many, or the only one
    sign: int
    value: float
    among: int = 0


@dataclass(frozen=True)
class Limits:
    stated: tuple[Stated, ...] = ()
    is_optional: bool = False  # an earlier call left them, and this one does not need them
    counts_failed: bool = False  # a failed run counts as a broken limit

    def __bool__(self) -> bool:
        return bool(self.stated)

    @classmethod
    def read(cls, above: Any, below: Any, count_failed: object = False) -> Self:
        if not isinstance(count_failed, bool | np.bool_):
            raise TypeError(f"count_failed must be True or False, not {count_failed!r}.")
        stated = *_read("above", above, 1), *_read("below", below, -1)
        found = cls(stated, counts_failed=bool(count_failed))
        if not found:
            alone = " For failed runs alone, see fit.failed_runs()." if count_failed else ""
            raise ValueError(f"No limit is given. Pass above= or below=, such as above=235.{alone}")
        found.check_order("above", "below")
        return found

    def check_order(self, upper: str, lower: str) -> None:
        highest = {entry.output: entry.value for entry in self.stated if entry.sign > 0}
        for output, sign, value, _ in self.stated:
            if sign < 0 and value > highest.get(output, math.inf):
                raise ValueError(
                    f"{lower} = {value:g} exceeds {upper} = {highest[output]:g}, so every outcome "
                    f"would break a limit{f' on {output}' if isinstance(output, str) else ''}. "
                    "Swap them: the result is the probability of lying outside the two."
                )

    def check_names(self, names: Sequence[str]) -> None:
        """Before any run. A name and a number may be an entry of a curve."""
        own = names or ["y"]
        for output in (entry.output for entry in self.stated if isinstance(entry.output, str)):
            if not any(re.fullmatch(rf"{re.escape(name)}_*\d*", output) for name in own):
                raise ValueError(_unknown(output, names))

    def on(self, outputs: Sequence[Output]) -> tuple[Limit, ...]:
        """Raises ValueError if they do not suit these outputs. Optional ones are then dropped."""
        try:
            return self._on(outputs)
        except ValueError:
            if self.is_optional:
                return ()
            raise

    def _on(self, outputs: Sequence[Output]) -> tuple[Limit, ...]:
        each = labels(outputs)
        named = {label: (label, tuple[int, ...]([j])) for j, label in enumerate(each)}
        for output, columns in places(outputs):
            curve = f"{output.name}, anywhere," if len(columns) > 1 else output.name
            named[output.name] = curve, tuple(columns)
        found = []
        for entry in self.stated:
            text, own = named[_name(entry, outputs, each, named)]
            words = f"{text} {'>' if entry.sign > 0 else '<'} {entry.value:.10g}"
            found.append(Limit(words, own, (entry.value,) * len(own), entry.sign))
        found.sort(key=lambda limit: (limit.columns[0], limit.sign))
        return tuple(found if len(found) <= _APART else filter(None, map(_Joined(found), (-1, 1))))


@dataclass(frozen=True)
class _Joined:
    limits: list[Limit]

    def __call__(self, sign: int) -> Limit | None:
        own = [limit for limit in self.limits if limit.sign == sign]
        if len(own) < 2:
            return next(iter(own), None)
        columns = tuple(column for limit in own for column in limit.columns)
        values = tuple(value for limit in own for value in limit.values)
        side = "upper" if sign > 0 else "lower"
        return Limit(f"any of {len(own):,} {side} limits", columns, values, sign)


def _name(
    entry: Stated, outputs: Sequence[Output], each: list[str], known: Mapping[str, Any]
) -> str:
    key, side = entry.output, "above" if entry.sign > 0 else "below"
    names = [output.name for output in outputs]
    if isinstance(key, str):
        if key not in known:
            raise ValueError(_unknown(key, names if len(each) > 24 else each))
        return key
    if key is None and (
        len(each) == 1 or (len(names) == 1 and (names != ["y"] or outputs[0].grid))
    ):
        return names[0]
    if key is not None and entry.among in (0, len(each)) and key < len(each):
        return each[key]
    if key is not None and entry.among == len(names):
        return names[key]
    hint = f" For one limit on all of them, write {side}={{'y': {entry.value:g}}}."
    raise ValueError(
        f"There {'is 1 output' if len(each) == 1 else f'are {len(each):,} outputs'}, so {side} "
        f"needs one entry for each, with None for no limit, or a mapping by name: {listed(each)}."
        + (hint if names == ["y"] else "")
    )


def _unknown(name: str, names: Sequence[str]) -> str:
    if names:
        return f"A limit names no output. {checks.unknown('output', name, names)}"
    return (
        f"A limit names the output {name!r}, but the outputs have no names. In Python give a "
        "sequence with one limit for each; in a model file list them under outputs."
    )


def _read(side: str, given: Any, sign: int) -> list[Stated]:
    items: list[tuple[Any, Any]]
    among = 0
    if hasattr(given, "items"):
        items = [
            (int(k) if isinstance(k, numbers.Integral) else str(k), v) for k, v in given.items()
        ]
        for key in (key for key, _ in items if isinstance(key, int) and key < 0):
            raise ValueError(f"{side} counts outputs from 0, so there is none at {key}.")
    elif np.iterable(given) and not isinstance(given, str):
        items = [*enumerate(given.tolist() if hasattr(given, "tolist") else given)]
        among = len(items)
    else:
        items = [(None, given.item() if hasattr(given, "item") else given)]
    found = []
    for key, value in items:
        if value is None or (isinstance(value, float) and value == sign * math.inf):
            continue
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{side} must hold numbers, or None for no limit, not {value!r}.")
        if not math.isfinite(value):
            raise ValueError(f"{side} must hold finite numbers, or None for no limit, not {value}.")
        found.append(Stated(key, sign, float(value), among))
    return found
