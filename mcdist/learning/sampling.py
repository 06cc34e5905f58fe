"""Points from the density under which least squares on some terms is most stable.

That is the mean square of those terms: Cohen and Migliorati's optimal weighted least squares.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.bases.product_span import Factors, ProductSpan, sobol_points
from mcdist.bases.terms import Terms
from mcdist.fitting.chaos.sparse import point_masses
from mcdist.learning.goal import Proposal
from mcdist.parallel.run import Run
from mcdist.surrogates.dataset import new_rows
from mcdist.util.arrays import Array

Wanted: TypeAlias = Callable[[Array], Array]  # from points to which of them are worth a run
_TRIES, _FEWEST_TRIES = 16, 4096  # draws for each point where some are rejected, and in all
_SPARE_ROWS = 2**20  # of the sequence, from which on rejected points are replaced


class Draws(NamedTuple):
    """So many draws from the density of a span."""

    span: ProductSpan
    size: float


def draw(factors: Factors, terms: Terms, run: Run, start: int, count: int) -> Proposal:
    """Driven by the rows of one Sobol' sequence from `start` on."""
    highest = np.array([factor.sampled_degree for factor in factors])
    terms = terms[np.all(terms.degrees <= highest[terms.axes], axis=1)]
    u = sobol_points(len(factors), count, run.rng(f"scrambling{run.earlier_key}"), start)
    rng = run.rng(f"terms from {start}")
    choices = ((rng.permutation(count) + rng.random()) * len(terms) / count).astype(int)
    points = ProductSpan(factors, terms).place(u, choices, rng)
    return {"points": points, "axes": terms.axes, "degrees": terms.degrees}


def draw_where(
    factors: Factors, terms: Terms, run: Run, start: int, count: int, wanted: Wanted
) -> Proposal:
    """The same, by rejection of the points that are not `wanted`. "draws" counts those too."""
    proposal = draw(factors, terms, run, start, count)
    if (kept := wanted(proposal["points"])).all():
        return proposal
    tries = min(int(2 * count * np.sum(~kept) / (1 + kept.sum())) + 64, _TRIES * count)
    spare = draw(factors, terms, run, _SPARE_ROWS + _TRIES * start, tries)["points"]
    rows = np.argsort(~wanted(spare), kind="stable")[: np.sum(~kept)]
    points = np.vstack([proposal["points"][kept], spare[rows]])
    return proposal | {"points": points, "draws": np.array(count + rows.max() + 1)}


def draw_new(
    factors: Factors, terms: Terms, run: Run, start: int, count: int, known: Array, wanted: Wanted
) -> Proposal:
    """The same without replacement, for discrete inputs. "draws" counts the repeats too."""
    tries = max(_TRIES * count, _FEWEST_TRIES)
    proposal = draw(factors, terms, run, _TRIES * start, tries)
    rows = new_rows(proposal["points"], known)
    rows = np.sort(rows[np.argsort(~wanted(proposal["points"][rows]), kind="stable")[:count]])
    draws = rows[-1] + 1 if len(rows) == count else tries
    return proposal | {"points": proposal["points"][rows], "draws": np.array(draws)}


def importance_weights(factors: Factors, rounds: Sequence[Draws], given: int, x: Array) -> Array:
    """All points come from the mixture of the rounds' densities, and `given` ones from the law.

    A point with a mass of its own is run once however often it is drawn. Its weight is then that
    mass over its chance of being drawn at all, as Horvitz and Thompson weigh it.
    """
    density = given + np.sum([own.size * own.span.density(x) for own in rounds], axis=0)
    masses = point_masses(factors, x)
    expected = masses * density
    repeats = np.divide(expected, -np.expm1(-expected), out=np.ones(len(x)), where=expected > 0)
    return np.asarray(repeats / density)
