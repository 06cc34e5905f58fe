"""This machine's cores, with no server."""

import math
import queue
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from typing import Any

from dask.local import get_async
from dask.task_spec import Task, TaskRef

from mcdist.parallel.executor import (
    ClusterError,
    Executor,
    Stream,
    T,
    add,
    drain,
    halves,
    pinned,
    subtotal,
    tree,
)
from mcdist.parallel.pickled import Pickled, apply, pack


class Local(Executor):
    def __init__(self, pool: futures.Executor, threads: int, *, owned: bool) -> None:
        super().__init__()
        self._pool, self._threads, self._owned = pool, threads, owned
        self._single = self
        if isinstance(pool, futures.ThreadPoolExecutor) and threads > 1:
            self._single = Local(futures.ThreadPoolExecutor(1, "mcdist-f"), 1, owned=True)

    def for_unsafe(self) -> Executor:
        """A thread of its own. Tasks that waited for their turn could no longer be cancelled."""
        return self._single

    @property
    def threads(self) -> int:
        return self._threads

    def _task(self, function: Callable[[T], Any]) -> Callable[[T], Callable[[], Any]]:
        """What turns an item into a call that the pool can run."""
        if isinstance(self._pool, futures.ThreadPoolExecutor):
            return lambda item: partial(pinned, function, item)
        pickled = Pickled(pack(function))
        return lambda item: partial(apply, pickled, Pickled(pack(item)))

    def _submit(self, *args: Any) -> futures.Future[Any]:
        self.check_running()
        with _unbroken():
            return self._pool.submit(*args)

    def stream(self, function: Callable[[T], Any]) -> Stream[T]:
        task = self._task(function)
        return _PoolStream(function, self, lambda item: self._submit(task(item)))

    def total(
        self, function: Callable[[T], Any], items: Sequence[T], seconds: float = math.inf
    ) -> Any:
        if len(items) == 1:
            return function(items[0])
        task = self._task(partial(subtotal, function))
        graph: dict[str, Task] = {}

        def node(call: Callable[..., Any], *keys: str) -> str:
            key = f"sum-{len(graph)}"
            graph[key] = Task(key, call, *map(TaskRef, keys))
            return key

        root = tree([node(task(part)) for part in halves(items, len(items))], partial(node, add))
        with _unbroken():
            return get_async(self._submit, 2 * self._threads, graph, root, chunksize=1)

    def prepare(self, thing: object, build: Callable[[], object], seconds: float) -> None:
        if isinstance(self._pool, futures.ThreadPoolExecutor):
            self._pool.submit(build)

    def close(self) -> None:
        super().close()
        if self._single is not self:
            self._single.close()
        if self._owned:
            self._pool.shutdown(wait=False)


class _PoolStream(Stream[T]):
    def __init__(
        self,
        function: Callable[[T], Any],
        executor: Executor,
        start: Callable[[T], futures.Future[Any]],
    ) -> None:
        super().__init__(function)
        self._executor, self._start = executor, start
        self._finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def room(self, seconds: float) -> int:
        return 2 * self._executor.threads - len(self.flying)

    def submit(self, items: Sequence[T]) -> None:
        for item in items:
            future = self._start(item)
            self.flying[future] = item
            future.add_done_callback(self._finished.put)

    def collect(self) -> Iterator[tuple[T, Any]]:
        self._executor.check_running()
        # One that raised comes last, so that the others are kept.
        for future in sorted(drain(self._finished), key=lambda f: f.exception() is not None):
            with _unbroken():
                result = future.result()
            yield self.flying.pop(future), result

    def wake(self) -> None:
        self._finished.put(None)

    def close(self) -> None:
        for future in self.flying:
            future.cancel()


@contextmanager
def _unbroken() -> Iterator[None]:
    try:
        yield
    except futures.BrokenExecutor as error:
        raise ClusterError(
            "A process died. Run on a Dask client (--workers), which finds the point."
        ) from error
