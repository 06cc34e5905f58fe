"""The input of the search for a schedule: which numbers of terms are worth trying."""

import math
from typing import NamedTuple

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.spectrum import Spectrum
from mcdist.methods.method import Level, Levels
from mcdist.util import ceilings
from mcdist.util.arrays import Array

_SPACING = 0.004  # between the numbers of terms, relative
_ROUNDING = 2 * math.log(1e-17)


class Choices(NamedTuple):
    terms: Array
    tails: Array  # log σ(m + 1)²
    start: float  # log σ(1)²
    spectrum: Spectrum


def choices(basis: Basis, n: int) -> Choices:
    """1, and the m after which σ drops, thinned out where they lie close."""
    most = basis.at_most(min(n, max(2**16, n // 2), ceilings.TERMS))
    spectrum = basis.spectrum(most + 1)
    drops = np.append(1, spectrum.ends[spectrum.ends <= most])
    terms = drops[np.unique(np.floor(np.log(drops) / _SPACING), return_index=True)[1]]
    terms = np.union1d(terms, drops[-1:])
    # Past a finite basis σ is 0. Aiming below rounding would only make the levels small and many.
    tails = np.maximum(2 * spectrum.log_sigma(terms + 1), 2 * spectrum.log_values[-1] + _ROUNDING)
    return Choices(terms, tails, 2 * float(spectrum.log_values[0]), spectrum)


def as_levels(rows: Array) -> Levels:
    return tuple(Level(*row) for row in rows.tolist())


def require_spectrum(basis: Basis, name: str) -> None:
    if not basis.has_spectrum:
        other = "adaptive" if basis.factors else "least-squares"
        raise ValueError(
            f"The method {name!r} needs singular values, and {basis!r} has none. "
            f"Use method={other!r}."
        )
