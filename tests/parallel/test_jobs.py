"""Keeping jobs alive, against stand-ins for the batch system's commands and with a false clock."""

import os
import resource
import shutil
from pathlib import Path

import pytest
from support import ROOT, logged

from mcdist.parallel.clusters.jobs import Jobs, Workers
from mcdist.parallel.clusters.sites import Site
from mcdist.parallel.clusters.systems import SYSTEMS, JobId
from mcdist.parallel.executor import ClusterError

# A Slurm before 20.02 with two clusters. Each job is a file, which holds its line of the listing.
CLUSTER = 'on=local; case $1 in --clusters=*) on=${1#*=}; shift; echo "CLUSTER: $on";; esac\n'
SLURM = {
    "sbatch": """
echo >> submissions.log
read -r on < cluster; read -r limit < limit; read -r id < last; read -r state < state
set -- "$on"/*; [ -e "$1" ] || shift
[ $# -lt "$limit" ] || { echo "sbatch: error: AssocMaxSubmitJobLimit" >&2; exit 1; }
id=$((id + 1)); echo $id > last; echo "$id $state" > "$on/$id"
echo "Your project has 5000 hours left"
[ "$on" = local ] && echo "Submitted batch job $id" || echo "Submitted batch job $id on cluster $on"
""",
    "squeue": f"""
echo >> listings.log
case "$*" in *--me*) echo "squeue: unrecognized option '--me'" >&2; exit 1;; esac
[ ! -e down ] || exit 1
{CLUSTER}for job in "$on"/*; do [ -e "$job" ] && read -r line < "$job" && echo "$line"; done; true
""",
    "scancel": f'[ ! -e down ] || exit 1\n{CLUSTER}cd "$on" && {shutil.which("rm")} -f "$@"',
}


@pytest.fixture
def commands(monkeypatch):
    """Writes stand-ins. No other command can be found, so no real one is ever run."""
    Path("bin").mkdir()
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))

    def write(**scripts):
        for name, script in scripts.items():
            Path("bin", name).write_text(f"#!/bin/sh\n{script}\n")
            Path("bin", name).chmod(0o755)

    return write


class Pool:
    def __init__(self, size, system="slurm", state="PD debug Priority", limit=999, cluster="local"):
        for name, text in {"state": state, "limit": limit, "cluster": cluster, "last": 0}.items():
            Path(name).write_text(f"{text}\n")
        for folder in ("local", "other"):
            Path(folder).mkdir()
        self.now, self.said, self.given_up = 0.0, [], set()
        site = Site.read(ROOT / f"cluster/{system}.yaml")
        job = site.job("tls://127.0.0.1:1", "job")
        self.jobs = Jobs(
            site.system, lambda _: job, size, Path(), self.said.append, clock=lambda: self.now
        )

    def wait(self, seconds, present=(), silent=(), **more):
        for _ in range(seconds):
            here = frozenset(present) - self.given_up
            workers = Workers(here, frozenset(present), here & set(silent), **more)
            self.given_up |= self.jobs.replace_ended(workers)
            self.now += 1


@pytest.fixture
def slurm(commands):
    commands(**SLURM)
    return Pool


def queue(cluster="local"):
    return sorted(int(path.name) for path in Path(cluster).iterdir())


BOTH = "job-0", "job-1"


def test_a_limit_on_jobs_is_told_once_and_asked_less_and_less(slurm):
    pool = slurm(3, limit=2)
    pool.wait(3600, BOTH)
    (said,) = pool.said
    assert "2 of 3 jobs" in said
    assert "AssocMaxSubmitJobLimit" in said
    assert len(logged("submissions.log")) < 25
    Path("local/1").unlink()  # its place is taken at once
    pool.wait(6, ["job-1"])
    assert queue() == [2, 3]
    Path("limit").write_text("9\n")
    pool.wait(10, ["job-1"])
    assert queue() == [2, 3, 4]


def test_refusals_with_no_job_left_are_borne_for_ten_minutes(slurm):
    pool = slurm(1)
    pool.wait(2, ["job-0"])
    Path("limit").write_text("0\n")
    Path("local/1").unlink()
    pool.wait(590)
    with pytest.raises(ClusterError, match="AssocMaxSubmitJobLimit"):
        pool.wait(400)


@pytest.mark.parametrize(
    "reason",
    [
        "PartitionTimeLimit",
        "PartitionConfig",
        "QOSMaxWallDurationPerJobLimit",
        "AssocMaxCpuPerJobLimit",
        "QOSMaxMemoryPerNode",
        "QOSMinGRES",
        "DependencyNeverSatisfied",
    ],
)
def test_a_reason_that_never_clears_is_an_error(slurm, reason):
    with pytest.raises(ClusterError, match=f"never start.*{reason}"):
        slurm(2, state=f"PD debug {reason}").wait(5)


@pytest.mark.parametrize(
    "line",
    [
        "debug Resources",
        "debug QOSMaxJobsPerUserLimit",
        "debug QOSMaxNodePerUserLimit",
        "debug ReqNodeNotAvail, Reserved for maintenance",
        "short,long PartitionTimeLimit",
    ],
)
def test_a_reason_that_may_clear_is_shown_and_rarely_asked_for(slurm, line):
    pool = slurm(2, state=f"PD {line}")
    pool.wait(600)
    assert f"2 waiting in the queue ({line.split(' ', 1)[1]})" in pool.jobs.status
    assert queue() == [1, 2]
    assert len(logged("listings.log")) < 60


