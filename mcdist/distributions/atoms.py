"""Discrete laws, on a list of their values."""

from typing import Any

import numpy as np

from mcdist.distributions import tails
from mcdist.distributions.numerical import USEFUL, Numerical
from mcdist.distributions.polynomials import TINY
from mcdist.distributions.sources import has_formula
from mcdist.util.arrays import Array

# Their quantiles are elementary, so that millions of them take no time.
QUICK = ("randint", "geom", "planck", "boltzmann", "dlaplace")
_HALF = 50_000  # the values on each side of the median that a narrow law keeps
_NARROW = 2500  # the most between its 10% and 90% quantiles


class Atoms(Numerical):
    """A discrete law. Where its tail is too heavy, polynomials in F(x) take over.

    With `logs` those in the logarithm of x do, which tell the values of a tail apart.
    """

    def __init__(self, distribution: Any, atoms: Array, complete: bool, logs: bool = False) -> None:
        super().__init__(distribution)
        self._logs = logs
        masses = distribution.pmf(atoms)
        self._atoms, self._masses = atoms[masses > 1e-250].astype(float), masses[masses > 1e-250]
        self.total = float(self._masses.sum())
        self._highest = min(self._highest, 2**25 // max(1, len(self._atoms)))
        edge = np.arange(len(self._atoms)) >= (np.inf if complete else 0.95 * len(self._atoms))
        self._orthonormalise(self._atoms, self._masses, edge)
        if not complete and (self.size or 0) < USEFUL:
            self.changes_variable, self.revised = True, logs
            self._masses[-1] += max(0, 1 - self._masses.sum())
            self._orthonormalise(self.variable(self._atoms), self._masses, edge & False)

    def variable(self, x: Array) -> Array:
        if not self.changes_variable:
            return x
        if self._logs:
            return np.asarray(np.arcsinh(x - self._atoms[np.argmax(self._masses)]))
        return np.asarray(np.interp(x, self._atoms, np.cumsum(self._masses)))

    def cdf(self, x: Array) -> Array:
        below = np.append(0, np.cumsum(self._masses)) / self._masses.sum()
        return np.where(np.isnan(x), np.nan, below[np.searchsorted(self._atoms, x, "right")])

    def quantile(self, u: Array) -> Array:
        return self.draw(0, u)

    def draw(self, degree: int, u: Array) -> Array:
        values = self.polynomial(degree, self.variable(self._atoms)) * np.sqrt(self._masses)
        mass = np.cumsum(values**2)
        return np.asarray(self._atoms[np.searchsorted(mass[:-1], np.maximum(u, TINY) * mass[-1])])


def on_atoms(distribution: Any, name: str) -> Atoms | None:
    """The law on its values, or None if there are so many that it counts as continuous."""
    listed = getattr(distribution, "xk", None)
    if listed is not None:
        return Atoms(distribution, np.asarray(listed), complete=True)
    if has_formula(distribution, "ppf") and has_formula(distribution, "cdf"):
        first, median, last = distribution.ppf([0.1, 0.5, 0.9])
        if last - first > _NARROW:
            low, high = distribution.ppf([1e-13, 1 - 1e-13])
            if name in QUICK or not high - low < 40 * _HALF:
                return None
            atoms = np.arange(low, high + 1)
    else:
        atoms, below = _counted(distribution)
        first, median, last = atoms[np.searchsorted(below, [0.1, 0.5, 0.9])]
    wide = last - first > _NARROW
    atoms = atoms if wide else _around(distribution, median, _HALF)
    far = distribution.pmf(median + np.array([[2**20], [2**21]]) * [-1, 1])
    heavy = bool(np.any(far[1] > far[0] / 2 ** (1 + tails.HEAVY)))
    complete = wide or (atoms[0], atoms[-1]) == distribution.support()
    law = Atoms(distribution, atoms, complete and not (wide and heavy), logs=not heavy)
    law.heavy = heavy and law.changes_variable
    law.revised = law.revised or wide
    if abs(law.total - 1) > 1e-6:
        law.warning = (
            f"its probabilities from {atoms[0]:g} to {atoms[-1]:g} add up to {law.total:.7g}, not "
            "1, and no other values are drawn. Check them, or give the law an end."
        )
    return law


def unrevised_atoms(distribution: Any) -> Atoms | None:
    """The same for a store that does not say that its law was revised."""
    first, median, last = distribution.ppf([0.1, 0.5, 0.9])
    if last - first > _NARROW:
        return None
    atoms = _around(distribution, median, _HALF)
    return Atoms(distribution, atoms, complete=(atoms[0], atoms[-1]) == distribution.support())


def _around(distribution: Any, centre: float, half: int) -> Array:
    low, high = distribution.support()
    return np.arange(max(low, centre - half), min(high, centre + half) + 1)


def _counted(distribution: Any) -> tuple[Array, Array]:
    """Values that hold nearly all of the law, and its distribution function on them."""
    low, high = distribution.support()
    quick = has_formula(distribution, "cdf")
    if quick:
        centre = distribution.ppf(0.5)
    elif np.isfinite(low):
        centre = low
    else:
        centre = min(high, 0)
    if not abs(centre) < 2**52:
        raise ValueError("its median is too large to count up to. Use a continuous distribution.")
    for half in (_HALF, 4 * _HALF, 20 * _HALF):
        atoms = _around(distribution, centre, half)
        below = np.cumsum(distribution.pmf(atoms))
        if below[-1] > 1 - 1e-9:
            break
    if not below[-1] > 0.9:
        raise ValueError(
            f"its probabilities from {atoms[0]:g} to {atoms[-1]:g} add up to only "
            f"{below[-1]:.3g}. Check them, or use a continuous distribution for so wide a law."
        )
    return atoms, below
