"""The squared error that cross-validation misses: in aliased terms, and beyond the runs."""

import numpy as np

from mcdist.bases.product_span import Factors, sobol_points
from mcdist.bases.span import Expansion
from mcdist.fitting.chaos.neighbours import importance
from mcdist.fitting.designs.aliases import Aliases, as_terms
from mcdist.fitting.designs.coverage import Coverage
from mcdist.util.arrays import Array

_DECAY = 0.25  # a coefficient over its parent's, where the runs do not show that
_INTERACTION = 0.5  # that of ab, over the product of those of a and b, for variance 1
_SHORT = 0.02  # of an input's mass
_LEAST_SHARE = 0.5  # of the average: an input that is idle alone may still act with another


def in_aliased_terms(g: Expansion, aliases: Aliases) -> Array:
    """Each hidden term is guessed from its parents, as if the coefficients went on falling."""
    terms, squares = g.span.terms, g.coefficients**2
    variance = np.maximum(squares[terms.degrees[:, 0] > 0].sum(axis=0), 1e-300)
    find, padded = terms.finder(), np.vstack([squares, 0 * squares[:1]])
    total = np.zeros(squares.shape[1])
    for axis in np.flatnonzero(aliases.levels <= 2 + terms.highest(g.span.d)).tolist():
        top = int(aliases.levels[axis]) - 1
        if top and top + 1 < aliases.sizes[axis]:
            along = terms.along(axis)
            layers = [squares[along == k].sum(axis=0) * (k > 0) for k in range(top, top - 4, -1)]
            total += _next_layer(layers, top)
    shares = np.array([importance(terms, column, g.span.d) for column in squares.T]).T / variance
    shares = np.maximum(shares, _LEAST_SHARE / g.span.d)
    for i, j in (term for term in aliases.hidden if len(term) == len(set(term)) == 2):
        total += _INTERACTION**2 * shares[i] * shares[j] * variance
    mixed = [term for term in aliases.hidden if len(set(term)) > 1 and len(term) > 2]
    if mixed:
        edges = [
            (term[:i] + term[i + 1 :], axis, term.count(axis), len(set(term)))
            for term in mixed
            for i, axis in enumerate(term)
            if i == term.index(axis)
        ]
        parents, axes, degrees, counts = zip(*edges, strict=True)
        steps = np.where(np.c_[list(degrees)] > 1, _DECAY**2, _INTERACTION**2 * shares[list(axes)])
        total += (1 / np.array(counts)) @ (padded[find(as_terms(parents).keys())] * steps)
    # Where an equally simple term would do as well, the choice was a toss-up.
    simple = aliases.simple
    tossed = {
        simple[j]
        for term, like in aliases.hidden.items()
        for j in like
        if len(simple[j]) == len(term)
    }
    if tossed:
        total += padded[find(as_terms(sorted(tossed)).keys())].sum(axis=0)
    # A hidden term is missing, and it also lands on the terms that it looks like.
    return 2 * total


def _next_layer(layers: list[Array], top: int) -> Array:
    """From the variance in the highest degrees of one input, that in the next.

    Degrees go in pairs, since symmetry can leave every other one empty.
    """
    last, second, third, fourth = layers
    two_steps = np.full(len(last), _DECAY**4)
    if top >= 3:
        # With three degrees, the even ones have shown no fall yet.
        after = last + second * (1 if top > 3 else _DECAY**4)
        before = third + (fourth if top > 3 else second)
        shown = np.divide(after, before, np.ones(len(last)), where=before > 0)
        two_steps = np.minimum(shown, 1)
    return np.asarray(np.maximum(last * np.sqrt(two_steps), second * two_steps))


def beyond_the_runs(
    g: Expansion, factors: Factors, x: Array, coverage: Coverage, exact: Array
) -> Array:
    """What the fit does past the last run is a guess, and more so the farther it goes.

    An `exact` fit has earned more trust there.
    """
    probes = factors.quantile(sobol_points(len(factors), 2048, np.random.default_rng(0)))
    varying = np.array([factor.size != 1 for factor in factors])
    # Any sample stops a little short of the ends, and cross-validation counts that.
    beyond = np.mean(_clip(probes, x)[1] > 0, axis=0)
    short = np.flatnonzero(varying & (beyond > _SHORT))
    inside = probes.copy()
    inside[:, short], far = _clip(probes[:, short], x[:, short])
    tied = sorted({*coverage.dependent, *(axis for pair in coverage.correlated for axis in pair)})
    if tied:
        centre, scale = x[:, tied].mean(axis=0), x[:, tied].std(axis=0)
        runs = (x[:, tied] - centre) / scale
        turn = np.linalg.eigh(runs.T @ runs)[1]
        nearest, across = _clip((inside[:, tied] - centre) / scale @ turn, runs @ turn)
        moved = nearest @ turn.T * scale + centre
        inside[:, tied] = np.clip(moved, x[:, tied].min(axis=0), x[:, tied].max(axis=0))
        far = np.hstack([far, across])
    guessed = np.mean(
        (far.max(axis=1, initial=0)[:, None] ** (1 + exact) * (g(probes) - g(inside))) ** 2, axis=0
    )
    # Even an input that seems idle may matter out there as much as the average one.
    typical = np.sum(g.coefficients[g.span.terms.degrees[:, 0] > 0] ** 2, axis=0) / varying.sum()
    unknown = sum(mass for axis, mass in coverage.unreached.items() if factors[axis].discrete)
    return np.asarray(guessed + typical * (np.mean(far**4, axis=0).sum() + unknown))


def _clip(probes: Array, runs: Array) -> tuple[Array, Array]:
    """The nearest point in the runs' box, and its distance in widths of that box, up to 1."""
    nearest = np.clip(probes, runs.min(axis=0), runs.max(axis=0))
    distance = abs(probes - nearest)
    return nearest, distance / np.maximum(np.maximum(np.ptp(runs, axis=0), distance), 1e-300)
