"""Turn a function of one variable, such as a law's distribution function, into a `table`."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mcdist.formulas.graph import Formula, table
from mcdist.util.arrays import Array

_DEGREE = 7
_NODES = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2  # Chebyshev's, with the ends
_CHECKS = (_NODES[1:] + _NODES[:-1]) / 2
_TOLERANCE = 1e-11  # over the range of the values
_HALVINGS, _MOST_PIECES = 40, 20_000


@np.errstate(all="ignore")
def tabulated(
    function: Callable[[Array], Array], knots: Array, masses: Array | None = None
) -> tuple[Array, Array]:
    """The knots and coefficients of a table. A piece is halved until it meets the function.

    `masses` are the probabilities between the first knots. Where one is tiny, a distribution
    function has few digits left, and the table needs no more.
    """
    low, high = knots[:-1], knots[1:]
    tolerances = np.full(len(low), _TOLERANCE) if masses is None else _TOLERANCE + 1e-14 / masses
    tolerances = np.minimum(tolerances, 1e-3) * (np.ptp(function(knots)) or 1.0)
    fit, check = (
        np.linalg.inv(np.vander(_NODES, increasing=True)),
        np.vander(_CHECKS, _DEGREE + 1, True),
    )
    starts, pieces = [], []
    for left in reversed(range(_HALVINGS)):
        at = low[:, None] + np.outer(high - low, np.append(_NODES, _CHECKS))
        values = function(at.ravel()).reshape(at.shape)
        first, values = values[:, 0], values - values[:, :1]
        coefficients = values[:, : len(_NODES)] @ fit.T
        misses = abs(coefficients @ check.T - values[:, len(_NODES) :]).max(axis=1)
        coefficients[:, 0], middle = first, (low + high) / 2
        rounding = 32 * np.spacing(abs(middle)) / (high - low) * abs(values).max(axis=1)  # of x
        is_open = (
            (misses > tolerances + np.minimum(rounding, 1e4 * tolerances))
            & (low < middle)
            & (middle < high)
        )
        is_open &= left > 0 and len(low) < _MOST_PIECES
        starts.append(low[~is_open])
        pieces.append(coefficients[~is_open])
        if not is_open.any():
            break
        low, high = (
            np.append(low[is_open], middle[is_open]),
            np.append(middle[is_open], high[is_open]),
        )
        tolerances = np.tile(tolerances[is_open], 2)
    order = np.argsort(all_starts := np.concatenate(starts))
    return np.append(all_starts[order], knots[-1]), np.vstack(pieces)[order]


def through(x: Formula, knots: Array, values: Array) -> Formula:
    """Straight lines between these values."""
    if len(knots) == 1:
        knots, values = np.append(knots, 2 * abs(knots) + 1), np.repeat(values, 2)
    return table(x, knots, np.column_stack([values[:-1], np.diff(values)]))


@cache
def _normal_table() -> tuple[Array, Array]:
    from scipy.special import ndtr

    return tabulated(ndtr, np.linspace(-8.5, 8.5, 35))


def normal_cdf(z: Formula) -> Formula:
    """Neither NumPy nor ONNX has it in doubles."""
    return table(z, *_normal_table())
