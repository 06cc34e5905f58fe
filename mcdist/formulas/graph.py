"""A formula: the value at one point as a row of numbers, computed from earlier rows.

Arithmetic and the NumPy functions named here build formulas, so plain array code can describe
itself. Every writer and the gradient know exactly these operations:

| Operation | Arguments | Data |
|---|---|---|
| input | | |
| constant | | its values. It is only ever an argument of a binary operation. |
| one of `UNARY` or `BINARY` | one or two. One of width 1 is repeated. | |
| take, join | one; several, side by side | the columns |
| linear | one | a matrix |
| radial, products, table | see the functions of these names | |
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from mcdist.util.arrays import Array

UNARY = "exp", "expm1", "log", "log1p", "sqrt", "sin"
BINARY = "add", "subtract", "multiply", "divide", "minimum", "maximum", "less"  # that gives 0 or 1


class NoFormula(ValueError):
    """The message says what stands in the way."""


@dataclass(frozen=True, eq=False, repr=False)
class Formula(NDArrayOperatorsMixin):
    operation: str
    width: int
    arguments: tuple[Formula, ...] = ()
    data: tuple[Any, ...] = ()

    __hash__ = object.__hash__
    __eq__ = object.__eq__

    @property
    def shape(self) -> tuple[int]:
        return (self.width,)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, **options: Any) -> Formula:
        arguments = tuple(own if isinstance(own, Formula) else _constant(own) for own in given)
        if ufunc is np.negative:
            return apply(np.multiply, self, -1)
        if ufunc is np.absolute:
            return apply(np.maximum, self, -self)
        if method != "__call__" or options or ufunc.__name__ not in UNARY + BINARY:
            raise TypeError(f"A formula has no {ufunc.__name__}.")
        (width,) = np.broadcast_shapes(*(own.shape for own in arguments))
        if len(arguments) == 2 and width == arguments[0].width and _is_neutral(ufunc, arguments[1]):
            return arguments[0]
        return Formula(ufunc.__name__, width, arguments)

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is not np.clip or options:
            return NotImplemented
        return np.minimum(np.maximum(given[0], given[1]), given[2])

    def __getitem__(self, columns: ArrayLike | slice) -> Formula:
        own = np.atleast_1d(np.arange(self.width)[columns])  # type: ignore[index]
        if np.array_equal(own, np.arange(self.width)):
            return self
        return Formula("take", len(own), (self,), (own,))

    def __matmul__(self, matrix: Any) -> Formula:
        own = np.ascontiguousarray(matrix, float).reshape(self.width, -1)
        return Formula("linear", own.shape[1], (self,), (own,))

    def steps(self) -> Iterator[Formula]:
        """All that it is made of, each once and after its arguments. It comes last itself."""
        done: set[Formula] = set()
        waiting = [self]
        while waiting:
            missing = [own for own in waiting[-1].arguments if own not in done]
            if missing:
                waiting += reversed(missing)
            elif (step := waiting.pop()) not in done:
                done.add(step)
                yield step


Operand: TypeAlias = "Formula | Array | float"
_NEUTRAL = {
    "add": 0,
    "subtract": 0,
    "multiply": 1,
    "divide": 1,
    "minimum": np.inf,
    "maximum": -np.inf,
}


def _is_neutral(ufunc: np.ufunc, operand: Formula) -> bool:
    neutral = _NEUTRAL.get(ufunc.__name__, np.nan)
    return operand.operation == "constant" and bool(np.all(operand.data[0] == neutral))


def _constant(values: ArrayLike) -> Formula:
    own = np.array(values, float).ravel()
    return Formula("constant", len(own), data=(own,))


def apply(function: Callable[..., Any], *operands: Operand) -> Formula:
    """A NumPy function of formulas, under the type that it really has."""
    result: Formula = function(*operands)
    return result


def point(d: int) -> Formula:
    return Formula("input", d)


def filled(beside: Formula, values: ArrayLike) -> Formula:
    """The same values at every point."""
    return apply(np.add, apply(np.less, beside[0], -np.inf), np.array(values, float))


def join(parts: Sequence[Formula]) -> Formula:
    if len(parts) == 1:
        return parts[0]
    return Formula("join", sum(part.width for part in parts), tuple(parts))


def placed(parts: Sequence[tuple[Array, Formula]]) -> Formula:
    """Each part in its columns. Together they must have all."""
    order = np.argsort(np.concatenate([columns for columns, _ in parts]))
    return join([part for _, part in parts])[order]


def replaced(whole: Formula, parts: Sequence[tuple[Array, Formula]]) -> Formula:
    """The same, where columns that no part has stay as they are."""
    if not parts:
        return whole
    columns, order = np.concatenate([own for own, _ in parts]), np.arange(whole.width)
    order[columns] = whole.width + np.arange(len(columns))
    return join([whole, *(part for _, part in parts)])[order]


def radial(t: Formula, family: int, metric: Array, centres: Array, weights: Array) -> Formula:
    """Σ_i weights[i] k(|t @ metric − centres[i]|²), for a family of compiled/radial.py."""
    data = (np.ascontiguousarray(own, float) for own in (metric, centres, weights))
    return Formula("radial", weights.shape[1], (t,), (family, *data))


def products(factors: Formula, columns: Array, coefficients: Array) -> Formula:
    """Σ_j coefficients[j] Π_s factors[columns[j, s]]. Column 0 must be 1, and pads the rows."""
    data = np.ascontiguousarray(columns, np.int64), np.ascontiguousarray(coefficients, float)
    return Formula("products", coefficients.shape[1], (factors,), data)


def table(x: Formula, knots: Array, coefficients: Array) -> Formula:
    """For each entry of x, a piecewise polynomial that is constant beyond its knots.

    Row i has the coefficients of the powers 0, 1, … of the share of the way to knot i + 1.
    """
    return Formula("table", x.width, (x,), (knots, np.ascontiguousarray(coefficients)))
