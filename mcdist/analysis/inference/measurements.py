"""Measurements and their noise as people state them, before the model's outputs are known."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mcdist.util import checks
from mcdist.util.arrays import Array

Key = str | int | None  # a name, a position among the model's numbers, or all of them


class Series(NamedTuple):
    """The values under one key, with NaN for gaps. Those of a curve may lie `at` given places."""

    key: Key
    values: Array
    at: Array | None = None


@dataclass(frozen=True, eq=False)
class Measurements:
    series: tuple[Series, ...]
    noise: dict[Key, Array]

    @classmethod
    def read(cls, measured: Any, noise: Any) -> Self:
        if measured is None:
            raise ValueError("measured is None. Give the measured value of each output.")
        series = tuple(_series(key, given) for key, given in _items(measured))
        if not any(np.isfinite(own.values).any() for own in series):
            raise ValueError("measured holds no number. Give at least one measurement.")
        return cls(series, read_noise(noise))

    def describe(self) -> dict[str, Any]:
        """As JSON."""
        return {
            "measured": [[key, _listed(values), _listed(at)] for key, values, at in self.series],
            "noise": [[key, _listed(levels)] for key, levels in self.noise.items()],
        }

    @classmethod
    def described(cls, stored: Mapping[str, Any]) -> Self:
        series = (
            Series(key, np.array(values, float), None if at is None else np.array(at, float))
            for key, values, at in stored["measured"]
        )
        return cls(tuple(series), {key: np.array(own, float) for key, own in stored["noise"]})

    def check_names(self, names: Sequence[str], curves: Sequence[str], axes: Sequence[str]) -> None:
        """Refuse what the outputs' names show to be wrong. An error lists the `axes` too."""
        counts: dict[str | None, int] = {}
        # An axis that is left over is most likely so because its curve is misspelt.
        for key, values, at in sorted(self.series, key=lambda own: own.key in axes):
            name = output_of("measured", key, names, axes)
            if names and isinstance(key, str) and key != name and name not in curves:
                raise ValueError(checks.unknown("output", key, [*names, *axes]))
            if at is not None:
                _check_places(key, values, at)
            counts[name] = counts.get(name, 0) + int(np.isfinite(values).sum())
        if not any(counts.values()):
            raise ValueError("measured has places, and no values. Add a column for an output.")
        stated = {output_of("noise", key, names) for key in self.noise}
        for name, count in counts.items():
            if count == 1 and None not in (name, *stated) and name not in stated:
                raise ValueError(single_reading(str(name)))


def _check_places(key: Key, values: Array, at: Array) -> None:
    if at.shape not in (values.shape, values.shape[-1:]):
        raise ValueError(f"{key} has {values.size:,} values at {at.size:,} places. Give each one.")
    if (lacking := np.isnan(at) & ~np.isnan(values)).any():
        raise ValueError(
            f"The value {values[lacking][0]:g} of {key} has no place on its axis. Fill that in, or "
            "leave it out."
        )


def single_reading(name: str) -> str:
    return (
        f"{name} was measured once, which cannot show how large its noise is. State that standard "
        "deviation, with noise= or under [noise] in the model file, or repeat the measurement."
    )


def output_of(what: str, key: Key, names: Sequence[str], axes: Sequence[str] = ()) -> str | None:
    """The output that a key belongs to, or None if only a run can tell."""
    own = names or ["y"]
    if not isinstance(key, str):
        return own[0] if len(own) == 1 else None
    if key in own:
        return key
    for name in own:
        if re.fullmatch(rf"{re.escape(name)}_*\d+", key):  # an entry of a curve
            return name
    if key in axes:
        raise ValueError(f"{what} has the axis {key!r}, and no curve along it. Add that curve.")
    if names:
        raise ValueError(checks.unknown("output", key, [*names, *axes]))
    raise ValueError(
        f"{what} names the output {key!r}, but the outputs have no names. In Python give an array "
        "with an entry for each, or a mapping by position; in a model file list them under outputs."
    )


def read_noise(noise: Any) -> dict[Key, Array]:
    if noise is None:
        return {}
    found = {key: _numbers("noise", key, own) for key, own in _items(noise) if own is not None}
    for key, levels in found.items():
        if (levels <= 0).any():
            raise ValueError(
                f"{_named('noise', key)} must be above 0, not {np.nanmin(levels):g}. Give the "
                "standard deviation of a measurement, or leave it out to have it inferred."
            )
    return found


def _items(given: Any) -> list[tuple[Key, Any]]:
    is_numbered = hasattr(given, "iloc") and given.axes[-1].dtype.kind in "iu" and given.ndim == 1
    if isinstance(given, np.ndarray) and given.dtype.names:
        return [(name, given[name]) for name in given.dtype.names]
    if is_numbered or not hasattr(given, "items"):
        return [(None, given)]
    items: list[tuple[Key, Any]] = [
        (int(key) if isinstance(key, numbers.Integral) else str(key), own)
        for key, own in given.items()
    ]
    if hasattr(given, "columns") and (axis := getattr(given, "index", None)) is not None:
        items += [(str(axis.name), axis)] if axis.name and axis.dtype.kind in "iuf" else []
    keys = [key for key, _ in items]
    if len(set(keys)) < len(keys):
        raise ValueError(f"The name {max(keys, key=keys.count)!r} is there twice. Keep one.")
    return items


def _series(key: Key, given: Any) -> Series:
    if isinstance(given, Mapping):
        at = _numbers("the places of measured", key, list(given))
        return Series(key, _numbers("measured", key, list(given.values())).T, at)
    values, dims = _numbers("measured", key, given), getattr(given, "dims", ())
    if key is not None and dims and values.ndim < 3 and dims[-1] in given.coords:
        along = np.asarray(given[dims[-1]])
        return Series(key, values, along.astype(float) if along.dtype.kind in "iuf" else None)
    return Series(key, values)


def _numbers(what: str, key: Key, given: Any) -> Array:
    try:
        if np.iscomplexobj(given) or np.asarray(given).dtype.kind in "bUS":
            raise TypeError
        values = np.array(given, float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{_named(what, key)} must be real numbers in rows of one length, with NaN for a gap."
        ) from None
    if np.isinf(values).any():
        raise ValueError(f"{_named(what, key)} must be finite, with NaN for a gap.")
    return values


def _named(what: str, key: Key) -> str:
    return what if key is None else f"{what} of {key!r}"


def _listed(values: Array | None) -> Any:
    return None if values is None else np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
