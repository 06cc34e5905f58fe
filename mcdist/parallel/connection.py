"""What is asked of a Dask client: its workers, tasks in chosen places, and their results."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from dask.base import annotate
from dask.delayed import delayed
from distributed.comm.core import CommClosedError

from mcdist.parallel.executor import ClusterError
from mcdist.parallel.pickled import Pickled, apply, pack

PIECE = 4_000_000  # bytes in one message; Dask warns of larger graphs


class Connection:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._workers: tuple[float, dict[str, int]] = -1.0, {}
        self._lost_one = False  # a worker has gone

    def workers(self) -> dict[str, int]:
        """The threads of each worker, at most a second old. Whoever waits must keep asking."""
        if time.monotonic() > self._workers[0]:
            with self.checked():
                now = self._client.nthreads()
                self._lost_one |= bool(self._workers[1].keys() - now.keys())
                self._workers = time.monotonic() + 1, now
                if self._lost_one and now:
                    self._restart_stranded()
        return self._workers[1]

    def _restart_stranded(self) -> None:
        """A task that found no worker at all waits for the one that it named, even a dead one.

        Dask overlooks `allow_other_workers` when the next worker joins.
        """

        def restart(dask_scheduler: Any) -> None:  # local, so that it travels as code
            stranded = [task.key for task in dask_scheduler.unrunnable if task.loose_restrictions]
            dask_scheduler.transitions(dict.fromkeys(stranded, "processing"), "mcdist-stranded")

        self._client.run_on_scheduler(restart)

    @contextmanager
    def checked(self) -> Iterator[None]:
        """Turns the many errors of a lost scheduler into one."""
        gone = ClusterError(
            "The connection to the Dask scheduler is lost. Run the same call again."
        )
        if self._client.status != "running":
            raise gone
        try:
            yield
        except (CommClosedError, futures.CancelledError) as error:
            raise gone from error
        except Exception as error:
            if self._client.status != "running":
                raise gone from error
            raise

    def send(self, data: bytes, worker: str = "") -> Any:
        """A `Pickled` as the result of a task. Unlike scattered data, it outlives its workers."""
        submit, place = self._client.submit, _place(worker)
        if len(data) <= PIECE:
            return submit(Pickled, data, pure=False, **place)
        starts = range(0, len(data), PIECE)
        pieces = [submit(bytes, data[i : i + PIECE], pure=False, **place) for i in starts]
        return submit(Pickled, *pieces, pure=False, **place)

    def submit(self, function: Any, items: Sequence[object], worker: str) -> list[Any]:
        """The futures of a pickled function on each item. Small ones share a message."""
        packed = [pack(item) for item in items]
        limit = PIECE // len(packed)
        pickled = [Pickled(d) if len(d) <= limit else self.send(d, worker) for d in packed]
        functions = [function] * len(pickled)
        return list(self._client.map(apply, functions, pickled, pure=False, **_place(worker)))

    def compute(self, tasks: Sequence[Any]) -> list[Any]:
        """The futures of what `placed` gave. One graph costs the scheduler less than many."""
        return list(self._client.compute(list(tasks), optimize_graph=False))

    def carried(self, data: bytes, copies: int = 1) -> Any:
        """As an argument of so many tasks. For a few bytes a step through a worker only costs."""
        return Pickled(data) if copies * len(data) <= PIECE else self.send(data)

    def fetch(self, finished: Sequence[Any]) -> futures.Future[dict[Any, Any]]:
        """Start to fetch results, by their keys. There are none if their worker has gone.

        `Client.gather` would join this request to others, and so wait for the busiest worker.
        """

        async def request() -> dict[Any, Any]:
            keys = [future.key for future in finished]
            answer = await self._client.scheduler.gather(keys=keys)
            if answer["status"] != "OK":
                await asyncio.sleep(0.1)  # for the news of the loss to reach the futures
            return dict(answer.get("data", {}))

        return asyncio.run_coroutine_threadsafe(request(), self._client.loop.asyncio_loop)


def placed(function: Callable[..., Any], *arguments: Any, worker: str = "") -> Any:
    """A task that is not yet submitted. Its arguments may be futures, or other such tasks."""
    with annotate(**_place(worker)):
        return delayed(function, pure=False)(*arguments)


def _place(worker: str) -> dict[str, Any]:
    """Left alone, Dask sends every task to the one worker that holds the function."""
    return {"workers": [worker], "allow_other_workers": True} if worker else {}
