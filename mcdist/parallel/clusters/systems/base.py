"""What all batch systems share: submitting, listing and cancelling jobs."""

import math
import os
import re
import shlex
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, Literal, NamedTuple

from mcdist.parallel.clusters.commands import Answer, Commands
from mcdist.parallel.executor import ClusterError
from mcdist.util.signals import undisturbed

with undisturbed():  # this import would turn Ctrl-C into a silent exit with status 0, for good
    import dask_jobqueue as dask_jobqueue

# A held job waits for a person. A failed one stays listed until it is cancelled, and never runs.
State = Literal["queued", "held", "running", "suspended", "failed", "ended", "unknown"]
# A user's defaults for these commands would hide jobs from a listing, or spare them from a cancel.
_FILTERS = ("SQUEUE_", "SCANCEL_", "LSB_BJOBS_")
_SUBMISSION = 300.0  # seconds; sbatch itself tries for 120 s while the queue is full
_RECEIPT = 3.0  # seconds that the end of a run waits for the id of a job that is being submitted
_AT_ONCE = 200  # ids in one command, which stays far below any limit on its length
_UNKNOWN = 600.0  # seconds that a job with no worker may stay in a state that is not known here


class JobId(NamedTuple):
    number: str
    cluster: str = ""  # where a site has several clusters or servers, each counts its own jobs


class Entry(NamedTuple):
    """A job as the batch system lists it."""

    state: State
    reason: str = ""  # why it waits, or why it could not start
    patience: float = math.inf  # seconds after which that reason will not clear by itself


class Listing(NamedTuple):
    entries: dict[JobId, Entry]  # apart from the jobs about which there was no answer
    complaint: str  # what the command printed in place of that answer


class Refused(Exception):
    """No job was submitted. The message is the batch system's own."""


class Unanswered(Refused):
    """The submission was stopped, so it may have left a job whose id nobody knows."""


class System:
    job_class: Any  # dask-jobqueue's, which writes the script
    cancel_command: str
    receipt: str  # finds the id in the answer to a submission, which may also hold a site's banner
    column: int  # of the state in a listing, from 0
    states: ClassVar[dict[State, str]]  # a pattern for each, of which the first that fits counts
    variables: ClassVar[dict[str, str]] = {}  # for all of its commands
    export_directive = ""  # gives a job the user's environment, where that is not the default

    def __init__(self, commands: Commands) -> None:
        self.commands = commands

    def submit(self, job: Any) -> JobId:
        words, piped = shlex.split(job.submit_command), getattr(job, "use_stdin", False)
        with job.job_file() as file:
            answer = self.commands.run(
                words if piped else [*words, file],
                os.environ | self.variables,
                file if piped else os.devnull,
                _SUBMISSION,
                _RECEIPT,
            )
        if answer.status is None:
            if found := re.search(self.receipt, answer.stdout, re.MULTILINE):
                return JobId(*found.groups(""))
            raise Unanswered(answer.text)
        if answer.status:
            raise Refused(answer.text)
        for pattern in (self.receipt, r"^(\d+)(?:;(\S+))?$", r"(\d+)"):  # then --parsable, -terse
            if found := re.search(pattern, answer.stdout, re.MULTILINE):
                return JobId(*found.groups(""))
        # Not a refusal: each further try could leave a job that nobody knows.
        raise ClusterError(
            f"{words[0]} gave no job id, so a job may be left in the queue. Remove any directive "
            f"that silences it, such as --quiet. It printed: {answer.stdout!r}"
        )

    def listed(self, ids: Iterable[JobId]) -> Listing:
        entries, complaint = {}, ""
        answers: dict[tuple[str, ...], Answer] = {}  # most systems list all jobs at once
        for jobs in _groups(ids):
            command = tuple(self.listing(jobs))
            if command not in answers:
                answers[command] = self.ask(*command)
            answer = answers[command]
            lines = [] if answer.status is None else answer.stdout.splitlines()  # may be cut off
            rows = {
                found[1]: words
                for line in lines
                if (found := re.match(r"\s*(\d+)", line)) and (words := line.split())[self.column :]
            }
            for job in jobs:
                if job.number in rows:
                    entries[job] = self.entry(rows[job.number])
                elif answer.status == 0 or self.is_gone(job, answer):
                    entries[job] = Entry("ended")
                else:
                    said = answer.stderr.strip() or answer.stdout[-300:]
                    complaint = f"{command[0]}: {said or f'exit status {answer.status}'}"
        return Listing(entries, complaint)

    def cancel(self, ids: Iterable[JobId]) -> str:
        """Returns any complaint, which says little by itself, since a job may just have ended."""
        answers = [self.ask(*words) for words in self.cancellations(ids)]
        return next((answer.text for answer in answers if answer.status != 0), "")

    def cancellations(self, ids: Iterable[JobId]) -> list[list[str]]:
        return [[self.cancel_command, *self.operands(jobs)] for jobs in _groups(ids)]

    def ask(self, *words: str) -> Answer:
        kept = {key: value for key, value in os.environ.items() if not key.startswith(_FILTERS)}
        return self.commands.run(words, kept | self.variables)

    def listing(self, jobs: list[JobId]) -> list[str]:
        """The command that prints a line for each of these jobs, starting with its id."""
        raise NotImplementedError

    def operands(self, jobs: list[JobId]) -> list[str]:
        """The words that name these jobs, all of one cluster, in a command."""
        return [job.number for job in jobs]

    def is_gone(self, job: JobId, answer: Answer) -> bool:
        """Whether a listing that failed says that the job is no longer there."""
        return False

    def entry(self, words: list[str]) -> Entry:
        code = words[self.column]
        for state, pattern in self.states.items():
            if re.fullmatch(pattern, code):
                return Entry(state, f"state {code}" if state in ("held", "failed") else "")
        return Entry("unknown", f"state {code}", _UNKNOWN)

    def explained(self, job: JobId, entry: Entry) -> Entry:
        """A queued, held or failed job with its reason, where that takes a command of its own."""
        return entry


def _groups(ids: Iterable[JobId]) -> Iterator[list[JobId]]:
    """Jobs of one cluster, few enough for one command."""
    clusters: dict[str, list[JobId]] = {}
    for job in ids:
        clusters.setdefault(job.cluster, []).append(job)
    for jobs in clusters.values():
        for start in range(0, len(jobs), _AT_ONCE):
            yield jobs[start : start + _AT_ONCE]
