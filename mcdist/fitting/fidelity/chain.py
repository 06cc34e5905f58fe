"""Turn runs at several levels into one run at the finest for each point, from the top down.

Each level is corrected towards all that the finer ones have given. Its runs at other points then
join those, unless it foretells them no better than a surrogate of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.fidelities import Fidelities
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.fitting.fidelity.correction import FEWEST_PAIRS, Correction, Pairs
from mcdist.fitting.fidelity.sites import Sites
from mcdist.fitting.gp.training import MOST_INPUTS, features_for
from mcdist.surrogates.coarse import Agreement, CoarseLevels, Discrepancy
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.uncertainty import spread_of
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places

HELPS = 0.8  # the most that a correction's error may be, over that of the finer runs alone
_APART = 16  # up to this many outputs, or named curves, each get a correction of their own
_NESTED = 8  # pairs, from which on finer runs without a coarse twin may be passed over
_PROBES = 1024


@dataclass(frozen=True, eq=False)
class Step:
    """One level's corrections. Each serves some columns, and None leaves those without a value."""

    features: Features
    groups: list[Array]
    corrections: list[Correction | None]

    def __call__(self, x: Array, coarse: Array) -> Array:
        s, y = self.features(x), np.full_like(coarse, np.nan)
        for columns, correction in zip(self.groups, self.corrections, strict=True):
            rows = np.flatnonzero(~np.isnan(coarse[:, columns]).any(axis=1))
            if correction is not None:
                y[np.ix_(rows, columns)] = correction(s[rows], coarse[np.ix_(rows, columns)])
        return y

    @property
    def known(self) -> list[tuple[Array, Correction]]:
        pairs = zip(self.groups, self.corrections, strict=True)
        return [(columns, own) for columns, own in pairs if own is not None]

    def discrepancies(self) -> list[Discrepancy]:
        return [own.discrepancy(self.features, columns) for columns, own in self.known]


