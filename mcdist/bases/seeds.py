"""The numbers in the column of a `Seed`."""

import numpy as np

from mcdist.util.arrays import Array

# Seeds run from 1 to this. Many generators refuse 0 or 2³¹ − 1, or take them to mean the clock.
LARGEST = 2**31 - 2
UNKNOWN = -1.0  # in a given run without a seed, and wherever the seed must not count


def seeds_at(u: Array) -> Array:
    """The quantiles of the uniform law on the seeds."""
    return np.asarray(np.clip(np.floor(u * LARGEST) + 1, 1, LARGEST))


def levels_of(seeds: Array) -> Array:
    """The way back: the middle of each seed's step."""
    return np.asarray((np.clip(seeds, 1, LARGEST) - 0.5) / LARGEST)


def fresh_seeds(count: int, used: Array, rng: np.random.Generator) -> Array:
    """Distinct ones, none of which is among the `used`."""
    drawn = rng.choice(LARGEST, count + len(used), replace=False) + 1.0
    return np.asarray(drawn[~np.isin(drawn, used)][:count])


def blanked(x: Array, axis: int | None) -> Array:
    """The points without their seeds, so that runs which differ in nothing else are replicates."""
    if axis is None:
        return x
    points = x.copy()
    points[:, axis] = UNKNOWN
    return points
