"""The values and the gradient of a formula, by automatic differentiation in forward mode."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcdist.compiled.product_slopes import products_and_slopes
from mcdist.compiled.radial import radial_matrix
from mcdist.formulas.graph import Formula
from mcdist.util.arrays import Array

_ENTRIES = 2**18  # of the largest array for one block of points
_CACHED = 2**14  # entries of a kernel matrix that stay in the cache


class Dual(NamedTuple):
    """Values (k, w) with their slopes.

    Most early steps treat each input alone. Column j then depends on input `axes[j]` only, and the
    slopes are (k, w). Without `axes` they are (d, k, w), and a constant has none.
    """

    values: Array
    slopes: Array | None = None
    axes: Array | None = None

    def dense(self, d: int) -> Array:
        assert self.slopes is not None
        if self.axes is None:
            return self.slopes
        return np.asarray((self.axes == np.arange(d)[:, None])[:, None] * self.slopes)

    def scaled(self, values: Array, factors: Array | float | None) -> "Dual":
        """By the chain rule, for a function of these values and derivatives. None means 1."""
        if self.slopes is None:
            return Dual(values)
        slopes, axes = self.slopes if factors is None else self.slopes * factors, self.axes
        if (width := values.shape[1]) != self.values.shape[1]:
            slopes = np.broadcast_to(slopes, (*slopes.shape[:-1], width))
            axes = None if axes is None else np.repeat(axes, width)
        return Dual(values, slopes, axes)

    def chained(self, values: Array, jacobian: Array, d: int) -> "Dual":
        """The same for a function of all columns, whose Jacobian is (w, k, q)."""
        assert self.slopes is not None
        if self.axes is None:
            return Dual(values, np.einsum("dkw,wkq->dkq", self.slopes, jacobian))
        terms = (jacobian * self.slopes.T[:, :, None]).reshape(len(jacobian), -1)
        sums = (self.axes == np.arange(d)[:, None]).astype(float) @ terms
        return Dual(values, sums.reshape(d, *values.shape))


class Differentiated:
    def __init__(self, formula: Formula) -> None:
        self._formula, steps = formula, list(formula.steps())
        number = {step: i for i, step in enumerate(steps)}
        self._d = next(step.width for step in steps if step.operation == "input")
        self._start: list[Any] = [
            Dual(step.data[0][None]) if step.operation == "constant" else None for step in steps
        ]
        self._input = next(i for step, i in number.items() if step.operation == "input")
        last_use = {own: step for step in steps for own in step.arguments}
        self._plan = [
            (
                number[step],
                _RULES[step.operation],
                [number[own] for own in step.arguments],
                step.data,
                [number[own] for own in step.arguments if last_use[own] is step],
            )
            for step in steps
            if step.arguments
        ]
        self._outputs = formula.width
        widest = max(self._d * formula.width, *map(self._entries, steps))
        self._block = max(1, _ENTRIES // widest)

    def _entries(self, step: Formula) -> int:
        """Of a step's largest array, for one point."""
        if step.operation not in _MIXING:
            return step.width
        return step.width * max(self._d, step.arguments[0].width)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._formula,)  # the rules are closures

    @np.errstate(all="ignore")  # a branch that is not taken may overflow
    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The values (k, q) and the gradient (k, q, d)."""
        values, gradient = (
            np.empty((len(x), self._outputs)),
            np.empty((len(x), self._outputs, self._d)),
        )
        for start in range(0, len(x), self._block):
            rows, found = slice(start, start + self._block), self._start.copy()
            found[self._input] = Dual(x[rows], np.ones(x[rows].shape), np.arange(self._d))
            for i, rule, arguments, data, spent in self._plan:
                found[i] = rule(self._d, *[found[own] for own in arguments], *data)
                for own in spent:
                    found[own] = None
            values[rows], gradient[rows] = (
                found[-1].values,
                found[-1].dense(self._d).transpose(1, 2, 0),
            )
        return values, gradient


def _unary(function: np.ufunc, derivative: Callable[[Array, Array], Array]) -> Callable[..., Dual]:
    def rule(d: int, a: Dual) -> Dual:
        values = function(a.values)
        return a.scaled(values, derivative(a.values, values))

    return rule


def _binary(function: np.ufunc, *derivatives: Callable[[Array, Array], Any]) -> Callable[..., Dual]:
    by_first, by_second = derivatives

    def rule(d: int, a: Dual, b: Dual) -> Dual:
        values = function(a.values, b.values)
        if b.slopes is None:
            return a.scaled(values, by_first(a.values, b.values))
        second = b.scaled(values, by_second(a.values, b.values))
        if a.slopes is None:
            return second
        first = a.scaled(values, by_first(a.values, b.values))
        assert first.slopes is not None
        if _on_same_axes(first, second):
            return Dual(values, first.slopes + second.slopes, first.axes)
        return Dual(values, first.dense(d) + second.dense(d))

    return rule


def _on_same_axes(a: Dual, b: Dual) -> bool:
    if a.axes is None or b.axes is None:
        return False
    return a.axes is b.axes or np.array_equal(a.axes, b.axes)


def _less(d: int, a: Dual, b: Dual) -> Dual:
    values = (a.values < b.values).astype(float)
    return (b if a.slopes is None else a).scaled(values, 0.0)


def _take(d: int, a: Dual, columns: Array) -> Dual:
    assert a.slopes is not None
    axes = None if a.axes is None else a.axes[columns]
    return Dual(a.values.take(columns, 1), a.slopes.take(columns, -1), axes)


def _join(d: int, *parts: Any) -> Dual:
    values = np.concatenate([part.values for part in parts], axis=1)
    if any(part.axes is None for part in parts):
        return Dual(values, np.concatenate([part.dense(d) for part in parts], axis=2))
    slopes = np.concatenate([part.slopes for part in parts], axis=1)
    return Dual(values, slopes, np.concatenate([part.axes for part in parts]))


def _linear(d: int, a: Dual, matrix: Array) -> Dual:
    if a.axes is None:
        return Dual(a.values @ matrix, a.dense(d) @ matrix)
    return a.chained(a.values @ matrix, matrix[:, None], d)


def _radial(d: int, t: Dual, family: int, metric: Array, centres: Array, weights: Array) -> Dual:
    z, (count, outputs) = t.values @ metric, weights.shape
    ends = np.column_stack([centres, np.ones(count)])
    moments = (ends[:, :, None] * weights[:, None]).reshape(count, -1)
    values, sums = np.empty((len(z), outputs)), np.empty((len(z), moments.shape[1]))
    step, by_axis = min(len(z), max(1, _CACHED // count)), np.ascontiguousarray(centres.T)
    block, slopes = np.empty((2, step, count))
    for start in range(0, len(z), step):
        rows = slice(start, start + step)
        radial_matrix(family, own := z[rows], by_axis, block, slopes)
        values[rows], sums[rows] = block[: len(own)] @ weights, slopes[: len(own)] @ moments
    sums = sums.reshape(len(z), -1, outputs).transpose(1, 0, 2)
    by_z = z.T[:, :, None] * sums[-1] - sums[:-1]
    jacobian = (2 * metric @ by_z.reshape(len(by_z), -1)).reshape(-1, *values.shape)
    return t.chained(values, jacobian, d)


def _products(d: int, factors: Dual, columns: Array, coefficients: Array) -> Dual:
    rows = np.ascontiguousarray(factors.values.T)
    values, slopes = products_and_slopes(rows, columns, coefficients)
    return factors.chained(values.T, slopes.transpose(0, 2, 1), d)


def _table(d: int, x: Dual, knots: Array, coefficients: Array) -> Dual:
    inside = np.minimum(np.maximum(x.values, knots[0]), knots[-1])
    pieces = np.searchsorted(knots[1:-1], inside, side="right")
    widths, own = knots[pieces + 1] - knots[pieces], coefficients[pieces]
    powers = np.vander(((inside - knots[pieces]) / widths).ravel(), own.shape[2], True).reshape(
        own.shape
    )
    slopes = (own[:, :, 1:] * powers[:, :, :-1]) @ np.arange(1.0, own.shape[2]) / widths
    return x.scaled(np.einsum("kwp,kwp->kw", own, powers), slopes * (inside == x.values))


_MIXING = "linear", "radial", "products"
_RULES: dict[str, Callable[..., Dual]] = {
    "exp": _unary(np.exp, lambda x, y: y),
    "expm1": _unary(np.expm1, lambda x, y: y + 1),
    "log": _unary(np.log, lambda x, y: 1 / x),
    "log1p": _unary(np.log1p, lambda x, y: 1 / (1 + x)),
    "sqrt": _unary(np.sqrt, lambda x, y: 0.5 / y),
    "sin": _unary(np.sin, lambda x, y: np.cos(x)),
    "add": _binary(np.add, lambda a, b: None, lambda a, b: None),
    "subtract": _binary(np.subtract, lambda a, b: None, lambda a, b: -1.0),
    "multiply": _binary(np.multiply, lambda a, b: b, lambda a, b: a),
    "divide": _binary(np.divide, lambda a, b: 1 / b, lambda a, b: -a / b / b),
    "minimum": _binary(np.minimum, np.less_equal, np.greater),
    "maximum": _binary(np.maximum, np.greater_equal, np.less),
    "less": _less,
    "take": _take,
    "join": _join,
    "linear": _linear,
    "radial": _radial,
    "products": _products,
    "table": _table,
}
