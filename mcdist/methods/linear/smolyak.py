"""Sparse-grid interpolation (Smolyak, 1963), by hierarchical surpluses.

The grid's points and the interpolant's terms have the same multi-indices. So values become
coefficients by univariate transforms, along one axis at a time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.factors import Fourier
from mcdist.bases.listing import additive, list_terms
from mcdist.bases.product_span import Factors, ProductSpan, with_legendre
from mcdist.bases.span import Expansion
from mcdist.bases.spectrum import Spectrum, weighted_product
from mcdist.bases.terms import Terms
from mcdist.methods.method import Approximator, Level, Levels, Method
from mcdist.parallel.run import Run
from mcdist.surrogates.posterior import Posterior
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array
from mcdist.util.squares import SumOfSquares

if TYPE_CHECKING:
    from mcdist.methods.linear.interpolation import Interpolation

_LEVEL = 64  # the cost of one level. Weights count in whole units, so that few costs are distinct.


@dataclass(frozen=True)
class Smolyak(Method):
    """Interpolation on the largest sparse grid within the budget: the deterministic baseline.

    It is trigonometric on a torus. On a cube it uses Clenshaw–Curtis points, and its coefficients
    belong to Legendre polynomials. Its error estimate is the size of the last refinement, which
    errs high. With weights the grid is anisotropic: a variable with a small weight is refined
    later. Raises ValueError on other spaces; there, use `Adaptive` or `LeastSquares`.

    >>> mcdist.plan(mcdist.spaces.MixedCube(2, 1), 100, method=Smolyak()).evaluations
    65
    """


class _SmolyakAlgorithm(Approximator, method=Smolyak, name="smolyak"):
    def check(self, basis: Basis) -> None:
        if not (basis.factors and basis.has_spectrum):
            other = "adaptive" if basis.factors else "least-squares"
            raise ValueError(
                f"The method 'smolyak' needs a torus or a cube, not {basis!r}. "
                f"Use method={other!r}."
            )

    def levels(self, basis: Basis, n: int) -> Levels:
        size = int(_count(_rules(basis), _offsets(basis), n).ends[-1])
        return (Level(size, size),)

    def approximate(self, run: Run, basis: Basis, n: int, tolerance: float | None) -> Posterior:
        rules, factors = _rules(basis), Factors(basis.factors or ())
        offsets = _offsets(basis)
        spectrum = _count(rules, offsets, n)
        top = max(0, int(spectrum.costs[-1] - offsets.min()) // _LEVEL)
        costs = _LEVEL * np.arange(top + 1)
        steps = {rule: np.repeat(costs, _new_points(rule, top))[1:] for rule in set(rules)}
        checks.fits_in_memory("The sparse grid", int(spectrum.ends[-1]), basis.d)
        extend = additive([steps[rule] for rule in rules], offsets)
        terms = list_terms(spectrum, basis.d, extend, waves=False, alike=False)
        nodes = {rule: rule.nodes(top) for rule in steps}
        grid = np.column_stack([nodes[rule][terms.along(axis)] for axis, rule in enumerate(rules)])
        grid = factors.quantile(grid)
        x, y = run.gather(run.given("grid", grid))
        if np.isnan(y).any() or not np.allclose(x, grid, rtol=0, atol=1e-12):
            raise ValueError(
                "The method 'smolyak' needs a value at every point of its grid. "
                "Use method='least-squares', which can go without some."
            )
        surplus = _along_axes(_hierarchise, rules, terms, y.view(float))
        newest = surplus.copy()
        newest[: spectrum.counts[spectrum.costs <= spectrum.costs[-1] - _LEVEL].sum()] = 0
        both = _along_axes(_synthesise, rules, terms, np.hstack([surplus, newest]))
        both = _along_axes(lambda rule, c, _: rule.orthonormal(c), rules, terms, both)
        coefficients, last = np.hsplit(both.view(y.dtype), 2)
        fit = Expansion(ProductSpan(with_legendre(factors), terms), coefficients.copy())
        return Posterior(fit, SumOfSquares.of(last).root())


def _rules(basis: Basis) -> list[Interpolation]:
    from mcdist.methods.linear.interpolation import ClenshawCurtis, Trigonometric

    periodic, other = Trigonometric(), ClenshawCurtis()
    return [periodic if isinstance(factor, Fourier) else other for factor in basis.factors or ()]


def _new_points(rule: Interpolation, top: int) -> Array:
    return np.diff([rule.size(level) for level in range(top + 1)], prepend=0)


def _offsets(basis: Basis) -> Array:
    """What each axis adds to the cost of a point that is refined on it."""
    return np.asarray(np.rint(_LEVEL * basis.level_offsets), np.int64)


def _count(rules: list[Interpolation], offsets: Array, n: int) -> Spectrum:
    """How many points have each sum of levels and offsets, as far as the budget reaches."""
    n = min(n, ceilings.TERMS)
    top = n.bit_length()
    costs = _LEVEL * np.arange(top + 1)
    single = {rule: Spectrum(costs, _new_points(rule, top)) for rule in set(rules)}
    whole = weighted_product([single[rule] for rule in rules], offsets, n + 1)
    return Spectrum(whole.costs[whole.ends <= n], whole.counts[whole.ends <= n])


def _along_axes(
    transform: Callable[[Interpolation, Array, int], Array],
    rules: list[Interpolation],
    terms: Terms,
    data: Array,
) -> Array:
    """Apply a univariate transform to every line of the grid, on each axis in turn."""
    data, find = data.copy(), terms.finder()
    for axis, rule in enumerate(rules):
        rows, slots = np.nonzero((terms.axes == axis) & (terms.degrees > 0))
        degrees = terms.degrees[rows, slots]
        feet = find(terms[rows].keys() - Terms.key(np.array([axis]), degrees))
        lengths = np.bincount(feet)[feet] + 1
        for length in np.unique(lengths).tolist():
            alike = np.flatnonzero(lengths == length)
            mine = alike[np.lexsort((feet[alike], degrees[alike]))].reshape(length - 1, -1)
            lines = np.vstack([feet[mine[0]], rows[mine]])
            block = transform(rule, data[lines].reshape(length, -1), length.bit_length() - 1)
            data[lines] = block.reshape(*lines.shape, -1)
    return data


def _hierarchise(rule: Interpolation, values: Array, top: int) -> Array:
    """Replace each value by its surplus: the residual of the level before its own."""
    for level in range(top, 0, -1):
        old, size = rule.size(level - 1), rule.size(level)
        coarse = np.pad(rule.coefficients(values[:old], level - 1), [(0, size - old), (0, 0)])
        values[old:size] -= rule.values(coarse, level)[old:]
    return values


def _synthesise(rule: Interpolation, surplus: Array, top: int) -> Array:
    """Add up the interpolants of each level's own surplus."""
    result, old = np.zeros_like(surplus), 0
    for level in range(top + 1):
        size = rule.size(level)
        result[:size] += rule.coefficients(np.pad(surplus[old:size], [(old, 0), (0, 0)]), level)
        old = size
    return result
