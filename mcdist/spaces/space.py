"""The base class of all spaces, and of a user's own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array, squared
from mcdist.spaces.columns import Columns
from mcdist.spaces.span import Span
from mcdist.spaces.spectrum import Spectrum, to_cost
from mcdist.spaces.terms import Terms

if TYPE_CHECKING:
    from mcdist.spaces.product_span import Factors

Seed: TypeAlias = int | np.random.Generator | None


class Space(ABC):
    """A probability measure with an ordered orthonormal basis b_1, b_2, …

    For a space of your own, set `d`, and `size` if the basis is finite, and write `basis` and
    `sample`. Write `integrals` too unless b_1 is constant. With `singular_values`, plans are
    exact and `Optimized` is the default method.

    >>> class Haar(mcdist.spaces.Space):
    ...     d, size = 1, 2
    ...     def basis(self, x, m):
    ...         return np.column_stack([np.ones(len(x)), np.where(x[:, 0] < 0.5, 1, -1)])[:, :m]
    ...     def sample(self, n, m=None, seed=None):
    ...         return np.random.default_rng(seed).random((n, 1))
    >>> Haar().integrals(2)
    array([1., 0.])
    """

    d: int
    size: int | None = None

    @abstractmethod
    def basis(self, x: Array, m: int) -> Array:
        """The first m functions at the points x: from shape (k, d) to (k, m)."""

    @abstractmethod
    def sample(self, n: int, m: int | None = None, seed: Seed = None) -> Array:
        """Draw n points, shape (n, d), from u_m, or from the measure itself for `m=None`."""

    def density(self, x: Array, m: int) -> Array:
        """u_m, the mean of |b_j(x)|² over j <= m: from shape (k, d) to (k,)."""
        return self._span(self._check_terms(m)).density(checks.points(x, self.d))

    def integrals(self, m: int) -> Array:
        """The integral of each of the first m functions, shape (m,)."""
        first = self._span(1).matrix(self._measure(256, np.random.default_rng(0)))[:, 0]
        if not np.allclose(first, first[0]) or not np.isclose(squared(first)[0], 1):
            raise TypeError(
                f"The first basis function of {type(self).__name__} is not constant, so its "
                "integrals are not known. Give the class a method integrals(m)."
            )
        return np.append(first[0], np.zeros(self._check_terms(m) - 1))

    def singular_values(self, m: int) -> Array:
        """The first m singular values in falling order. Raises TypeError if there are none."""
        raise TypeError(f"{self!r} has no singular values. Use a Sobolev space, or supply them.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(d={self.d})"

    # The rest is for the layers above. Built-in spaces replace it with faster versions.

    @property
    def _names(self) -> tuple[str, ...]:
        return tuple(f"x{i + 1}" for i in range(self.d))

    @property
    def _factors(self) -> Factors | None:
        """The univariate factors, if the basis is a product of them."""
        return None

    @property
    def _has_spectrum(self) -> bool:
        return type(self).singular_values is not Space.singular_values

    @property
    def _rate(self) -> float | None:
        """The r of σ(n) ~ n^−r. Here it is read off the singular values."""
        if not self._has_spectrum:
            return None
        m = self._at_most(256)
        first, last = self._spectrum(m).log_sigma(np.array([max(1, m // 16), m]))
        return round(float((first - last) / np.log(max(2, m / max(1, m // 16)))), 2)

    @property
    def _preasymptotic_rate(self) -> float | None:
        """A p with σ(n) <= (2/n)^p for all n, where the paper gives one."""
        return None

    @property
    def _constants(self) -> dict[str, float]:
        """The inputs that have one value."""
        return {}

    @property
    def _choices(self) -> dict[str, tuple[str, ...]]:
        """The inputs whose values are names, in the order of their indices."""
        return {}

    _heavy: tuple[str, ...] = ()  # the inputs whose variance may be infinite

    @property
    def _varying(self) -> tuple[str, ...]:
        """The names that a table must have."""
        constants = self._constants
        return tuple(name for name in self._names if name not in constants)

    def _read_points(self, given: object) -> Array:
        """A user's points as an array, with NaN for gaps. A table goes by its headings."""
        named = type(self)._names is not Space._names
        x = Columns(self._names, self._constants, self._choices, named).read(given)
        self._span(1).check_domain(x)
        return x

    def _check_points(self, given: object) -> Array:
        """The same, with a warning for points that the measure never gives."""
        x = self._read_points(given)
        self._warn_outside(x)
        return x

    def _warn_outside(self, x: Array) -> None:
        """Only the inputs of `Inputs` have ranges that a point may leave."""
        return

    def _at_most(self, m: int) -> int:
        return m if self.size is None else min(m, self.size)

    def _check_terms(self, m: object, limit: int = limits.TERMS) -> int:
        count = checks.whole("The number of terms", m, high=limit)
        if count > self._at_most(count):
            raise ValueError(f"{self!r} has only {self.size} terms, not {count}. Ask for fewer.")
        return count

    def _spectrum(self, m: int) -> Spectrum:
        """The first m singular values, or all if there are fewer."""
        m = self._at_most(m)
        values = check_singular_values(self.singular_values(m), m)
        return Spectrum.of(to_cost(np.log(values)), np.ones(m, np.int64), m)

    def _order(self, m: int) -> Spectrum:
        """What orders the terms of a tensor product: the singular values, or else 1 / rank."""
        if self._has_spectrum:
            return self._spectrum(m)
        ranks = np.arange(1, self._at_most(m) + 1)
        return Spectrum(to_cost(-np.log(ranks)), np.ones_like(ranks))

    def _terms(self, m: int) -> Terms:
        return Terms.ranks(m)

    def _span(self, m: int) -> Span:
        """The first m functions."""
        return self._span_of(self._terms(m))

    def _spans(self, counts: list[int]) -> list[Span]:
        """The spans of a schedule, from one listing."""
        terms = self._terms(max(counts))
        spans = {m: self._prefix(terms, m) for m in counts}
        return [spans[m] for m in counts]

    def _prefix(self, listing: Terms, m: int) -> Span:
        return self._span_of(listing[:m])

    def _span_of(self, terms: Terms) -> Span:
        return _OwnSpan(self, terms)

    def _measure(self, n: int, rng: np.random.Generator) -> Array:
        return _own_sample(self, n, None, rng)

    def _as_stored(self, description: dict[str, Any], *, resume: bool) -> Space:
        """The same, with the basis that a store of this description was made on.

        If that stood for a wrong measure, it warns, or refuses to `resume`.
        """
        return self

    def _describe(self) -> dict[str, Any]:
        """JSON that rebuilds the space, or that names it if it is code."""
        return {"kind": "own", "name": type(self).__qualname__, "d": int(self.d)}


