"""Keep a number of batch jobs alive."""

import itertools
import math
import shlex
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mcdist.parallel.clusters.systems import Entry, JobId, Refused, System
from mcdist.parallel.executor import ClusterError

_UNCONNECTED = 3  # jobs in a row that may end without ever giving a worker
_LISTINGS = 1.0, 30.0  # least and most seconds between them; Slurm's manual asks for few
_RETRIES = 2.0, 300.0  # least and most seconds between submissions that are refused
_NO_JOBS = 600.0  # seconds of refusals with no job left, in which a controller can restart
_SUSPENDED = 60.0  # seconds to wait for a suspended job: two of Slurm's default time slices
_SUSPENDED_IDLE = 1.0  # the same, while another worker has nothing to do


class Workers(NamedTuple):
    """What the scheduler knows of the jobs, by their names."""

    present: frozenset[str] = frozenset()
    seen: frozenset[str] = frozenset()  # now or earlier
    silent: frozenset[str] = frozenset()  # present, but their heartbeats have stopped
    idle: bool = False  # whether a worker that is not silent runs no task
    tasks: int = 0  # submitted so far, which grows while the run gets on


@dataclass
class _Job:
    id: JobId
    entry: Entry = field(default_factory=lambda: Entry("queued"))
    since: float = 0.0  # when a listing first showed this entry
    lasted: float = 0.0  # seconds from then to the last listing that showed it
    connected: bool = False


