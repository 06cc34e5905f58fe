"""A distributed cluster, on which any worker may die at any time."""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker

from mcdist.parallel.connection import PIECE, Connection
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
from mcdist.parallel.pickled import Pickled, pack
from mcdist.parallel.remote_stream import RemoteStream

_ATTEMPTS = 5
_TASKS = 40  # a second, which take about a fifth of a core in the scheduler and the driver
_SHORTEST = 0.05  # seconds of a task: about ten times what the task itself costs


class Remote(Executor):
    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client, self._connection = client, Connection(client)

    @property
    def threads(self) -> int:
        return max(1, sum(self._connection.workers().values()))

    @property
    def task_seconds(self) -> float:
        return min(max(_SHORTEST, self.threads / _TASKS), LONGEST_TASK)

    def stream(self, function: Callable[[T], Any]) -> Stream[T]:
        return RemoteStream(function, self._connection, self.check_running)

    def total(self, function: Callable[[T], Any], items: Sequence[T]) -> Any:
        if len(items) == 1:
            return function(items[0])
        for _ in range(_ATTEMPTS):
            if not isinstance(total := self.try_total(function, items), Lost):
                return total
        raise ClusterError("Workers keep dying while they add up sums. Give them more memory.")

    def try_total(self, function: Callable[[T], Any], items: Sequence[T]) -> Any:
        with suppress(KilledWorker), self._connection.checked():
            return self._reduce(pack(partial(subtotal, function)), items)
        return Lost()

    def _reduce(self, data: bytes, items: Sequence[T]) -> Any:
        """One task for each thread where halving allows that, and otherwise a few."""
        slots = [
            worker for worker, count in self._connection.workers().items() for _ in range(count)
        ]
        count = len(slots) if len(slots).bit_count() == 1 else 4 * max(1, len(slots))
        parts, places = halves(items, min(count, len(items))), itertools.cycle(slots or [""])
        few = len(parts) * len(data) <= PIECE  # then a step through a worker only costs time
        pickled = Pickled(data) if few else self._connection.send(data)
        submit = self._connection.submit
        sums = [submit(pickled, [part], next(places))[0] if part else None for part in parts]
        if len(sums) > 2:
            sums = [tree(sums, lambda *some: self._client.submit(add, *some, pure=False))]
        return add(*map(self._wait, sums))

    def _wait(self, future: Any) -> Any:
        while True:
            self.check_running()
            self._connection.workers()
            try:
                future.exception(timeout=1)
            except TimeoutError:
                continue
            return future.result()
