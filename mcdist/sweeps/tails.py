"""The squared norm of a product of univariate functions, outside a set of terms."""

from collections.abc import Callable

import numpy as np

from mcdist.bases.terms import Terms
from mcdist.util.arrays import Array, label_rows

Gap = Callable[[Array, Array], Array]


def product_tail(terms: Terms, d: int, c: Array, later: Array, weights: Array | None) -> float:
    """Σ Π_i c[degree_i]² over all multi-indices that are not in `terms`, with no cancellation.

    `later` sums the squares of c after each degree. `weights` scale c on their axes, past degree 0.

    Read each term as a word of factors (axis, degree). The words form a tree, and all that is
    missing lies in the gaps between a node's children. Where there is no gap, exactly 0 is added.
    """
    later = np.append(later, 0)  # degree −1 stands for "past every degree"
    scale = np.ones(d + 1)
    if weights is not None:  # with the small ones last, no large one swallows them in a sum
        order = np.argsort(-weights, kind="stable")
        terms, weights = terms.relabelled(np.argsort(order)), weights[order]
        scale[:d] = weights**2
    free, gap = _free_axes(d, later[0], weights)
    padded, total = terms.padded(terms.width + 1), 0.0
    rows, node = np.arange(len(terms)), np.zeros(len(terms), np.int64)
    weight, last_axis = np.ones(1), np.full(1, -1)
    for axes, degrees in zip(padded.axes.T, padded.degrees.T, strict=True):
        ends = degrees[rows] == 0
        total += np.delete(weight, node[ends]).sum()  # nodes that are not themselves terms
        rows, node = rows[~ends], node[~ends]
        words = np.column_stack([node, axes[rows], degrees[rows]])
        first, node = label_rows(words)
        stops = np.column_stack([np.arange(len(weight)), np.full((len(weight), 2), (d, 1))])
        children = np.vstack([words[first], stops])
        parent, axis, degree = children[np.lexsort(children.T[::-1])].T
        eldest = np.diff(parent, prepend=-1) > 0
        axis_before = np.where(eldest, last_axis[parent], np.roll(axis, 1))
        rest_before = later[np.where(eldest, -1, np.roll(degree, 1))]
        same_axis = (rest_before - later[degree - 1]) * scale[axis] * free[axis + 1]
        other_axes = rest_before * scale[axis_before] * free[axis_before + 1]
        other_axes += gap(axis_before + 1, axis)
        other_axes += (later[0] - later[degree - 1]) * scale[axis] * free[axis + 1]
        total += np.sum(weight[parent] * np.where(axis == axis_before, same_axis, other_axes))
        last_axis = words[first, 1]
        weight = weight[words[first, 0]] * c[words[first, 2]] ** 2 * scale[last_axis]
    return float(total)


def _free_axes(d: int, rest: float, weights: Array | None) -> tuple[Array, Gap]:
    """For i <= d + 1, the squared norm of the factors from axis i on, and its fall from i to j."""
    if weights is None:
        free = (1 + rest) ** np.arange(d, -2, -1.0).clip(0)
        return free, lambda i, j: free[i] - free[j]
    logs = np.append(np.cumsum(np.log1p(rest * weights[::-1] ** 2))[::-1], (0, 0))
    return np.exp(logs), lambda i, j: np.exp(logs[j]) * np.expm1(logs[i] - logs[j])
