"""Slurm."""

import os
import re
from typing import ClassVar

from mcdist.parallel.clusters.systems.base import Entry, JobId, System, dask_jobqueue

# squeue prints a reason's description where the controller wrote one, and otherwise its code.
# Slurm itself has held the job, as after a prolog that failed.
_FAILED = r"JobHoldMaxRequeue|.*requeued.(held|in.held.state).*"
_HELD = "JobHeld(User|Admin)"
# The request itself is at fault, whatever else is running.
_LASTING = (
    r"Partition(TimeLimit|Config|M..Nodes)|BadConstraints|MaxMemPerLimit|InvalidQOS"
    r"|(Account|QOS)NotAllowed|.*not.*permitted.to.use.this.partition.*|DependencyNeverSatisfied"
    r"|(QOS|Assoc)Max\w+Per(Job|Node)(Limit)?|QOSMin\w+"
)
# These can also mean that nodes are down, or that accounts have not been read yet.
_DOUBTFUL = "PartitionNodeLimit|InvalidAccount"
_BACKFILL = 120  # seconds for four rounds of the backfill scheduler


class Slurm(System):
    job_class, cancel_command, column = dask_jobqueue.SLURMCluster.job_cls, "scancel", 1
    receipt = r"Submitted batch job (\d+)(?: on cluster (\S+))?"
    states: ClassVar = {
        "queued": "PD|CF|RF|RQ",
        "running": "R|CG|RS|SI|SO",
        "suspended": "S|ST",
        "failed": "RD|RH|SE",
        "ended": "BF|CA|CD|DL|F|NF|OOM|PR|TO",
    }

    def listing(self, jobs: list[JobId]) -> list[str]:
        user = str(os.getuid())  # --me came with Slurm 20.02
        return ["squeue", *_cluster(jobs), "-u", user, "--all", "-h", "-o", "%i %t %P %r"]

    def operands(self, jobs: list[JobId]) -> list[str]:
        return [*_cluster(jobs), *super().operands(jobs)]

    def entry(self, words: list[str]) -> Entry:
        entry, reason = super().entry(words), " ".join(words[3:])
        if reason in ("", "None") or entry.state == "ended":
            return entry
        if entry.state != "queued":
            return entry._replace(reason=f"state {words[self.column]}, {reason}")
        if re.fullmatch(_FAILED, reason):
            return Entry("failed", reason)
        if re.fullmatch(_HELD, reason):
            return Entry("held", reason)
        if "," not in words[2]:  # with several partitions, the reason is that of only one
            if re.fullmatch(_LASTING, reason):
                return Entry("queued", reason, 0)
            if re.fullmatch(_DOUBTFUL, reason):
                return Entry("queued", reason, _BACKFILL)
        return Entry("queued", reason)


def _cluster(jobs: list[JobId]) -> list[str]:
    return [f"--clusters={jobs[0].cluster}"] if jobs[0].cluster else []
