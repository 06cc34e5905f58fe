"""Weights for runs that follow no known density."""

import numpy as np

from mcdist.analysis.mixture import squared_distances
from mcdist.bases.basis import Basis
from mcdist.bases.normal import NormalMap
from mcdist.util.arrays import Array

_PROBES, PROBES_AT_ONCE = 4096, 256


def voronoi_weights(basis: Basis, normal: NormalMap, x: Array) -> Array:
    """Each run stands for the part of the inputs' law that lies closest to it."""
    probes = normal.back(basis.spread_points(_PROBES))
    scores, parts = normal.back(x), np.array_split(probes, _PROBES // PROBES_AT_ONCE)
    owners = np.concatenate([squared_distances(part, scores).argmin(axis=1) for part in parts])
    weights = np.bincount(owners, minlength=len(x)) + 0.02 * len(probes) / len(x)
    while weights.sum() ** 2 < len(x) / 5 * np.sum(weights**2):  # too few runs would count
        weights = weights**0.8
    return np.asarray(weights / weights.mean())
