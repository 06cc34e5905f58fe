"""A level's sums on a lattice, from one FFT, and the error that they show."""

from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mcdist.bases.span import Expansion, Span
from mcdist.bases.terms import Terms
from mcdist.compiled import lattices, prime_fft
from mcdist.methods.multilevel.lattices import Lattice
from mcdist.methods.multilevel.update import update
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array, label_rows, ragged_range, squared
from mcdist.util.squares import SumOfSquares, unit_of

_ROUNDING = 1e-14  # between a stored coordinate and the lattice's, which may come from another CPU


class LatticeSums(NamedTuple):
    """They add over the lattices of a level. The last three serve the error estimate."""

    points: int
    sums: Array  # Σ (f − g) b_j
    energy: SumOfSquares  # Σ |f − g|²
    shared: SumOfSquares  # N² × the energy that terms in one bin take from each other
    taken: int  # N × the bins that hold a term
    broken: int  # lattices with a skipped or a moved point


def lattice_sums(
    span: Span, g: Expansion | None, lattice: Lattice, x: Array | None, y: Array
) -> LatticeSums:
    """A skipped point adds nothing and is not counted, as with independent points."""
    size, good = lattice.size, ~np.isnan(y[:, 0])
    count = int(good.sum())
    if x is not None and _moved(lattice, x, good):
        return _plain_sums(span, g, x[good], y[good])
    old = np.zeros((0, y.shape[1])) if g is None else g.coefficients
    dtype = np.result_type(y, old, float)
    unit = np.maximum(unit_of(y), unit_of(old))
    # The basis is real, so real and imaginary parts are outputs of their own.
    values, old = (np.ascontiguousarray(a, dtype).view(float) for a in (y, old))
    terms, places = _grouped(span)
    waves = lattice.z, lattice.shift, terms.axes, terms.degrees
    if places is not None:
        old, listed = np.zeros((len(terms), old.shape[1])), old
        old[places[: len(listed)]] = listed
    sums, energies = np.empty((len(span), old.shape[1])), np.empty((old.shape[1], 3))
    parts = old.shape[1] // len(unit)
    for column in range(old.shape[1]):
        own, known = (np.ascontiguousarray(a[:, column]) for a in (values, old))
        if count == size:
            bins = prime_fft.transform(own)
            lattices.subtract(bins, *waves, known)
        else:  # g must be left out at the same points as f
            bins = np.zeros(size // 2 + 1, complex)
            lattices.subtract(bins, *waves, known)
            bins = prime_fft.transform(np.where(good, own + prime_fft.inverse(bins), 0))
        means, hits = lattices.gather(bins, *waves)
        np.multiply(means if places is None else means[places], size, out=sums[:, column])
        bins *= 1 / unit[column // parts]
        energies[column] = lattices.energies(bins, hits)
    energy, shared, _ = size * energies.reshape(-1, parts, 3).sum(axis=1).T
    taken = size * int(energies[0, 2])
    squares = SumOfSquares(energy, unit), SumOfSquares(size * shared, unit)
    return LatticeSums(count, sums.view(dtype), *squares, taken, int(count < size))


def lattice_update(span: Span, g: Expansion | None, *totals: Any) -> Posterior:
    """The same update. Its error is estimated for the lattices that were drawn, good or bad.

    A term's noise is what else lies in its bin: other terms, which are known, and its share of the
    tail, which the free bins show.
    """
    count, sums, energy, shared, taken, broken = totals
    result = update(span, g, int(count), sums, energy)
    n, unit = float(count), energy.unit
    residual, gain = energy.scaled / n, squared(sums / unit).sum(axis=0) / n**2
    collisions, crowding = shared.in_unit(unit) / n**2, taken / n**2
    if crowding > 0.9:  # too few bins are free to tell
        return result
    tail = np.maximum(residual - gain + collisions, 0) / (1 - crowding)
    # One large wave of the tail can hide in a term's bin, so allow for the mean noise at least.
    error = np.sqrt(np.maximum(collisions + (1 + crowding) * tail, len(span) * residual / n)) * unit
    return replace(result, error=np.maximum(error, result.error) if broken else error)


def _moved(lattice: Lattice, x: Array, good: Array) -> bool:
    """Whether f was given other points, as a program is whose inputs are written in few digits."""
    rows = np.flatnonzero(good)
    parts = np.array_split(rows, 1 + x.size // 2**16)
    return any(np.any(abs(x[part] - lattice.points(part)) > _ROUNDING) for part in parts)


def _plain_sums(span: Span, g: Expansion | None, x: Array, y: Array) -> LatticeSums:
    residual = y if g is None else y - g(x)
    energy = SumOfSquares.of(residual)
    return LatticeSums(len(x), span.adjoint(residual, x), energy, energy * 0, 0, 1)


_groups: WeakKeyDictionary[Span, tuple[Terms, Array | None]] = WeakKeyDictionary()


def _grouped(span: Span) -> tuple[Terms, Array | None]:
    """The terms group by group, and each one's place among those, or None if nothing moved."""
    if span not in _groups:
        terms = span.terms
        in_order = lattices.in_groups(terms.axes, terms.degrees)
        _groups[span] = (terms, None) if in_order else _regrouped(terms)
    return _groups[span]


def _regrouped(terms: Terms) -> tuple[Terms, Array]:
    """A tensor product mixes the groups of equal σ, and m may cut many. Make each whole."""
    k, bits = (terms.degrees + 1) // 2, np.arange(terms.width, dtype=np.int32)
    first, group = label_rows(np.hstack([terms.axes, k]))
    sizes = 2 ** np.count_nonzero(k[first], axis=1)
    origin, pattern = ragged_range(sizes)
    rows = first[origin]
    degrees = np.where(k[rows] > 0, 2 * k[rows] - 1 + (pattern[:, None] >> bits & 1), 0)
    sines = (terms.degrees == 2 * k) & (k > 0)
    places = (np.cumsum(sizes) - sizes)[group] + sines @ 2**bits
    return Terms(terms.axes[rows], degrees.astype(np.int32)), places