class Jobs:
    """Replaces jobs that are cancelled, expire, are suspended or lose their node.

    `make` gives dask-jobqueue's job of a name, and `say` tells the user something. `advice` ends
    the error about jobs that do not connect.
    """

    def __init__(
        self,
        system: System,
        make: Callable[[str], Any],
        size: int,
        logs: Path,
        say: Callable[[str], None],
        advice: str = "",
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._system, self._make, self._size, self._logs = system, make, size, logs
        self._say, self._advice, self._clock = say, advice, clock
        self._jobs: dict[str, _Job] = {}
        self._cancelled: set[JobId] = set()  # and not yet known to be gone
        self._numbers, self._unconnected = itertools.count(), 0
        self._lock, self._closed = threading.Lock(), False
        self._listings, self._retries = _Backoff(*_LISTINGS, 1.1), _Backoff(*_RETRIES, 2)
        self._last_with_job, self._told = -math.inf, False
        self._tasks, self._suspensions = 0, 0

    @property
    def status(self) -> str:
        jobs = self._jobs.values()
        suspended = sum(job.entry.state == "suspended" for job in jobs)
        running = sum(job.connected and job.entry.state != "suspended" for job in jobs)
        queued = [job for job in jobs if job.entry.state == "queued" and not job.connected]
        starting = len(jobs) - running - suspended - len(queued)
        reasons = ", ".join(sorted({job.entry.reason for job in queued} - {""}))
        return (
            f"Jobs: {running} running, {starting} starting, {len(queued)} waiting in the queue"
            + (f" ({reasons})" if reasons else "")
            + (f", {suspended} suspended" if suspended else "")
        )

    def replace_ended(self, workers: Workers) -> set[str]:
        """Returns the names of the jobs that were given up. Raises ClusterError if none can run."""
        heard, given_up = workers.present - workers.silent, set()
        for name, job in self._jobs.items():
            if job.connected and name not in workers.present:
                self._listings.reset(self._clock())
            job.connected = name in workers.present
            if name in heard:
                job.entry, job.lasted = Entry("running"), 0.0
        if workers.tasks != self._tasks:
            self._tasks, self._suspensions = workers.tasks, 0
        if self._jobs.keys() - heard and self._listings.due(self._clock()):
            self._list(heard)
            self._listings.postpone(self._clock())
            given_up = self._give_up(workers)
            self._check_queue()
        # A second at most, so that the first of many jobs are put to work meanwhile.
        until = self._clock() + 1
        while len(self._jobs) < self._size and self._clock() < until and self._submit():
            pass
        if self._jobs:
            self._last_with_job = self._clock()
        return given_up

    def _list(self, heard: frozenset[str]) -> None:
        jobs = [job for name, job in self._jobs.items() if name not in heard]
        entries = self._system.entries([*(job.id for job in jobs), *self._cancelled])
        with self._lock:
            self._cancelled -= {id for id, entry in entries.items() if entry == Entry("ended")}
        explained: dict[Entry, Entry] = {}  # the jobs are alike, so one is asked for all
        for job in jobs:
            if (entry := entries.get(job.id)) is None:
                continue
            if not heard and (entry.state == "queued" or entry.reason):
                if entry not in explained:
                    explained[entry] = self._system.explained(job.id, entry)
                entry = explained[entry]
            now = self._clock()
            if entry != job.entry:
                job.entry, job.since = entry, now
            job.lasted = now - job.since

    def _give_up(self, workers: Workers) -> set[str]:
        # Where jobs take turns on a node, a long run must not move for ever. So the wait doubles
        # until the run gets on.
        wait = (_SUSPENDED_IDLE if workers.idle else _SUSPENDED) * 2**self._suspensions
        lost = {}
        for name, job in self._jobs.items():
            requeued = job.connected and job.entry.state == "queued"
            if job.entry.state == "suspended" and job.lasted >= wait:
                self._say(f"Job {job.id.number} is suspended. It is cancelled, and its work moves.")
                lost[name] = job
            # One listing can miss a job. One that is back in the queue has lost its node.
            elif job.lasted > 0 and (job.entry.state == "ended" or requeued):
                lost[name] = job
        if not lost:
            return set()
        self._suspensions += any(job.entry.state == "suspended" for job in lost.values())
        with self._lock:
            self._cancelled |= {self._jobs.pop(name).id for name in lost}
        self._system.cancel(job.id for job in lost.values())
        self._retries.reset(self._clock())  # under a limit on jobs, there is room again
        self._listings.reset(self._clock())
        for name, job in lost.items():
            if job.entry.state == "ended":
                self._unconnected = 0 if name in workers.seen else self._unconnected + 1
                if self._unconnected >= _UNCONNECTED and not workers.present:
                    raise ClusterError(self._failure_message(job))
        return set(lost)

    def _check_queue(self) -> None:
        jobs = list(self._jobs.values())
        if jobs and all(job.lasted > job.entry.patience for job in jobs):
            raise ClusterError(
                f"The jobs can never start. The batch system's reason: {jobs[0].entry.reason}. "
                "Change the walltime, cores, memory, queue, account or directives in the cluster "
                "file to what your site allows."
            )

    def _submit(self) -> bool:
        if not self._retries.due(self._clock()):
            return False
        name = f"job-{next(self._numbers)}"
        with self._lock:  # so that `cancel` cannot miss a job that is being submitted
            if self._closed:
                return False
            job = self._make(name)
            try:
                self._jobs[name] = _Job(self._system.submit(job), since=self._clock())
            except Refused as refusal:
                self._refused(job.submit_command, str(refusal))
                return False
        return True

    def _refused(self, command: str, answer: str) -> None:
        if not self._jobs and self._clock() > self._last_with_job + _NO_JOBS:
            raise ClusterError(
                f"Submitting a job with {command} failed. Check the cluster file, and that this "
                f"machine can submit jobs.\n{answer}"
            )
        self._retries.postpone(self._clock())
        if not self._told:
            self._told = True
            self._say(
                f"{command} refused a job. The run goes on with {len(self._jobs)} of {self._size} "
                f"jobs, and asks again less and less often.\n{answer}"
            )

    def _failure_message(self, job: _Job) -> str:
        number = job.id.number
        files = sorted(self._logs.glob(f"*{number}*"))
        log = "\n".join(file.read_text(errors="replace")[-3000:] for file in files).strip()
        if log:
            found = f"The log of job {number}:\n{log}"
        else:
            found = f"Job {number} left no log in {self._logs}. {job.entry.reason}"
        start = "Jobs end before their workers connect. Check the cluster file."
        return f"{start} {found}\n{self._advice}".strip()

    def cancel(self) -> None:
        with self._lock:
            self._closed = True
            self._cancelled |= {job.id for job in self._jobs.values()}
            ids = sorted(self._cancelled)
        self._system.cancel(ids)

    def left_after(self, seconds: float) -> str:
        """Wait for the cancelled jobs to go. Returns the commands that cancel those that stay."""
        with self._lock:
            left, deadline = self._cancelled.copy(), self._clock() + seconds
        while left:
            entries = self._system.entries(left)
            left -= {id for id, entry in entries.items() if entry == Entry("ended")}
            if not left or not entries or self._clock() >= deadline:
                break
            time.sleep(0.3)
        return "\n".join(map(shlex.join, self._system.cancellations(sorted(left))))


class _Backoff:
    """A pause that grows each time it is taken."""

    def __init__(self, least: float, most: float, factor: float) -> None:
        self._least, self._most, self._factor = least, most, factor
        self._pause, self._next = least, -math.inf

    def due(self, now: float) -> bool:
        return now >= self._next

    def postpone(self, now: float) -> None:
        self._next, self._pause = now + self._pause, min(self._most, self._factor * self._pause)

    def reset(self, now: float) -> None:
        self._next, self._pause = min(self._next, now + self._least), self._least
