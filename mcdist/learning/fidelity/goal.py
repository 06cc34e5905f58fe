"""Pursue any goal with runs at several levels, for a budget of their cost.

The inner goal sees one corrected run at the finest level for each site, and proposes new sites.
This one decides how many, and at which levels each is run.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcdist.bases.fidelities import SLACK
from mcdist.fitting.fidelity.chain import Chain
from mcdist.fitting.fidelity.correction import FEWEST_PAIRS
from mcdist.fitting.fitter import Fitter
from mcdist.learning.fidelity.allocation import Plan, Seen, best_plan
from mcdist.learning.fidelity.placing import Sketch, picked
from mcdist.learning.goal import Goal, Proposal, Setting
from mcdist.surrogates.dataset import Dataset, Origin, is_among, new_rows
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_PILOT = 10  # sites at which all levels are run first, if the budget allows
_SECOND_CHANCE, _CHEAP = 16, 0.15  # up to so many fine runs, a level of this cost keeps its twins
_LATE = 0.7  # of the budget. After that, a level that is not in use could gain little.
_AIMED = 0.5  # the least share of the finest level in a round of a goal that aims
_GROWTH = 8  # new sites in a round for each old one, or where a goal aims, for each unit of cost
_MOST_SITES = 2048  # beyond n. More would take longer to fit than a coarse level takes to run.


class AcrossLevels(Goal):
    def __init__(self, setting: Setting, make: Callable[[Setting], Goal]) -> None:
        super().__init__(setting)
        assert setting.basis.fidelities is not None
        self._fidelities, self._spent, self._own = setting.basis.fidelities, 0.0, 0
        self.chain = self._chained()
        earlier = self.chain.runs.usable() or None
        self.inner = make(replace(setting, fitter=self._fitter, earlier=earlier))
        vars(self)["stage"] = self.inner.stage

    def _chained(self) -> Chain:
        return self.setting.fitter.chain_of(self.data)

    @property
    def _fitter(self) -> Fitter:
        return replace(self.setting.fitter, chain=self.chain)

    @property
    def may_stop(self) -> bool:
        return self.inner.may_stop

    def cost(self, points: Array) -> float:
        return self._fidelities.cost(points)

    def overlaps(self, proposal: Proposal) -> bool:
        """The next round's shares depend on this one's values."""
        return False

    @property
    def _left(self) -> float:
        return self.setting.n * (1 + SLACK) - self._spent

    @property
    def _is_pilot(self) -> bool:
        return bool(self.chain.sites.has(self._fidelities.finest).sum() < FEWEST_PAIRS)

    def round_size(self, proposed: int) -> int:
        n, usual = self.setting.n, self.inner.round_size(proposed)
        stack = self._fidelities.costs.sum()  # the cost of one run at each level
        if self._is_pilot:
            wanted = max(_PILOT, len(self.setting.basis.varying) + 2, min(usual, n // 8))
            sites = min(wanted, max(n // 3, min(n // 2, 6)), int(n / 2 / stack))
            return int(np.ceil(max(sites, FEWEST_PAIRS) * stack))
        known = max(proposed, round(self.cost(self.data.points)))
        size = max(min(max(usual, proposed // 3), known), int(np.ceil(2 * stack)))
        return n - proposed if n - proposed < 1.5 * size else size

    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        budget = self._left if self._left < count + 1 else float(count)
        if self._is_pilot:
            return self._pilot(budget, pending)
        if len(twins := self._first_twins(budget)):
            return {"points": twins}
        plan, aims = self._plan(), self.inner.aims
        tried = self._on_trial(plan)
        costs = plan.costs.copy()
        costs[-1] += self._fidelities.costs[tried].sum()
        plan = replace(plan, costs=costs)
        most = _GROWTH * (round(budget) if aims else len(self.chain.sites))
        most = max(min(most, _MOST_SITES + self.setting.n - len(self.chain.sites)), int(budget))
        least = int(np.ceil(self._least_share * budget / costs.sum()))
        added = plan.shared(budget, most, least)
        proposal = self._new_sites(int(added[0]), pending)
        if len(new := proposal["points"]) < added[0]:  # a discrete space has run out of them
            added = plan.shared(budget, len(new), least)
        return proposal | {"points": self._placed(plan, added, tried, new)}

    @property
    def _least_share(self) -> float:
        """Of a round, for the finest level: for outputs that no level helps, or to check an aim."""
        unhelped = min((step.share_not_helped for step in self.chain.steps.values()), default=0)
        return max(unhelped, _AIMED if self.inner.aims else 0)

    def _pilot(self, budget: float, pending: Array) -> Proposal:
        """Every level at the same sites. A budget that pays for too few goes to the finest."""
        costs = self._fidelities.costs
        is_short = self._left < FEWEST_PAIRS * costs.sum()
        levels = [len(costs) - 1] if is_short else list(reversed(range(len(costs))))
        proposal = self._new_sites(max(int(budget / costs[levels].sum()), not is_short), pending)
        runs = [self._fidelities.at(proposal["points"], level) for level in levels]
        return proposal | {"points": np.vstack(runs)}

    def _first_twins(self, budget: float) -> Array:
        """For levels that have not been compared with the fine runs at hand."""
        sites, fidelities, twins = self.chain.sites, self._fidelities, [self.data.points[:0]]
        fine, budget = sites.has(fidelities.finest), min(budget, self._left / 3)
        for level, cost in enumerate(fidelities.costs[:-1]):
            lacking = min(_SECOND_CHANCE, fine.sum()) - np.sum(fine & sites.tried(level))
            if self._spent == 0 and lacking > 0:
                x = sites.points[fine & ~sites.tried(level)][: min(lacking, int(budget / cost))]
                twins.append(fidelities.at(x, level))
                budget -= len(x) * cost
        return np.vstack(twins)

    def _on_trial(self, plan: Plan) -> list[int]:
        """Cheap levels that the plan leaves out, and whose twins go on all the same.

        Twins cost little, and a level that is dropped too soon may cost a tenfold error.
        """
        cheap, chain = np.flatnonzero(self._fidelities.costs <= _CHEAP).tolist(), self.chain
        is_early = plan.counts[-1] < _SECOND_CHANCE and self._spent < self.setting.n / 2
        left_out = [k for k in cheap if k not in plan.levels and chain.sites.has(k).any()]
        hopeful = chain.steps if self._spent < _LATE * self.setting.n else chain.used
        return [k for k in left_out if is_early or k in hopeful]

    @cached_property
    def _sketch(self) -> Sketch | None:
        return Sketch.of(self.chain) if self.chain.steps else None

    def _plan(self) -> Plan:
        chain, costs = self.chain, self._fidelities.costs
        counts = np.array([chain.sites.has(level).sum() for level in range(len(costs))])
        if (sketch := self._sketch) is None:
            return Plan([len(costs) - 1], costs[-1:], counts[-1:], [Seen(1.0, counts[-1])])
        found = {level: step.errors[step.typical] for level, step in chain.steps.items()}
        alone = surrogate = Seen(found[max(found)].alone, chain.agreements[max(found)].pairs)
        if chain.used:
            surrogate = Seen(sketch.error, sketch.runs)
        corrections = {
            k: Seen(own.corrected, chain.agreements[k].pairs) for k, own in found.items()
        }
        return best_plan(costs, counts, alone, surrogate, corrections, self._left)

    def _new_sites(self, count: int, pending: Array) -> Proposal:
        if not count:
            return {"points": self.data.points[:0]}
        pending = pending[self._fidelities.levels_of(pending) == self._fidelities.finest]
        proposal = self.inner.propose(self._own, count, pending)
        points = self._fidelities.at(proposal["points"])
        return proposal | {"points": points[new_rows(points, self.inner.data.points)]}

    def _placed(self, plan: Plan, added: Array, on_trial: list[int], new: Array) -> Array:
        """The round's runs, with the longest first. Each level picks among the one before."""
        sites, fidelities, new = self.chain.sites, self._fidelities, new[: added[0]]
        x, runs = np.vstack([sites.points, new]), [fidelities.at(new, plan.levels[0])]
        rows = fresh = np.arange(len(sites), len(x))
        nodes = fresh if self.inner.aims and len(new) else np.arange(len(x))
        for below, level, count in zip(plan.levels, plan.levels[1:], added[1:], strict=False):
            assert self._sketch is not None
            s = np.column_stack([self.chain.features(x), np.clip(self._sketch.at(x), -30, 30)])
            old = np.flatnonzero(sites.has(below) & ~sites.tried(level) & ~self._is_finer(level))
            rows = picked(s, np.flatnonzero(sites.tried(level)), np.append(old, rows), nodes, count)
            runs.append(fidelities.at(x[rows], level))
        return np.vstack([*reversed(runs), *(fidelities.at(x[rows], k) for k in on_trial)])

    def _is_finer(self, level: int) -> Array:
        return np.asarray(self.chain.sources > level)

    def learn(self, proposal: Proposal, points: Array, values: Array) -> None:
        is_drawn = "axes" in proposal and "picked" not in proposal
        old = self.chain.sites.points
        self.data = self.data.then(
            Dataset.of(points, values, Origin.DRAWN if is_drawn else Origin.CHOSEN)
        )
        self._spent += self.cost(proposal["points"])
        self.chain = self._chained()
        self._own += len(self.chain.sites) - len(old)
        vars(self).pop("_sketch", None)
        runs, inner = self.chain.runs, self.inner
        is_new = ~is_among(runs.points, old)
        inner.setting, inner.data = replace(inner.setting, fitter=self._fitter), runs[~is_new]
        inner.learn(proposal, runs.points[is_new], runs.values[is_new])

    def is_reached(self) -> bool:
        return not self._is_pilot and self.inner.is_reached()

    def posterior(self) -> Posterior:
        return self.inner.posterior()
