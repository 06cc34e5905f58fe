"""Warps of inputs and outputs under which physical models are simpler: logarithms and powers.

A process on warped outputs is Snelson, Rasmussen and Ghahramani's warped Gaussian process.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mcdist.util.arrays import Array

_NEAREST_POLE = 0.97  # the share of the way from the mean to a pole that the values may take
_MARGIN = 0.5  # of the warped range of the values. Beyond it the inverse warp goes on as a line.
MOST_GROWTH = 1.0  # the log of how much a warp may steepen or grow beyond the data


def exponential_warp(s: Array, rates: Array | float) -> Array:
    """Manly's (e^(λs) − 1) / λ, which on a logarithm is Box and Cox's power."""
    rate = np.where(rates == 0, 1e-20, rates)
    return np.asarray(np.expm1(np.minimum(rate * s, 30)) / rate)


def exponential_warp_with_derivative(s: Array, rates: Array) -> tuple[Array, Array]:
    """The same, and its derivative in λ."""
    rate = np.where(rates == 0, 1e-20, rates)
    grown = np.expm1(np.minimum(rate * s, 30))
    derivative = np.where(abs(rate) < 1e-6, s * s / 2, (s * (grown + 1) - grown / rate) / rate)
    return grown / rate, derivative


@dataclass(frozen=True, eq=False)
class OutputWarp:
    """A rising map from values (k, q) to latent ones of about mean 0 and variance 1.

    It is Box and Cox's power for `positive` values, and otherwise a shifted logarithm, which can
    cross zero. At `strength` 0 the first is the logarithm, and the second a line.
    """

    positive: bool
    centre: Array
    spread: Array
    low: Array  # the range of the values, after centre and spread
    high: Array
    strength: float = 0.0

    @classmethod
    def of(cls, y: Array, positive: bool) -> Self:
        v = np.log(y) if positive else y
        size = np.ptp(v, axis=0)
        centre, spread = v.mean(axis=0), ((v - v[0]) / size).std(axis=0) * size
        low, high = (v.min(axis=0) - centre) / spread, (v.max(axis=0) - centre) / spread
        return cls(bool(positive), centre, spread, low, high)

    @classmethod
    def identity(cls, outputs: int) -> Self:
        ones = np.ones(outputs)
        return cls(False, 0 * ones, ones, -ones, ones)

    def only(self, columns: Sequence[int]) -> Self:
        parts = (array[list(columns)] for array in (self.centre, self.spread, self.low, self.high))
        centre, spread, low, high = parts
        return replace(self, centre=centre, spread=spread, low=low, high=high)

    @property
    def power(self) -> float:
        """The exponent of one positive output. At 0 it is the logarithm."""
        return float(self.strength / self.spread[0])

    @cached_property
    def _rate(self) -> Array:
        """Of the shifted logarithm. Any strength keeps its pole off the range of the values."""
        end = -self.low if self.strength > 0 else self.high
        return np.asarray(np.tanh(self.strength or 1e-20) * _NEAREST_POLE / end)

    def forward(self, y: Array) -> tuple[Array, Array]:
        """The latent values, and the log of the Jacobian at each."""
        if self.positive:
            s = (np.log(y) - self.centre) / self.spread
            return exponential_warp(s, self.strength), self.strength * s - np.log(y * self.spread)
        logs = np.log1p(self._rate * (y - self.centre) / self.spread)
        return logs / self._rate, -logs - np.log(self.spread)

    def inverse(self, latent: Array) -> tuple[Array, Array]:
        """The values, and their derivative in the latent ones.

        Some way past the range of the data the warp ends, or a slight error could meet a pole.
        This also takes a `Formula`, and so must keep to what one can do.
        """
        return self._inverse_power(latent) if self.positive else self._inverse_logarithm(latent)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        """The latent values at which it ends."""
        if not self.positive:
            low, high = (np.log1p(self._rate * end) / self._rate for end in (self.low, self.high))
            return low - _MARGIN * (high - low), high + _MARGIN * (high - low)
        rate = self.strength or 1e-20
        low, high = exponential_warp(self.low, rate), exponential_warp(self.high, rate)
        below, above = (
            np.minimum(_MARGIN * (high - low), (1 + rate * end) / (2 * abs(rate)))
            for end in (low, high)
        )
        return low - below, high + above

    def _inside(self, latent: Array) -> Array:
        inside: Array = np.minimum(np.maximum(latent, self._ends[0]), self._ends[1])
        return inside

    def _inverse_power(self, latent: Array) -> tuple[Array, Array]:
        rate, inside = self.strength or 1e-20, self._inside(latent)
        log_derivative = self.spread / (1 + (scaled := rate * inside))
        beyond = np.minimum(log_derivative * (latent - inside), MOST_GROWTH)
        y = np.exp(self.centre + self.spread * np.log1p(scaled) / rate + beyond)
        return y, y * log_derivative

    def _inverse_logarithm(self, latent: Array) -> tuple[Array, Array]:
        if not self.strength:
            return self.centre + self.spread * latent, np.broadcast_to(self.spread, latent.shape)
        rate, inside = self._rate, self._inside(latent)
        grown = np.expm1(rate * inside)
        derivative = self.spread * (grown + 1)
        return self.centre + self.spread * grown / rate + derivative * (latent - inside), derivative

    def guessed(self, latent: Array) -> Array:
        """A latent standard deviation for the line that goes on from a bent shifted logarithm."""
        if self.positive or not self.strength:
            return np.zeros(latent.shape)
        return np.asarray(abs(np.tanh(self.strength) * (latent - self._inside(latent))) / 2)
