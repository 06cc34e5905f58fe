"""One output that is smooth within regimes, and has a cap, a kink or a jump where they meet.

A single Gaussian process holds all regimes, whose labels it takes as further features. So they
share as much as the runs show them to have in common. A *gate* makes one value of theirs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy.special import ndtr

from mcdist.surrogates.classifier import Classifier
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_IDLE_STD = 2.0  # the most for a regime that does not hold, over that of the one that does


@dataclass(frozen=True)
class Cap:
    """One regime, which is cut off at these values."""

    low: float
    high: float
    regimes = 1

    def __call__(self, s: Array, values: Array) -> Array:
        return np.asarray(np.clip(values, self.low, self.high))


@dataclass(frozen=True)
class Kink:
    """The largest of several regimes, or with `sign` −1 the smallest."""

    sign: int
    regimes: int

    def __call__(self, s: Array, values: Array) -> Array:
        return np.asarray(self.sign * np.max(self.sign * values, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Jump:
    """Two sides, each weighted by the probability that it holds. That has the least error."""

    classifier: Classifier  # of the second side
    plateau: float | None = None  # the value on the first side, if that is no regime of the process

    @property
    def regimes(self) -> int:
        return 2 if self.plateau is None else 1

    def __call__(self, s: Array, values: Array) -> Array:
        first = values[:, :1] if self.plateau is None else self.plateau
        return np.asarray(first + self.classifier(s)[:, None] * self.steps(values))

    def steps(self, values: Array) -> Array:
        """From the first side to the second."""
        return np.diff(values, axis=1) if self.plateau is None else values - self.plateau

    def switching_std(self, scores: Array, values: Array) -> Array:
        """What comes of not knowing the side, where the classifier has these scores."""
        p = ndtr(-abs(scores))[:, None]
        return np.asarray(np.sqrt(p * (1 - p)) * abs(self.steps(values)))


Gate: TypeAlias = Cap | Kink | Jump


def labelled(s: Array, labels: Array | int, regimes: int) -> Array:
    """The features, and after them those that tell the regime."""
    codes = (
        np.array([[-1.0], [1]]) if regimes == 2 else np.eye(regimes)[:, : regimes * (regimes > 1)]
    )
    return np.hstack([s, codes[np.broadcast_to(labels, len(s))]])


def gated_std(gate: Cap | Kink, s: Array, values: Array, stds: Array) -> Array:
    """Half of the way that the gate's value moves when all regimes move by two of their own.

    Far from its runs a regime seems wholly unknown, although the other regimes' runs show that it
    does not hold there. So none counts as much less sure than the one that holds.
    """
    if isinstance(gate, Kink):
        own = np.take_along_axis(stds, np.argmax(gate.sign * values, axis=1)[:, None], axis=1)
        stds = np.minimum(stds, _IDLE_STD * own)
    middle = gate(s, values)
    if isinstance(gate, Cap):  # under a logarithm, a value far above it has a far larger slope
        stds = stds * np.divide(
            middle, values, out=np.ones(values.shape), where=(middle > 0) & (middle < values)
        )
    above, below = gate(s, values + 2 * stds), gate(s, values - 2 * stds)
    return np.asarray(np.maximum(above - middle, middle - below) / 2)


@dataclass(frozen=True, eq=False)
class Piecewise:
    """It stands in for a `GaussianProcess` of one output."""

    process: GaussianProcess  # whose centres are `labelled`
    gate: Gate

    @property
    def features(self) -> Features:
        return self.process.features

    @property
    def warp(self) -> OutputWarp:
        return self.process.warp

    def only(self, columns: Sequence[int]) -> Self:
        return replace(self, process=self.process.only(columns))

    def __call__(self, x: Array) -> Array:
        s = self.features(x)
        return self.gate(s, self.regime_values(s))

    def regime_values(self, s: Array) -> Array:
        """What each regime would give at the features s, in a column of its own."""
        return np.hstack([self.warp.inverse(self.process.latent_mean(t))[0] for t in self._each(s)])

    def regime_moments(self, s: Array) -> tuple[Array, Array]:
        """The same, with their standard deviations."""
        process = self.process
        pairs = [
            process.unwarped(process.latent_mean(t), process.latent_variance(t))
            for t in self._each(s)
        ]
        return np.hstack([values for values, _ in pairs]), np.hstack([std for _, std in pairs])

    def _each(self, s: Array) -> list[Array]:
        return [labelled(s, label, self.gate.regimes) for label in range(self.gate.regimes)]

    def moments(self, x: Array) -> tuple[Array, Array]:
        """The values, and their standard deviation within the regimes: see `switching_std`."""
        s, gate = self.features(x), self.gate
        values, stds = self.regime_moments(s)
        if not isinstance(gate, Jump):
            return gate(s, values), gated_std(gate, s, values, stds)
        of_stds = gate if gate.plateau is None else replace(gate, plateau=0.0)
        return gate(s, values), of_stds(s, stds)

    def switching_std(self, x: Array) -> Array:
        """What comes of not knowing on which side of a jump a point lies."""
        if not isinstance(self.gate, Jump):
            return np.zeros((len(x), 1))
        s = self.features(x)
        return self.gate.switching_std(self.gate.classifier.score(s), self.regime_values(s))

    def given(self, pending: Array) -> Self:
        return replace(self, process=self.process.given_features(self._likeliest(pending)))

    def covariance(self, x: Array) -> Array:
        """Of the errors, up to a factor for each point. At a jump, its place decides them."""
        if isinstance(self.gate, Jump):
            return self.gate.classifier.process.covariance(x)
        return self.process.rounded_covariance(self._likeliest(x))

    def _likeliest(self, x: Array) -> Array:
        s, gate = self.features(x), self.gate
        if isinstance(gate, Jump):
            return labelled(s, (gate.regimes - 1) * (gate.classifier.score(s) > 0), gate.regimes)
        sign = gate.sign if isinstance(gate, Kink) else 1
        return labelled(s, np.argmax(sign * self.regime_values(s), axis=1), gate.regimes)


Process: TypeAlias = GaussianProcess | Piecewise
