"""Orthonormal polynomials for a distribution in standard position.

A continuous law is handled through its normal score z = Φ⁻¹(F(x)): equal steps in z reach far
into both tails, and the trapezoid rule in z converges fast if the density is smooth.
"""

from __future__ import annotations

import contextlib
import warnings
from abc import ABC, abstractmethod
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import eval_legendre, ndtr, ndtri

from mcdist.base.arrays import Array
from mcdist.spaces.laws.quadrature import refined_rule

TABULATED = 48  # the highest degree whose table of quantiles is quick to make
_HIGHEST = 256  # the degree at which numerical polynomials stop
_USEFUL = 16  # polynomials that can be trusted only below this degree are not worth having
_STEP = 0.004
_ATOMS = 100_000
_TINY = 2.0**-54  # stands in for a uniform number that is exactly 0


class Law(ABC):
    """A distribution, and polynomials that are orthonormal in some variable t(x)."""

    size: int | None
    centre, spread = 0.0, 1.0  # the recurrence runs in (t − centre) / spread
    changes_variable = False

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    @abstractmethod
    def jacobi(self, degree: int) -> tuple[Array, Array]:
        """a and b of b_k p_{k+1} = (t − a_k) p_k − b_{k−1} p_{k−1}, for k < degree."""

    @abstractmethod
    def draw(self, degree: int, u: Array) -> Array:
        """The quantile function of p_degree² times the law."""

    def draw_each(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        """One point for each of these degrees."""
        x = np.empty(len(u))
        for degree in np.unique(degrees).tolist():
            x[degrees == degree] = self.draw(degree, np.clip(u[degrees == degree], 1e-16, None))
        return x

    def variable(self, x: Array) -> Array:
        return x

    def quantile(self, u: Array) -> Array:
        return np.asarray(self.distribution.ppf(np.clip(u, _TINY, 1 - 2 * _TINY)), float)

    def cdf(self, x: Array) -> Array:
        return np.clip(x, 0, 1) if self.distribution is None else self.distribution.cdf(x)

    def polynomial(self, degree: int, t: Array) -> Array:
        a, b = self.jacobi(degree)
        t = (t - self.centre) / self.spread
        before, current = np.zeros_like(t), np.ones_like(t)
        for k in range(degree):
            before, current = current, ((t - a[k]) * current - b[k - 1] * before) / b[k]
        return current


class _Continuous(Law):
    reach: float  # the normal scores that matter lie within ± this

    @abstractmethod
    def at_score(self, z: Array) -> Array:
        """t at these normal scores."""

    def draw(self, degree: int, u: Array) -> Array:
        return _at_score(self.distribution, np.interp(u, *_squared_law(self, degree)))


@lru_cache(maxsize=512)
def _squared_law(law: _Continuous, degree: int) -> tuple[Array, Array]:
    """The distribution function of p², tabulated against the normal score."""
    reach = min(law.reach, 7 + 2.2 * np.sqrt(degree) + degree / 4)
    z = np.linspace(-reach, reach, int(2 * reach * max(1000, 20 * degree)))
    middle = (z[1:] + z[:-1]) / 2
    mass = np.cumsum((law.polynomial(degree, law.at_score(middle)) * np.exp(-(middle**2) / 4)) ** 2)
    return np.append(0, mass / mass[-1]), z


class Legendre(_Continuous):
    """Legendre polynomials in F(x). That is x itself for the uniform law."""

    size, centre, spread, reach = None, 0.5, 0.5, 8.0

    def __init__(self, distribution: Any = None) -> None:
        super().__init__(distribution)
        self.changes_variable = distribution is not None

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        k = np.arange(1.0, degree + 1)
        return np.zeros(degree), k / np.sqrt(4 * k * k - 1)

    def at_score(self, z: Array) -> Array:
        return np.asarray(ndtr(z))

    def variable(self, x: Array) -> Array:
        return np.asarray(self.distribution.cdf(x)) if self.changes_variable else x

    def quantile(self, u: Array) -> Array:
        return super().quantile(u) if self.changes_variable else u

    def draw(self, degree: int, u: Array) -> Array:
        return self.quantile(ndtr(np.interp(u, *_squared_law(self, degree))))

    def draw_each(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        x, high = np.empty(len(u)), degrees > TABULATED
        x[high] = self._draw_high(degrees[high], rng)
        x[~high] = super().draw_each(degrees[~high], u[~high], rng)
        return x

    def _draw_high(self, degrees: Array, rng: np.random.Generator) -> Array:
        """By rejection under Bernstein's bound, since a table costs the square of its degree."""
        x, todo = np.empty(len(degrees)), np.arange(len(degrees))
        while len(todo):
            k, angle = degrees[todo].astype(np.int64), np.pi * rng.random(len(todo))
            height = np.pi / 2 * (k + 0.5) * np.sin(angle) * eval_legendre(k, np.cos(angle)) ** 2
            accepted = rng.random(len(todo)) < height
            x[todo[accepted]], todo = np.sin(angle[accepted] / 2) ** 2, todo[~accepted]
        return self.quantile(x)


class Hermite(_Continuous):
    """For the normal law. The polynomial of degree k has its mass within about 2√k."""

    size, reach = 157, 30.0

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        return np.zeros(degree), np.sqrt(np.arange(1.0, degree + 1))

    def at_score(self, z: Array) -> Array:
        return z


class _Numerical(Law):
    """Polynomials for a measure that is given by nodes and weights."""

    def _orthonormalise(
        self, t: Array, weights: Array, edge: Array, allowed: float = 1e-10
    ) -> None:
        """Run the Stieltjes procedure for as long as its polynomials can be trusted.

        They cannot once they have mass on the `edge`, where the nodes cut the law off, or once
        the recurrence loses orthogonality, as it does on a short lattice.
        """
        weights = weights / weights.sum()
        self.centre = float(np.sum(weights * t))
        self.spread = float(np.sqrt(np.sum(weights * (t - self.centre) ** 2))) or 1.0
        t = (t - self.centre) / self.spread
        found, a, b = np.zeros((min(len(t), _HIGHEST + 1), len(t))), [], [0.0]
        found[0] = np.sqrt(weights)
        for k in range(1, len(found)):
            a.append(np.sum(t * found[k - 1] ** 2))
            new = (t - a[-1]) * found[k - 1] - b[-1] * found[k - 2]
            length = np.sqrt(np.sum(new**2))
            found[k] = new / max(length, 1e-300)
            drift = abs(np.einsum("ij,j->i", found[: min(k, 8)], found[k])).max()
            if length < 1e-12 or drift > 1e-10 or np.sum(found[k, edge] ** 2) > allowed:
                break
            b.append(length)
        self.size, self._a, self._b = len(b), np.array(a), np.array(b[1:])

    def jacobi(self, degree: int) -> tuple[Array, Array]:
        return self._a[:degree], self._b[:degree]


class _Smooth(_Numerical, _Continuous):
    def __init__(self, distribution: Any, reach: float) -> None:
        super().__init__(distribution)
        self.reach = reach
        self._z = np.linspace(-reach, reach, int(2 * reach / _STEP) + 1)
        self._x = _at_score(distribution, self._z)
        refined = refined_rule(partial(_at_score, distribution), reach)
        z, weights = refined or (self._z, np.exp(-(self._z**2) / 2))
        x = _at_score(distribution, z) if refined else self._x
        self._orthonormalise(x, weights, abs(z) > reach - 0.5)

    def at_score(self, z: Array) -> Array:
        return np.asarray(np.interp(z, self._z, self._x))


class _Scores(_Numerical, _Continuous):
    """Polynomials in the normal score, which is cut off where it can no longer be computed."""

    changes_variable = True

    def __init__(self, distribution: Any, reach: float) -> None:
        super().__init__(distribution)
        self.reach = reach
        z = np.linspace(-reach, reach, int(2 * reach / _STEP) + 1)
        self._orthonormalise(z, np.exp(-(z**2) / 2), abs(z) > reach - 2 * _STEP, allowed=1e-3)

    def at_score(self, z: Array) -> Array:
        return z

    def variable(self, x: Array) -> Array:
        below, above = self.distribution.cdf(x), self.distribution.sf(x)
        score = np.where(below < above, ndtri(below), -ndtri(above))
        return np.asarray(np.clip(score, -self.reach, self.reach))


class _Inverted:
    """A law whose quantile function SciPy would find point by point, by slow root finding."""

    def __init__(self, distribution: Any) -> None:
        from scipy.stats.sampling import NumericalInversePolynomial

        self._distribution, self.support = distribution, distribution.support
        self._table = NumericalInversePolynomial(
            distribution, center=distribution.ppf(0.5), u_resolution=1e-13
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _Inverted, (self._distribution,)

    def ppf(self, u: Array) -> Any:
        return self._table.ppf(np.clip(u, _TINY, 1 - 2 * _TINY))

    def isf(self, u: Array) -> Any:
        return self.ppf(1 - u)

    def cdf(self, x: Array) -> Any:
        return self._table.cdf(x)

    def sf(self, x: Array) -> Any:
        return 1 - self.cdf(x)


class _Atoms(_Numerical):
    """A discrete law. Where its tail is too heavy, polynomials in F(x) take over."""

    def __init__(self, distribution: Any, atoms: Array, complete: bool) -> None:
        super().__init__(distribution)
        masses = distribution.pmf(atoms)
        self._atoms, self._masses = atoms[masses > 1e-250].astype(float), masses[masses > 1e-250]
        edge = np.arange(len(self._atoms)) >= (np.inf if complete else 0.95 * len(self._atoms))
        self._orthonormalise(self._atoms, self._masses, edge)
        if not complete and (self.size or 0) < _USEFUL:
            self.changes_variable = True
            self._masses[-1] += max(0, 1 - self._masses.sum())
            self._orthonormalise(self.variable(self._atoms), self._masses, edge & False)

    def variable(self, x: Array) -> Array:
        if not self.changes_variable:
            return x
        return np.asarray(np.interp(x, self._atoms, np.cumsum(self._masses)))

    def quantile(self, u: Array) -> Array:
        return self.draw(0, u)

    def draw(self, degree: int, u: Array) -> Array:
        values = self.polynomial(degree, self.variable(self._atoms)) * np.sqrt(self._masses)
        mass = np.cumsum(values**2)
        return np.asarray(self._atoms[np.searchsorted(mass[:-1], np.maximum(u, _TINY) * mass[-1])])


UNIFORM = Legendre()


def choose(distribution: Any, name: str) -> Law:
    """Polynomials in x where they converge, and otherwise in a variable where they do."""
    if name == "uniform":
        return UNIFORM
    if name == "norm":
        return Hermite(distribution)
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # far tails make SciPy complain
        warnings.simplefilter("ignore")
        if hasattr(distribution, "pmf") and (atoms := _atoms(distribution)) is not None:
            return atoms
        if type(distribution.dist)._ppf is stats.rv_continuous._ppf:
            with contextlib.suppress(RuntimeError):  # it refuses densities with a pole
                distribution = _Inverted(distribution)
        reach = _reach(distribution)
        z = min(reach, 20.0)
        far, near = (_at_score(distribution, np.array([-s, s])) for s in (z, z / np.sqrt(2)))
        median = distribution.ppf(0.5)
        growth = np.max((far - median) / (near - median))
        bounded = np.isfinite(distribution.support()).all()
        # Polynomials are complete if the tails fall at least exponentially, with growth near 2.
        if bounded or (growth < 2.2 and name != "lognorm"):
            smooth = _Smooth(distribution, reach)
            if (smooth.size or 0) >= _USEFUL:
                return smooth
        finite_variance = np.log(growth) < z**2 / 8 - 0.1
        return _Scores(distribution, reach) if finite_variance else Legendre(distribution)


def _at_score(distribution: Any, z: Array) -> Array:
    x = np.empty_like(z)
    x[z <= 0], x[z > 0] = distribution.ppf(ndtr(z[z <= 0])), distribution.isf(ndtr(-z[z > 0]))
    return x


def _reach(distribution: Any) -> float:
    """How far into the tails the quantile function can be trusted, as a normal score."""
    ends = np.array(distribution.support())
    for reach in (30.0, 20.0, 14.0):
        try:
            x = _at_score(distribution, np.array([-reach, reach]))
        except (ValueError, RuntimeError, OverflowError):
            continue
        tails = np.array([distribution.cdf(x[0]), distribution.sf(x[1])])
        exact = abs(np.log(tails / ndtr(-reach))) < 1
        if np.all(np.isfinite(x) & (abs(x) < 1e100) & (exact | np.isfinite(ends))):
            return reach
    return 6.5


def _atoms(distribution: Any) -> Law | None:
    """The law on its atoms, or None if there are so many that it counts as continuous."""
    listed = getattr(distribution, "xk", None)
    if listed is not None:
        return _Atoms(distribution, np.asarray(listed), complete=True)
    if distribution.ppf(0.9) - distribution.ppf(0.1) > _ATOMS / 40:
        return None
    (low, high), median = distribution.support(), distribution.ppf(0.5)
    start, stop = max(low, median - _ATOMS // 2), min(high, median + _ATOMS // 2)
    return _Atoms(distribution, np.arange(start, stop + 1), complete=(start, stop) == (low, high))
