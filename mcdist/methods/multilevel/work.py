"""How many operations a schedule's sums take, without f."""

import math

from mcdist.methods.method import Levels
from mcdist.methods.multilevel.lattices import cut


def operations(levels: Levels, d: int, points: str) -> float:
    """Multiply-adds, roughly. Independent points take fewer where the loops use FFTs."""
    total, before = 0.0, 0
    for level in levels:
        (n, m), count = cut(level, d) if points == "lattice" else (level, 0)
        if count:
            # Two real FFTs of N log2 N each, and about four complex products for each term.
            total += 2 * n * math.log2(n / count) + 16 * count * (m + before)
        else:
            total += n * (m + before)
        total, before = total + n * d, m
    return total
