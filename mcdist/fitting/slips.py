"""Signs that a value was not computed: it looks like a code for failure, or a typing error."""

import re

import numpy as np

from mcdist.util.arrays import Array

_NINES = re.compile(r"9\.99+0*e|9\.99250*e\+02|9\.96921\d*e\+36")  # and two usual fill values
_HUGE = 1e8  # times any other value
_APART = 10  # ranges of the other values
_ROUND = 0.1  # if more of the other values are as round, that says nothing
_SURE = 0.4  # the largest relative doubt under which a factor can be recognised


def coded(y: Array) -> Array:
    """The runs whose value is a code by its look alone, such as −9999 or 1e30.

    Either end of the values may hold several codes. Each is parted from the rest by a gap.
    """
    found, values = np.zeros(len(y), bool), np.unique(y)
    for low in range(3):
        for high in range(3):
            rest = values[low : len(values) - high]
            ends = np.setdiff1d(values[:low].tolist() + values[len(values) - high :].tolist(), rest)
            if len(ends) and len(rest) and all(_is_code(value, rest) for value in ends):
                own = np.isin(y, ends)
                if np.sum(~own) >= max(6, len(y) / 3):
                    found |= own
    return found


def _is_code(value: float, rest: Array) -> bool:
    gap, width = max(rest[0] - value, value - rest[-1]), rest[-1] - rest[0]
    if _NINES.match(f"{abs(value):.6e}"):
        return bool(value < -99 if gap <= width else len(rest) > 1 or abs(value) > 99)
    if len(rest) < 6:  # an output with a few levels
        return False
    if abs(value) > _HUGE * max(-rest[0], rest[-1]):
        return _digits(value) <= 2 or gap > _HUGE**2 * width
    return value < 0 < rest[0] and gap > _APART * width and is_round(value, rest)


def is_round(value: float, others: Array) -> bool:
    """Whether it has one digit, as 0 and −1 have, while the others have more."""
    return _digits(value) <= 1 and bool(np.mean([_digits(v) <= 1 for v in others[:200]]) <= _ROUND)


def _digits(value: float) -> int:
    return len(f"{abs(value):.11e}".partition("e")[0].replace(".", "").rstrip("0"))


def factor(value: float, expected: float, doubt: float) -> float:
    """The power of ten, or −1, by which it is off from the `expected` value ± `doubt`, or 1."""
    if not value or doubt >= _SURE * abs(expected):
        return 1
    ratio = value / expected
    nearest = 10.0 ** round(np.log10(ratio)) if ratio > 0 else -1
    return nearest if abs(value / nearest - expected) < doubt else 1
