"""Runs that vary an input which is now a constant.

They are fitted with that input free, and the result is then held at the constant's value.
"""

import re
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import stats

from mcdist.bases.basis import Basis
from mcdist.bases.inputs import InputsBasis
from mcdist.bases.product_span import Factors, ProductSpan
from mcdist.bases.span import Expansion
from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.sparse import union
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.ensemble import WarpedExpansion
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_VARIED = 0.3  # the share of the runs that must differ from the commonest value. Fewer are slips.
_FLAT = 2.3  # a kurtosis between that of a uniform and that of a normal law


def varied_constants(basis: Basis, x: Array) -> list[int]:
    """The axes of the constants that the runs vary, on both sides of their value or up to it."""
    axes = []
    for name, value in basis.constants.items():
        column = x[:, basis.names.index(name)]
        commonest = np.unique(column, return_counts=True)[1].max()
        slack = np.ptp(column) / np.sqrt(len(column))
        is_within = column.min() - slack <= value <= column.max() + slack
        if is_within and np.ptp(column) > 1e-4 * abs(value) and commonest <= (1 - _VARIED) * len(x):
            axes.append(basis.names.index(name))
    return axes


def varied_by_given(basis: Basis, data: Dataset) -> list[int]:
    """The same among the given runs alone. New ones all have the constant, and would drown them."""
    given = data.points[data.origins == Origin.GIVEN]
    return varied_constants(basis, given) if len(given) else []


def freed(basis: Basis, x: Array, axes: list[int]) -> Basis:
    """The basis in which those inputs have a law like that of the runs."""
    laws = {}
    for axis in axes:
        column = np.append(x[:, axis], basis.constants[basis.names[axis]])
        if stats.kurtosis(column, fisher=False) < _FLAT:
            laws[basis.names[axis]] = stats.uniform(column.min(), np.ptp(column))
        else:
            laws[basis.names[axis]] = stats.norm(column.mean(), column.std())
    return cast(InputsBasis, basis).with_laws(laws)


def held(posterior: Posterior, basis: Basis, axes: list[int]) -> Posterior:
    """From the freed basis back to `basis`. A process stays: it is given the constants."""
    ensemble, expansion = posterior.ensemble, _held(posterior.expansion, basis, axes)
    if ensemble is not None:
        members = []
        for member in ensemble.members:
            if isinstance(function := member.function, WarpedExpansion):
                function = replace(function, expansion=_held(function.expansion, basis, axes))
            members.append(replace(member, function=function))
        ensemble = replace(ensemble, members=tuple(members))
    # What the runs do with the law that was made up for them is of no concern to the user.
    names = "|".join(re.escape(basis.names[axis]) for axis in axes)
    made_up = re.compile(
        rf"(?:law of|units of|range of|runs cover) (?:{names})(?!\w)|^(?:{names}) takes only"
    )
    notes = tuple(note for note in posterior.notes if not made_up.search(note))
    return replace(posterior, expansion=expansion, ensemble=ensemble, notes=notes)


def _held(expansion: Expansion, basis: Basis, axes: list[int]) -> Expansion:
    span, coefficients = cast(ProductSpan, expansion.span), expansion.coefficients
    terms = span.terms
    for axis in axes:
        degrees, value = terms.along(axis), np.array([[basis.constants[basis.names[axis]]]])
        alone = ProductSpan(Factors([span.factors[axis]]), Terms.ranks(int(degrees.max()) + 1))
        coefficients = coefficients * alone.matrix(value)[0, degrees, None]
    rest = Terms.of(terms.axes, np.where(np.isin(terms.axes, axes), 0, terms.degrees))
    kept = union([rest])
    summed = np.zeros((len(kept), coefficients.shape[1]), coefficients.dtype)
    np.add.at(summed, kept.finder()(rest.keys()), coefficients)
    return Expansion(basis.span_of(kept), summed)
