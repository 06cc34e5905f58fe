"""From the correlations that a user states to the Gaussian copula that has them.

A Pearson correlation needs the integral equation of the Nataf model (Liu and Der Kiureghian, 1986),
which is solved by Mehler's series. A Spearman correlation has the closed form 2 sin(π ρ / 6).
"""

import numbers
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from mcdist.bases.copula import Copula
from mcdist.bases.factors import FARTHEST
from mcdist.bases.marginals import Marginal
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.display import listed

Pairs: TypeAlias = dict[tuple[int, int], float]  # by axes, the lower one first
_ROUNDING = 1e-9
_DEGREES = 300  # of Mehler's series. A smooth law needs a few dozen.


def read_pairs(given: Any, names: Sequence[str], key: str) -> Pairs:
    """From {(a, b): value}, from rows [a, b, value], or from a matrix. Zeros are left out."""
    if hasattr(given, "columns") and hasattr(given, "index"):
        entries = _labelled(given, names, key)
    elif isinstance(given, Mapping):
        entries = [[*pair, v] if isinstance(pair, tuple) else [pair] for pair, v in given.items()]
    elif isinstance(given, list | tuple) and (not given or _has_names(given)):
        entries = list(given)
    else:
        entries = _from_matrix(given, names, key)
    pairs: Pairs = {}
    for entry in entries:
        if not isinstance(entry, list | tuple) or len(entry) != 3:
            raise ValueError(
                f"{key} needs two names and a number for each pair, not {entry!r}. Write "
                '{("a", "b"): 0.8} in Python, and [["a", "b", 0.8]] in a file.'
            )
        i, j = sorted(_axis(name, names, key) for name in entry[:2])
        value, which = entry[2], f"The {key} of {names[i]} and {names[j]}"
        if i == j:
            raise ValueError(f"{key} pairs {names[i]} with itself. Name two different inputs.")
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{which} must be a number, not {value!r}.")
        if not -1 < float(value) < 1:
            raise ValueError(
                f"{which} must lie strictly between -1 and 1, not {value}. If one fixes the other, "
                "keep one as an input and compute the other in the model."
            )
        if abs(pairs.setdefault((i, j), float(value)) - float(value)) > _ROUNDING:
            raise ValueError(f"{which} is given as {pairs[i, j]:g} and as {value}. Keep one.")
    return {pair: value for pair, value in sorted(pairs.items()) if value != 0}


def _has_names(rows: Sequence[Any]) -> bool:
    cells = rows[0] if isinstance(rows[0], list | tuple) else rows
    return any(isinstance(cell, str) for cell in cells)


def _axis(name: object, names: Sequence[str], key: str) -> int:
    for text in (name, str(name).strip()):
        if text in names:
            return names.index(str(text))
    raise ValueError(f"{key}: {checks.unknown('input', name, names)}")


def _labelled(table: Any, names: Sequence[str], key: str) -> list[Any]:
    rows, columns = list(table.index), list(table.columns)
    if columns == list(range(len(columns))):
        return _from_matrix(table, names, key)
    if set(rows) == set(columns):
        table = table.loc[columns]
    return _from_matrix(table, columns, key)


def _from_matrix(given: Any, labels: Sequence[str], key: str) -> list[Any]:
    d = len(labels)
    try:
        matrix = np.asarray(given, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (d, d):
        raise ValueError(
            f'{key} must be pairs such as {{("a", "b"): 0.8}}, or a {d} × {d} matrix in the order '
            f"{listed(labels)}."
        )
    is_one = abs(np.diag(matrix) - 1) <= _ROUNDING
    if not is_one.all():
        i = int(np.argmin(is_one))
        raise ValueError(
            f"The {key} of {labels[i]} with itself must be 1, not {matrix[i, i]:g}. Divide a "
            "covariance by both standard deviations."
        )
    return [[labels[i], labels[j], matrix[i, j]] for i in range(d) for j in range(d) if i != j]


def copula_for(pairs: Pairs, key: str, names: Sequence[str], laws: Sequence[Marginal]) -> Copula:
    """Raises ValueError, with the pair's names, where no Gaussian copula has these."""
    axes = sorted({axis for pair in pairs for axis in pair})
    matrix = np.eye(len(axes))
    series = cache(lambda axis: _HermiteSeries(laws[axis]))
    for (i, j), value in pairs.items():
        which = f"The {key} {value:g} of {names[i]} and {names[j]}"
        for axis in (i, j):
            if laws[axis].discrete:
                raise ValueError(
                    f"{which} needs continuous laws, and {names[axis]} is discrete or constant. "
                    "Leave the pair out, or round a continuous input inside the model."
                )
            if key == "correlation" and laws[axis].law.heavy:
                raise ValueError(
                    f"{which} has no meaning, since the variance of {names[axis]} is infinite, or "
                    "nearly so. Use rank_correlation."
                )
        if key == "rank_correlation":
            value = 2 * np.sin(np.pi / 6 * value)
        elif not (laws[i].is_normal and laws[j].is_normal):
            value = series(i).solve(series(j), value, which)
        matrix[axes.index(i), axes.index(j)] = matrix[axes.index(j), axes.index(i)] = value
    _check_together(matrix, [names[axis] for axis in axes], key)
    return Copula(np.array(axes), matrix)


class _HermiteSeries:
    """An input with variance 1, in Hermite polynomials of its normal score.

    By Mehler's formula, two inputs whose scores have correlation ρ have Σ a_k b_k ρ^k themselves.
    """

    def __init__(self, law: Marginal) -> None:
        z = np.linspace(-FARTHEST, FARTHEST, 8001)
        roots = np.exp(-(z**2) / 4)
        roots /= np.linalg.norm(roots)
        x = (law.at_score(z) - law.loc) / law.scale
        x = (x - roots**2 @ x) * roots
        self.values, self.coefficients = x / np.linalg.norm(x), np.zeros(_DEGREES)
        before, current = 0 * z, roots
        for k in range(1, _DEGREES):
            before, current = current, (z * current - np.sqrt(k - 1) * before) / np.sqrt(k)
            self.coefficients[k] = current @ self.values

    def solve(self, other: "_HermiteSeries", value: float, which: str) -> float:
        from scipy.optimize import brentq

        low, high = self.values @ other.values[::-1], self.values @ other.values
        products, degrees = self.coefficients * other.coefficients, np.arange(_DEGREES)

        def residual(rho: float) -> float:
            return float(products @ rho**degrees - value)

        if not (low < value < high and residual(-1.0) < 0 < residual(1.0)):
            raise ValueError(
                f"{which} is not possible for their laws, which allow {low:.3f} to {high:.3f}. "
                "Choose a value between those, or use rank_correlation."
            )
        return float(brentq(residual, -1, 1, xtol=1e-14))


def _check_together(matrix: Array, names: list[str], key: str) -> None:
    eigenvalues, vectors = np.linalg.eigh(matrix)
    if eigenvalues[0] > 1e-10:
        return
    # These pairs pull the variance of the worst combination below zero.
    v = vectors[:, 0]
    contributions = np.triu(np.outer(v, v) * matrix, 1)
    i, j = np.unravel_index(np.argmin(contributions), contributions.shape)
    among = [name for name, part in zip(names, abs(v), strict=True) if part > 0.1 * abs(v).max()]
    raise ValueError(
        f"The {key} of {names[i]} and {names[j]} is not possible together with the others among "
        f"{listed(among, 12)}: no joint law of this kind has them all. Weaken it, or state the "
        "pairs that are missing, since those count as 0."
    )
