"""The one loop of active learning: propose a round, run it, and learn from it."""

from collections import deque
from functools import partial

import numpy as np

from mcdist.bases.fidelities import SLACK
from mcdist.bases.seeds import fresh_seeds
from mcdist.learning.goal import Goal, Proposal
from mcdist.parallel.blas import one_thread
from mcdist.parallel.evaluation import NoValues
from mcdist.parallel.run import Queue
from mcdist.surrogates.dataset import new_rows
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array


@one_thread()
def pursue(goal: Goal) -> Posterior:
    """The goal's posterior, once its budget is spent."""
    spend(goal)
    goal.setting.run.status("fitting the surrogate")
    return goal.posterior()


@one_thread()
def spend(goal: Goal, taken: Array | None = None) -> None:
    """Spend the goal's budget, or less if it is reached or no new point is left.

    Each round is proposed before the values of the one before it are used. So f has work while a
    round's slowest run ends and while it is learnt from, and no point depends on timing.
    No new round has a point that is `taken`, as by another goal in the same checkpoint.
    """
    run = goal.setting.run
    with run.queue() as queue:
        rounds = _Rounds(goal, queue, taken)
        while rounds.fill():
            rounds.finish_oldest()
            if run.evaluator.waiting or (rounds.may_stop and goal.is_reached()):
                break
    if run.only_asks:
        raise NoValues


class _Rounds:
    """The rounds that have been proposed and not yet learnt from. There are at most two."""

    def __init__(self, goal: Goal, queue: Queue, taken: Array | None) -> None:
        self._goal, self._queue, self._run = goal, queue, goal.setting.run
        self._taken = taken
        self._open: deque[Proposal] = deque()
        self._count, self._cost = 0, 0.0  # of all rounds so far

    @property
    def _proposed(self) -> int:
        """The whole runs among that cost."""
        return int(self._cost * (1 + SLACK))

    def _name(self, number: int) -> str:
        return f"{self._goal.stage} {number}"

    @property
    def may_stop(self) -> bool:
        """A round that was begun before is finished, since it may have been paid for."""
        is_begun = self._open or self._run.remembers(self._name(self._count + 1))
        return self._goal.may_stop and not is_begun and self._proposed < self._goal.setting.n

    def fill(self) -> bool:
        """Start the rounds that may start now. False if none is open after that."""
        while self._proposed < self._goal.setting.n and self._has_room:
            name = self._name(self._count + 1)
            new = {} if self._run.remembers(name) else self._queue.during(self._propose)
            if new and not len(new["points"]):
                break
            self._open.append(self._run.remember(name, new.copy))
            self._queue.put(name, self._open[-1]["points"])
            self._count += 1
            self._cost += (cost := self._goal.cost(self._open[-1]["points"]))
            self._run.evaluator.progress.extend(len(self._open[-1]["points"]) - cost)
        return bool(self._open)

    @property
    def _has_room(self) -> bool:
        if len(self._open) != 1:
            return not self._open
        # A round that ended a smaller budget, or that an earlier release stored, does not overlap.
        return not self._goal.may_stop and bool(self._open[0].get("overlaps"))

    def _propose(self) -> Proposal:
        goal, left = self._goal, self._goal.setting.n - self._proposed
        count = min(max(goal.round_size(self._proposed), self._run.least_round), left)
        pending = np.vstack([goal.data.points[:0], *(own["points"] for own in self._open)])
        if (taken := self._taken) is not None:
            others = taken[new_rows(taken, np.vstack([goal.data.points, pending]))]
            pending = np.vstack([pending, others])
        proposal = goal.propose(self._proposed, count, pending)
        if (axis := goal.setting.basis.seed_axis) is not None:
            rng = self._run.rng(f"seeds of {goal.stage} {self._proposed}{self._run.earlier_key}")
            points, used = proposal["points"], np.vstack([goal.data.points, pending])[:, axis]
            points[:, axis] = fresh_seeds(len(points), used, rng)
        # Where inputs are discrete, a point may come up again. Its value would be the same.
        rows = new_rows(proposal["points"], np.vstack([goal.data.points, pending]))
        overlaps = not goal.may_stop and len(rows) < left and goal.overlaps(proposal)
        return proposal | {"points": proposal["points"][rows], "overlaps": np.array(overlaps)}

    def finish_oldest(self) -> None:
        self._run.status(f"round {self._count - len(self._open) + 1}")
        points, values = self._queue.take()
        self._queue.during(partial(self._goal.learn, self._open.popleft(), points, values))
