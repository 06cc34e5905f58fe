"""OpenPBS, PBS Professional and Torque."""

import re
from typing import ClassVar

from mcdist.parallel.clusters.commands import Answer
from mcdist.parallel.clusters.systems.base import Entry, JobId, System, dask_jobqueue


class Pbs(System):
    job_class, cancel_command, column = dask_jobqueue.PBSCluster.job_cls, "qdel", 4
    receipt = r"^(\d+)\.(\S+)$"
    export_directive = "-V"
    states: ClassVar = {
        "queued": "[QWTM]",
        "held": "H",
        "running": "[RBE]",
        "suspended": "[SU]",
        "ended": "[CFX]",
    }

    def listing(self, jobs: list[JobId]) -> list[str]:
        return ["qstat", *self.operands(jobs)]

    def operands(self, jobs: list[JobId]) -> list[str]:
        """A bare number would mean a job of the default server."""
        return [f"{number}.{server}" if server else number for number, server in jobs]

    def is_gone(self, job: JobId, answer: Answer) -> bool:
        named = rf"\s{job.number}(\.\S+)?"
        gone = rf"Unknown Job Id( Error)?{named}\s*$|{named} Job has finished"
        return bool(re.search(gone, answer.stderr, re.MULTILINE))

    def explained(self, job: JobId, entry: Entry) -> Entry:
        said = self.ask("qstat", "-f", *self.operands([job])).stdout
        unwrapped = said.replace("\n\t", "")
        found = re.search(r"^ *comment = (.*)", unwrapped, re.MULTILINE)
        if not found:
            return entry
        comment = found[1]
        if entry.state == "held" and "too many failed attempts" in comment:
            return Entry("failed", comment)
        if "Can Never Run" in comment:
            return Entry(entry.state, comment, 0)
        return Entry(entry.state, comment)
