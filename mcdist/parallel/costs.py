"""What f has cost so far. It decides how work is placed, and never a result."""

import math
from collections.abc import Callable, Sequence

from mcdist.parallel.batches import PROBE, Batch
from mcdist.parallel.level_times import LevelTimes
from mcdist.simulators.model import Outcome
from mcdist.util.warn import warn

_WORTH = 3.0  # seconds that the calls of a run must cost, before a warning is worth reading
_FLAT = 1.5  # a larger batch that takes only this much longer shows that the call is the cost
_SLOW = 1e-4  # seconds for a point, beside which the sums keep no further core busy
IDLE_CORES = (
    "f runs on one core, and the others are idle, since its calls may share an object or a file. "
    "If they share no file, use worker processes: --workers N, or "
    "client=distributed.Client(threads_per_worker=1). If they share no object either, and f is "
    "compiled or waits for a program, thread_safe=True will do. mcdist check tries both."
)


def is_slow(per_point: float, seconds: float) -> bool:
    """Whether f is worth more cores, if it takes so many seconds in all."""
    return per_point >= _SLOW and seconds >= _WORTH


class Costs:
    def __init__(self, n: int = 0) -> None:
        self.points, self.seconds = 0, 0.0
        self.advise: Callable[[str], None] = warn
        self.leaves_cores_idle = False  # f takes turns, and the user has not been told
        self.by_level: LevelTimes | None = None
        self._n, self._calls = n, 0
        self._probe: tuple[int, float] | None = None  # its points and seconds
        self._quickest = math.inf  # of the other calls. No slow start or busy spell raises it.

    @property
    def per_point(self) -> float:
        """Seconds, or NaN before f was called."""
        return self.seconds / self.points if self.points else math.nan

    def count(self, outcome: Outcome, more: int = 0) -> None:
        """`more` counts points whose values stayed on a worker."""
        self.points += more + sum(len(part.rows) for part in outcome.good)
        self.points += sum(len(rows) for rows, _ in outcome.failed)
        self.seconds += outcome.seconds

    def record(self, batches: Sequence[Batch], seconds: Sequence[float]) -> None:
        """The time of each call."""
        for batch, took in zip(batches, seconds, strict=False):
            if batch.probe:
                self._probe = len(batch.rows), took
            else:
                self._calls, self._quickest = self._calls + 1, min(self._quickest, took)

    def review(self, threads: int) -> None:
        """Tell the user, once each, what would make the run much quicker."""
        self._review_cores()
        self._review_batches(threads)

    def _review_cores(self) -> None:
        if self.leaves_cores_idle and self._calls > 1:  # the first call may load something
            seconds = self._calls * self._quickest
            if is_slow(seconds / max(1, self.points), seconds):
                self.leaves_cores_idle = False
                self.advise(IDLE_CORES)

    def _review_batches(self, threads: int) -> None:
        """Warn if a call takes about as long for more points."""
        # Each thread's first call may be slow, so some later ones must have been seen.
        if self._probe is not None and self._calls >= threads + 6:
            (size, took), self._probe = self._probe, None
            usual = math.ceil(size / PROBE)
            better = self._n // (4 * threads)  # still a few batches for each thread
            worth = self._n / usual * self._quickest >= _WORTH and better >= 2 * usual
            if worth and took <= _FLAT * self._quickest:
                self.advise(
                    f"f takes {took:.2g} s for {size:,} points and {self._quickest:.2g} s for "
                    f"{usual:,}, so most of its time goes into its {self._n // usual:,} calls. "
                    f"Set batch_size={better} to make fewer."
                )
