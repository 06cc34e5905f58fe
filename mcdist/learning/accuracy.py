"""The goal of `approximate`: the least mean squared error under the inputs' law."""

from functools import cached_property, partial

import numpy as np

from mcdist.analysis.expansions import std
from mcdist.bases.product_span import ProductSpan
from mcdist.bases.terms import Terms
from mcdist.compiled.radial import SMOOTH
from mcdist.fitting.blend.blending import improvable
from mcdist.fitting.chaos.sparse import Chaos, SparseChaos
from mcdist.fitting.constants import varied_by_given, varied_constants
from mcdist.fitting.curves.parts import summarised
from mcdist.fitting.designs.any_design import fit_chaos
from mcdist.fitting.designs.design import design_of
from mcdist.fitting.gp.training import Schedule, best_process, features_for
from mcdist.fitting.regimes.detection import find_jump
from mcdist.learning import jumps, sampling
from mcdist.learning.acquisition import variance_reducers
from mcdist.learning.avoidance import safest, worth_running
from mcdist.learning.goal import Goal, Proposal, Setting
from mcdist.learning.rounds import round_ends
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.features import Features
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.piecewise import Piecewise
from mcdist.surrogates.posterior import CrossValidation, Posterior
from mcdist.surrogates.warps import OutputWarp
from mcdist.util.arrays import Array

_OPTIONS = 1024  # drawn points, of which a process picks at most a quarter
_NODES = 1024  # points of the law, over which its gain is averaged
_MOST_RUNS = 512  # with more, workers would wait for the process
_LEAD = 0.6  # the most that its leave-one-out error may be, over that of the polynomials


