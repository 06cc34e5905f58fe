"""The commands of each batch system, and what their answers mean."""

import math
import os
import pwd
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar, Literal, NamedTuple

from mcdist.base.signals import undisturbed
from mcdist.parallel.executor import ClusterError

with undisturbed():  # this import would turn Ctrl-C into a silent exit with status 0, for good
    import dask_jobqueue

State = Literal["queued", "running", "suspended", "ended"]
# A user's defaults for these commands would hide jobs from a listing, or spare them from a cancel.
_FILTERS = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_")
_ANSWER = 60  # seconds for a command; six times Slurm's default MessageTimeout
_SUBMISSION = 300  # sbatch itself tries for 120 s while the queue is full
_AT_ONCE = 200  # ids in one command, which stays far below any limit on its length


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # where a site has several, each counts its own jobs


class Entry(NamedTuple):
    """A job as the batch system lists it."""

    state: State
    reason: str = ""  # why it waits, or why it could not start
    patience: float = math.inf  # seconds after which that reason will not clear by itself


class Refused(Exception):
    """No job was submitted. The message is the batch system's own."""


class System:
    job_class: Any  # dask-jobqueue's, which writes the script
    cancel_command: str
    receipt: str  # finds the id in the answer to a submission, which may also hold a site's banner
    column: int  # of the state in a listing, from 0
    states: ClassVar[dict[State, str]]  # a pattern for each; any other job is running

    def submit(self, job: Any) -> JobId:
        words, piped = shlex.split(job.submit_command), getattr(job, "use_stdin", False)
        with job.job_file() as file:
            script = job.job_script() if piped else ""
            done = _run(words if piped else [*words, file], script, _SUBMISSION, filters=True)
        if done.returncode:
            raise Refused(f"{done.stderr}\n{done.stdout}".strip())
        for pattern in (self.receipt, r"^(\d+)(?:;(\S+))?$", r"(\d+)"):  # then --parsable, -terse
            if found := re.search(pattern, done.stdout, re.MULTILINE):
                return JobId(*found.groups(""))
        # Not a refusal: each further try could leave a job that nobody knows.
        raise ClusterError(
            f"{words[0]} gave no job id, so a job may be left in the queue. Remove any directive "
            f"that silences it, such as --quiet. It printed: {done.stdout!r}"
        )

    def entries(self, ids: Iterable[JobId]) -> dict[JobId, Entry]:
        """The state of each job, apart from those of a cluster that did not answer."""
        entries = {}
        for cluster, numbers in _by_cluster(ids).items():
            done = _run(self.listing(cluster))
            if done.returncode and "No unfinished job" not in done.stderr:  # LSF's empty list
                continue
            rows = {
                found[1]: words
                for line in done.stdout.splitlines()
                if (found := re.match(r"\s*(\d+)", line)) and (words := line.split())[self.column :]
            }
            for number in numbers:
                entry = self.entry(rows[number]) if number in rows else Entry("ended")
                entries[JobId(number, cluster)] = entry
        return entries

    def cancel(self, ids: Iterable[JobId]) -> None:
        """One command at a time. Its status says little, since a job may just have ended."""
        for words in self.cancellations(ids):
            _run(words)

    def cancellations(self, ids: Iterable[JobId]) -> list[list[str]]:
        return [
            [self.cancel_command, *self.on(cluster), *numbers[start : start + _AT_ONCE]]
            for cluster, numbers in _by_cluster(ids).items()
            for start in range(0, len(numbers), _AT_ONCE)
        ]

    def listing(self, cluster: str) -> list[str]:
        """The command that prints a line for each of the user's jobs, starting with its id."""
        raise NotImplementedError

    def on(self, cluster: str) -> list[str]:
        return []

    def entry(self, words: list[str]) -> Entry:
        for state, pattern in self.states.items():
            if re.fullmatch(pattern, words[self.column]):
                return Entry(state)
        return Entry("running")

    def explained(self, job: JobId, entry: Entry) -> Entry:
        """The entry with its reason, where that takes a command of its own."""
        return entry


