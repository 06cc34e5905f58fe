"""This machine's cores, with no server."""

from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from typing import Any

from dask.local import get_async
from dask.task_spec import Task, TaskRef

from mcdist.parallel.executor import (
    Backlog,
    ClusterError,
    Executor,
    T,
    add,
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

    @property
    def threads(self) -> int:
        return self._threads

    def _task(self, function: Callable[[T], Any]) -> Callable[[T], Callable[[], Any]]:
        """What turns an item into a call that the pool can run."""
        if isinstance(self._pool, futures.ThreadPoolExecutor):
            return lambda item: partial(pinned, function, item)
        pickled = Pickled(pack(function))
        return lambda item: partial(apply, pickled, Pickled(pack(item)))

    def each(self, function: Callable[[T], Any], backlog: Backlog[T]) -> Iterator[tuple[T, Any]]:
        task = self._task(function)
        flying: dict[futures.Future[Any], T] = {}
        try:
            while True:
                self._check_running()
                while len(flying) < 2 * self._threads and (item := backlog.take()) is not None:
                    flying[self._pool.submit(task(item))] = item
                if not flying:
                    return
                for future in futures.wait(flying, 0.5, futures.FIRST_COMPLETED).done:
                    yield flying.pop(future), future.result()
        except futures.BrokenExecutor as error:
            raise ClusterError(
                "A process died. Run on a Dask client (--workers), which finds the point."
            ) from error
        finally:
            for future in flying:
                future.cancel()

    def total(self, function: Callable[[T], Any], items: Sequence[T]) -> Any:
        if len(items) == 1:
            return function(items[0])
        task = self._task(partial(subtotal, function))
        graph: dict[str, Task] = {}

        def node(call: Callable[..., Any], *keys: str) -> str:
            key = f"sum-{len(graph)}"
            graph[key] = Task(key, call, *map(TaskRef, keys))
            return key

        def submit(*args: Any) -> futures.Future[Any]:
            self._check_running()
            return self._pool.submit(*args)

        root = tree([node(task(part)) for part in halves(items, len(items))], partial(node, add))
        return get_async(submit, 2 * self._threads, graph, root, chunksize=1)

    def meanwhile(self, call: Callable[[], None]) -> None:
        if isinstance(self._pool, futures.ThreadPoolExecutor):
            self._pool.submit(call)

    def close(self) -> None:
        super().close()
        if self._owned:
            self._pool.shutdown(wait=False)
