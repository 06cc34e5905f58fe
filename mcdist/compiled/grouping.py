"""Choose the outer functions of each tile, so that few of its slots stay empty."""

import numpy as np

from mcdist.compiled.jit import compiled
from mcdist.compiled.tiles import HEIGHT
from mcdist.util.arrays import Array

_CANDIDATES = 64  # for each place; this bounds the work at about 50 steps a term


def regroup(order: Array, owner: Array, inner: Array) -> Array:
    """Improve an `order` of the outer functions, where `owner[i]` needs the row `inner[i]`."""
    starts = np.append(0, np.cumsum(np.bincount(owner)))
    rows = inner[np.argsort(owner, kind="stable")].astype(np.int64)
    order = order[::-1].copy()  # a tile starts with its longest list
    _fill_tiles(order, starts, rows, np.full(rows.max() + 1, -1))
    return order


@compiled
def _fill_tiles(order: Array, starts: Array, rows: Array, last_tile: Array) -> None:
    """Give each place to the candidate that fills most slots, less the slots that it adds."""
    for place in range(len(order)):
        tile, best, most = place // HEIGHT, place, -HEIGHT * len(rows)
        for i in range(place, min(place + _CANDIDATES, len(order)) if place % HEIGHT else place):
            gain = 0
            for j in range(starts[order[i]], starts[order[i] + 1]):
                gain += 1 if last_tile[rows[j]] == tile else 1 - HEIGHT
            if gain > most:
                best, most = i, gain
        chosen = order[best]
        for i in range(best, place, -1):
            order[i] = order[i - 1]
        order[place] = chosen
        for j in range(starts[chosen], starts[chosen + 1]):
            last_tile[rows[j]] = tile
