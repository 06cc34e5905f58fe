"""The quantile of a margin at a small risk, and the normal scores at which it is reached.

The importance density is adapted by the cross-entropy method. A small change of the margin moves
the quantile by its average over those scores, which is what an optimiser needs.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from mcdist.analysis.mixture import Mixture
from mcdist.analysis.rare_events import Event, Margin
from mcdist.util.arrays import Array

_ELITE = 0.1  # the least share of the points that the next density is fitted to
_ELITE_MEAN = 1.75  # of that top share of a standard normal law
_DEFENSIVE = 0.15  # the share of a wide law, which finds modes that grow as the design moves
_PILOT = 512
_MOST_PARTS = 6


class Tail(NamedTuple):
    quantile: float
    decay: float  # the rise of the quantile that makes the risk e times smaller
    nodes: Array  # scores of equal weight, at which the margin is about the quantile
    density: Mixture | None  # for the next sample

    @classmethod
    def of(
        cls,
        margin: Margin,
        d: int,
        risk: float,
        sizes: tuple[int, int],
        density: Mixture | None,
        rng: np.random.Generator,
    ) -> Self:
        """`sizes` are those of the sample and of the nodes. Without a `density` it finds one."""
        if not d:
            return cls(float(margin(np.zeros((1, 0)))[0]), 1.0, np.zeros((1, 0)), None)
        wide = Mixture(np.ones(1), np.zeros((1, d)), np.array([max(1, -ndtri(risk) / _ELITE_MEAN)]))
        if density is None:
            w = wide.draw(_PILOT, rng)[0]
            elite = w[np.argsort(-margin(w), kind="stable")[: int(_ELITE * _PILOT)]]
            density = _around(elite, np.ones(len(elite)), rng)
            density = cls.of(margin, d, risk, (2 * _PILOT, 1), density, rng).density
            assert density is not None
        w, weights = density.beside(wide, _DEFENSIVE).draw(sizes[0], rng)
        margins = margin(w)
        order = np.argsort(-margins, kind="stable")
        w, weights, margins = w[order], weights[order], margins[order]
        levels = np.cumsum(weights) - weights / 2
        quantile, rarer, commoner = np.interp(risk * np.exp([0, -0.5, 0.5]), levels, margins)
        near = weights * np.exp(-2 * np.log(np.maximum(levels, 1e-300) / risk) ** 2) + 1e-300
        nodes = Event(1.0, 0.0, w, near).thinned(sizes[1], rng)
        top = max(int(np.searchsorted(levels, 2 * risk)), int(_ELITE * len(w)))
        better = _around(w[:top], weights[:top], rng)
        return cls(float(quantile), float(rarer - commoner), nodes, better)


def _around(w: Array, weights: Array, rng: np.random.Generator) -> Mixture:
    """With parts as wide as the standard normal law, and as many as the points can place."""
    weights = np.minimum(weights, np.quantile(weights, 0.95))  # a few may outweigh all the rest
    effective = weights.sum() ** 2 / np.sum(weights**2)
    parts = int(np.clip(effective / (3 * w.shape[1]), 2, _MOST_PARTS))
    found = Mixture.around(w, weights, parts, rng)
    return Mixture(found.shares, found.centres, np.ones(len(found.shares)))