class Accuracy(Goal):
    """Points are drawn for the terms of a polynomial chaos that is refitted in each round.

    In a blend, a Gaussian process picks among such points where it is clearly more accurate.
    """

    stage = "round"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._basis = setting.basis.marginal
        self._factors, self._chaos = self._basis.joint, SparseChaos(self._basis)
        self._rounds: list[sampling.Draws] = []
        self._is_learnt = False
        self._curves: list[slice] = []
        self._posterior: Posterior | None = None
        # Given runs count as drawn from the law if their design is regular.
        self._is_regular, self._has_blind_spots = True, False
        if given := self.data.usable():
            self._is_regular = not varied_constants(self._basis, given.points)
        if given and self._is_regular:
            design = design_of(self._basis, given.points)
            self._has_blind_spots = design.has_blind_spots
            self._is_regular = design.is_regular and len(self._inside()) == len(given)
            if self._is_regular:
                given = self._summarised(given)
                self._chaos.learn_all(given)
                self._is_learnt = True

    def _inside(self) -> Dataset:
        """The runs that lack no value, and lie within the inputs' ranges."""
        runs = self.data.complete()
        return runs[
            (runs.origins != Origin.GIVEN) | ~self._factors.outside(runs.points).any(axis=1)
        ]

    def _summarised(self, runs: Dataset) -> Dataset:
        """A few scores stand for each curve. Terms chosen for other outputs are dropped."""
        stretches = self.setting.fitter.stretches(runs)
        if (spans := [own.columns for own in stretches]) != self._curves:
            self._chaos, self._curves = SparseChaos(self._basis), spans
        return summarised(runs, stretches) if stretches else runs

    @property
    def _used(self) -> int:
        return len(self.data) - self.data.given

    @cached_property
    def _ends(self) -> list[int]:
        return round_ends(self.setting.n, early=self.may_stop, overlapping=not self.may_stop)

    def round_size(self, proposed: int) -> int:
        size = next(end for end in self._ends if end > proposed) - proposed
        return size if self._jump is None else min(size, jumps.round_size(self.setting.n))

    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        basis, factors, run = self._basis, self._factors, self.setting.run
        if self._is_learnt:
            terms = self._chaos.important()
        else:
            terms = basis.terms(basis.at_most(min(1 + basis.d, 1 + (start + count) // 2)))
        wanted = partial(worth_running, self.classifier(), rng=run.rng(f"tests from {start}"))
        if all(factor.discrete for factor in factors):
            known = np.vstack([self.data.points, pending])
            return sampling.draw_new(factors, terms, run, start, count, known, wanted)
        if 4 * count <= _OPTIONS and self._jump is not None:
            drawn = sampling.draw_where(factors, terms, run, start, count, wanted)
            options = basis.sample(jumps.OPTIONS, run.rng(f"jump from {start}"))
            picked = jumps.near(self._jump, options[safest(self.classifier(), options, 512)], count)
            points = np.vstack([picked, drawn["points"][len(picked) :]])
            return drawn | {"points": points, "picked": np.array(True)}
        if 4 * count > _OPTIONS or (process := self._leading_process()) is None:
            return sampling.draw_where(factors, terms, run, start, count, wanted)
        # From rows of the sequence that no other round takes.
        offered = sampling.draw(factors, terms, run, _OPTIONS * start, _OPTIONS)
        nodes, options = basis.spread_points(_NODES), offered["points"]
        options = options[safest(self.classifier(), options, 2 * count)]
        derivatives = process.warp.inverse(process.latent_mean(process.features(nodes)))[1][:, 0]
        weights = (derivatives / derivatives.max()) ** 2 * ~self.will_fail(nodes)
        picks = variance_reducers(process.given(pending), nodes, weights, options, count)
        return offered | {"points": options[picks], "picked": np.array(True)}

    def _worst_output(self) -> tuple[Features, Dataset, float] | None:
        """What a process sees of it, and the error of its polynomials. None if none may pick."""
        may_pick = self.setting.fitter.blends and self._is_regular and self._used <= _MOST_RUNS
        may_pick &= bool(self._basis.varying)  # a seed may be all that varies
        if not (
            may_pick and self._rounds and len(columns := improvable(chaos := self._chaos.fitted()))
        ):
            return None
        plain = chaos.posterior
        shares = plain.error[columns] / np.maximum(std(plain.expansion)[columns], 1e-300)
        column = int(columns[np.argmax(shares)])
        data = chaos.cross_validation.data.outputs([column])
        return features_for(self._basis, plain.expansion), data, float(plain.error[column])

    @cached_property
    def _jump(self) -> Piecewise | None:
        """Of the worst output. Runs on either side then tell less than runs along it."""
        if (worst := self._worst_output()) is None or self._basis.seed_axis is not None:
            return None
        features, data, _ = worst
        return find_jump(features, data[np.random.default_rng(0).permutation(len(data))])

    def _leading_process(self) -> GaussianProcess | None:
        """For the worst output. None where the polynomials are about as good, and know best."""
        if (worst := self._worst_output()) is None:
            return None
        features, data, plain_error = worst
        if len(data) < 4 * len(features):
            return None
        ranks = (0, 1) if len(data) >= 8 * len(features) > 8 else (0,)
        warp = OutputWarp.of(data.values, positive=False)
        process, error = best_process(features, data, warp, [Schedule(SMOOTH, ranks)])
        # A seed's scatter hides any lead, and the process sends runs to where that is large.
        has_seed = self._basis.seed_axis is not None
        return process if has_seed or error < _LEAD * plain_error else None

    def learn(self, proposal: Proposal, points: Array, values: Array) -> None:
        runs = Dataset.of(points, values, Origin.CHOSEN if "picked" in proposal else Origin.DRAWN)
        self.data, self._posterior = self.data.then(runs), None
        vars(self).pop("_jump", None)
        if runs.good.any():
            span = ProductSpan(self._factors, Terms(proposal["axes"], proposal["degrees"]))
            draws = float(proposal.get("draws", len(runs)))
            self._rounds.append(sampling.Draws(span, draws * runs.good.mean()))
        if self._rounds:
            inside = self._summarised(self._inside())
            weights = self._weights(inside.points, inside.given)
            self._chaos.learn(inside.with_weights(weights), self._passes)
            self._is_learnt = True

    def _weights(self, x: Array, given: int) -> Array:
        return sampling.importance_weights(self._factors, self._rounds, given, x)

    @property
    def _passes(self) -> int:
        """How often the terms are chosen anew in a round. Few runs need more, and can afford it."""
        passes = 8 if self._used <= 256 else 4 if self._used <= 4096 else 2
        return passes + 2 if self._used >= self.setting.n else passes

    def is_reached(self) -> bool:
        tolerance = self.setting.tolerance
        return tolerance is not None and bool(np.all(self.posterior().error <= tolerance))

    def posterior(self) -> Posterior:
        if self._posterior is None:
            self._posterior = self._fit(self.data.usable())
        return self._posterior

    def _fit(self, runs: Dataset) -> Posterior:
        basis, fitter, own = self._basis, self.setting.fitter, runs.origins != Origin.GIVEN
        # Where most runs have a constant's value, they alone say how good the fit is there.
        is_outgrown = varied_by_given(basis, runs) != varied_constants(basis, runs.points)
        if (self._has_blind_spots or is_outgrown) and fitter.can_judge(int(own.sum())):
            weights = np.zeros(len(runs))
            weights[own] = self._weights(runs.points[own], given=0)
            return fitter.fit(runs.with_weights(weights), weighted=True)
        if not self._is_regular or len(runs.merged()) == basis.size:
            return fitter.fit(runs)
        if self._curves:
            weights = self._weights(runs.points, runs.given)
            return fitter.fit(runs.with_weights(weights), weighted=True)
        chaos = self._chaos.fitted()
        if np.any(runs.origins == Origin.CHOSEN):
            chaos = _refitted(chaos, fit_chaos(self._basis, runs))
        return fitter.finish(chaos, runs)


def _refitted(drawn: Chaos, anew: Chaos) -> Chaos:
    """Picked points follow no known density, so their terms are chosen as for given runs.

    They still cover the law, so the importance weights stay, and the design hides nothing.
    """
    checked = CrossValidation(drawn.cross_validation.data, anew.cross_validation.residuals)
    if checked.residuals.shape != checked.data.values.shape:  # some points nearly coincide
        return anew
    error = np.where(anew.is_fair, anew.seen_error, anew.posterior.error)
    return Chaos(Posterior(anew.posterior.expansion, error, checked), drawn.is_fair)


class Control(Accuracy):
    """The same for a control variate. It gives up if the rule would use the points better."""

    may_stop = True

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._shares: list[float] = []  # of the best output's variation that is error, by round

    @cached_property
    def _ends(self) -> list[int]:
        return round_ends(self.setting.n, early=False, overlapping=False)

    def learn(self, proposal: Proposal, points: Array, values: Array) -> None:
        super().learn(proposal, points, values)
        if self._is_learnt:
            posterior = self.posterior()
            whole = np.hypot(std(posterior.expansion), posterior.error)
            shares = np.divide(posterior.error, whole, out=np.ones(len(whole)), where=whole > 0)
            self._shares.append(float(shares.min()))

    def is_reached(self) -> bool:
        """Whether the surrogate is poor, and slow to improve."""
        if self._used < max(self.setting.n // 4, 4 * self._basis.d) or len(self._shares) < 2:
            return False
        return self._shares[-1] > max(0.05, 0.6 * self._shares[-2])
