"""Which terms a set of points can tell apart.

Terms are tried from simple to complex. One whose values at the points are a combination of
simpler ones is *aliased*, and so is every multiple of it.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np
from scipy.linalg import solve_triangular

from mcdist.bases.factors import Factor
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.terms import Terms
from mcdist.compiled.families import Recurrence
from mcdist.util.arrays import Array

Monomial: TypeAlias = tuple[int, ...]  # each axis as often as its degree, in rising order
_ROWS = 3000  # a larger design is judged by a sample of its points
_TRIED = 5000  # terms of one total degree
_BLURRED = 12  # up to this many levels are recognised through jitter
_NEAR = 3e-3  # a share of a column that rounded or jittered inputs can explain
_EXACT = 1e-7  # the same for terms above degree 3, of which random points also leave little


class _Axis:
    """The functions of one input at the points, made orthonormal there, degree by degree."""

    def __init__(self, factor: Factor, x: Array) -> None:
        self._factor, self._x = factor, x[:, None]
        self._columns = [np.ones(len(x))]
        self.levels = min(len(np.unique(x)), factor.size or len(x))
        self.column(min(self.levels, _BLURRED, len(x) // 2 + 1) - 1, _NEAR)

    def column(self, degree: int, least: float = _EXACT) -> Array:
        while len(self._columns) <= min(degree, self.levels - 1):
            new, old = self._next(), np.array(self._columns)
            size = np.linalg.norm(new)
            for _ in range(2):
                new = new - (old @ new / len(new)) @ old
            if np.linalg.norm(new) <= least * size or not new.any():
                self.levels = len(old)
            else:
                self._columns.append(new / np.sqrt(np.mean(new**2)))
        return self._columns[degree] if degree < self.levels else np.zeros(len(self._x))

    def _next(self) -> Array:
        degree = len(self._columns)
        if degree > 1 and isinstance(self._factor.family(1), Recurrence):
            return np.asarray(self._columns[1] * self._columns[-1])  # well conditioned on any range
        span = ProductSpan(Factors([self._factor]), Terms.ranks(degree + 1)[degree:])
        values = span.matrix(self._x)[:, 0]
        # On a narrow range, the offset would hide the variation.
        return values - values[0] if np.ptp(values) > 1e-9 else 0 * values


class Aliases:
    """`simple` lists up to `most` terms that the points tell apart, the simplest first.

    `hidden` maps each lowest aliased term to the positions of the simple ones that it looks like.
    `levels` counts the functions of each input alone that can be told apart. Among equally simple
    terms, those of inputs with more `relevance` come first.
    """

    def __init__(self, factors: Factors, x: Array, relevance: Array, most: int) -> None:
        rows = min(_ROWS, max(500, 2_000_000 // len(factors)))
        if len(x) > rows:
            x = x[np.random.default_rng(0).permutation(len(x))[:rows]]
        self._axes = [_Axis(factor, x[:, i]) for i, factor in enumerate(factors)]
        self.sizes = [factor.size or np.inf for factor in factors]
        self.points, self._most, self._relevance = len(x), min(most, len(x)), relevance
        self._q, self._r = np.zeros((self._most, len(x))), np.zeros((self._most, self._most))
        self.simple: list[Monomial] = []
        self.hidden: dict[Monomial, Array] = {}
        self._verdicts: dict[int, bool] = {}
        layer: list[Monomial] = [()]
        while layer:
            before = len(self.simple)
            for start in range(0, len(layer), 64):
                if len(self.simple) < self._most or self.saturated:
                    self._try(layer[start : start + 64])
            layer = self._above(self.simple[before:])

    @property
    def levels(self) -> Array:
        return np.array([axis.levels for axis in self._axes])

    @property
    def saturated(self) -> bool:
        """Whether the simple terms can take any values at the points."""
        return len(self.simple) == self.points

    def _above(self, layer: list[Monomial]) -> list[Monomial]:
        """The terms of the next degree whose divisors are all simple."""
        known, order = set(layer), np.argsort(-self._relevance, kind="stable").tolist()

        def grown() -> Iterator[Monomial]:
            powers = [(*term, term[0]) for term in layer if len(set(term)) == 1]
            yield from powers
            for term in layer:
                for axis in (axis for axis in order if not term or axis >= term[-1]):
                    new = (*term, axis)
                    mixed = not term or axis != term[0]
                    if mixed and all(new[:i] + new[i + 1 :] in known for i in range(len(term))):
                        yield new

        exist = (term for term in grown() if term.count(term[-1]) < self.sizes[term[-1]])
        found = list(islice(exist, max(_TRIED, len(order))))
        if not layer or not layer[0]:
            return sorted(found)
        return sorted(found, key=lambda term: (len(set(term)), -self._relevance[list(term)].prod()))

    def _values(self, terms: Sequence[Monomial]) -> Array:
        values = np.full((len(terms), self.points), self.points**-0.5)
        for row, term in zip(values, terms, strict=True):
            for axis, degree in Counter(term).items():
                row *= self._axes[axis].column(degree)
        return values

    def _try(self, terms: Sequence[Monomial]) -> None:
        """Gram and Schmidt's process, with the earlier blocks removed from all terms at once."""
        values, start = self._values(terms), len(self.simple)
        sizes, old = np.maximum(np.linalg.norm(values, axis=1), 1), self._q[:start]
        along = values @ old.T
        values -= along @ old
        values -= values @ old.T @ old
        for term, rest, size, parts in zip(terms, values, sizes, along, strict=True):
            count = len(self.simple)
            new = self._q[start:count]
            parts = np.append(parts, new @ rest)
            for _ in range(2):
                rest = rest - (new @ rest) @ new
            left = float(np.linalg.norm(rest))
            # Near saturation, random points too leave little of a term.
            near = _NEAR if len(term) <= 3 and 2 * count <= self.points else _EXACT
            if left <= near * size or self.saturated:
                like = self._like(parts, left)
                if not self.saturated or self._is_short(term, like):
                    self.hidden[term] = like
            elif count < self._most:
                self._q[count], self._r[: count + 1, count] = rest / left, np.append(parts, left)
                self.simple.append(term)

    def _like(self, parts: Array, left: float) -> Array:
        count = len(parts)
        weights = solve_triangular(self._r[:count, :count], parts, check_finite=False)
        return np.flatnonzero(abs(weights) > max(_NEAR, 10 * left))

    def _is_short(self, term: Monomial, like: Array) -> bool:
        """Whether a combination is too short to be chance. Random points would use every term."""
        own = all(not Counter(self.simple[j]) - Counter(term) for j in like)
        return 2 * len(like) <= self.points or (own and len(like) < self.points)

    def allowed(self, terms: Terms) -> Array:
        """Which of these terms are not aliased."""
        keys = terms.keys().tolist()
        new = np.array([i for i, key in enumerate(keys) if key not in self._verdicts], int)
        for rows in np.array_split(new, 1 + len(new) // 512):
            verdicts = self._judge(terms[rows]).tolist()
            self._verdicts |= zip((keys[i] for i in rows), verdicts, strict=True)
        return np.array([self._verdicts[key] for key in keys], bool)

    def _judge(self, terms: Terms) -> Array:
        degrees = terms.dense(len(self._axes))
        allowed = np.all(degrees < self.levels, axis=1)
        if self.hidden:
            hidden = as_terms(list(self.hidden))
            allowed &= ~np.any(np.all(degrees[:, hidden.axes] >= hidden.degrees, axis=2), axis=1)
        if self.saturated and self.hidden:
            # Any term is now a combination of the simple ones. Only a short one is an alias.
            fresh = as_terms(self.simple).finder()(terms.keys()) < 0
            for row in np.flatnonzero(allowed & fresh & (degrees.sum(axis=1) <= _BLURRED)):
                term = tuple(np.repeat(terms.axes[row], terms.degrees[row]).tolist())
                like = self._like(self._q @ self._values([term])[0], 0)
                allowed[row] = not self._is_short(term, like)
        return np.asarray(allowed)


def as_terms(monomials: Sequence[Monomial]) -> Terms:
    counted = [Counter(term) for term in monomials]
    axes, degrees = np.zeros((2, len(counted), max([1, *map(len, counted)])), np.int32)
    for row, count in enumerate(counted):
        axes[row, : len(count)], degrees[row, : len(count)] = list(count), list(count.values())
    return Terms(axes, degrees)
