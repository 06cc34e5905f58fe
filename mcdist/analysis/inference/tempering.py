"""Sequential Monte Carlo from a standard normal prior to the posterior, by adaptive tempering.

A `Misfit` is −2 times the log likelihood. It is infinite at a point that is ruled out.

The particles form four chains, each of which is resampled within itself. Two of them move under a
mixture that is fitted to the other two. Under their own, lone particles would
leave a tail and never return.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from mcdist.analysis.inference.proposals import GaussianMixture
from mcdist.analysis.inference.ridges import Function, Ridge
from mcdist.util.arrays import Array

Misfit: TypeAlias = Callable[[Array], Array]

CHAINS, DRAWS = 4, 1000
CONVERGED = 1.02  # the largest potential scale reduction, R̂, of chains that agree
_AGREED = 1.007  # and that above which more work is worth its time
_KEPT = 0.4  # the effective share of the particles that each stage leaves
_MOST_STAGES = 150
_RIDGE_MOVES = 5
_FIRST_PARTS, _MOST_PARTS = 4, 64
_ACCEPTED = 0.35  # a share of the proposals, below which steps shrink and the mixture grows


class Stage(NamedTuple):
    """Equally weighted particles of the prior times the likelihood to this `power`.

    Row i belongs to chain i mod 4. `log_evidence` is that of the integral of the product.
    """

    points: Array
    misfits: Array
    power: float
    log_evidence: float


class Chains(NamedTuple):
    points: Array  # (chain, draw, d)
    r_hat: float


class _Sampler:
    """Its Metropolis–Hastings moves tune themselves from stage to stage."""

    def __init__(self, misfit: Misfit, moves: int, rng: np.random.Generator) -> None:
        self._misfit, self._moves, self._rng = misfit, moves, rng
        self._parts, self._step = _FIRST_PARTS, 0.7

    def stages(self, d: int, count: int) -> list[Stage]:
        points = self._rng.standard_normal((count, d))
        misfits = self._misfit(points)
        if len(allowed := np.flatnonzero(np.isfinite(misfits))) == 0:
            raise ValueError(
                "The model gives no usable value at any draw of the inputs. Narrow their laws to "
                "where it runs."
            )
        rows = np.resize(allowed, count)
        stages = [Stage(points[rows], misfits[rows], 0.0, np.log(len(allowed) / count))]
        while (last := stages[-1]).power < 1:
            left = 1 - last.power
            step = left if len(stages) > _MOST_STAGES else _next_step(last.misfits, left)
            stages.append(self.advanced(last, 1.0 if step == left else last.power + step))
        return stages

    def advanced(self, last: Stage, power: float) -> Stage:
        """Weigh, resample and move."""
        rise, least = power - last.power, last.misfits.min()
        weights = np.exp(-np.minimum(rise * (last.misfits - least) / 2, 200))
        rows = np.arange(len(weights))
        for own in (slice(chain, None, CHAINS) for chain in range(CHAINS)):
            rows[own] = rows[own][_resampled(weights[own], self._rng)]
        points, misfits, accepted = last.points[rows], last.misfits[rows], 0.0
        for half in (0, 1):
            mixture = self._mixture(last.points[1 - half :: 2], weights[1 - half :: 2])
            accepted += self._move(points[half::2], misfits[half::2], power, mixture) / 2
        if accepted < _ACCEPTED:
            self._parts *= 2
        log_evidence = last.log_evidence + np.log(weights.mean()) - rise * least / 2
        return Stage(points, misfits, power, log_evidence)

    def _mixture(self, points: Array, weights: Array) -> GaussianMixture:
        effective = weights.sum() ** 2 / np.sum(weights**2)
        afforded = max(2, int(effective / (3 * points.shape[1] + 3)))
        self._parts = min(self._parts, afforded, _MOST_PARTS)
        return GaussianMixture.fitted(points, weights, self._parts, self._rng)

    def _move(self, points: Array, misfits: Array, power: float, mixture: GaussianMixture) -> float:
        """In place, until the particles are well renewed. Gives the share of new draws accepted."""
        rng, count, renewals = self._rng, len(points), 0.0
        memberships, densities = mixture.memberships(points)
        for _ in range(self._moves):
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
            renewals += np.mean(taken * np.where(is_new, 1, steps**2 / 2))
            if renewals >= self._moves / 6:
                break
        return float(taken[is_new].mean())


def _next_step(misfits: Array, left: float) -> float:
    """The rise in the power that keeps a set share of the particles effective."""
    excess = misfits - misfits.min()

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


def _resampled(weights: Array, rng: np.random.Generator) -> Array:
    """Systematic resampling, in random order."""
    sums, count = np.cumsum(weights), len(weights)
    levels = (np.arange(count) + rng.random()) / count
    return rng.permutation(np.searchsorted(sums, levels * sums[-1]))


def tempered(
    misfit: Misfit, d: int, count: int, moves: int, rng: np.random.Generator
) -> list[Stage]:
    """From the prior to the posterior, with `count` particles and up to so many `moves` a stage."""
    return _Sampler(misfit, moves, rng).stages(d, count)


def sample(misfit: Misfit, residuals: Function, d: int, rng: np.random.Generator) -> Chains:
    """Where moves are accepted, the chains come to agree. If not, all is done again with more.

    The `residuals` over their noise show the way along a bent ridge, whose tips a mixture lacks.
    """
    for count, moves in ((CHAINS * DRAWS, 8), (2 * CHAINS * DRAWS, 16)):
        sampler = _Sampler(misfit, moves, rng)
        stage = sampler.stages(d, count)[-1]
        ridge = Ridge.among(residuals, stage.points)
        for _ in range(3):
            if ridge is not None:
                ridge.move(stage.points, stage.misfits, misfit, _RIDGE_MOVES, rng)
            stage = sampler.advanced(stage, 1.0)
        chains = stage.points.reshape(-1, CHAINS, d).transpose(1, 0, 2)
        found = Chains(chains[:, :DRAWS], _r_hat(chains))
        if found.r_hat <= _AGREED:
            break
    return found


def _r_hat(chains: Array) -> float:
    """Gelman and Rubin's, for the location and for the spread of the worst input."""
    both = np.concatenate([chains, abs(chains - np.median(chains, axis=(0, 1)))], axis=2)
    within = np.maximum(both.var(axis=1).mean(axis=0), 1e-300)
    return float(np.sqrt(1 + both.mean(axis=1).var(axis=0, ddof=1) / within).max())
