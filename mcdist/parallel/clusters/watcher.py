"""The thread that compares the scheduler's workers with the batch system's jobs."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from distributed import SchedulerPlugin

from mcdist.parallel.clusters.jobs import Jobs, Workers
from mcdist.parallel.executor import ClusterError
from mcdist.util.signals import undisturbed

_GONE = 15  # seconds to wait for cancelled jobs to leave the queue
_GONE_AFTER_COMPLAINT = 3  # the same, if the command that cancels them failed
_STOPPING = 0.5  # seconds for the thread to stop a command that it waits for


def say(text: str) -> None:
    print(f"\r{text}", file=sys.stderr, flush=True)


def _job_of(worker: Any) -> str:
    """A job with several workers adds a number to its name for each."""
    return "-".join(str(worker.name).split("-")[:2])


class _Seen(SchedulerPlugin):
    """The jobs that ever gave a worker, however briefly.

    The first sets `ready` from here, since the watcher may be waiting for a command that hangs.
    """

    def __init__(self, ready: threading.Event) -> None:
        self.names: set[str] = set()
        self._ready = ready

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.names.add(_job_of(scheduler.workers[worker]))
        self._ready.set()


class Watcher(threading.Thread):
    """Replaces jobs that end. If that fails, it calls `abort`, which ends the run."""

    def __init__(self, jobs: Jobs, host: Any, abort: Callable[[], Any], speak: bool) -> None:
        super().__init__(name="mcdist-jobs", daemon=True)
        self._jobs, self._host, self._abort, self._speak = jobs, host, abort, speak
        self._scheduler = host.scheduler
        self.ready, self._ending = threading.Event(), threading.Event()
        self._seen, self._left = _Seen(self.ready), False
        self._scheduler.add_plugin(self._seen)
        self.error: Exception | None = None

    def run(self) -> None:
        said = ""
        try:
            while not self._ending.is_set():
                workers = self._host.sync(self._workers)
                if given_up := self._jobs.replace_ended(workers):
                    self._host.sync(self._remove, given_up)
                if self._speak and said != (said := self._jobs.status):
                    say(said)
                self._ending.wait(0.2)
        except Exception as error:
            if self._ending.is_set():
                return
            known = isinstance(error, ClusterError)
            self.error = error if known else ClusterError(f"Cannot make a job: {error}")
            self.ready.set()
            self._abort()

    async def _workers(self) -> Workers:
        """Runs in the scheduler's thread, so that nothing changes meanwhile."""
        workers = self._scheduler.workers.values()
        # Dask's heartbeat takes 0.5 s for a few workers, and 1 + n/200 s for many.
        recently = time.time() - (2 + len(workers) / 50)
        heard = [worker for worker in workers if worker.last_seen >= recently]
        present = frozenset(map(_job_of, workers))
        return Workers(
            present=present,
            seen=frozenset(self._seen.names),
            silent=present - set(map(_job_of, heard)),
            # A worker can hold tasks and run none, while it waits for data from a silent one.
            idle=any(not worker.executing for worker in heard),
            tasks=self._scheduler.n_tasks,
        )

    async def _remove(self, jobs: set[str]) -> None:
        """A stopped process keeps its connection open. Its tasks are not to blame."""
        for address, worker in list(self._scheduler.workers.items()):
            if _job_of(worker) in jobs:
                await self._scheduler.remove_worker(address, expected=True, stimulus_id="mcdist")

    def stop(self) -> None:
        self._ending.set()
        with undisturbed():
            self._jobs.cancel()
            if self.is_alive():
                self.join(_STOPPING)
        self._left = bool(self._jobs.left_after(self._patience))

    @property
    def _patience(self) -> float:
        return _GONE_AFTER_COMPLAINT if self._jobs.complaint else _GONE

    def cancel_rest(self) -> None:
        """For when the scheduler has closed: its connections may have held every descriptor."""
        if not self._left:
            return
        with undisturbed():
            self._jobs.cancel()
        if commands := self._jobs.left_after(self._patience):
            left = f"Some jobs may still be in the queue. To cancel them, run:\n{commands}"
            say(f"{self._jobs.complaint}\n{left}".strip())