def test_a_doubtful_reason_gets_two_minutes(slurm):
    pool = slurm(1, state="PD debug InvalidAccount")
    pool.wait(115)
    with pytest.raises(ClusterError, match="InvalidAccount"):
        pool.wait(40)


def test_a_job_that_runs_keeps_the_run_going_whatever_the_others_wait_for(slurm):
    pool = slurm(2, state="PD debug PartitionTimeLimit")
    pool.wait(10, ["job-0"])
    assert "1 running" in pool.jobs.status


@pytest.mark.parametrize(
    ("state", "idle", "kept", "gone"),
    [("S", True, 1, 4), ("ST", False, 55, 20), ("PD", False, 1, 4), (None, False, 1, 4)],
)
def test_a_silent_job_is_replaced_if_it_does_not_run(slurm, state, idle, kept, gone):
    pool = slurm(2, state="R debug None")
    pool.wait(2, BOTH)
    Path("local/1").write_text(f"1 {state} debug None\n" if state else "")
    pool.wait(kept, BOTH, ["job-0"], idle=idle)
    assert queue() == [1, 2]
    pool.wait(gone, BOTH, ["job-0"], idle=idle)
    assert (queue(), pool.given_up) == ([2, 3], {"job-0"})


def test_a_silent_job_that_runs_is_kept_as_f_may_hold_the_gil(slurm):
    pool = slurm(2, state="R debug None")
    pool.wait(300, BOTH, ["job-0"], idle=True)
    assert queue() == [1, 2]


def test_jobs_that_keep_being_suspended_are_waited_for_longer_and_longer(slurm):
    pool = slurm(1, state="S debug None")
    pool.wait(300, idle=True)
    assert 5 <= len(pool.said) <= 9


def test_jobs_on_another_cluster_are_seen_and_cancelled_there(slurm):
    pool = slurm(2, cluster="other")
    Path("local/1").write_text("1 R debug None\n")  # the user's own, with the same number
    pool.wait(20)
    assert queue("other") == [1, 2]
    assert "(Priority)" in pool.jobs.status
    pool.jobs.cancel()
    assert (queue("other"), queue("local")) == ([], [1])


def test_a_controller_that_is_down_costs_no_job_and_what_is_left_is_named(slurm):
    pool = slurm(2)
    pool.wait(1)
    Path("down").touch()
    pool.wait(20)
    pool.jobs.cancel()
    assert pool.jobs.left_after(0) == "scancel 1 2"
    Path("down").unlink()
    pool.jobs.cancel()
    assert (pool.jobs.left_after(0), queue()) == ("", [])


def test_more_jobs_are_cancelled_than_there_are_file_descriptors(slurm):
    pool = slurm(250)
    pool.wait(1)
    assert len(queue()) == 250
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    in_use = max(int(path.name) for path in Path(f"/proc/{os.getpid()}/fd").iterdir())
    resource.setrlimit(resource.RLIMIT_NOFILE, (in_use + 20, limits[1]))
    try:
        pool.jobs.cancel()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert queue() == []


def test_a_submission_without_an_id_is_not_repeated(slurm, commands):
    commands(sbatch="true")
    with pytest.raises(ClusterError, match="no job id"):
        slurm(2).wait(1)


@pytest.mark.parametrize(
    ("system", "command", "line", "states"),
    [
        ("pbs", "qstat", "{}.server  C  ann  0  {}  F", "Q R S C"),
        ("sge", "qstat", "  {} 0.5 s  ann  {}  12/21/2026 17:56:15", "hqw r S Eqw"),
        ("lsf", "bjobs", "{}  ann  {}  normal  login1  PEND", "PEND RUN SSUSP EXIT"),
    ],
)
def test_a_state_is_read_from_its_column_alone(commands, system, command, line, states):
    lines = [line.format(number, state) for number, state in enumerate(states.split())]
    commands(**{command: "\n".join(f"echo '{text}'" for text in ["JOBID NAME", "---", *lines])})
    entries = SYSTEMS[system].entries(JobId(str(number)) for number in range(5))
    expected = ["queued", "running", "suspended", "ended", "ended"]
    assert [entry.state for entry in entries.values()] == expected


def test_pbs_says_when_a_job_can_never_run(commands):
    comment = r"    comment = Can Never Run: Insufficient amount of res\n\tource: ncpus\n"
    listing = f"[ $# = 0 ] && echo '7.server job ann 0 Q workq' || printf '{comment}'"
    commands(qsub="echo 7.server", qstat=listing)
    with pytest.raises(ClusterError, match="Insufficient amount of resource: ncpus"):
        Pool(1, "pbs").wait(5)


def test_lsf_gets_its_script_on_standard_input_and_its_refusal_is_quoted(commands):
    commands(bsub='read -r line; echo "Bad queue, for $line" >&2; exit 255')
    with pytest.raises(ClusterError, match="Bad queue, for #!/usr/bin/env bash"):
        Pool(1, "lsf").wait(1)
