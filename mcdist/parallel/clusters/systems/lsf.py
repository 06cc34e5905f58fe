"""IBM Spectrum LSF."""

import re
from typing import ClassVar

from mcdist.parallel.clusters.commands import Answer
from mcdist.parallel.clusters.systems.base import Entry, JobId, System, dask_jobqueue

_UNREACHABLE = 30  # seconds in which the daemon on a job's host can restart


class Lsf(System):
    job_class, cancel_command, column = dask_jobqueue.LSFCluster.job_cls, "bkill", 2
    receipt = r"Job <(\d+)>"
    # Otherwise its commands try for ever, as at the limit on pending jobs.
    variables: ClassVar = {"LSB_NTRIES": "1"}
    states: ClassVar = {
        "queued": "PEND|WAIT|PROV",
        "held": "PSUSP",
        "running": "RUN",
        "suspended": "[SU]SUSP",
        "ended": "DONE|EXIT|ZOMBI",  # a zombie has been killed, but its host cannot confirm that
    }

    def listing(self, jobs: list[JobId]) -> list[str]:
        return ["bjobs", "-w"]  # without -w, an id is cut to seven digits

    def is_gone(self, job: JobId, answer: Answer) -> bool:
        return "No unfinished job" in answer.text

    def entry(self, words: list[str]) -> Entry:
        if words[self.column] == "UNKWN":
            return Entry("unknown", "state UNKWN: LSF has lost contact with the host", _UNREACHABLE)
        return super().entry(words)

    def explained(self, job: JobId, entry: Entry) -> Entry:
        said = self.ask("bjobs", "-w", "-p", job.number).stdout
        found = re.search(rf"^{job.number}\s.*\n((?s:.*))", said, re.MULTILINE)
        reason = " ".join(found[1].split()).rstrip(";") if found else ""
        if not reason:
            return entry
        # LSF itself suspends a pending job that has used up its tries to start.
        if entry.state == "held" and re.search("requeue|pre-exec|retry", reason, re.IGNORECASE):
            return Entry("failed", reason)
        return Entry(entry.state, reason)
