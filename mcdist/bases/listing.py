"""List the leading terms of a product basis, in order.

Terms go by falling singular value. Ties go by the multi-index of frequencies, compared from the
last axis to the first, so terms in the early axes come first. Within one multi-index of
frequencies, cosine comes before sine, again compared from the last axis. With weights, the
multi-indices are compared as if the axes stood in the order of falling weight.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mcdist.bases.spectrum import Spectrum
from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, ragged_range

# Given an axis, multi-indices on the axes before it, their costs and a limit: the ways to add a
# degree on this axis within the limit, as (which multi-index, degree, new cost).
Extend = Callable[[int, Terms, Array, int], tuple[Array, Array, Array]]


def list_terms(
    spectrum: Spectrum,
    d: int,
    extend: Extend,
    *,
    waves: bool,
    alike: bool,
    axes: Array | None = None,
) -> Terms:
    """List the terms that `spectrum` counts.

    With `waves`, a degree is a frequency and stands for a cosine and a sine. With `alike`, no axis
    is cheaper than the one before, so what cannot be extended on one is dropped for the rest.
    `axes` says which axis of the space each of those of `extend` stands for.
    """
    limit, quota = int(spectrum.costs[-1]), int(spectrum.counts[-1])
    pool, pool_costs = Terms.ranks(1), spectrum.costs[:1]
    found, found_costs = [pool], [pool_costs]
    quota -= int(pool_costs[0] == limit)
    for axis in range(d):
        highest = limit if quota > 0 else limit - 1
        origin, degree, costs = extend(axis, pool, pool_costs, highest)
        order = np.argsort(degree, kind="stable")
        origin, degree, costs = origin[order], degree[order], costs[order]
        # The last tie can hold billions of terms. They arrive in order, so take only the first.
        sizes = 2 ** (1 + np.count_nonzero(pool.degrees, axis=1)[origin]) if waves else 1
        tied = np.where(costs == limit, sizes, 0)
        keep = (costs < limit) | (np.cumsum(tied) - tied < quota)
        quota -= int(tied.sum())
        new = _append_factor(pool[origin[keep]], axis, degree[keep])
        found.append(new)
        found_costs.append(costs[keep])
        alive = np.unique(origin) if alike else np.arange(len(pool))
        pool, pool_costs = Terms.join([pool[alive], new]), np.append(pool_costs[alive], costs[keep])
        if not len(pool):
            break
    terms = Terms.join(found)[np.argsort(np.concatenate(found_costs), kind="stable")]
    if axes is not None:
        terms = terms.relabelled(axes)
    return (_cosines_and_sines(terms) if waves else terms)[: int(spectrum.ends[-1])]


def additive(steps: Sequence[Array], offsets: Array | None = None) -> Extend:
    """The extension for a tensor product, where degree k on an axis adds steps[axis][k − 1].

    Any degree above 0 also adds offsets[axis].
    """

    def extend(axis: int, pool: Terms, costs: Array, limit: int) -> tuple[Array, Array, Array]:
        if offsets is not None:
            costs = costs + offsets[axis]
        origin, index = ragged_range(np.searchsorted(steps[axis], limit - costs, "right"))
        return origin, index + 1, costs[origin] + steps[axis][index]

    return extend


def _append_factor(terms: Terms, axis: int, degrees: Array) -> Terms:
    wider = terms.padded(terms.width + 1)
    free = np.arange(len(terms)), np.count_nonzero(terms.degrees, axis=1)
    wider.axes[free], wider.degrees[free] = axis, degrees
    return wider[:]


def _cosines_and_sines(frequencies: Terms) -> Terms:
    """Each frequency's products in a row. Bit i of a place there says sine on factor i."""
    sizes, width = 2 ** np.count_nonzero(frequencies.degrees, axis=1), frequencies.width
    cosines = np.maximum(2 * frequencies.degrees.astype(np.int32) - 1, 0)
    bits = np.arange(2**width, dtype=np.int32)[:, None] >> np.arange(width, dtype=np.int32) & 1
    degrees = np.repeat(cosines, sizes, axis=0)
    degrees += bits.take(ragged_range(sizes)[1], axis=0)
    return Terms(np.repeat(frequencies.axes, sizes, axis=0), degrees)
