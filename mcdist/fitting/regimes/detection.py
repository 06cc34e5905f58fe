"""Whether one output has regimes. They must explain the runs better than any plain process does."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mcdist.compiled.radial import ONCE, SMOOTH
from mcdist.fitting.gp import training
from mcdist.fitting.gp.classification import classify
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood
from mcdist.fitting.regimes.caps import find_cap
from mcdist.fitting.regimes.planes import FEWEST, Planes, gradient_clusters, steepest_cut
from mcdist.fitting.regimes.regimes import Regimes
from mcdist.fitting.regimes.search import JUMP, Search, Split
from mcdist.surrogates.dataset import Dataset
from mcdist.surrogates.features import Features
from mcdist.surrogates.piecewise import Cap, Jump, Kink, Piecewise
from mcdist.surrogates.warps import OutputWarp

_SEARCHED = 192  # runs. The others are labelled by the process of those.
_RUNS_A_FEATURE = 4  # the fewest, for a search
_CLEARLY = 20.0  # a gain in the log posterior. Free labels gain up to half of it on a smooth f.


class Detector:
    """For runs of one output, in random order. `warp` is what a plain process starts from."""

    def __init__(self, features: Features, data: Dataset, warp: OutputWarp) -> None:
        self._features, self._data, self._warp = features, data, warp
        self._all = features(data.points)
        self._s, self._y = self._all[:_SEARCHED], data.values[:_SEARCHED]
        self._search = Search(features, self._s, self._y)

    @np.errstate(all="ignore")
    def regimes(self, kinks: bool = True) -> Regimes | None:
        """Without `kinks`, only a cap or a jump is looked for, which is several times as quick."""
        if cap := find_cap(self._data.points, self._data.values[:, 0]):
            return self._capped(cap)
        if len(self._s) < max(_RUNS_A_FEATURE * len(self._features), 6 * FEWEST):
            return None
        jump = self._contender(self._jumps(), margin=_CLEARLY)
        if jump is None and not kinks:
            return None
        # A kink passes for a jump of height 0, whose gate says less. So it is tried as a kink too.
        starts = self._kinks() if kinks else []
        if jump is not None:
            starts += [jump._replace(sign=sign, cost=np.inf) for sign in (1, -1)]
            jump = jump if self._search.has_step(jump) else None
        found = [split for split in (jump, self._contender(starts, margin=0)) if split]
        return self._of_split(min(found, key=lambda split: split.cost)) if found else None

    def _contender(self, starts: list[Split], margin: float) -> Split | None:
        """The best of these starts, if it leads every plain process by the margin."""
        splits = sorted((self._search.improved(one, 3) for one in starts), key=lambda one: one.cost)
        splits = [self._search.improved(one, 6) for one in splits[:2]]
        best = min(splits, key=lambda one: one.cost, default=None)
        if best is None or not best.cost < self._simplest.cost - _CLEARLY:
            return None
        best = self._search.with_directions(best, self._rank)
        return best if best.cost < self._plain.cost - margin else None

    @cached_property
    def _rank(self) -> int:
        return training.schedules(len(self._features), len(self._s))[1].ranks[-1]

    def _trained(self, family: int, *ranks: int) -> Likelihood:
        schedule = training.Schedule(family, tuple(sorted({0, *ranks})))
        found = training.train(schedule, self._warp, self._s, self._y)
        return min((Likelihood(own, self._s, self._y) for own in found), key=lambda own: own.cost)

    @cached_property
    def _simplest(self) -> Likelihood:
        return self._trained(SMOOTH)

    @cached_property
    def _plain(self) -> Likelihood:
        found = self._trained(SMOOTH, self._rank), self._trained(ONCE, self._rank)
        return min(found, key=lambda own: own.cost)

    def _planes(self, warp: OutputWarp) -> Planes:
        return Planes(self._s, warp.forward(self._y)[0][:, 0])

    def _jumps(self) -> list[Split]:
        """Positive values are tried on both scales: a jump hides which of them is the simpler."""
        values, starts = self._data.values, []
        for positive in (False, True) if values.min() > 0 else (False,):
            warp = OutputWarp.of(values, positive)
            if guess := self._planes(warp).jump():
                starts.append(self._search.start(JUMP, guess.labels, warp))
        if np.isfinite(self._plain.cost):
            labels = steepest_cut(self._s, self._plain.mean_gradients())
            if np.bincount(labels, minlength=2).min() >= FEWEST:
                starts.append(self._search.start(JUMP, labels, self._warp))
        return starts

    def _kinks(self) -> list[Split]:
        planes, starts = self._planes(self._warp), []
        for sign in (1, -1):
            if two := planes.kink(sign):
                guesses = filter(None, [two, planes.kink(sign, two.labels)])
                starts += [self._search.start(sign, one.labels, self._warp) for one in guesses]
        if np.isfinite(self._plain.cost):
            for labels in gradient_clusters(self._plain.mean_gradients()):
                starts.append(self._search.start(planes.sign_of(labels), labels, self._warp))
        return starts

    def _of_split(self, split: Split) -> Regimes:
        rest = slice(len(self._s), None)
        later = self._search.labels_of(split, self._all[rest], self._data.values[rest])
        labels, warp = np.append(split.labels, later), split.hyperparameters.warp
        warp = replace(warp, strength=0.0)
        if split.sign != JUMP:
            return Regimes(Kink(split.sign, split.regimes), warp, labels)
        found = classify(self._features, self._all, labels == 1)
        return Regimes(Jump(found.classifier), warp, labels, found.scores)

    def _capped(self, cap: Cap) -> Regimes | None:
        """The output may run into its cap, or jump to it. The smaller left-out error decides."""
        y = self._data.values
        is_free = (cap.low < y[:, 0]) & (y[:, 0] < cap.high)
        rows = np.flatnonzero(is_free)[:_SEARCHED]
        if is_free[: training.MOST_TRAINED].sum() < max(3 * FEWEST, len(self._features) + FEWEST):
            return None
        s, labels, limits = self._all[rows], is_free - 1, np.array([cap.low, cap.high])
        positive = y.min() > 0 and training.prefers_power(s, y[rows])
        options = [Regimes(cap, OutputWarp.of(y, positive), labels)]
        if len(plateaus := limits[np.isfinite(limits)]) == 1:
            found = classify(self._features, self._all, is_free)
            gate = Jump(found.classifier, float(plateaus[0]))
            options.append(replace(options[0], gate=gate, scores=found.scores))
        own = training.train(training.Schedule(SMOOTH, (0,)), options[0].warp, s, y[rows])[0]
        return min(options, key=lambda one: self._left_out_error(one, own))

    def _left_out_error(self, regimes: Regimes, own: Hyperparameters) -> float:
        s, y = self._all[: training.MOST_TRAINED], self._data.values[: training.MOST_TRAINED]
        function, left_out = regimes.conditioned(self._features, own.kernel, own.warp, s, y, len(s))
        if not isinstance(regimes.gate, Jump):
            return float(np.hypot.reduce(left_out.residuals[:, 0]))
        # A few runs may all happen to be classified rightly, so what the gate expects counts too.
        assert regimes.scores is not None
        expected = regimes.gate.switching_std(regimes.scores[: len(s)], function.regime_values(s))
        switches = np.array([regimes.switches(function, s), expected]) / np.sqrt(2)
        return float(np.hypot.reduce(np.append(left_out.residuals, switches)))


def find_jump(features: Features, data: Dataset) -> Piecewise | None:
    """A quick process of one output that jumps, for choosing runs. They are in random order."""
    warp = OutputWarp.of(data.values, positive=False)
    regimes = Detector(features, data, warp).regimes(kinks=False)
    if regimes is None or not isinstance(regimes.gate, Jump):
        return None
    s, y, is_free = features(data.points), data.values, regimes.labels >= 0
    t, schedule = regimes.labelled(s)[is_free], training.Schedule(SMOOTH, (0,))
    own = training.train(schedule, regimes.warp, t[:_SEARCHED], y[is_free][:_SEARCHED])[0]
    return regimes.conditioned(features, own.kernel, own.warp, s, y, len(s))[0]
