"""Turn runs at several levels into one run at the finest for each point, from the top down.

Each level is corrected towards all that the finer ones have given. Its runs at other points then
join those, unless it foretells them no better than a surrogate of their own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.fidelities import Fidelities
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.fitting.fidelity.sites import Sites
from mcdist.fitting.fidelity.step import Step, whole_spread
from mcdist.fitting.gp.training import MOST_INPUTS, features_for
from mcdist.surrogates.coarse import Agreement, CoarseLevels
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.posterior import Posterior
from mcdist.surrogates.uncertainty import spread_of
from mcdist.util.arrays import Array, root_mean_square
from mcdist.util.outputs import Output, places

_APART = 16  # up to this many outputs, or named curves, each get a correction of their own
_NESTED = 8  # pairs, from which on finer runs without a coarse twin may be passed over
_PROBES = 1024


class Chain:
    """`fit` is the ordinary way from runs at one level to a posterior, and `blend` the best."""

    def __init__(
        self,
        basis: Basis,
        runs: Dataset,
        fit: Callable[[Dataset], Posterior],
        blend: Callable[[Dataset], Posterior],
        outputs: Sequence[Output],
    ) -> None:
        assert basis.fidelities is not None
        self._basis, self._fit, self.fidelities = basis, fit, basis.fidelities
        self._blend, self.sites = blend, Sites.of(self.fidelities, runs)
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
        if own.any() and not has_twins:  # a surrogate of this level stands in for the twins
            lone = known & ~has
            coarse[lone] = self._blend(self.sites.runs_at(level)).mean(self.sites.points[lone])
            paired = known
        step = Step.between(self.features, self.groups, self.sites.points, coarse, self.values)
        step = replace(step, is_paid=bool(own.any()))
        if step.needs_second_opinion and not self.steps:
            step = replace(step, rival=self._rival())
        if step.helps:
            self.steps[level] = step
            self.values[own] = step(self.sites.points[own], coarse[own])
        own &= ~np.isnan(self.values).all(axis=1)
        self.sources[own] = level
        errors, count = step.overall_errors, int(paired.sum())
        self.agreements[level] = Agreement(level, count, *errors, step.helps, int(own.sum()))

    def _rival(self) -> Posterior | None:
        runs = self.sites.runs_at(self.top)
        return None if np.isnan(runs.values).all(axis=0).any() else self._fit(runs)

    def spread(self, columns: Array) -> float:
        y = self.sites.values(self.top)[:, columns]
        return whole_spread(y[~np.isnan(y).any(axis=1)])

    @property
    def used(self) -> dict[int, Step]:
        """The steps of the levels whose runs are in the fit, from the coarsest."""
        return {k: self.steps[k] for k in sorted(self.steps) if self.agreements[k].used}

    @cached_property
    def runs(self) -> Dataset:
        """What the fit is made from, all at the finest level, with the failures that count."""
        return self.sites.as_runs(self.values, self.sources)

    @cached_property
    def coarse(self) -> CoarseLevels:
        return CoarseLevels(
            tuple(self.agreements[level] for level in sorted(self.agreements)),
            tuple(own for step in self.used.values() for own in step.discrepancies),
        )

    def widened(self, posterior: Posterior) -> Posterior:
        """From a posterior of `runs`, that of the finest level."""
        added, scale, notes = np.zeros(posterior.outputs), posterior.scale, posterior.notes
        if self.coarse.discrepancies:
            x = self._basis.spread_points(_PROBES)
            added = root_mean_square(self.coarse.std(x, posterior.mean(x)))
        if self.top < self.fidelities.finest:
            unknown = spread_of(self.runs.usable().values.real)
            added, scale = np.hypot(added, unknown), np.hypot(scale, unknown)
            posterior = replace(posterior, profiles=(), unseen=unknown)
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
