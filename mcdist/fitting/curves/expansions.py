"""The expansion of all outputs, from those of the scores and of the other outputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.span import Expansion
from mcdist.fitting.chaos.sparse import union
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.reduced_posterior import CurvePosterior
from mcdist.util.arrays import Array


@one_thread()
def expansion_of(basis: Basis, piece: CurvePosterior | Posterior) -> Expansion:
    """A curve must have no alignment."""
    if isinstance(piece, Posterior):
        return piece.expansion
    of_scores = joined(basis, [part.expansion for part in piece.scores])
    coefficients = of_scores.coefficients @ piece.decoder.shape.vectors
    coefficients[0] += piece.decoder.shape.centre
    return replace(of_scores, coefficients=coefficients)


def joined(
    basis: Basis, expansions: Sequence[Expansion], columns: Sequence[Array] | None = None
) -> Expansion:
    """With the outputs of them all: in order, or in these columns."""
    if len(expansions) == 1:
        return expansions[0]
    if columns is None:
        sizes = [own.coefficients.shape[1] for own in expansions]
        columns = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    terms = union([own.span.terms for own in expansions])
    whole = np.zeros((len(terms), sum(map(len, columns))))
    for own, its in zip(expansions, columns, strict=True):
        whole[np.ix_(terms.finder()(own.span.terms.keys()), its)] = own.coefficients
    return Expansion(basis.span_of(terms), whole)
