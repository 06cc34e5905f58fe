"""Products of univariate functions, on the compiled loops."""

import uuid
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakValueDictionary

import numpy as np

from mcdist.bases.factors import Factor, Fourier
from mcdist.bases.span import Span
from mcdist.bases.terms import Terms
from mcdist.compiled.products import ProductLoops
from mcdist.util.arrays import Array, label_rows

if TYPE_CHECKING:
    from mcdist.bases.copula import Copula


class Factors(tuple[Factor, ...]):
    """One factor for each axis. Equal ones are handled together, which matters at d = 1000."""

    copula: "Copula | None" = None  # only `NatafFactors` has one

    def __new__(cls, factors: Iterable[Factor]) -> Self:
        # A copy of coupled factors would forget their copula.
        return factors if isinstance(factors, cls) else super().__new__(cls, factors)

    @cached_property
    def groups(self) -> dict[Factor, Array]:
        """The axes of each distinct factor."""
        axes: dict[Factor, list[int]] = {}
        for axis, factor in enumerate(self):
            axes.setdefault(factor, []).append(axis)
        return {factor: np.array(members) for factor, members in axes.items()}

    def quantile(self, u: Array) -> Array:
        return self._map(lambda factor, column: factor.quantile(column), u)

    def scores(self, x: Array) -> Array:
        return self._map(lambda factor, column: factor.score(column), x)

    def decoupled(self, x: Array) -> Array:
        """Points with the same marginals, whose entries are independent under the measure."""
        return x

    def outside(self, x: Array) -> Array:
        """Which entries of x lie beyond their input's range, by more than rounding explains."""
        return np.asarray((x < self._ranges[0]) | (x > self._ranges[1]))

    @cached_property
    def _ranges(self) -> tuple[Array, Array]:
        lows, highs = np.array([factor.support for factor in self]).T
        widths = np.where(lows == highs, 0.05 * abs(lows), highs - lows)
        slack = np.nan_to_num(1e-4 * widths, posinf=0)
        return lows - slack, highs + slack

    def coordinates(self, x: Array) -> Array:
        return np.ascontiguousarray(self._map(lambda factor, part: factor.coordinate(part), x))

    def _map(self, function: Callable[[Factor, Array], Array], x: Array) -> Array:
        if len(self.groups) == 1:
            return function(self[0], x)
        result = x
        for factor, axes in self.groups.items():
            columns = x[:, axes[0] : axes[0] + 1] if len(axes) == 1 else x[:, axes]
            mapped = function(factor, columns)
            if mapped is not columns:
                result = x.copy() if result is x else result
                result[:, axes] = mapped
        return result

    def place(self, u: Array, rows: Array, terms: Terms, rng: np.random.Generator) -> Array:
        """Map `u` in place: its `rows` to the squares of `terms`, and the rest to the measure."""
        owner, slots = np.nonzero(terms.degrees)
        axes, degrees = terms.axes[owner, slots], terms.degrees[owner, slots]
        draws = []
        for factor, members in self.groups.items():
            mine = np.isin(axes, members)
            if mine.any():
                where = rows[owner[mine]], axes[mine]
                draws.append((where, factor.draw(degrees[mine], u[where], rng)))
        x = self.quantile(u)
        for where, drawn in draws:
            x[where] = drawn
        return x


