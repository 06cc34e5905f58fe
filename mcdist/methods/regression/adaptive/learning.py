"""Rounds that overlap, for any method that chooses its points from the values so far."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeAlias

import numpy as np

from mcdist.parallel.run import Run
from mcdist.surrogates.surrogate import Surrogate
from mcdist.util.arrays import Array

Proposal: TypeAlias = dict[str, Array]  # "points" (k, d), and whatever else tells how they arose
Stop: TypeAlias = Callable[[Surrogate, int], bool]  # from the fit so far and the points it used
Focus: TypeAlias = Callable[[Array], Array]  # from values (k, q) to the weights that matter most


class Learning(Protocol):
    """What `in_rounds` asks of a method. `add` and `learn` may be called in another thread."""

    def propose(self, run: Run, start: int, end: int, running: list[Array]) -> Proposal:
        """The run's points from `start` up to `end`. The `running` ones are not added yet.

        A resumed run takes the proposal from its checkpoint instead, so this must change nothing.
        """

    def add(self, proposal: Proposal, x: Array, y: Array) -> None:
        """The oldest open round's points as they were run, and its values, with NaN for none."""

    def learn(self, used: int, last: bool) -> None:
        """Learn from the `used` points that were added."""

    def surrogate(self) -> Surrogate: ...


def in_rounds(run: Run, learning: Learning, ends: list[int], stop: Stop | None) -> Surrogate:
    """Spend `ends[-1]` values, in rounds that end at `ends`, or fewer if `stop` says so.

    Each round is proposed before the values of the one before it are used. So f has work while
    a round's slowest run ends and while it is learnt from, and no point depends on timing.
    With `stop`, a round waits for the one before it, which may make it needless.
    """
    pending: deque[Proposal] = deque()
    rounds = proposed = used = 0

    def propose() -> Proposal:
        end = next(end for end in ends if end > proposed)
        overlaps = stop is None and end < ends[-1]
        return learning.propose(run, proposed, end, [p["points"] for p in pending]) | {
            "overlaps": np.array(overlaps)
        }

    def may_propose() -> bool:
        if proposed >= ends[-1] or len(pending) > 1:
            return False
        # A stored round that ended a smaller budget, or has no such entry, is learnt from first.
        return not pending or (stop is None and bool(pending[0].get("overlaps")))

    def learn(proposal: Proposal, x: Array, y: Array) -> None:
        learning.add(proposal, x, y)
        learning.learn(used, used >= ends[-1])

    with run.queue() as queue:
        while True:
            while may_propose():
                rounds += 1
                pending.append(run.remember(f"round {rounds}", propose))
                queue.put(f"round {rounds}", pending[-1]["points"])
                proposed += len(pending[-1]["points"])
            run.status(f"round {rounds - len(pending) + 1}")
            x, y = queue.take()
            used += len(x)
            queue.during(partial(learn, pending.popleft(), x, y))
            if used >= ends[-1] or run.evaluator.waiting:
                return learning.surrogate()
            if stop is not None and stop(found := learning.surrogate(), used):
                return found
