"""The law of measured values: a density over their range, with their mean and their spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import softmax

from mcdist.util.arrays import Array

FEW = 8  # so few distinct values show no shape, and are used as they are
_GRID = 24


@dataclass(frozen=True, eq=False)
class Measured:
    values: Array

    def __post_init__(self) -> None:
        if np.ptp(self.values) == 0:
            raise ValueError(
                f"The measured values do not vary. Write the constant {self.values[0]:g} instead."
            )


def distribution(values: Array) -> tuple[Any, float, float]:
    """The law in standard position, with its loc and scale."""
    levels, counts = np.unique(values, return_counts=True)
    masses, low, width = counts / counts.sum(), float(levels[0]), float(np.ptp(levels))
    if len(levels) > FEW:
        unit = (levels - low) / width
        edges, shares = _bins(unit, masses)
        mean = float(masses @ unit)
        tilted = _tilt(edges, shares, mean, float(np.sqrt(masses @ (unit - mean) ** 2)))
        if tilted is not None:
            return stats.rv_histogram((tilted / np.diff(edges), edges), density=True)(), low, width
    return stats.rv_discrete(values=(levels, masses)), 0.0, 1.0


def _bins(levels: Array, masses: Array) -> tuple[Array, Array]:
    """Spread each value halfway to its neighbours, and join bins that are narrow and light."""
    edges = np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [1]])
    below = np.append(0, np.cumsum(masses))
    crosses = (np.diff(np.floor(_GRID * edges)) > 0) | (np.diff(np.floor(_GRID * below)) > 0)
    kept = edges[np.append(True, crosses) | np.append(crosses, True)]
    # Finer bins at the ends let the tilt move mass back to where many values tie with an end.
    steps = 4.0 ** -np.arange(1, 4)
    kept = np.unique(np.concatenate([kept, kept[1] * steps, 1 - (1 - kept[-2]) * steps]))
    return kept, np.diff(np.interp(kept, edges, below))


def _tilt(edges: Array, shares: Array, mean: float, std: float) -> Array | None:
    """The shares nearest to these, in relative entropy, with this mean and spread, if any."""
    middles, widths = ((edges[1:] + edges[:-1]) / 2 - mean) / std, np.diff(edges) / std
    moments = np.array([middles, middles**2 + widths**2 / 12 - 1])
    multipliers = np.zeros(2)
    for _ in range(200):
        tilted = softmax(np.log(np.maximum(shares, 1e-300)) + multipliers @ moments)
        gaps = moments @ tilted
        if abs(gaps).max() < 1e-13:
            return np.asarray(tilted)
        covariance = (moments * tilted) @ moments.T - np.outer(gaps, gaps)
        step = np.linalg.lstsq(covariance, gaps)[0]
        multipliers -= step / max(1, abs(step @ moments).max())  # Newton's method, damped
    return None
