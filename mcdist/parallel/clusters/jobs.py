"""Keep a number of batch jobs alive."""

import itertools
import math
import shlex
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from mcdist.parallel.clusters.commands import Commands, LastCommands
from mcdist.parallel.clusters.job import LONG_WAIT, Job, failure_message
from mcdist.parallel.clusters.notices import Backoff, Notices
from mcdist.parallel.clusters.systems.base import Entry, JobId, Refused, System, Unanswered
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


class Jobs:
    """Replaces jobs that are cancelled, expire, are suspended, are stuck or lose their node.

    `make` gives dask-jobqueue's job of a name, and `say` tells the user something. `advice` ends
    the error about jobs that do not connect.
    """

    def __init__(
        self,
        system: type[System],
        make: Callable[[str], Any],
        size: int,
        logs: Path,
        say: Callable[[str], None],
        advice: str = "",
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._make, self._size, self._logs = make, size, logs
        self._say, self._advice, self._clock = say, advice, clock
        self._notice = Notices(say, clock)
        self._system = system(Commands(self._notice))
        self._system_at_end = system(LastCommands(self._notice))
        self._jobs: dict[str, Job] = {}
        self._cancelled: dict[JobId, float] = {}  # and when; they are not yet known to be gone
        self._numbers, self._lock, self._closed = itertools.count(), threading.Lock(), False
        self._listings, self._retries = Backoff(*_LISTINGS, 1.1), Backoff(*_RETRIES, 2)
        self._last_with_job, self._told = -math.inf, False
        self._tasks, self._suspensions = 0, 0
        self._unconnected, self._last_failure = 0, -math.inf
        self._listing_failed = False
        self.complaint = ""  # of the last command that cancelled jobs at the end

    @property
    def status(self) -> str:
        jobs = self._jobs.values()
        suspended = sum(job.entry.state == "suspended" for job in jobs)
        running = sum(job.connected and job.entry.state != "suspended" for job in jobs)
        queued = [job for job in jobs if job.is_waiting and not job.connected]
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
            if name in workers.seen and not job.ever_connected:
                job.ever_connected, self._unconnected = True, 0
            if name in heard:
                job.hear(self._clock())
        if workers.tasks != self._tasks:
            self._tasks, self._suspensions = workers.tasks, 0
        if (self._jobs.keys() - heard or self._cancelled) and self._listings.due(self._clock()):
            listed = self._list(heard)
            self._listings.postpone(self._clock())
            given_up = self._give_up(listed, workers)
            self._check_queue()
            self._tell_delays([job for name, job in listed.items() if name not in given_up])
        # A second at most, so that the first of many jobs are put to work meanwhile.
        until = self._clock() + 1
        while len(self._jobs) < self._size and self._clock() < until and self._submit():
            pass
        if self._jobs:
            self._last_with_job = self._clock()
        return given_up

    def _list(self, heard: frozenset[str]) -> dict[str, Job]:
        """Updates the jobs that are not heard from. Returns those about which an answer came."""
        jobs = {name: job for name, job in self._jobs.items() if name not in heard}
        ids = [*(job.id for job in jobs.values()), *self._cancelled]
        entries, complaint = self._system.listed(ids)
        if complaint and self._listing_failed and not self._closed:
            self._notice("listing", f"Jobs cannot be listed, so none is replaced. {complaint}")
        self._listing_failed = bool(complaint)
        self._follow_cancelled(entries)
        listed = {name: job for name, job in jobs.items() if job.id in entries}
        explained: dict[Entry, Entry] = {}  # queued jobs are alike, so one is asked for all
        for job in listed.values():
            entry, overdue = entries[job.id], self._clock() - job.heard >= LONG_WAIT
            if entry.state in ("held", "failed"):
                entry = self._system.explained(job.id, entry)
            elif entry.state == "queued" and (overdue or not heard):
                if entry not in explained:
                    explained[entry] = self._system.explained(job.id, entry)
                entry = explained[entry]
            job.update(entry, self._clock())
        return listed

    def _follow_cancelled(self, entries: dict[JobId, Entry]) -> None:
        """A job that stays in the queue may use up the user's share, so it is cancelled again."""
        now, stay = self._clock(), []
        with self._lock:
            for id in self._cancelled.keys() & entries.keys():
                if entries[id].state == "ended":
                    del self._cancelled[id]
                elif now - self._cancelled[id] >= LONG_WAIT:
                    self._cancelled[id] = now
                    stay.append(id)
        if stay and (complaint := self._system.cancel(stay)):
            self._notice("cancel", f"Job {stay[0].number} cannot be cancelled.\n{complaint}")

    def _give_up(self, listed: dict[str, Job], workers: Workers) -> set[str]:
        # Where jobs take turns on a node, a long run must not move for ever. So the wait doubles
        # until the run gets on.
        wait = (_SUSPENDED_IDLE if workers.idle else _SUSPENDED) * 2**self._suspensions
        losses = {name: loss for name, job in listed.items() if (loss := job.loss(wait))}
        if not losses:
            return set()
        with self._lock:
            lost = [self._jobs.pop(name) for name in losses]
            self._cancelled |= {job.id: self._clock() for job in lost}
        self._suspensions += any(job.entry.state == "suspended" for job in lost)
        self._system.cancel(job.id for job in lost)
        self._retries.reset(self._clock())  # under a limit on jobs, there is room again
        self._listings.reset(self._clock())
        for job, loss in zip(lost, losses.values(), strict=True):
            if job.entry.state != "ended":
                moves = ", and its work moves" if job.connected else ""
                self._say(f"Job {job.id.number} {loss}.{job.reason} It is cancelled{moves}.")
            self._count_failure(job, loss, workers)
        return set(losses)

    def _count_failure(self, job: Job, loss: str, workers: Workers) -> None:
        """Ends the replacing of jobs that never give a worker."""
        if job.ever_connected:
            self._unconnected = 0
            return
        # One bad node can take many jobs at once, so those that are stuck together count once.
        stuck_with_others = job.entry.state != "ended" and job.submitted < self._last_failure
        if job.entry.state == "suspended" or stuck_with_others:
            return
        self._unconnected, self._last_failure = self._unconnected + 1, self._clock()
        if self._unconnected < _UNCONNECTED:
            return
        message = failure_message(job, loss, self._logs, self._advice)
        if not workers.present:
            raise ClusterError(message)
        until = "The run goes on, and submits no job until another connects or ends."
        self._notice("failures", f"{message}\n{until}")

    def _tell_delays(self, jobs: list[Job]) -> None:
        for job in jobs:
            if delay := job.delay(self._clock()):
                starting = job.entry.state == "running" and not job.connected
                advice = f"Its log goes to {self._logs}. {self._advice}" if starting else ""
                text = f"Job {job.id.number} {delay}{job.reason} {advice}".strip()
                self._notice(f"{job.entry.state} {job.connected}", f"{text}\n{self.status}")

    def _check_queue(self) -> None:
        jobs = list(self._jobs.values())
        if jobs and all(job.is_waiting and job.lasted > job.entry.patience for job in jobs):
            raise ClusterError(
                f"The jobs can never start. The batch system's reason: {jobs[0].entry.reason}. "
                "Change the walltime, cores, memory, queue, account or directives in the cluster "
                "file to what your site allows."
            )

    def _submit(self) -> bool:
        keep_failing = self._unconnected >= _UNCONNECTED and bool(self._jobs)
        if keep_failing or not self._retries.due(self._clock()):
            return False
        name = f"job-{next(self._numbers)}"
        with self._lock:  # so that `cancel` cannot miss a job that is being submitted
            if self._closed:
                return False
            job = self._make(name)
            try:
                id = self._system.submit(job)
            except Refused as refusal:
                if isinstance(refusal, Unanswered):
                    left = "It may have left a job in the queue, whose id is not known."
                    self._notice("submission", f"{refusal}\n{left}")
                if not self._closed:
                    self._refused(job.submit_command, str(refusal))
                return False
            self._jobs[name] = Job(id, submitted=self._clock(), heard=self._clock())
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

    def cancel(self) -> None:
        self._closed = True
        self._system.commands.close()  # a submission that hangs holds the lock
        with self._lock:
            self._cancelled |= {job.id: self._clock() for job in self._jobs.values()}
            ids = sorted(self._cancelled)
        self.complaint = self._system_at_end.cancel(ids)

    def left_after(self, seconds: float) -> str:
        """Wait for the cancelled jobs to go. Returns the commands that cancel those that stay."""
        with self._lock:
            left, deadline = set(self._cancelled), self._clock() + seconds
        while left:
            entries = self._system_at_end.listed(left).entries
            left -= {id for id, entry in entries.items() if entry.state == "ended"}
            if not left or not entries or self._clock() >= deadline:
                break
            time.sleep(0.3)
        return "\n".join(map(shlex.join, self._system.cancellations(sorted(left))))
