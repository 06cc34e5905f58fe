"""A distributed cluster, on which any worker may die at any time."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from mcdist.parallel.connection import Connection, placed
from mcdist.parallel.executor import (
    LONGEST_TASK,
    ClusterError,
    Executor,
    Lost,
    Stream,
    T,
    add,
    halves,
    subtotal,
    tree,
)
from mcdist.parallel.pickled import apply, built, pack, pack_without
from mcdist.parallel.remote_stream import RemoteStream

_ATTEMPTS = 5
_TASKS = 40  # a second, which take about a fifth of a core in the scheduler and the driver
_SHORTEST = 0.05  # seconds of a task: about ten times what the task itself costs
_SHORTEST_SUM = 0.02  # the same where the next level waits, and other workers would be idle


class Remote(Executor):
    lookahead = 64  # all levels: a worker that prepares one later would hold up the others

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._connection = Connection(client)
        self._prepared: dict[int, tuple[object, Any]] = {}  # by its id, a thing and its future
        self._loads: dict[tuple[str, int], float] = defaultdict(float)  # seconds of each thread

    @property
    def threads(self) -> int:
        return max(1, sum(self._connection.workers().values()))

    @property
    def task_seconds(self) -> float:
        return min(max(_SHORTEST, self.threads / _TASKS), LONGEST_TASK)

    def stream(self, function: Callable[[T], Any]) -> Stream[T]:
        return RemoteStream(function, self._connection, self.check_running)

    def total(
        self, function: Callable[[T], Any], items: Sequence[T], seconds: float = math.inf
    ) -> Any:
        if len(items) == 1 or seconds < _SHORTEST_SUM:
            return subtotal(function, items)
        for _ in range(_ATTEMPTS):
            if not isinstance(total := self.try_total(function, items, seconds), Lost):
                return total
        raise ClusterError("Workers keep dying while they add up sums. Give them more memory.")

    def try_total(
        self, function: Callable[[T], Any], items: Sequence[T], seconds: float = math.inf
    ) -> Any:
        with suppress(KilledWorker), self._connection.checked():
            return self._reduce(partial(subtotal, function), items, seconds)
        self._prepared.clear()  # one of those may be what failed, and would stay so
        return Lost()

    def prepare(self, thing: object, build: Callable[[], object], seconds: float) -> None:
        with self._connection.checked():
            call, (worker,) = self._connection.carried(pack(build)), self._assign([seconds])
            (future,) = self._connection.compute([placed(built, call, worker=worker)])
            self._prepared[id(thing)] = thing, future

    def release(self, thing: object) -> None:
        self._prepared.pop(id(thing), None)

    def close(self) -> None:
        super().close()
        self._prepared.clear()

    def _assign(self, seconds: Sequence[float]) -> list[str]:
        """A worker for each task of one step: the threads with the least work so far, in turn."""
        workers = self._connection.workers().items()
        threads = [(worker, i) for worker, count in workers for i in range(count)] or [("", 0)]
        threads.sort(key=lambda thread: self._loads[thread])
        places = [""] * len(seconds)
        for turn, task in enumerate(sorted(range(len(seconds)), key=lambda i: -seconds[i])):
            thread = threads[turn % len(threads)]
            places[task] = thread[0]
            self._loads[thread] += seconds[task]
        return places

    def _reduce(self, function: Callable[..., Any], items: Sequence[T], seconds: float) -> Any:
        """One task for each thread where halving allows that, and otherwise a few. None is tiny."""
        threads, connection = self.threads, self._connection
        count = threads if threads.bit_count() == 1 else 4 * threads
        parts = halves(items, int(min(count, len(items), seconds / (2 * _SHORTEST_SUM))))
        each = (seconds if math.isfinite(seconds) else 1.0) / len(items)
        places = iter(self._assign([each * len(part) for part in parts if part]))
        prepared = self._prepared.copy()  # the cells of a sweep share this executor
        data, met = pack_without(function, prepared)
        pickled, others = connection.carried(data, len(parts)), [prepared[i][1] for i in met]

        def task(part: Sequence[T]) -> Any:
            item = connection.carried(pack(part), len(parts))
            return placed(apply, pickled, item, *others, worker=next(places))

        sums = [task(part) if part else None for part in parts]
        if len(sums) > 2:
            sums = [tree(sums, partial(placed, add))]
        futures = connection.compute([own for own in sums if own is not None])
        return add(*map(self._wait, futures))

    def _wait(self, future: Any) -> Any:
        while True:
            self.check_running()
            self._connection.workers()
            try:
                future.exception(timeout=1)
            except TimeoutError:
                continue
            return future.result()
