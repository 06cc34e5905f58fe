"""The corrections of one level for all outputs, and whether they help."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mcdist.fitting.fidelity.correction import FEWEST_PAIRS, Correction, Pairs
from mcdist.surrogates.coarse import Discrepancy
from mcdist.surrogates.features import Features
from mcdist.surrogates.uncertainty import spread_of
from mcdist.util.arrays import Array

# The most that a correction's error may be, over that of the finer runs alone: to start on a level,
# and to use runs that are paid for. The second can be near 1, as a correction may ignore the level.
_HELPS, _SERVES = 0.8, 0.95
_CLEAR = 0.3  # a smaller ratio needs no second opinion, unless the pairs are many
_RIVALLED, _MANY = 16, 40  # pairs. With fewer than the first, a blend is no better.
_DOUBTED = 30  # pairs at which the rival's estimate counts double, since it may be low by luck
_EXACT = 1e-5  # an output that finer runs alone predict so well has no say


class Errors(NamedTuple):
    """At the pairs, as shares of the spread of the fine values."""

    difference: float
    corrected: float
    alone: float

    @property
    def ratio(self) -> float:
        return self.corrected / self.alone if self.alone else np.inf


@dataclass(frozen=True, eq=False)
class Step:
    """Each correction serves a group of columns. One with too few pairs is left out."""

    features: Features
    groups: list[Array]
    corrections: list[Correction]
    is_paid: bool = False  # the level has runs at points of its own
    rival: Array | None = None  # the error of the usual surrogate of the finer runs, by column

    @classmethod
    def between(
        cls, features: Features, groups: list[Array], x: Array, coarse: Array, fine: Array
    ) -> Self:
        """From the values at some points, with NaN where there is none."""
        served, corrections = [], []
        for columns in groups:
            below, above = coarse[:, columns], fine[:, columns]
            if (rows := ~np.isnan(below + above).any(axis=1)).sum() >= FEWEST_PAIRS:
                pairs = Pairs(features(x[rows]), below[rows], above[rows])
                corrections.append(Correction(pairs, is_positive=not np.any(below.real <= 0)))
                served.append(columns)
        return cls(features, served, corrections)

    @property
    def _parts(self) -> list[tuple[Array, Correction]]:
        return list(zip(self.groups, self.corrections, strict=True))

    def __call__(self, x: Array, coarse: Array) -> Array:
        s, y = self.features(x), np.full_like(coarse, np.nan)
        for columns, correction in self._parts:
            rows = np.flatnonzero(~np.isnan(coarse[:, columns]).any(axis=1))
            y[np.ix_(rows, columns)] = correction(s[rows], coarse[np.ix_(rows, columns)])
        return y

    @cached_property
    def errors(self) -> dict[int, Errors]:
        """Of each group that varies."""
        found = {}
        for group, (columns, own) in enumerate(self._parts):
            if spread := whole_spread(own.pairs.fine):
                parts = own.pairs.fine - own.pairs.coarse, own.residuals, own.residuals_alone
                sizes = [_size(part) / np.sqrt(len(part)) for part in parts]
                if self.rival is not None:
                    rival = (1 + _DOUBTED / len(own.residuals)) * _size(self.rival[columns])
                    sizes[2] = np.fmin(sizes[2], rival)
                found[group] = Errors(*(float(size / spread) for size in sizes))
        return found

    @property
    def overall_errors(self) -> Errors:
        """The root mean squares over the groups, or NaN."""
        if not (each := [*self.errors.values()]):
            return Errors(np.nan, np.nan, np.nan)
        return Errors(*(np.hypot.reduce(each) / np.sqrt(len(each))).tolist())

    @property
    def _ranked(self) -> list[int]:
        """The groups that could gain, from the one that gains most."""
        open_ = [group for group, own in self.errors.items() if own.alone > _EXACT]
        return sorted(open_, key=lambda group: self.errors[group].ratio)

    @property
    def typical(self) -> int:
        """The group with the median gain, which speaks for all."""
        return self._ranked[(len(self._ranked) - 1) // 2]

    @property
    def helps(self) -> bool:
        most = _SERVES if self.is_paid else _HELPS
        return bool(self._ranked) and self.errors[self.typical].ratio < most

    @property
    def share_not_helped(self) -> float:
        return float(np.mean([self.errors[group].ratio >= _HELPS for group in self._ranked]))

    @property
    def needs_second_opinion(self) -> bool:
        """Whether it seems to help, but the usual surrogate of the finer runs might do as well."""
        if not self.helps or (count := len(self.corrections[self.typical].residuals)) < _RIVALLED:
            return False
        return count > _MANY or self.errors[self.typical].ratio > _CLEAR

    @cached_property
    def discrepancies(self) -> list[Discrepancy]:
        return [own.discrepancy(self.features, columns) for columns, own in self._parts]

    def error_factors(self, x: Array, predicted: Array, columns: Array) -> tuple[Array, Array]:
        """The error in some `columns`, whose values are `predicted`, as a product of two parts.

        Those are a covariance among the points, and residuals that show how outputs err together.
        """
        y = np.zeros((len(x), 1 + max(own.max() for own in (columns, *self.groups))))
        y[:, columns] = predicted
        count = min(len(own.residuals) for own in self.corrections)
        residuals, covariance = np.zeros((count, y.shape[1])), np.zeros((len(x), len(x)))
        for (its, correction), own in zip(self._parts, self.discrepancies, strict=True):
            if np.isin(its, columns).any():
                pattern, std = correction.residuals[:count], own.std(x, y)
                sizes = np.hypot.reduce(std) / np.maximum(np.hypot.reduce(pattern), 1e-300)
                residuals[:, its] = pattern * sizes * np.sqrt(count / len(x))
                shape = own.covariance(x, y)
                covariance += shape / np.diag(shape).mean()
        return covariance / (np.diag(covariance).mean() or 1), residuals[:, columns]


def _size(array: Array) -> float:
    return float(np.hypot.reduce(abs(array), axis=None))


def whole_spread(y: Array) -> float:
    """The norm of the standard deviations of real or complex columns, or 0 if none varies."""
    real = np.ascontiguousarray(y).view(float)
    return _size(spread_of(real)) if len(real) and np.ptp(real, axis=0).any() else 0.0
