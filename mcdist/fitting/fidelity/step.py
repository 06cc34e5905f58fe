"""The corrections of one level for all outputs, and whether they help."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mcdist.fitting.fidelity.correction import FEWEST_PAIRS, Correction, Pairs
from mcdist.fitting.stacking import stack
from mcdist.surrogates.coarse import Discrepancy
from mcdist.surrogates.features import Features
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.uncertainty import spread_of
from mcdist.util.arrays import Array

# The most that a correction's error may be, over that of the finer runs alone: to start on a level,
# and to use runs that are paid for. The second can be near 1, as a correction may ignore the level.
_HELPS, _SERVES = 0.8, 0.95
_CLEAR = 0.25  # a smaller ratio needs no second opinion, unless the pairs are many
_RIVALLED, _MANY = 16, 40  # pairs. With fewer than the first, a blend is no better.
_DOUBTED = 6  # pairs at which the rival's residuals would count double: few may be low by luck
_RESAMPLES = 24
_EXACT = 1e-5  # an output that finer runs alone predict so well has no say


class Errors(NamedTuple):
    """At the pairs, as shares of the spread of the fine values."""

    difference: float
    corrected: float
    alone: float

    @property
    def ratio(self) -> float:
        return self.corrected / self.alone if self.alone else np.inf


class _Stack(NamedTuple):
    """Of a correction and the rival."""

    share: float  # of the rival
    residuals: Array
    alone: Array  # the least residuals without any coarse value


@dataclass(frozen=True, eq=False)
class Step:
    """Each correction serves a group of columns. One with too few pairs is left out."""

    features: Features
    groups: list[Array]
    corrections: list[Correction]
    is_paid: bool = False  # the level has runs at points of its own
    rival: Posterior | None = None  # the usual one of the finer runs, which is stacked with them

    @classmethod
    def between(
        cls, features: Features, groups: list[Array], x: Array, coarse: Array, fine: Array
    ) -> Self:
        """From the values at some points, with NaN where there is none."""
        served, corrections = [], []
        for columns in groups:
            below, above = coarse[:, columns], fine[:, columns]
            if (rows := ~np.isnan(below + above).any(axis=1)).sum() >= FEWEST_PAIRS:
                pairs = Pairs(x[rows], features(x[rows]), below[rows], above[rows])
                corrections.append(Correction(pairs, is_positive=not np.any(below.real <= 0)))
                served.append(columns)
        return cls(features, served, corrections)

    @property
    def _parts(self) -> list[tuple[Array, Correction]]:
        return list(zip(self.groups, self.corrections, strict=True))

    def __call__(self, x: Array, coarse: Array) -> Array:
        s, y = self.features(x), np.full_like(coarse, np.nan)
        shares = np.zeros(y.shape[1])
        for (columns, correction), stacked in zip(self._parts, self._stacks, strict=True):
            rows = np.flatnonzero(~np.isnan(coarse[:, columns]).any(axis=1))
            y[np.ix_(rows, columns)] = correction(s[rows], coarse[np.ix_(rows, columns)])
            shares[columns] = stacked.share
        if self.rival is not None and shares.any() and len(x):
            y += shares * (self.rival.mean(x) - y)
        return y

    @cached_property
    def _stacks(self) -> list[_Stack]:
        return [_stacked(own, self.rival, columns) for columns, own in self._parts]

    @cached_property
    def errors(self) -> dict[int, Errors]:
        """Of each group that varies."""
        found = {}
        for group, (own, stacked) in enumerate(zip(self.corrections, self._stacks, strict=True)):
            if spread := whole_spread(own.pairs.fine):
                parts = own.pairs.fine - own.pairs.coarse, stacked.residuals, stacked.alone
                found[group] = Errors(*(_size(part) / len(part) ** 0.5 / spread for part in parts))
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
        return [
            own.discrepancy(self.features, columns, stacked.residuals)
            for (columns, own), stacked in zip(self._parts, self._stacks, strict=True)
        ]

    def error_factors(self, x: Array, predicted: Array, columns: Array) -> tuple[Array, Array]:
        """The error in some `columns`, whose values are `predicted`, as a product of two parts.

        Those are a covariance among the points, and residuals that show how outputs err together.
        """
        y = np.zeros((len(x), 1 + max(own.max() for own in (columns, *self.groups))))
        y[:, columns] = predicted
        count = min(len(own.residuals) for own in self.corrections)
        residuals, covariance = np.zeros((count, y.shape[1])), np.zeros((len(x), len(x)))
        for its, stacked, own in zip(self.groups, self._stacks, self.discrepancies, strict=True):
            if np.isin(its, columns).any():
                pattern, std = stacked.residuals[:count], own.std(x, y)
                sizes = np.hypot.reduce(std) / np.maximum(np.hypot.reduce(pattern), 1e-300)
                residuals[:, its] = pattern * sizes * np.sqrt(count / len(x))
                shape = own.covariance(x, y)
                covariance += shape / np.diag(shape).mean()
        return covariance / (np.diag(covariance).mean() or 1), residuals[:, columns]


def _stacked(correction: Correction, rival: Posterior | None, columns: Array) -> _Stack:
    own, alone = correction.residuals, correction.residuals_alone
    if rival is None or (checked := rival.cross_validation) is None:
        return _Stack(0.0, own, alone)
    places = {point.tobytes(): row for row, point in enumerate(checked.data.points)}
    rows = np.array([places.get(point.tobytes(), -1) for point in correction.pairs.x])
    if rows.min() < 0 or np.isnan(theirs := checked.residuals[np.ix_(rows, columns)]).any():
        return _Stack(0.0, own, alone)
    theirs = theirs * (1 + _DOUBTED / len(rows))
    both = np.column_stack(
        [np.ascontiguousarray(part).view(float).ravel() for part in (theirs, own)]
    )
    share = float(stack(both, np.ones(len(both)), _RESAMPLES if len(columns) == 1 else 0)[0])
    return _Stack(share, share * theirs + (1 - share) * own, min(alone, theirs, key=_size))


def _size(array: Array) -> float:
    return float(np.hypot.reduce(abs(array), axis=None))


def whole_spread(y: Array) -> float:
    """The norm of the standard deviations of real or complex columns, or 0 if none varies."""
    real = np.ascontiguousarray(y).view(float)
    return _size(spread_of(real)) if len(real) and np.ptp(real, axis=0).any() else 0.0