class Chain:
    """`fit` is the ordinary way from runs at one level to a posterior."""

    def __init__(
        self,
        basis: Basis,
        runs: Dataset,
        fit: Callable[[Dataset], Posterior],
        outputs: Sequence[Output] = (),
    ) -> None:
        assert basis.fidelities is not None
        self._basis, self._fit, self.fidelities = basis, fit, basis.fidelities
        self.sites = Sites.of(self.fidelities, runs)
        self.groups = _groups(runs.values.shape[1], outputs)
        self.steps: dict[int, Step] = {}  # of the levels that help
        self.agreements: dict[int, Agreement] = {}
        self.top = self.sites.top_level
        self.values = self.sites.values(self.top)  # for each site, or NaN
        self.sources = np.where(self.sites.has(self.top), self.top, -1)
        for level in reversed(range(self.top)):
            self._descend(level)

    @cached_property
    def features(self) -> Features:
        basis, expansion = self._basis.marginal, None
        if len(basis.varying) > MOST_INPUTS:
            fullest = max(
                range(len(self.fidelities)), key=lambda level: self.sites.has(level).sum()
            )
            expansion = fit_chaos(basis, self.sites.runs_at(fullest), True).posterior.expansion
        return features_for(basis, expansion)

    def _descend(self, level: int) -> None:
        known, has, coarse = self.sources >= 0, self.sites.has(level), self.sites.values(level)
        own, paired = has & ~known, has & known
        has_twins = paired.sum() >= max(_NESTED, known.sum() / 2) or paired.sum() == known.sum()
        is_inferred = own.any() and not has_twins
        if is_inferred:  # a surrogate of this level stands in for the twins
            lone = known & ~has
            coarse[lone] = self._fit(self.sites.runs_at(level)).mean(self.sites.points[lone])
            paired = known
        step = self._step(coarse, paired)
        if not step.known:
            self.agreements[level] = Agreement(level, int(paired.sum()), np.nan, np.nan, np.nan, 0)
            return
        found = self._agreement(level, step, int(paired.sum()))
        if found.corrected < HELPS * found.alone:
            self.steps[level] = step
            self.values[own] = step(self.sites.points[own], coarse[own])
            own &= ~np.isnan(self.values).all(axis=1)
            self.sources[own] = level
            found = found._replace(used=int(own.sum()))
        self.agreements[level] = found

    def _step(self, coarse: Array, paired: Array) -> Step:
        corrections: list[Correction | None] = []
        for columns in self.groups:
            below, above = coarse[:, columns], self.values[:, columns]
            rows = paired & ~np.isnan(below + above).any(axis=1)
            pairs = Pairs(self.features(self.sites.points[rows]), below[rows], above[rows])
            is_positive = not np.any(below.real <= 0)
            corrections.append(
                Correction(pairs, is_positive) if rows.sum() >= FEWEST_PAIRS else None
            )
        return Step(self.features, self.groups, corrections)

    def _agreement(self, level: int, step: Step, count: int) -> Agreement:
        """Each group of outputs counts alike, and so does each error as a share of its spread."""
        errors = []
        for columns, own in step.known:
            parts = own.pairs.fine - own.pairs.coarse, own.residuals, own.residuals_alone
            sizes = [_size(part) / np.sqrt(len(part)) for part in parts]
            if not self.steps:  # the usual surrogate may be far better, or even exact
                sizes[2] = np.fmin(sizes[2], _size(self._error_of_top[columns]))
            if spread := self.spread(columns):
                errors.append(np.array(sizes) / spread)
        shares = np.hypot.reduce(errors) / np.sqrt(len(errors)) if errors else np.zeros(3)
        difference, corrected, alone = shares.tolist()
        return Agreement(level, count, difference, corrected, alone, 0)

    @cached_property
    def _error_of_top(self) -> Array:
        runs = self.sites.runs_at(self.top)
        if np.isnan(runs.values).all(axis=0).any():
            return np.full(runs.values.shape[1], np.nan)
        return self._fit(runs).error

    def spread(self, columns: Array) -> float:
        y = self.sites.values(self.top)[:, columns]
        y = np.ascontiguousarray(y[~np.isnan(y).any(axis=1)]).view(float)
        return _size(spread_of(y)) if len(y) and np.ptp(y, axis=0).any() else 0.0

    @cached_property
    def runs(self) -> Dataset:
        """What the fit is made from, all at the finest level, with the failures that count."""
        return self.sites.as_runs(self.values, self.sources)

    @cached_property
    def coarse(self) -> CoarseLevels:
        used = [level for level, own in self.agreements.items() if own.used]
        return CoarseLevels(
            tuple(self.agreements[level] for level in sorted(self.agreements)),
            tuple(own for level in used for own in self.steps[level].discrepancies()),
        )

    def widened(self, posterior: Posterior) -> Posterior:
        """From a posterior of `runs`, that of the finest level."""
        added, scale, notes = np.zeros(posterior.outputs), posterior.scale, posterior.notes
        if self.coarse.discrepancies:
            x = self._basis.spread_points(_PROBES)
            added = np.hypot.reduce(self.coarse.std(x, posterior.mean(x))) / np.sqrt(len(x))
        if self.top < self.fidelities.finest:
            unknown = spread_of(self.runs.usable().values.real)
            added, scale = np.hypot(added, unknown), np.hypot(scale, unknown)
            notes = (*notes, _lacks_finest(self.fidelities, self.top))
        alone = posterior.expansion_error
        return replace(
            posterior,
            coarse=self.coarse,
            error=np.hypot(posterior.error, added),
            expansion_error=None if alone is None else np.hypot(alone, added),
            calibrated_scale=scale,
            notes=notes,
        )


def _size(array: Array) -> float:
    return float(np.hypot.reduce(abs(array), axis=None))


def _groups(count: int, outputs: Sequence[Output]) -> list[Array]:
    if count <= _APART:
        return [np.array([column]) for column in range(count)]
    named = [np.array(columns) for _, columns in places(outputs)]
    return named if sum(map(len, named)) == count and len(named) <= _APART else [np.arange(count)]


def _lacks_finest(fidelities: Fidelities, top: int) -> str:
    return (
        f"No run at the finest level, {fidelities.words(fidelities.finest)}, has given a value. "
        f"The figures are those of {fidelities.words(top)}, and nothing shows how far off they "
        "are. Add runs at the finest level."
    )
