"""Grid Engine."""

import os
import pwd
import re
from typing import ClassVar

from mcdist.parallel.clusters.systems.base import Entry, JobId, System, dask_jobqueue


class GridEngine(System):
    job_class, cancel_command, column = dask_jobqueue.SGECluster.job_cls, "qdel", 4
    receipt = r"Your job (\d+)"
    export_directive = "-V"
    # A state is a row of letters. A job on a dead node keeps the d of its deletion.
    states: ClassVar = {
        "failed": r"\w*[Ed]\w*",
        "held": "hR?[qw]+",
        "queued": "R?[qw]+",
        "suspended": r"\w*[sST]\w*",
        "running": "h?R?[rt]",
    }

    def listing(self, jobs: list[JobId]) -> list[str]:
        # Both options override a user's ~/.sge_qstat.
        return ["qstat", "-u", pwd.getpwuid(os.getuid()).pw_name, "-s", "prs"]

    def explained(self, job: JobId, entry: Entry) -> Entry:
        if entry.state == "failed":
            said = self.ask("qstat", "-j", job.number).stdout
            found = re.search(r"^error reason.*?:\s+(.*)", said, re.MULTILINE)
            return Entry("failed", found[1]) if found else entry
        if entry.state == "held":
            return entry
        if in_an_empty_cluster := self._obstacles(job, "v"):
            return Entry("queued", in_an_empty_cluster, 0)
        return Entry("queued", self._obstacles(job, "p"))

    def _obstacles(self, job: JobId, level: str) -> str:
        """Why no queue suits the job: with level v if the cluster were empty, with p as it is."""
        lines = self.ask("qalter", "-w", level, job.number).text.splitlines()
        return "; ".join(lines[-3:]) if any("no suitable queues" in line for line in lines) else ""
