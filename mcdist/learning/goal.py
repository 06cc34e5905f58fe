"""The interface of a sequential design: a goal proposes batches of runs, and learns from them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.parallel.run import Run
from mcdist.surrogates.dataset import Dataset, Origin
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

if TYPE_CHECKING:  # SciPy's linear algebra is slow to import
    from mcdist.fitting.fitter import Fitter
    from mcdist.surrogates.failing import RunClassifier

Proposal: TypeAlias = dict[str, Array]  # "points" (k, d), and whatever else tells how they arose


@dataclass(frozen=True)
class Setting:
    """What every goal works with: at most n further runs, after the `earlier` ones."""

    run: Run
    fitter: Fitter
    n: int
    tolerance: float | None = None
    earlier: Dataset | None = None

    @property
    def basis(self) -> Basis:
        return self.fitter.basis


class Goal(ABC):
    """It proposes rounds of runs, learns from them, and at the end gives a posterior.

    All of that must follow from the seed and the values alone. `propose` and `learn` may be called
    in another thread while f runs, so they must not wait for the workers.
    """

    stage: ClassVar[str]  # names its rounds in a checkpoint, with their number after it
    takes_coarse_runs: ClassVar[bool] = False  # of a `Fidelity`, corrected, in place of fine ones
    aims: ClassVar[bool] = False  # its runs go to one region, and are not spread over the law

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        nothing = Dataset.of(np.zeros((0, setting.basis.d)), np.zeros((0, 1)))
        self.data = setting.earlier or nothing  # every run so far, failed ones too
        self._classified: tuple[Dataset, RunClassifier] | None = None

    @property
    def may_stop(self) -> bool:
        """Whether `is_reached` can be true. Then no round starts before the last has ended."""
        return self.setting.tolerance is not None

    @abstractmethod
    def round_size(self, proposed: int) -> int:
        """Of the round that comes after so many of this goal's own runs."""

    @abstractmethod
    def propose(self, start: int, count: int, pending: Array) -> Proposal:
        """Up to `count` points, after `start` earlier ones, of which the `pending` still run.

        A resumed run takes the proposal from its checkpoint instead, so this must change nothing.
        """

    def cost(self, points: Array) -> float:
        """What these runs take from the budget. Sizes of rounds are in the same unit."""
        return len(points)

    def overlaps(self, proposal: Proposal) -> bool:
        """Whether the round after this one is worth proposing before this one's values are in."""
        return True

    def learn(self, proposal: Proposal, points: Array, values: Array) -> None:
        """Take in the oldest open round: its points as they were run, and NaN for no value."""
        self.data = self.data.then(Dataset.of(points, values, Origin.CHOSEN))

    def classifier(self) -> RunClassifier:
        """Where runs fail, from those that have been learnt from and from the given ones."""
        from mcdist.fitting.failing.selection import classify_runs  # SciPy is slow to import

        if self._classified is None or self._classified[0] is not self.data:
            given = self.setting.run.failed_earlier
            failed = np.append(~self.data.good, np.ones(len(given), bool))
            points = np.vstack([self.data.points, given])
            self._classified = self.data, classify_runs(self.setting.basis, points, failed)
        return self._classified[1]

    def will_fail(self, points: Array) -> Array:
        """Which of these points are not worth a run. Failures at random rule none out."""
        return self.classifier().will_fail(points)

    def is_reached(self) -> bool:
        return False

    def posterior(self) -> Posterior:
        return self.setting.fitter.fit(self.data)
