"""What follows from the coefficients: variance, Sobol' indices, main effects, Fourier form."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcdist.bases.product_span import ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.util import checks
from mcdist.util.arrays import Array, label_rows, ragged_range, squared
from mcdist.util.squares import unit_of

_ROUNDING = 2e-15  # a standard deviation below this share of the mean is no variation


def variance(g: Expansion) -> Array:
    """‖g‖² − |∫g|², arranged so that a large mean does not cancel it."""
    integrals, mean = g.span.integrals(), g.mean
    share = float(squared(integrals).sum())  # how much of the constant 1 the span holds
    if not share:
        return np.asarray(squared(g.coefficients).sum(axis=0))
    rest = squared(g.coefficients - np.outer(integrals.conj(), mean) / share).sum(axis=0)
    total = rest + squared(mean) * (1 / share - 1 if share < 1 - 1e-12 else 0)
    return np.where(total > _ROUNDING**2 * squared(mean), total, 0.0)


def _rescaled(g: Expansion) -> tuple[Expansion, Array]:
    """The same in units in which no square leaves the range of doubles, and those units."""
    units = unit_of(g.coefficients)
    return replace(g, coefficients=g.coefficients / units), units


def std(g: Expansion) -> Array:
    scaled, units = _rescaled(g)
    return np.asarray(np.sqrt(variance(scaled)) * units)


def _shares(g: Expansion) -> Array:
    g = _rescaled(g)[0]
    total = variance(g)
    return np.asarray(squared(g.coefficients) / np.where(total > 0, total, np.nan))


def of_sets(g: Expansion, sets: Sequence[Sequence[int]]) -> Array:
    """The shares of the terms in only the inputs of a set, and in any of them: (2, sets, q)."""
    terms, shares = g.span.terms, _shares(g)
    order = np.count_nonzero(terms.degrees, axis=1)
    inside = np.array([np.sum(np.isin(terms.axes, s) & (terms.degrees > 0), axis=1) for s in sets])
    return np.array([((inside == order) & (order > 0)) @ shares, (inside > 0) @ shares])


def shapley(g: Expansion) -> Array:
    """The inputs of a term take equal parts of its share."""
    terms, shares = g.span.terms, _shares(g)
    order, effects = np.count_nonzero(terms.degrees, axis=1), np.tile(0 * shares[0], (g.span.d, 1))
    for slot in range(terms.width):
        rows = order > slot
        np.add.at(effects, terms.axes[rows, slot], shares[rows] / order[rows, None])
    return effects


def sobol_indices(g: Expansion, pairs: bool) -> dict[str, Array]:
    """Shares of the variance, of shape (d, q) or (d, d, q). They are NaN where there is none."""
    terms, d, shares = g.span.terms, g.span.d, _shares(g)
    blank, order = 0 * shares[0], np.count_nonzero(terms.degrees, axis=1)
    indices = {"first_order": np.tile(blank, (d, 1)), "total_order": np.tile(blank, (d, 1))}
    np.add.at(indices["first_order"], terms.axes[order == 1, 0], shares[order == 1])
    for slot in range(terms.width):
        np.add.at(indices["total_order"], terms.axes[order > slot, slot], shares[order > slot])
    if pairs:
        checks.fits_in_memory("The pair indices", d * d, len(blank))
        second = np.tile(blank, (d, d, 1))
        np.add.at(
            second, tuple(terms.padded(terms.width + 1).axes[order == 2, :2].T), shares[order == 2]
        )
        indices["second_order"] = second + second.transpose(1, 0, 2)
    return indices


def main_effect(g: Expansion, axis: int, values: Array) -> Array:
    span = g.span
    assert isinstance(span, ProductSpan)
    x = span.factors.quantile(np.full((len(values), span.d), 0.5))
    x[:, axis] = values
    own = span.terms.along(axis) == span.terms.degrees.sum(axis=1)
    return ProductSpan(span.factors, span.terms[own]).evaluate(g.coefficients[own], x)


class FourierSeries(NamedTuple):
    """Σ_j coefficients[j] exp(2πi frequencies[j] · x / period), with whole frequencies (M, d)."""

    frequencies: Array
    coefficients: Array


def fourier(g: Expansion) -> FourierSeries:
    axes, degrees = g.span.terms.axes, g.span.terms.degrees
    k, bits = (degrees + 1) // 2, 2 ** np.arange(axes.shape[1])
    # Terms with the same frequencies form a group, in which bit i says sine on the i-th factor.
    first, group = label_rows(np.hstack([axes, k]))
    sizes = 2 ** np.count_nonzero(k[first], axis=1)
    owner, pattern = ragged_range(sizes)
    checks.fits_in_memory("The frequencies", len(owner), g.span.d)
    c = np.zeros((len(owner), g.coefficients.shape[1]), complex)
    c[(np.cumsum(sizes) - sizes)[group] + ((degrees > 0) & (degrees % 2 == 0)) @ bits] = (
        g.coefficients
    )
    for bit in bits:  # afterwards the bit says that the frequency is negative
        sine = np.flatnonzero(pattern & bit)
        a, b = c[sine - bit] / np.sqrt(2), c[sine] / np.sqrt(2)
        c[sine - bit], c[sine] = a - 1j * b, a + 1j * b
    signed = k[first][owner] * np.where(pattern[:, None] & bits, -1, 1)
    return FourierSeries(Terms(axes[first][owner], signed).dense(g.span.d), c)
