"""The formula of an expansion in a product basis."""

from collections.abc import Callable

import numpy as np

from mcdist.bases.factors import FARTHEST, Factor
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.compiled.families import DampedWaves, Family, Recurrence, Waves
from mcdist.formulas import graph
from mcdist.formulas.graph import Formula, NoFormula, apply
from mcdist.formulas.tables import tabulated, through
from mcdist.util.arrays import Array

_SCORES = np.linspace(-FARTHEST, FARTHEST, 33)
_ATOMS = 2**14  # normal scores at which the values of a discrete input are looked for


def of_input(factor: Factor, function: Callable[[Array], Array], x: Formula) -> Formula:
    """A function of one input, as a table over all values that the input may take."""
    from scipy.special import ndtr

    if factor.discrete:
        atoms = np.unique(factor.at_score(np.linspace(-FARTHEST, FARTHEST, _ATOMS)))
        return through(x, atoms, function(atoms))
    knots, first = np.unique(factor.at_score(_SCORES), return_index=True)
    tails = ndtr(-abs(_SCORES[first]))
    return graph.table(x, *tabulated(function, knots, np.minimum(tails[1:], tails[:-1])))


def of_expansion(expansion: Expansion, x: Formula) -> Formula:
    span = expansion.span
    if not isinstance(span, ProductSpan):
        raise NoFormula("its space is your own code or a table of values, which is no formula")
    terms, highest = span.terms, span.terms.highest(span.d)
    if not len(axes := np.flatnonzero(highest)):
        return graph.filled(x, expansion.coefficients.sum(axis=0))
    t = _coordinates(span.factors, x, axes)
    families = {axis: span.factors[axis].family(int(highest[axis])) for axis in axes.tolist()}
    # The column of each function of one variable, by axis and degree.
    parts, columns = [graph.filled(x, 1.0)], np.zeros((span.d, highest.max() + 1), int)
    for part, own_axes, degrees in _functions(t, families, highest):
        columns[own_axes, degrees] = sum(own.width for own in parts) + np.arange(part.width)
        parts.append(part)
    return graph.products(
        graph.join(parts), columns[terms.axes, terms.degrees], expansion.coefficients
    )


def _coordinates(factors: Factors, x: Formula, used: Array) -> Formula:
    """As `Factors.coordinates`, along the axes that are used."""
    parts, copula = [], factors.copula
    coupled = [] if copula is None else copula.axes.tolist()
    if copula is not None:
        scores = graph.join([_score(factors[axis], x[axis]) for axis in coupled])
        separated = scores @ np.linalg.inv(copula.lower).T
    for axis in used.tolist():
        factor, probe = factors[axis], factors[axis].quantile(np.array([0.5]))
        if axis in coupled[1:]:
            parts.append((np.array([axis]), _at_score(factor, separated[coupled.index(axis)])))
        elif factor.coordinate(probe) is not probe:
            parts.append((np.array([axis]), of_input(factor, factor.coordinate, x[axis])))
    return graph.replaced(x, parts)


def _score(factor: Factor, x: Formula) -> Formula:
    if getattr(factor, "is_normal", False):
        return apply(factor.score, x)
    return of_input(factor, factor.score, x)


def _at_score(factor: Factor, z: Formula) -> Formula:
    """The coordinate of the value at a normal score."""
    from scipy.special import ndtr

    if getattr(factor, "is_normal", False):
        return apply(factor.at_score, z)
    masses = ndtr(-np.maximum(abs(_SCORES[1:]), abs(_SCORES[:-1])))
    return graph.table(
        z, *tabulated(lambda own: factor.coordinate(factor.at_score(own)), _SCORES, masses)
    )


def _functions(
    t: Formula, families: dict[int, Family], highest: Array
) -> list[tuple[Formula, Array, Array]]:
    """Rows of functions of one variable, with the axis and the degree of each."""
    recurrences = {axis: own for axis, own in families.items() if isinstance(own, Recurrence)}
    found = _polynomials(t, recurrences, highest) if recurrences else []
    for axis, family in families.items():
        degrees = np.arange(1, highest[axis] + 1)
        if isinstance(family, Waves):
            found.append((_waves(t[axis], family, degrees), np.full(len(degrees), axis), degrees))
        elif isinstance(family, DampedWaves):
            found.append((_modes(t[axis], family, degrees), np.full(len(degrees), axis), degrees))
    return found


def _polynomials(
    x: Formula, families: dict[int, Recurrence], highest: Array
) -> list[tuple[Formula, Array, Array]]:
    """Degree by degree, for all axes that go so high."""
    axes = np.array(sorted(families, key=lambda axis: -highest[axis]))
    own = [families[axis] for axis in axes.tolist()]
    t = (x[axes] - np.array([one.centre for one in own])) / np.array([one.scale for one in own])
    found: list[tuple[Formula, Array, Array]] = []
    for k in range(highest[axes[0]]):
        count = int(np.sum(highest[axes] > k))
        a, b, c = np.array([one.steps[k] for one in own[:count]]).T
        value = (t := t[:count]) * a + b
        if k > 0:
            value = value * found[-1][0][:count] + (found[-2][0][:count] * c if k > 1 else c)
        found.append((value, axes[:count], np.full(count, k + 1)))
    return found


def _cos(turns: Formula, phases: Array) -> Formula:
    return apply(np.sin, (turns + (phases + 0.25)) * (2 * np.pi))


def _waves(x: Formula, family: Waves, degrees: Array) -> Formula:
    frequencies = (degrees + 1) // 2 if family.sines else degrees
    phases = np.where(family.sines & (degrees % 2 == 0), -0.25, 0)
    return apply(np.multiply, _cos(x * (frequencies / family.period), phases), np.sqrt(2))


def _modes(x: Formula, family: DampedWaves, degrees: Array) -> Formula:
    wave, *layers = family.parts[degrees - 1].transpose(1, 2, 0)
    total = _cos(x * wave[2], wave[3]) * wave[0]
    for size, rate, frequency, phase in layers:
        for y, signs in ((x, 1.0), (1 - x, (-1.0) ** degrees)):
            decay = np.exp(y * (-np.log(2) * rate))
            total = total + decay * _cos(y * frequency, phase) * (size * signs)
    return apply(np.multiply, total, 1)
