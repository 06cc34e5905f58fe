"""Sequential Monte Carlo from a standard normal prior to the posterior, by adaptive tempering.

A `Misfit` is −2 times the log likelihood. It is infinite at a point that is ruled out.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.analysis.inference.proposals import GaussianMixture
from mcdist.util.arrays import Array

Misfit: TypeAlias = Callable[[Array], Array]

CHAINS, DRAWS = 4, 1000
CONVERGED = 1.02  # the largest potential scale reduction, R̂, of chains that agree
_KEPT = 0.4  # the effective share of the particles that each stage leaves
_MOST_STAGES = 150
_FIRST_PARTS = 4
_ACCEPTED = 0.3  # a share of the proposals, below which steps shrink and the mixture grows


class Stage(NamedTuple):
    """Equally weighted particles of the prior times the likelihood to this `power`."""

    points: Array
    misfits: Array
    power: float


class Chains(NamedTuple):
    points: Array  # (chain, draw, d)
    r_hat: float


class _Mover:
    """Metropolis–Hastings moves of a population, which tune themselves from stage to stage."""

    def __init__(self, misfit: Misfit, rng: np.random.Generator, parts: int = _FIRST_PARTS) -> None:
        self._misfit, self._rng, self._parts, self._step = misfit, rng, parts, 0.7

    def mixture(self, points: Array, weights: Array) -> GaussianMixture:
        effective = weights.sum() ** 2 / np.sum(weights**2)
        self._parts = min(self._parts, max(2, int(effective / (4 * points.shape[1] + 4))), 64)
        return GaussianMixture.fitted(points, weights, self._parts, self._rng)

    def moved(self, stage: Stage, mixture: GaussianMixture, renewals: float, most: int) -> Stage:
        """Until a particle has on average been drawn anew so many times, or after `most` moves."""
        (points, misfits, power), rng = stage, self._rng
        points, misfits, count = points.copy(), misfits.copy(), len(points)
        memberships, densities = mixture.memberships(points)
        for _ in range(most):
            is_new = rng.random(count) < 0.5
            steps = np.where(is_new, 1, self._step * rng.uniform(0.3, 1, count))
            new = mixture.proposed(points, memberships, steps, rng)
            new_misfits = self._misfit(new)
            new_memberships, new_densities = mixture.memberships(new)
            rise = power * (new_misfits - misfits) + np.sum(new**2 - points**2, axis=1)
            taken = rng.exponential(size=count) > rise / 2 + new_densities - densities
            points[taken], misfits[taken] = new[taken], new_misfits[taken]
            memberships[taken], densities[taken] = new_memberships[taken], new_densities[taken]
            self._step = min(0.99, self._step * np.exp(taken[~is_new].mean() - _ACCEPTED))
            renewals -= np.mean(taken * np.where(is_new, 1, steps**2 / 2))
            if renewals <= 0:
                break
        if taken[is_new].mean() < _ACCEPTED:
            self._parts *= 2
        return Stage(points, misfits, power)


def tempered(
    misfit: Misfit, d: int, count: int, moves: int, rng: np.random.Generator
) -> list[Stage]:
    """From the prior to the posterior, with `count` particles and up to so many `moves` a stage."""
    points, mover = rng.standard_normal((count, d)), _Mover(misfit, rng)
    stages = [Stage(points, misfit(points), 0.0)]
    if not np.isfinite(stages[0].misfits).any():
        raise ValueError(
            "The model gives no usable value at any draw of the inputs. Narrow their laws to where "
            "it runs."
        )
    while (last := stages[-1]).power < 1:
        excess = last.misfits - last.misfits.min()
        left = 1 - last.power
        step = left if len(stages) > _MOST_STAGES else _next_step(excess, left)
        weights = np.exp(-step * excess / 2)
        mixture, rows = mover.mixture(last.points, weights), _resampled(weights, count, rng)
        power = 1.0 if step == left else last.power + step
        stage = Stage(last.points[rows], last.misfits[rows], power)
        stages.append(mover.moved(stage, mixture, moves / 8, moves))
    return stages


def _next_step(excess: Array, left: float) -> float:
    """The rise in the power that keeps a set share of the particles effective."""
    excess = excess[np.isfinite(excess)]

    def keeps_enough(step: float) -> bool:
        weights = np.exp(-np.minimum(step * excess / 2, 100))
        return bool(weights.sum() ** 2 >= _KEPT * len(excess) * (weights @ weights))

    if keeps_enough(left):
        return left
    low, high = min(left, 0.1 / excess.max()), left
    while high > 1.1 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if keeps_enough(middle) else (low, middle)
    return float(low)


def _resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling, in random order."""
    sums = np.cumsum(weights)
    return rng.permutation(
        np.searchsorted(sums, (np.arange(count) + rng.random()) / count * sums[-1])
    )


def sample(misfit: Misfit, d: int, rng: np.random.Generator) -> Chains:
    """Each chain is tempered on its own. Then all move under one mixture of what any has found.

    That sets the shares of the modes right, if the moves are accepted. Where they are not, the
    chains still disagree, and all is done again with more particles and moves.
    """
    for count, moves in ((DRAWS // 2, 8), (2 * DRAWS, 24)):
        ends = [tempered(misfit, d, count, moves, rng)[-1] for _ in range(CHAINS)]
        points = np.vstack([end.points for end in ends])
        misfits = np.concatenate([end.misfits for end in ends])
        rows = np.arange(CHAINS * DRAWS) * count // DRAWS
        stage, mover = (
            Stage(points[rows], misfits[rows], 1.0),
            _Mover(misfit, rng, 3 * _FIRST_PARTS),
        )
        for _ in range(2):
            mixture = mover.mixture(points, np.ones(len(points)))
            stage = mover.moved(stage, mixture, 2.0, 3 * moves)
            points = stage.points
        chains = rng.permuted(np.arange(len(points)).reshape(CHAINS, DRAWS), axis=1)
        found = Chains(points[chains], _r_hat(points[chains]))
        if found.r_hat <= (1 + CONVERGED) / 2:
            break
    return found


def _r_hat(chains: Array) -> float:
    """Gelman and Rubin's, for the location and for the spread of the worst input."""
    both = np.concatenate([chains, abs(chains - np.median(chains, axis=(0, 1)))], axis=2)
    within = np.maximum(both.var(axis=1).mean(axis=0), 1e-300)
    return float(np.sqrt(1 + both.mean(axis=1).var(axis=0, ddof=1) / within).max())
