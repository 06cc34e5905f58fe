"""Product weights, as users state them: a list, or a rate of decay."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from mcdist.util import checks
from mcdist.util.arrays import Array

Weights: TypeAlias = Sequence[float] | Array | Mapping[str, float] | None


def check_weights(given: object, d: int) -> tuple[float, ...] | None:
    """One weight in (0, 1] for each of d variables, or None if all are 1."""
    if given is None:
        return None
    weights = _decaying(given, d) if isinstance(given, Mapping) else listed(given)
    if len(weights) != d:
        raise ValueError(
            f"weights has {len(weights):,} entries, but d = {d:,}. Give one for each variable."
        )
    return None if min(weights) == 1 else weights


def first_weights(given: Any, d: int) -> Any:
    """What a study's weights are at one d of its grid."""
    return given[:d] if isinstance(given, list) else given


def listed(given: object) -> tuple[float, ...]:
    """The entries of a list, an array or a series, each checked."""
    entries = np.asarray(given).tolist() if hasattr(given, "__array__") else given
    if not isinstance(entries, Sequence) or isinstance(entries, str | bytes):
        raise TypeError(
            f"weights must be a list with one number for each variable, not {given!r}. "
            'For the weights j^−2, give {"decay": 2}, or in a study { decay = 2 }.'
        )
    return tuple(_weight(j, entry) for j, entry in enumerate(entries, 1))


def _weight(j: int, entry: object) -> float:
    if isinstance(entry, bool) or not isinstance(entry, numbers.Real):
        raise TypeError(f"weights must be a flat list of numbers, but entry {j} is {entry!r}.")
    weight = float(entry)
    if 0 < weight <= 1:
        return weight
    if weight == 0:
        fix = "Leave that variable out, or give it a small weight such as 1e-12."
    elif weight > 1:
        fix = "Give 1 to the variable that matters most, and less to the others."
    else:
        fix = "Give each variable a positive number."
    raise ValueError(f"weights must be above 0 and at most 1, but entry {j} is {weight!r}. {fix}")


def _decaying(given: Mapping[Any, Any], d: int) -> tuple[float, ...]:
    if list(given) != ["decay"]:
        raise ValueError(
            f"A table of weights has the one key 'decay', not {list(given)}. "
            "Give decay = 2 for the weights j^−2, or a list of numbers."
        )
    decay = checks.real("The decay a of the weights j^−a", given["decay"], zero=True)
    if d**-decay == 0:
        raise ValueError(f"With decay = {decay:g}, weight {d:,} rounds to 0. Give a smaller decay.")
    return tuple(j**-decay for j in range(1, d + 1))
