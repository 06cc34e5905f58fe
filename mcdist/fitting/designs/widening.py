"""A basis for runs that reach beyond the stated law, where the law's own polynomials explode."""

from dataclasses import dataclass

import numpy as np

from mcdist.bases.factors import Factor
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.terms import Terms
from mcdist.compiled.families import Family, Recurrence
from mcdist.util.arrays import Array, ragged_range

_HIGHEST = 64
_EXPLODED = 4.0  # the mean square at the runs of a polynomial whose mean square should be 1


@dataclass(frozen=True, eq=False)
class _Wide(Factor):
    """Polynomials in the stated factor's variable. Row k of `change` gives each in that basis."""

    stated: Factor
    recurrence: Recurrence
    change: Array

    @property
    def size(self) -> int:
        return len(self.change)

    def family(self, degree: int) -> Family:
        steps = self.recurrence.steps[:degree]
        return Recurrence(self.recurrence.centre, self.recurrence.scale, steps)

    def coordinate(self, x: Array) -> Array:
        return self.stated.coordinate(x)

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        raise TypeError("Points are drawn from the stated inputs, not from a widened basis.")

    # A dataclass's own equality would compare arrays.
    __eq__, __hash__ = object.__eq__, object.__hash__


def extends(factor: Factor) -> bool:
    """Whether the factor's functions have a meaning beyond the range of its law."""
    probe = factor.quantile(np.array([0.5]))
    if factor.discrete or not isinstance(factor.family(1), Recurrence):
        return False
    return factor.coordinate(probe) is probe


def widened(factors: Factors, x: Array, beyond: Array, suspects: list[int]) -> Factors:
    """The factors, with a wider one on each axis where the runs call for it."""
    found = list(factors)
    for axis in {*suspects, *np.flatnonzero(beyond.any(axis=0)).tolist()}:
        factor = factors[axis]
        if factor.discrete or not isinstance(factor.family(1), Recurrence):
            continue
        low = ProductSpan(Factors([factor]), Terms.ranks(min(7, factor.size or 7)))
        exploded = np.mean(low.matrix(x[:, [axis]]) ** 2, axis=0).max() > _EXPLODED
        if beyond[:, axis].any() or (exploded and not np.isfinite(factor.support).all()):
            found[axis] = _widen(factor, x[:, axis])
    return Factors(found)


def _widen(factor: Factor, x: Array) -> _Wide:
    """Orthonormal for the uniform law on the runs' range, mixed with the stated law's tails.

    Stieltjes's process runs on the coefficients in both laws' own bases, so it needs no nodes.
    """
    count = min(_HIGHEST, (factor.size or _HIGHEST + 1) - 1)
    stated = factor.family(count)
    assert isinstance(stated, Recurrence)
    bounded = np.isfinite(factor.support).all()
    reach = (
        _old_range(x, factor.support)
        if bounded
        else np.append(x, factor.quantile(np.array([0.05, 0.95])))
    )
    t = (factor.coordinate(reach) - stated.centre) / stated.scale
    k, b = np.arange(1.0, count), 1 / stated.steps[:, 0]
    legendre = np.full(count, (t.min() + t.max()) / 2), np.ptp(t) / 2 * k / np.sqrt(4 * k * k - 1)
    diagonal, beside = map(np.array, zip((-stated.steps[:, 1] * b, b[:-1]), legendre, strict=True))
    shares = np.array([[0.0], [1.0]] if bounded else [[0.5], [0.5]])
    vectors, steps, length = np.zeros((count, 2, count)), np.zeros((count - 1, 3)), 0.0
    vectors[0, :, 0] = 1
    for j in range(count - 1):
        now, new = vectors[j], diagonal * vectors[j]
        new[:, 1:] += beside * now[:, :-1]
        new[:, :-1] += beside * now[:, 1:]
        centre, before = np.sum(shares * new * now), length
        new -= centre * now + before * vectors[j - 1]
        length = float(np.sqrt(np.sum(shares * new**2)))
        vectors[j + 1], steps[j] = new / length, np.array([1, -centre, -before]) / length
    return _Wide(factor, Recurrence(stated.centre, stated.scale, steps), vectors[:, 0])


def _old_range(x: Array, stated: Array) -> Array:
    """The range that the runs were likely drawn from, and at least the stated one.

    Its exact centre matters, since a symmetric model needs only every other degree about it.
    """
    ends = stated.copy()
    for side, sign in enumerate((-1, 1)):
        last = sign * np.max(sign * x)
        if sign * (last - stated[side]) > 1e-4 * np.ptp(stated):
            window = min(6 / len(x), 0.1) * np.ptp(x)
            mirrored = [-stated[1 - side], 2 * stated[side] - stated[1 - side]]
            units = 10.0 ** (np.ceil(np.log10(np.ptp(x) + np.ptp(stated))) - np.arange(5))
            rounded = sign * np.ceil(sign * last / units - 1e-9) * units
            likely = [
                end
                for end in (*mirrored, *rounded)
                if -1e-9 * window <= sign * (end - last) <= window
            ]
            ends[side] = likely[0] if likely else last
    return np.asarray(ends)


def narrowed(factors: Factors, terms: Terms, coefficients: Array) -> tuple[Terms, Array]:
    """The same functions in the stated basis."""
    from scipy.sparse import csr_array

    for axis, factor in enumerate(factors):
        if isinstance(factor, _Wide):
            degrees = terms.along(axis)
            origin, lower = ragged_range(degrees + 1)
            axes, old = terms.axes[origin], terms.degrees[origin]
            spread = Terms.of(
                np.column_stack([axes, np.full(len(origin), axis)]),
                np.column_stack([old * (axes != axis), lower]),
            )
            _, first, rows = np.unique(spread.keys(), return_index=True, return_inverse=True)
            change = csr_array((factor.change[degrees[origin], lower], (rows, origin)))
            terms, coefficients = spread[first], change @ coefficients
    return terms, coefficients
