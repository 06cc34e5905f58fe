"""Checks of arguments, with errors that name the cause and the fix."""

import difflib
import math
import numbers
from collections.abc import Iterable

import numpy as np

from mcdist.util import ceilings
from mcdist.util.arrays import Array


def whole(name: str, value: object, *, low: int = 1, high: int | None = None) -> int:
    """Return `value` as an int within the bounds. A float such as 1e5 is accepted."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    number = int(math.floor(value))  # noqa: RUF046 - NumPy's integers stay NumPy's under floor
    if number < low:
        raise ValueError(f"{name} must be at least {low}, not {number}.")
    if high is not None and number > high:
        raise ValueError(f"{name} = {number:,} is above the limit of {high:,}. Ask for less.")
    return number


def real(name: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a finite float above 0, or from 0 on if `zero` is set."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        bound = "at least 0" if zero else "above 0"
        raise ValueError(f"{name} must be finite and {bound}, not {value!r}.")
    return number


def fits_in_memory(what: str, rows: int, columns: int) -> None:
    """Refuse an array that no ordinary machine holds, before memory is taken."""
    if rows * columns > ceilings.NUMBERS:
        raise ValueError(
            f"{what} would have {rows:,} × {columns:,} entries, above the limit of "
            f"{ceilings.NUMBERS:,}. Ask for less at a time."
        )


def points(x: object, d: int) -> Array:
    """Return `x` as a contiguous float64 array of shape (k, d)."""
    array = np.asarray(x)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"Points must be real numbers, not {array.dtype}. Pass a (k, {d}) array.")
    points_shape(array, d)
    return np.ascontiguousarray(array, dtype=np.float64)


def points_shape(array: Array, d: int) -> None:
    if array.ndim != 2 or array.shape[1] != d:
        if array.ndim == 2 and array.shape[0] == d:
            fix = "Transpose them."
        elif array.ndim == 1 and d == 1:
            fix = "Pass x[:, None]."
        else:
            fix = "Pass one row for each point, also for a single point."
        raise ValueError(f"Points have shape {array.shape}; expected (k, {d}). {fix}")


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not known, with its nearest match."""
    names = list(known)
    choices = f"Choose from: {', '.join(names)}." if 0 < len(names) <= 24 else ""
    return f"Unknown {kind} {name!r}. {nearest(name, names)}{choices}".rstrip()


def nearest(name: object, known: Iterable[str]) -> str:
    """A question that offers the closest name, with a space after it, or nothing."""
    lowered = {option.lower(): option for option in known}
    match = difflib.get_close_matches(str(name).lower(), lowered, n=1)
    return f"Did you mean {lowered[match[0]]!r}? " if match else ""
