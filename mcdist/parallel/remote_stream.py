"""A stream of tasks on a cluster, in which no worker waits for another."""

import heapq
import queue
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker

from mcdist.parallel.connection import PIECE, Connection
from mcdist.parallel.executor import Lost, Stream, T, drain
from mcdist.parallel.pickled import pack

_SHORT = 0.25  # seconds of a task, of which the round trip for the next would waste a tenth
_COPIES = 16 * PIECE  # bytes that the scheduler may hold, to give each worker its own function


class RemoteStream(Stream[T]):
    def __init__(
        self, function: Callable[[T], Any], connection: Connection, check: Callable[[], None]
    ) -> None:
        super().__init__(function)
        self._connection, self._check = connection, check
        self._data = pack(function)
        self._copies: dict[str, Any] = {}  # of the function, by worker
        self._places: dict[Any, str] = {}
        self._load: Counter[str] = Counter()
        # Futures that ended, and pairs of such futures and the request that fetched them.
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def room(self, seconds: float) -> int:
        """A long task gets no second behind it, unless many threads share the wait.

        That one would wait for a slow run while others idle. And if f holds the GIL, it would
        keep the first one's values on the worker.
        """
        threads = self._connection.workers().values() or [1]
        wanted = sum(2 * count if seconds < _SHORT else count + count // 4 for count in threads)
        return wanted - len(self.flying)

    def submit(self, items: Sequence[T]) -> None:
        if not items:
            return
        workers = self._connection.workers() or {"": 1}
        load = self._load
        idlest = sorted((load[worker] / count, worker) for worker, count in workers.items())
        shares = defaultdict(list)
        for item in items:
            worker = idlest[0][1]
            shares[worker].append(item)
            load[worker] += 1
            heapq.heapreplace(idlest, (load[worker] / workers[worker], worker))
        with self._connection.checked():
            for worker, share in shares.items():
                function = self._copy(worker if len(workers) * len(self._data) <= _COPIES else "")
                submitted = self._connection.submit(function, share, worker)
                for future, item in zip(submitted, share, strict=True):
                    self.flying[future], self._places[future] = item, worker
                    future.add_done_callback(self._events.put)

    def _copy(self, worker: str) -> Any:
        """A worker whose f holds the GIL could not pass the function on to the others."""
        if worker not in self._copies or self._copies[worker].status == "error":
            self._copies[worker] = self._connection.send(self._data, worker)
        return self._copies[worker]

    def collect(self) -> Iterator[tuple[T, Any]]:
        self._check()
        self._connection.workers()
        results: list[tuple[Any, Any]] = []
        finished, raised = defaultdict(list), []
        with self._connection.checked():
            for event in drain(self._events):
                if isinstance(event, tuple):
                    results += self._fetched(*event)
                elif event.status == "finished":
                    finished[self._places[event]].append(event)
                elif event.status == "cancelled":
                    raise CancelledError
                elif event.status != "error":  # lost since it finished, and to be run again
                    event.add_done_callback(self._events.put)
                elif isinstance(event.exception(), KilledWorker):
                    results.append((event, Lost()))
                else:
                    raised.append(event)
            for some in finished.values():
                self._fetch(some)
        for future, result in results:
            self._load[self._places.pop(future)] -= 1
            yield self.flying.pop(future), result
        for future in raised:
            future.result()

    def _fetch(self, some: list[Any]) -> None:
        self._connection.fetch(some).add_done_callback(lambda got: self._events.put((some, got)))

    def _fetched(self, some: list[Any], request: Any) -> Iterator[tuple[Any, Any]]:
        data = request.result()
        for future in some:
            if future.key in data:
                yield future, data[future.key]
            else:
                future.add_done_callback(self._events.put)

    def wake(self) -> None:
        self._events.put(None)

    def close(self) -> None:
        for future in [*self.flying, *self._copies.values()]:
            future.release()
