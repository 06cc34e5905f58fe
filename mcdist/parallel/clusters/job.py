"""One batch job: when it is given up, and what the user hears while it gives no worker."""

from dataclasses import dataclass, field
from pathlib import Path

from mcdist.parallel.clusters.notices import duration
from mcdist.parallel.clusters.systems.base import Entry, JobId

LONG_WAIT = 60.0  # seconds without a worker after which the user hears why
_STARTING = 1800.0  # seconds for a running job's first worker; a prologue may fetch an image
_RESTARTING = 300.0  # seconds for a worker to come back, while its job is listed as running
_SILENT = 1800.0  # seconds without a heartbeat that are worth a notice; f may hold the GIL


@dataclass
class Job:
    id: JobId
    submitted: float
    heard: float  # when its worker was last heard, or else when it was submitted
    entry: Entry = field(default_factory=lambda: Entry("queued"))
    since: float | None = None  # when a listing first showed this state
    lasted: float = 0.0  # seconds from then to the last listing that showed it
    connected: bool = False
    ever_connected: bool = False

    def hear(self, now: float) -> None:
        self.entry, self.heard, self.since, self.lasted = Entry("running"), now, None, 0.0

    def update(self, entry: Entry, now: float) -> None:
        """The words of a reason change all the time, so they do not restart the clock."""
        same = (entry.state, entry.patience) == (self.entry.state, self.entry.patience)
        if self.since is None or not same:
            self.since = now
        self.entry, self.lasted = entry, now - self.since

    @property
    def is_waiting(self) -> bool:
        return self.entry.state in ("queued", "held")

    @property
    def reason(self) -> str:
        return f" The batch system's reason: {self.entry.reason}." if self.entry.reason else ""

    def loss(self, suspension: float) -> str | None:
        """What has become of a job that must be replaced, or None while it may still be of use.

        A job may be suspended for `suspension` seconds.
        """
        state = self.entry.state
        if not self.lasted:  # one listing can miss a job, or catch it between two states
            return None
        if state == "ended":
            return "has ended"
        if state == "failed":
            return "cannot run"
        if state == "suspended" and self.lasted >= suspension:
            return "is suspended"
        if state == "unknown" and self.lasted >= self.entry.patience:
            return f"has been in an unknown state for {duration(self.lasted)}"
        if self.is_waiting and self.connected:
            return "has lost its node"
        patience = _RESTARTING if self.ever_connected else _STARTING
        if state == "running" and not self.connected and self.lasted >= patience:
            return f"has run for {duration(self.lasted)} without a worker"
        return None

    def delay(self, now: float) -> str | None:
        """What to tell the user of a job that is kept, or None while there is nothing to tell."""
        state, waited = self.entry.state, now - self.heard
        if state == "unknown" and self.lasted:
            wait = duration(self.entry.patience)
            return f"is in an unknown state, and is replaced if that lasts {wait}."
        if state == "held" and self.lasted:
            return "is held, and waits until someone releases it."
        if state == "queued" and waited >= LONG_WAIT:
            return f"has waited in the queue for {duration(waited)}."
        if state == "running" and not self.connected and self.lasted >= LONG_WAIT:
            return f"has run for {duration(self.lasted)}, but no worker of it is connected."
        if state == "running" and self.connected and waited >= _SILENT:
            return (
                f"runs, but its worker has been silent for {duration(waited)}. Unless one call of "
                "your function takes that long, cancel the job, and its work moves."
            )
        return None


def failure_message(job: Job, loss: str, logs: Path, advice: str) -> str:
    """For the last of several jobs in a row that gave no worker. `advice` is about the network."""
    number = job.id.number
    if job.entry.state in ("failed", "unknown"):
        return (
            f"One job after another fails to start. Job {number} {loss}.{job.reason} "
            "Check the cluster file, or ask your site whether its nodes are at fault."
        )
    files = sorted(logs.glob(f"*{number}*"))
    log = "\n".join(file.read_text(errors="replace")[-3000:] for file in files).strip()
    found = f"The log of job {number}:\n{log}" if log else f"Job {number} left no log in {logs}."
    if job.entry.state == "ended":
        start = "Jobs end before their workers connect."
    else:
        start = f"Jobs run, but their workers do not connect. Job {number} {loss}."
    return f"{start} Check the cluster file. {found}\n{advice}".strip()
