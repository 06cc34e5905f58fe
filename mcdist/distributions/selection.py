"""Choose for a distribution where its quantiles come from, and its kind of polynomials."""

import contextlib
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr

from mcdist.distributions import tails
from mcdist.distributions.atoms import QUICK, on_atoms, unrevised_atoms
from mcdist.distributions.inversion import Inverted
from mcdist.distributions.numerical import USEFUL, OnTable, Scores, Smooth
from mcdist.distributions.polynomials import UNIFORM, Hermite, Law, Legendre
from mcdist.distributions.sources import has_formula
from mcdist.distributions.tabulation import Function, Tabulated, from_cdf, from_density
from mcdist.util.arrays import Array

LEVELS = ndtr(np.linspace(-3.4, 3.5, 23))  # none is a round share, at which a law may have a gap
# SciPy takes milliseconds for each value of these, and gets about so many digits right.
_SLOW = {"levy_stable": 1e-9, "studentized_range": 1e-10, "kstwo": 1e-12, "ksone": 1e-12}


def choose(distribution: Any, name: str) -> Law:
    """The law of a distribution in standard position, whose family has this name."""
    if name == "uniform":
        return UNIFORM
    if name == "norm":
        return Hermite(distribution)
    if hasattr(distribution, "pmf"):
        law = on_atoms(distribution, name) or _by_quantiles(distribution, name, name in QUICK)
        law.revised |= isinstance(law, Smooth) and name not in QUICK
        return law
    if name in _SLOW:
        return on_table(from_cdf(distribution.cdf, distribution.support(), _SLOW[name]))
    if has_formula(distribution, "ppf"):
        table = _checked(distribution) if name == "own" else None
        return on_table(table) if table else _by_quantiles(distribution, name)
    if name not in ("own", "vonmises"):
        with contextlib.suppress(RuntimeError, ValueError):  # it refuses densities with a pole
            inverted = Inverted(distribution)
            if _gap(inverted.ppf, distribution.cdf) < 1e-7:
                return _by_quantiles(inverted, name)
    return on_table(_tabulate(distribution, cdf_first=name == "own"))


def unrevised(distribution: Any, name: str) -> Law:
    """The law of a store that has no fingerprint for it. Nothing checked its table."""
    if hasattr(distribution, "pmf"):
        return unrevised_atoms(distribution) or _by_quantiles(distribution, name)
    if not has_formula(distribution, "ppf"):
        with contextlib.suppress(RuntimeError):
            distribution = Inverted(distribution)
    return _by_quantiles(distribution, name)


def _by_quantiles(distribution: Any, name: str, refine: bool = True) -> Law:
    """Polynomials in x where they converge, and otherwise in a variable where they do."""
    reach = tails.trusted_reach(distribution)
    growth = tails.growth(distribution, min(reach, 20.0))
    # Polynomials are complete if the tails fall at least exponentially, with growth near 2.
    if np.isfinite(distribution.support()).all() or (growth < 2.2 and name != "lognorm"):
        smooth = Smooth(distribution, reach, refine)
        if (smooth.size or 0) >= USEFUL:
            return smooth
    return _in_another_variable(distribution, reach, growth)


def _in_another_variable(distribution: Any, reach: float, growth: float) -> Law:
    finite_variance = np.log(growth) < min(reach, 20.0) ** 2 / 8 - 0.1
    law = Scores(distribution, reach) if finite_variance else Legendre(distribution)
    law.heavy = tails.is_heavy(distribution, reach)
    return law


def on_table(table: Tabulated) -> Law:
    reach, (low, high) = table.reach - 0.5, table.support()
    growth = tails.growth(table, reach)
    law: Law
    # A table ends, so polynomials converge on it under somewhat heavier tails too.
    if np.isfinite([low, high]).all() or (growth < 3 and not tails.is_heavy(table, reach)):
        law = OnTable(table)
    elif _is_like_lognormal(table, reach):
        law = OnTable(table, origin=low)
    else:
        law = _in_another_variable(table, reach, growth)
    if table.total < 0.99:
        raise ValueError(
            f"its density integrates to {table.total:.4g}, not to 1. Scale it. If it has a narrow "
            "mode that was not found, give it a _cdf, or the ends a and b of its range."
        )
    if abs(table.total - 1) > 1e-6:
        law.warning = f"its density integrates to {table.total:.7g}, and was scaled to 1. Check it."
    law.revised = True
    return law


def _is_like_lognormal(table: Tabulated, reach: float) -> bool:
    """Whether log(x − its lower end) has tails that are hardly heavier than normal ones."""
    scores = reach * np.array([-1, -0.75, -0.5, 0.5, 0.75, 1])
    steps = np.diff(np.log(table.ppf(ndtr(scores)) - table.support()[0]))
    return bool(steps[0] < 2 * steps[1] and steps[4] < 1.2 * steps[3])


def _tabulate(distribution: Any, cdf_first: bool) -> Tabulated:
    support = tuple(map(float, distribution.support()))
    ends, formula = (support[0], support[1]), has_formula(distribution, "cdf")
    if formula and cdf_first:
        return from_cdf(_on_arrays(distribution.cdf), ends)
    pdf = _on_arrays(distribution.pdf)
    table = from_density(pdf, ends, searches=4 if pdf == distribution.pdf else 2)
    if abs(table.total - 1) > 1e-9 and formula:  # as beside a strong pole
        with contextlib.suppress(ValueError):
            return from_cdf(distribution.cdf, ends)
    return table


def _on_arrays(function: Function) -> Function:
    """A user's formula may take only one number at a time."""

    def at(point: float) -> float:
        try:
            return float(function(np.asarray(point)))
        except (OverflowError, ZeroDivisionError):
            return np.nan

    probes = np.outer([-1, 1], 1.37 * 4.0 ** np.arange(-8, 9, 0.5)).ravel()
    singly = np.array([at(point) for point in probes])
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if np.allclose(function(probes), singly, rtol=1e-9, atol=0, equal_nan=True):
            return function
    return lambda x: np.array([at(point) for point in x])


def _gap(ppf: Function, cdf: Function) -> float:
    """How far a quantile function is from undoing a distribution function."""
    x: Array = ppf(LEVELS)
    # Beside a pole, the next floating-point number may hold a share of its own.
    grain = 4 * np.spacing(abs(x))
    return float(np.max([cdf(x - grain) - LEVELS, LEVELS - cdf(x + grain)]))


def _checked(distribution: Any) -> Tabulated | None:
    """Compare a user's quantiles with the cdf. Returns a table where SciPy's cdf will not do."""
    agree = _gap(distribution.ppf, distribution.cdf) < 1e-3
    if agree and (has_formula(distribution, "cdf") or isinstance(distribution, SimpleNamespace)):
        return None
    table = _tabulate(distribution, cdf_first=True)
    if agree and abs(table.total - 1) > 1e-6:  # a strong pole, which the quantiles do follow
        return None
    gap = _gap(distribution.ppf, table.cdf)
    if not gap < 1e-3:
        raise ValueError(
            f"its quantiles and its cdf differ by {gap:.2g} in probability. "
            "Correct or remove its ppf."
        )
    return table