def check_space(space: object) -> Space:
    if not isinstance(space, Space):
        raise TypeError(
            f"space must be a space such as mcdist.spaces.MixedTorus(d=2, r=1), not {space!r}."
        )
    checks.whole(f"{type(space).__name__}.d", getattr(space, "d", None), high=limits.DIMENSION)
    return space


def check_singular_values(given: object, m: int) -> Array:
    values = np.asarray(given, float)
    ordered = values.shape == (m,) and np.all(values[1:] <= values[:-1] * (1 + 1e-12))
    if not ordered or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"Expected {m} positive singular values in falling order, not {values}.")
    return np.minimum.accumulate(values)


def _own_sample(space: Space, n: int, m: int | None, rng: np.random.Generator) -> Array:
    x = np.array(space.sample(n, m, int(rng.integers(2**32))), dtype=float)
    if x.shape != (n, space.d):
        raise ValueError(
            f"{type(space).__name__}.sample returned shape {x.shape}; expected ({n}, {space.d})."
        )
    return x


def _pick(masses: Array, rng: np.random.Generator) -> Array:
    """Choose a column in each row, in proportion to its mass."""
    totals = np.cumsum(masses, axis=1)
    result: Array = np.sum(totals <= rng.random((len(totals), 1)) * totals[:, -1:], axis=1)
    return result


class _OwnSpan(Span):
    """Functions of a space that is known through its public methods alone."""

    axes = 1

    def __init__(self, space: Space, terms: Terms) -> None:
        self.space, self.terms, self.d = space, terms, space.d
        self._ranks = terms.degrees[:, 0]
        self._m = int(self._ranks.max(initial=0)) + 1

    def matrix(self, x: Array) -> Array:
        values = np.asarray(self.space.basis(x, self._m))
        if values.shape != (len(x), self._m):
            raise ValueError(
                f"{type(self.space).__name__}.basis returned shape {values.shape}; "
                f"expected ({len(x)}, {self._m}), one row for each point."
            )
        return values[:, self._ranks].astype(np.result_type(values, float), copy=False)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return _own_sample(self.space, n, self._m, rng)

    def draw(self, choices: Array, rng: np.random.Generator) -> Array:
        # A point from u_m, labelled j with probability |b_j|² / (m u_m), is a point from |b_j|².
        ranks, x = self._ranks[choices], np.empty((len(choices), self.d))
        waiting = np.arange(len(ranks))
        while len(waiting):
            m = int(ranks[waiting].max()) + 1
            offered = _own_sample(self.space, min(4 * len(waiting) + 4 * m, 65536), m, rng)
            blocks = _OwnSpan(self.space, Terms.ranks(m)).blocks(offered)
            labels = np.concatenate([_pick(squared(block), rng) for _, block in blocks])
            for rank in np.unique(ranks[waiting]):
                wanted, found = waiting[ranks[waiting] == rank], offered[labels == rank]
                x[wanted[: len(found)]] = found[: len(wanted)]
                ranks[wanted[: len(found)]] = -1
            waiting = np.flatnonzero(ranks >= 0)
        return x

    def integrals(self) -> Array:
        result: Array = np.asarray(self.space.integrals(self._m))[self._ranks]
        return result
