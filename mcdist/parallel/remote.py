"""A distributed cluster, on which any worker may die at any time."""

import itertools
import queue
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker
from distributed.comm.core import CommClosedError

from mcdist.parallel.executor import (
    Backlog,
    ClusterError,
    Executor,
    Lost,
    T,
    add,
    halves,
    subtotal,
    tree,
)
from mcdist.parallel.pickled import Pickled, apply, pack

_PIECE = 4_000_000  # bytes in one message; Dask warns of larger graphs
_ATTEMPTS = 5


class Remote(Executor):
    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client
        self._threads: tuple[float, dict[str, int]] = -1.0, {}

    @property
    def threads(self) -> int:
        return max(1, sum(self._workers().values()))

    def _workers(self) -> dict[str, int]:
        """The threads of each worker, at most a second old."""
        if time.monotonic() > self._threads[0]:
            with self._connected():
                self._threads = time.monotonic() + 1, self._client.nthreads()
        return self._threads[1]

    @contextmanager
    def _connected(self) -> Iterator[None]:
        gone = ClusterError(
            "The connection to the Dask scheduler is lost. Run the same call again."
        )
        if self._client.status != "running":
            raise gone
        try:
            yield
        except (CommClosedError, CancelledError) as error:
            raise gone from error
        except Exception as error:
            if self._client.status != "running":
                raise gone from error
            raise

    def _send(self, data: bytes) -> Any:
        """A pickled as the result of a task. Unlike scattered data, it outlives its workers."""
        submit = self._client.submit
        if len(data) <= _PIECE:
            return submit(Pickled, data, pure=False)
        starts = range(0, len(data), _PIECE)
        pieces = [submit(bytes, data[i : i + _PIECE], pure=False) for i in starts]
        return submit(Pickled, *pieces, pure=False)

    def _submit(self, function: Any, item: object, worker: str | None) -> Any:
        # Left alone, Dask sends every task to the one worker that holds the function.
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        data = pack(item)
        pickled = Pickled(data) if len(data) <= _PIECE else self._send(data)
        return self._client.submit(apply, function, pickled, pure=False, **place)

    def each(self, function: Callable[[T], Any], backlog: Backlog[T]) -> Iterator[tuple[T, Any]]:
        flying: dict[Any, tuple[T, str | None]] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        load: Counter[str | None] = Counter()
        data, pickled = pack(function), None
        try:
            while True:
                self._check_running()
                workers, results = self._workers(), []
                with self._connected():
                    while len(flying) < 2 * self.threads and (item := backlog.take()) is not None:
                        if pickled is None or pickled.status == "error":
                            pickled = self._send(data)
                        worker = min(workers, key=lambda w: load[w] / workers[w], default=None)
                        future = self._submit(pickled, item, worker)
                        flying[future] = item, worker
                        load[worker] += 1
                        future.add_done_callback(finished.put)
                    if not flying:
                        return
                    ready = _drain(finished)
                    results = self._fetch(ready, finished)
                for future, result in results:
                    done, worker = flying.pop(future)
                    load[worker] -= 1
                    yield done, result.result() if result is future else result
        finally:
            for future in flying:
                future.release()

    def _fetch(self, ready: list[Any], finished: queue.SimpleQueue[Any]) -> list[tuple[Any, Any]]:
        """Futures with their results. One that raised comes last, as its own result."""
        good = [future for future in ready if future.status == "finished"]
        try:
            results = list(zip(good, self._client.gather(good), strict=True))
        except KilledWorker:  # lost and run again since it finished
            results, good = [], []
        for future in ready:
            if future in good:
                continue
            if future.status == "error":
                killed = isinstance(future.exception(), KilledWorker)
                results.append((future, Lost() if killed else future))
            elif future.status == "cancelled":
                raise CancelledError
            else:
                future.add_done_callback(finished.put)
        return results

    def total(self, function: Callable[[T], Any], items: Sequence[T]) -> Any:
        if len(items) == 1:
            return function(items[0])
        data = pack(partial(subtotal, function))
        for _ in range(_ATTEMPTS):
            with suppress(KilledWorker), self._connected():
                return self._reduce(data, items)
        raise ClusterError("Workers keep dying while they add up sums. Give them more memory.")

    def _reduce(self, data: bytes, items: Sequence[T]) -> Any:
        """One task for each thread where halving allows that, and otherwise a few."""
        slots = [worker for worker, count in self._workers().items() for _ in range(count)]
        count = len(slots) if len(slots).bit_count() == 1 else 4 * max(1, len(slots))
        parts, places = halves(items, min(count, len(items))), itertools.cycle(slots or [""])
        few = len(parts) * len(data) <= _PIECE  # then a step through a worker only costs time
        pickled = Pickled(data) if few else self._send(data)
        sums = [self._submit(pickled, part, next(places)) if part else None for part in parts]
        if len(sums) > 2:
            sums = [tree(sums, lambda *some: self._client.submit(add, *some, pure=False))]
        return add(*map(self._wait, sums))

    def _wait(self, future: Any) -> Any:
        while True:
            self._check_running()
            try:
                future.exception(timeout=1)
            except TimeoutError:
                continue
            return future.result()


def _drain(finished: queue.SimpleQueue[Any]) -> list[Any]:
    try:
        ready = [finished.get(timeout=0.5)]
    except queue.Empty:
        return []
    while not finished.empty():
        ready.append(finished.get())
    return ready
