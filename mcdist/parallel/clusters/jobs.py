"""Keep a number of batch jobs alive."""

import asyncio
import itertools
import re
import subprocess
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcdist.parallel.clusters.sites import System
from mcdist.parallel.executor import ClusterError

_UNCONNECTED = 3  # jobs in a row that may end without ever giving a worker


@dataclass
class _Job:
    handle: Any
    connected: bool = False
    queued: bool = True
    absent: int = 0  # listings in a row without it


class Jobs:
    """Replaces jobs that are cancelled, expire or lose their node."""

    def __init__(self, system: System, make: Callable[[str], Any], size: int, logs: Path) -> None:
        self._system, self._make, self._size, self._logs = system, make, size, logs
        self._jobs: dict[str, _Job] = {}
        self._numbers, self._unconnected = itertools.count(), 0
        self._lock, self._closed = threading.Lock(), False
        self._pause, self._next_listing = 1.0, 0.0

    @property
    def status(self) -> str:
        running = sum(job.connected for job in self._jobs.values())
        queued = sum(job.queued and not job.connected for job in self._jobs.values())
        starting = len(self._jobs) - running - queued
        return f"Jobs: {running} running, {starting} starting, {queued} waiting in the queue"

    def replace_ended(self, present: set[str], seen: set[str]) -> None:
        """Given the names of the workers now and so far, replace the jobs that have ended."""
        present, seen = (
            {"-".join(name.split("-")[:2]) for name in names} for names in (present, seen)
        )
        for name, job in self._jobs.items():
            job.connected = name in present
        if all(job.connected for job in self._jobs.values()):
            self._pause = 1.0
        elif time.monotonic() >= self._next_listing:
            self._drop_ended(seen)
            # A long queue is asked less and less often, to spare the site's controller.
            self._next_listing, self._pause = (
                time.monotonic() + self._pause,
                min(30, 1.1 * self._pause),
            )
        while len(self._jobs) < self._size and self._submit():
            pass

    def _drop_ended(self, seen: set[str]) -> None:
        listed = self._listing()
        if listed is None:
            return
        for name, job in list(self._jobs.items()):
            words = listed.get(job.handle.job_id, set())
            job.queued = bool(words & self._system.queued)
            job.absent = 0 if words and not words & self._system.ended else job.absent + 1
            if job.absent < 2 or job.connected:
                continue
            with self._lock:
                asyncio.run(self._jobs.pop(name).handle.close())
            self._unconnected = 0 if name in seen else self._unconnected + 1
            if self._unconnected >= _UNCONNECTED and not any(
                j.connected for j in self._jobs.values()
            ):
                raise ClusterError(self._failure_message(job.handle.job_id))

    def _listing(self) -> dict[str, set[str]] | None:
        """The words on each job's line, or None if the batch system did not answer."""
        try:
            done = subprocess.run(self._system.listing, capture_output=True, text=True, timeout=60)
        except (OSError, subprocess.TimeoutExpired):
            return None
        if done.returncode and "No unfinished job" not in done.stderr:  # LSF's empty list
            return None
        lines = re.findall(r"^\s*(\d+)\S*\s(.*)$", done.stdout, re.MULTILINE)
        return {number: set(rest.split()) for number, rest in lines}

    def _submit(self) -> bool:
        name = f"job-{next(self._numbers)}"
        with self._lock:  # so that `close` cannot miss a job that is being submitted
            if self._closed:
                return False
            handle = self._make(name)
            try:
                asyncio.run(handle.start())
            except (OSError, RuntimeError, ValueError) as error:
                if any(job.connected for job in self._jobs.values()):
                    time.sleep(1)  # perhaps a limit on jobs; the others go on meanwhile
                    return False
                raise ClusterError(
                    f"Submitting a job with {handle.submit_command} failed. Check the cluster "
                    f"file, and that this machine can submit jobs.\n{error}"
                ) from None
            self._jobs[name] = _Job(handle)
        return True

    def _failure_message(self, job_id: str) -> str:
        files = sorted(self._logs.glob(f"*{job_id}*"))
        log = "\n".join(file.read_text(errors="replace")[-3000:] for file in files).strip()
        found = (
            f"The log of job {job_id}:\n{log}"
            if log
            else f"Job {job_id} left no log in {self._logs}."
        )
        return f"Jobs end before their workers connect. Check the cluster file. {found}"

    def close(self) -> None:
        async def cancel() -> None:
            await asyncio.gather(*(job.handle.close() for job in self._jobs.values()))

        with self._lock:
            self._closed = True
            asyncio.run(cancel())

    def wait_until_gone(self, seconds: float) -> None:
        deadline, ids = (
            time.monotonic() + seconds,
            {job.handle.job_id for job in self._jobs.values()},
        )
        while time.monotonic() < deadline:
            listed = self._listing() or {}
            if all(words & self._system.ended for key, words in listed.items() if key in ids):
                return
            time.sleep(0.3)