class Slurm(System):
    job_class, cancel_command, column = dask_jobqueue.SLURMCluster.job_cls, "scancel", 1
    receipt = r"Submitted batch job (\d+)(?: on cluster (\S+))?"
    states: ClassVar = {"queued": "PD|CF|RD|RF|RH|RQ|SE", "suspended": "S|ST"}
    # From Slurm's "Job Reason Codes": the request itself is at fault, whatever else is running.
    _lasting = (
        r"Partition(TimeLimit|Config|M..Nodes)|BadConstraints|MaxMemPerLimit|InvalidQOS"
        r"|(Account|QOS)NotAllowed|DependencyNeverSatisfied|JobHoldMaxRequeue"
        r"|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+"
    )
    # These can also mean that nodes are down, or that accounts have not been read yet.
    _doubtful = "PartitionNodeLimit|InvalidAccount"

    def listing(self, cluster: str) -> list[str]:
        user = str(os.getuid())  # --me came with Slurm 20.02
        return ["squeue", *self.on(cluster), "-u", user, "--all", "-h", "-o", "%i %t %P %r"]

    def on(self, cluster: str) -> list[str]:
        return [f"--clusters={cluster}"] if cluster else []

    def entry(self, words: list[str]) -> Entry:
        entry, reason = super().entry(words), " ".join(words[3:])
        if entry.state != "queued" or reason in ("", "None"):
            return entry
        if "," not in words[2]:  # with several partitions, the reason is that of only one
            if re.fullmatch(self._lasting, reason):
                return Entry("queued", reason, 0)
            if re.fullmatch(self._doubtful, reason):
                return Entry("queued", reason, 120)  # four rounds of the backfill scheduler
        return Entry("queued", reason)


class GridEngine(System):
    job_class, cancel_command, column = dask_jobqueue.SGECluster.job_cls, "qdel", 4
    receipt = r"Your job (\d+)"
    states: ClassVar = {"queued": r"\w*[qw]\w*", "suspended": r"\w*[sST]\w*"}

    def listing(self, cluster: str) -> list[str]:
        # Both options override a user's ~/.sge_qstat.
        return ["qstat", "-u", pwd.getpwuid(os.getuid()).pw_name, "-s", "prs"]

    def entry(self, words: list[str]) -> Entry:
        failed = "E" in words[self.column]  # such a job stays listed until it is deleted
        return Entry("ended", "in an error state") if failed else super().entry(words)

    def explained(self, job: JobId, entry: Entry) -> Entry:
        if entry.state == "ended":
            said = _run(["qstat", "-j", job.number]).stdout
            found = re.search(r"^error reason.*?:\s+(.*)", said, re.MULTILINE)
            return Entry("ended", found[1]) if found else entry
        done = _run(["qalter", "-w", "v", job.number])  # could it run if the cluster were empty?
        lines = f"{done.stdout}{done.stderr}".splitlines()
        if any("no suitable queues" in line for line in lines):
            return Entry("queued", "; ".join(lines[-3:]), 0)
        return entry


class Pbs(System):
    job_class, cancel_command, column = dask_jobqueue.PBSCluster.job_cls, "qdel", 4
    receipt = r"^(\d+)\.\S+$"
    states: ClassVar = {"queued": "[QHWT]", "suspended": "[SU]", "ended": "[CF]"}

    def listing(self, cluster: str) -> list[str]:
        return ["qstat"]

    def explained(self, job: JobId, entry: Entry) -> Entry:
        said = _run(["qstat", "-f", job.number]).stdout.replace("\n\t", "")  # it wraps long lines
        if found := re.search(r"comment = (.*)", said):
            return Entry(entry.state, found[1], 0 if "Can Never Run" in found[1] else math.inf)
        return entry


class Lsf(System):
    job_class, cancel_command, column = dask_jobqueue.LSFCluster.job_cls, "bkill", 2
    receipt = r"Job <(\d+)>"
    states: ClassVar = {"queued": "PEND|PSUSP", "suspended": "[SU]SUSP", "ended": "DONE|EXIT"}

    def listing(self, cluster: str) -> list[str]:
        return ["bjobs"]


SYSTEMS = {"slurm": Slurm(), "pbs": Pbs(), "sge": GridEngine(), "lsf": Lsf()}


def _by_cluster(ids: Iterable[JobId]) -> dict[str, list[str]]:
    numbers: dict[str, list[str]] = {}
    for number, cluster in ids:
        numbers.setdefault(cluster, []).append(number)
    return numbers


def _run(
    words: Sequence[str], text: str = "", seconds: float = _ANSWER, *, filters: bool = False
) -> subprocess.CompletedProcess[str]:
    """A command that cannot start or does not answer has failed like any other."""
    kept = {k: v for k, v in os.environ.items() if filters or not k.startswith(_FILTERS)}
    try:
        return subprocess.run(
            words,
            input=text,
            env=kept,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            process_group=0,  # Ctrl-C must not cut off a submission before its id is known
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(words, 1, "", str(error))
