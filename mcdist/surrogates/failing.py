"""The chance that a run gives no value, as a function of the inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mcdist.surrogates.features import Features
from mcdist.util.arrays import Array

_OFFSET = 2.0  # the prior's standard deviation of the latent function's constant
_LEAST_SCALE = 0.7  # of a draw of the coefficients, over that of their mean
_LIKELY = 0.55  # the chance from which a run is not worth trying
_ROWS = 8192  # points whose terms are held at one time


class Shape(NamedTuple):
    """The prior of a boundary: the weights of squares and of a Gaussian kernel beside a plane."""

    squares: float
    bumps: float
    squared_length: float = 1.0  # of that kernel, for each feature


@dataclass(frozen=True, eq=False)
class LatentTerms:
    """Functions of some features, whose coefficients are standard normal under the prior."""

    columns: Array
    shape: Shape
    centres: Array  # with `whitening`, Nyström's approximation of the kernel
    whitening: Array

    def __call__(self, features: Array) -> Array:
        s, count = features[:, self.columns], len(self.columns)
        parts = [np.full((len(s), 1), _OFFSET), s / np.sqrt(count)]
        if self.shape.squares:
            squares = self.shape.squares * (s**2 - 1)
            parts += [squares / np.sqrt(2 * count), squares.mean(axis=1, keepdims=True)]
        if self.shape.bumps:
            parts.append(self.shape.bumps * bumps(s, self.centres, self.shape) @ self.whitening)
        return np.hstack(parts)


def bumps(s: Array, centres: Array, shape: Shape) -> Array:
    squares = np.sum(s**2, axis=1)[:, None] + np.sum(centres**2, axis=1) - 2 * s @ centres.T
    return np.asarray(np.exp(-np.maximum(squares, 0) / (2 * shape.squared_length * s.shape[1])))


class Rate(NamedTuple):
    """Of so many runs, so many failed. If it `is_fixed`, all or none are taken to."""

    failed: float
    runs: float
    is_fixed: bool = False

    @property
    def value(self) -> float:
        return self.failed / self.runs if self.runs else 0.0

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """From the posterior under Jeffreys's prior."""
        if self.is_fixed:
            return np.full(count, self.value)
        return rng.beta(self.failed + 0.5, self.runs - self.failed + 0.5, count)


@dataclass(frozen=True, eq=False)
class Region:
    """Runs fail at the rate `inside` where a latent function is positive, and else at `outside`.

    Between the two lies the step Φ(latent / softness). The coefficients are normal.
    """

    features: Features
    terms: LatentTerms
    mean: Array
    root: Array  # of their covariance, which is root @ root.T
    softness: float
    outside: Rate
    inside: Rate

    @property
    def axes(self) -> list[int]:
        """The inputs on which it depends."""
        return sorted({*self.features.axes[self.terms.columns].tolist()})

    def latent(self, x: Array) -> tuple[Array, Array]:
        """Its mean and its standard deviation."""
        mean, std = np.empty((2, len(x)))
        for start in range(0, len(x), _ROWS):
            rows = slice(start, start + _ROWS)
            terms = self.terms(self.features(x[rows]))
            mean[rows], std[rows] = terms @ self.mean, np.linalg.norm(terms @ self.root, axis=1)
        return mean, std

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Of the coefficients, in columns.

        The outcomes hardly fix their common scale. Its normal law reaches down to 0 and beyond,
        where the region would turn inside out, so it is cut off.
        """
        noise = rng.standard_normal((len(self.mean), count // 2))
        noise, centre = np.hstack([noise, -noise]), np.linalg.solve(self.root, self.mean)
        scales = 1 + centre @ noise / (centre @ centre + 1e-300)
        noise += np.outer(centre, np.maximum(_LEAST_SCALE - scales, 0))
        return np.asarray(self.mean[:, None] + self.root @ noise)

    def membership(self, x: Array) -> Array:
        """The probability that each point lies inside."""
        mean, std = self.latent(x)
        return np.asarray(ndtr(mean / np.hypot(std, self.softness)))


@dataclass(frozen=True, eq=False)
class RunClassifier:
    """Runs fail in a `region`, or without one at random, at the `overall` rate."""

    overall: Rate
    region: Region | None = None
    rival: Region | None = None  # one that the runs neither show nor rule out

    def chance(self, x: Array) -> Array:
        if self.region is None:
            return np.full(len(x), self.overall.value)
        outside, inside = self.region.outside.value, self.region.inside.value
        return np.asarray(outside + (inside - outside) * self.region.membership(x))

    def excess(self, x: Array) -> Array:
        """The chance of failing because of where the run lies. Random failures give 0."""
        if self.region is None:
            return np.zeros(len(x))
        outside = self.region.outside.value
        return np.asarray((self.chance(x) - outside) / (1 - outside))

    def will_fail(self, x: Array) -> Array:
        """Which of these points are not worth a run."""
        return self.excess(x) > _LIKELY
