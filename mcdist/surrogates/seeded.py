"""The posterior of a model with a `Seed`: a mean, and the scatter of the runs about it.

Figures treat the seed as one more input. Its place among all seeds is a normal score, and at that
score the scatter gives a value. That is not the value which the model has at this seed, but over
all seeds the two have one law.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from mcdist.bases.seeds import blanked, levels_of
from mcdist.parallel.blas import one_thread
from mcdist.surrogates.function import Function
from mcdist.surrogates.posterior import Posterior, quantile_factor
from mcdist.surrogates.scatter import Scatter
from mcdist.util.arrays import Array

# Figures move a whole function by its standard error. But scatter spreads their weight over many
# points, whose errors partly cancel. This share is left, by trial on the benchmark's open half.
_COHERENT = 0.85


@dataclass(frozen=True, eq=False)
class Randomness:
    """What the seed does to all outputs. Each belongs to one of the `scatters`."""

    axis: int  # of the seed
    scatters: tuple[Scatter, ...]
    std: Array  # the root mean square of the scatter, under the inputs' law
    is_whole: Array  # which outputs are counts
    loadings: Array  # (q, r): each output's score is its row times r independent ones

    def only(self, columns: Sequence[int]) -> Self:
        own, parts = list(columns), (scatter.only(columns) for scatter in self.scatters)
        kept = tuple(scatter for scatter in parts if len(scatter.columns))
        return type(self)(self.axis, kept, self.std[own], self.is_whole[own], self.loadings[own])

    @property
    def is_noise(self) -> Array:
        """The outputs whose scatter has no location, and lies about an ordinary surrogate."""
        found = np.zeros(len(self.std), bool)
        for scatter in self.scatters:
            found[scatter.columns] = scatter.location is None
        return found

    def each(self, count: int, figure: Callable[[Scatter], Array]) -> Array:
        """A figure of every scatter at so many points, side by side."""
        y = np.empty((count, len(self.std)))
        for scatter in self.scatters:
            y[:, scatter.columns] = figure(scatter)
        return y

    def facing(self, columns: Sequence[int]) -> Self:
        """The same law, turned so that these outputs follow the first score as far as they can.

        Only that one rises with the seed, and so leads a search for rare events. Without columns
        every output follows it alone, which is right for the figures of one output at a time.
        """
        if not len(columns):
            return replace(self, loadings=np.ones((len(self.std), 1)))
        _, sizes, turn = np.linalg.svd(self.loadings[list(columns)], full_matrices=False)
        return replace(self, loadings=self.loadings @ turn[sizes > 1e-6 * sizes[0]].T)

    def scores(self, x: Array) -> Array:
        seeds, further = x[:, self.axis], self.loadings.shape[1] - 1
        levels = np.column_stack([levels_of(seeds), _hashed(seeds, further)])
        return np.asarray(ndtri(levels) @ self.loadings.T)


def _hashed(seeds: Array, count: int) -> Array:
    """So many independent uniform numbers for each seed, by Steele, Lea and Flood's SplitMix."""
    steps = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits = np.array(seeds, float).view(np.uint64)[:, None] + steps
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(((bits >> np.uint64(12)) + 0.5) / 2**52)


@dataclass(frozen=True, eq=False)
class SeededMean:
    """The mean over the seed, or if it `follows` the seed, one run."""

    ordinary: Function
    randomness: Randomness
    follows: bool

    @one_thread()
    def __call__(self, x: Array) -> Array:
        own = self.randomness
        if self.follows:
            z = own.scores(x)
            y = own.each(len(x), lambda scatter: scatter.value(x, z[:, scatter.columns]))
        else:
            y = own.each(len(x), lambda scatter: scatter.mean(x))
        if own.is_noise.any():
            y += np.where(own.is_noise, self.ordinary(blanked(x, own.axis)), 0)
        return np.where(own.is_whole, np.round(y), y) if self.follows else y

    def only(self, columns: Sequence[int]) -> Self:
        return type(self)(self.ordinary.only(columns), self.randomness.only(columns), self.follows)


@dataclass(frozen=True, eq=False)
class SeededPosterior(Posterior):
    """Its `mean` and its `error` are those of the mean over the seed. See `by_seed` for a run.

    The inherited expansion, ensemble and variance count where the scatter is only noise.
    """

    randomness: Randomness = None  # type: ignore[assignment]  # `only` fills it in afterwards
    follows_seed: bool = False

    @property
    def unbounded_mean(self) -> Function:
        return SeededMean(super().unbounded_mean, self.randomness, self.follows_seed)

    @property
    def scatter(self) -> Array:
        return self.randomness.std

    def by_seed(self, together: Sequence[int] = ()) -> Self:
        if self.follows_seed:
            return self
        return replace(self, randomness=self.randomness.facing(together), follows_seed=True)

    def only(self, columns: Sequence[int]) -> Self:
        own = self.randomness.only(columns)
        return replace(super().only(columns), randomness=own, follows_seed=self.follows_seed)

    def _ordinary_error(self, x: Array) -> Array:
        is_noise = self.randomness.is_noise
        if not is_noise.any():
            return np.zeros((len(x), self.outputs))
        points = blanked(x, self.randomness.axis)
        predicted = self.clipped(super().unbounded_mean(points))
        return np.where(is_noise, super().std(points, predicted=predicted), 0)

    @one_thread()
    def std(self, x: Array, *, noise: bool = True, predicted: Array | None = None) -> Array:
        """Where it follows the seed, nothing is noise."""
        own, std = self.randomness, self._ordinary_error(x)
        if self.follows_seed:
            z = own.scores(x)
            error = own.each(len(x), lambda scatter: scatter.value_error(x, z[:, scatter.columns]))
            return np.asarray(np.hypot(std, _COHERENT * error))
        std = np.hypot(std, own.each(len(x), lambda scatter: scatter.mean_error(x)))
        if noise:
            std = np.hypot(std, own.each(len(x), lambda scatter: scatter.std(x)))
        return np.asarray(std)

    @one_thread()
    def interval(self, x: Array, level: float) -> tuple[Array, Array]:
        own, error, factor = self.randomness, self._ordinary_error(x), quantile_factor(level)
        about = np.zeros(error.shape)
        if own.is_noise.any():
            about = np.where(own.is_noise, super().unbounded_mean(blanked(x, own.axis)), 0)

        def end(score: float) -> Array:
            y = own.each(len(x), lambda part: part.end(x, score, factor, error[:, part.columns]))
            return self.clipped(about + y)

        score = float(ndtri((1 + level) / 2))
        return end(-score), end(score)