class ProductSpan(Span):
    def __init__(self, factors: Factors, terms: Terms) -> None:
        self.factors, self.terms = factors, terms
        self.d = self.axes = len(factors)
        self._token: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        self._token = self._token or uuid.uuid4().hex
        return _arrive, (self._token, self.factors, self.terms)

    @cached_property
    def loops(self) -> ProductLoops:
        highest = self.terms.highest(self.d)
        families = {
            factor: factor.family(int(highest[axes].max()))
            for factor, axes in self.factors.groups.items()
        }
        in_order = [families[factor] for factor in self.factors]
        return ProductLoops(in_order, self.terms.axes, self.terms.degrees)

    @cached_property
    def _uneven(self) -> "ProductSpan":
        """The terms that shape the density.

        Since cos² + sin² = 1, the squares of all terms with the same frequencies add up to a
        constant. On a torus that leaves only the group that m cuts.
        """
        periodic = np.array([isinstance(factor, Fourier) for factor in self.factors])
        if not periodic.any():
            return self
        terms = self.terms[self._whole_groups :]
        _, group = label_rows(np.hstack([terms.axes, (terms.degrees + 1) // 2]))
        whole = np.bincount(group)[group] == 2 ** np.count_nonzero(terms.degrees, axis=1)
        even = whole & np.all(periodic[terms.axes] | (terms.degrees == 0), axis=1)
        return ProductSpan(self.factors, terms[~even])

    @property
    def _whole_groups(self) -> int:
        """How many leading terms are known to be such whole groups, without a look at them."""
        return 0

    @property
    def shard_points(self) -> int:
        return self.loops.least_points

    def prepare(self, points: int) -> None:
        self.loops.route(points)

    def layouts(self) -> Any:
        return self.loops.layouts()

    def adopt(self, layouts: Any) -> None:
        self.loops.adopt(layouts)

    def matrix(self, x: Array) -> Array:
        return self.loops.matrix(self.factors.coordinates(x))

    def evaluate(self, coefficients: Array, x: Array) -> Array:
        return _by_parts(self.loops.evaluate, coefficients, self.factors.coordinates(x))

    def adjoint(self, weights: Array, x: Array) -> Array:
        return _by_parts(self.loops.adjoint, weights, self.factors.coordinates(x))

    def density(self, x: Array) -> Array:
        if not len(self._uneven):
            return np.ones(len(x))
        squares = self._uneven.loops.sum_of_squares(self.factors.coordinates(x))
        return np.asarray((len(self) - len(self._uneven) + squares) / len(self))

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        u = rng.random((len(choices), self.d))
        return self.factors.place(u, np.arange(len(u)), self.terms[choices], rng)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.place(rng.random((n, self.d)), rng.integers(len(self), size=n), rng)

    def place(self, u: Array, choices: Array, rng: np.random.Generator) -> Array:
        """Turn uniform points, and a uniform choice of a term for each, into points from u_m."""
        shaped = np.flatnonzero(choices < len(self._uneven))
        return self.factors.place(u, shaped, self._uneven.terms[choices[shaped]], rng)

    def integrals(self) -> Array:
        return np.asarray(self.terms.degrees[:, 0] == 0, float)

    def check_domain(self, x: Array) -> None:
        for factor, axes in self.factors.groups.items():
            low, high = factor.domain
            if low == -np.inf and high == np.inf:
                continue
            slack = 1e-9 * (high - low) if np.isfinite(high - low) else 0
            outside = np.argwhere((x[:, axes] < low - slack) | (x[:, axes] > high + slack))
            if len(outside):
                row, axis = outside[0, 0], axes[outside[0, 1]]
                raise ValueError(
                    f"Point {row} has {x[row, axis]:g} in column {axis}, outside the domain "
                    f"[{low:g}, {high:g}] of the space. Map your points into the domain."
                )


_arrived: WeakValueDictionary[str, ProductSpan] = WeakValueDictionary()


def _arrive(token: str, factors: Factors, terms: Terms) -> ProductSpan:
    """Layouts do not travel. A span that reaches a worker twice builds them only once."""
    return _arrived.setdefault(token, ProductSpan(factors, terms))


def with_legendre(factors: Factors) -> Factors:
    """Legendre polynomials in the place of each factor that is not periodic."""
    if all(isinstance(factor, Fourier) for factor in factors):
        return factors
    from mcdist.bases.marginals import Marginal

    return Factors(factor if isinstance(factor, Fourier) else Marginal() for factor in factors)


def sobol_points(d: int, count: int, rng: np.random.Generator, start: int = 0) -> Array:
    """Rows of a scrambled Sobol' sequence. Each is uniform on the cube, down to the last bit."""
    from scipy.stats import qmc

    engine = qmc.Sobol(d, rng=rng)
    skipped = engine.fast_forward(start) if start else engine
    # SciPy warns if the first draw is not a power of 2.
    first = skipped.random(min(count, 1))
    cells = np.vstack([first, engine.random(count - len(first))])
    return np.asarray(cells + 2.0**-30 * rng.random(d))


def _by_parts(linear_map: Callable[[Array, Array], Array], data: Array, x: Array) -> Array:
    """Apply a real linear map to complex data, with the real and imaginary parts as outputs."""
    if not np.iscomplexobj(data):
        return linear_map(np.asarray(data, float), x)
    parts = np.ascontiguousarray(data, complex).view(float)
    return np.ascontiguousarray(linear_map(parts, x)).view(complex)
