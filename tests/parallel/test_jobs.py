"""Keeping jobs alive, against stand-ins for the batch system's commands and with a false clock."""

import os
import re
import resource
import shutil
from functools import partial
from pathlib import Path

import pytest
from parallel.stand_ins import Pool, install, queue
from support import logged

from mcdist.parallel.clusters.commands import Commands
from mcdist.parallel.clusters.systems import SYSTEMS
from mcdist.parallel.clusters.systems.base import JobId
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
    return partial(install, monkeypatch)


@pytest.fixture
def slurm(commands):
    commands(**SLURM)
    return Pool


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
        "Job's QOS not permitted to use this partition (debug allows long not normal)",
        "Job's account not permitted to use this partition (debug denies a including a)",
    ],
)
def test_a_reason_that_never_clears_is_an_error(slurm, reason):
    with pytest.raises(ClusterError, match=f"never start.*{re.escape(reason)}"):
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
        ("pbs", "qstat", "{}.server  C  ann  0  {}  F", "Q H R S Z C"),
        ("sge", "qstat", "  {} 0.5 s  ann  {}  12/21/2026 17:56:15", "qw hqw Rr s z"),
        ("lsf", "bjobs", "{}  ann  {}  normal  login1  PEND", "PEND PSUSP RUN SSUSP UNKWN ZOMBI"),
    ],
)
def test_a_state_is_read_from_its_column_alone(commands, system, command, line, states):
    lines = [line.format(number, state) for number, state in enumerate(states.split())]
    commands(**{command: "\n".join(f"echo '{text}'" for text in ["JOBID NAME", "---", *lines])})
    listing = SYSTEMS[system](Commands(print)).listed(JobId(str(number)) for number in range(7))
    expected = ["queued", "held", "running", "suspended", "unknown", "ended", "ended"]
    assert [entry.state for entry in listing.entries.values()] == expected


STUCK = [
    ("PD debug launch failed requeued held", "launch failed requeued held"),
    ("PD short,long user env retrieval failed requeued held", "retrieval failed"),
    ("PD debug job requeued in held state", "requeued in held state"),
    ("PD debug JobHoldMaxRequeue", "JobHoldMaxRequeue"),
    ("SE debug None", "state SE"),
    ("XY debug Whim", "state XY, Whim"),
    ("R debug None", "without a worker"),
]


@pytest.mark.parametrize(("state", "cause"), STUCK)
def test_stuck_jobs_are_replaced_twice_and_then_their_cause_is_an_error(slurm, state, cause):
    pool = slurm(2, state=state)
    with pytest.raises(ClusterError, match=cause):
        pool.wait(6000, step=100)
    assert len(logged("submissions.log")) == 6
    assert any(cause in said and "cancelled" in said for said in pool.said)


def test_many_jobs_that_fail_to_launch_at_one_time_are_all_replaced(slurm):
    pool = slurm(5, state="PD debug launch failed requeued held")
    pool.wait(1)
    Path("state").write_text("PD debug Priority\n")
    pool.wait(5)
    assert queue() == [6, 7, 8, 9, 10]


def test_jobs_that_keep_failing_beside_one_that_works_are_not_submitted_for_ever(slurm):
    pool = slurm(2, state="PD debug launch failed requeued held")
    pool.wait(600, ["job-0"])
    assert len(logged("submissions.log")) == 4
    assert "The run goes on" in pool.said[-1]
    Path("state").write_text("PD debug Priority\n")
    Path("local/1").unlink()
    pool.wait(10)
    assert queue() == [5, 6]


@pytest.mark.parametrize(
    ("state", "told"),
    [
        ("PD debug Resources", "has waited in the queue for .*: Resources"),
        ("PD debug A reason of the future", "has waited in the queue for .*: A reason of the fut"),
        ("PD debug JobHeldAdmin", "is held.*: JobHeldAdmin"),
    ],
)
def test_a_long_wait_is_told_with_its_reason_and_recalled_less_and_less(slurm, state, told):
    pool = slurm(2, state=state)
    pool.wait(90, ["job-0"], step=10)
    assert len(pool.said) == 1
    pool.wait(4 * 3600, ["job-0"], step=300)
    assert 6 <= len(pool.said) <= 8
    assert all(re.match(f"Job 2 {told}", said) for said in pool.said)
    assert queue() == [1, 2]


def test_a_job_that_flips_between_queued_and_running_is_told_of(slurm):
    pool = slurm(1)
    for state in ["PD debug BeginTime", "R debug Prolog"] * 3:
        pool.wait(30, step=30)
        Path("local/1").write_text(f"1 {state}\n")
    assert "BeginTime" in pool.said[0]


def test_a_job_that_runs_without_a_worker_is_told_of_long_before_it_is_replaced(slurm):
    pool = slurm(1, state="R debug Prolog")
    pool.wait(100, step=10)
    (said,) = pool.said
    assert re.search("no worker of it is connected.*Prolog", said)
    assert queue() == [1]


def test_a_job_that_outlasts_its_worker_is_replaced(slurm):
    pool = slurm(1, state="CG debug None")
    pool.wait(2, ["job-0"])
    pool.wait(360, step=20)
    assert queue() == [2]


def test_a_worker_that_is_silent_for_long_is_told_of_and_kept(slurm):
    pool = slurm(1, state="R debug None")
    pool.wait(2000, ["job-0"], ["job-0"], step=100)
    (said,) = pool.said
    assert "silent for 30 minutes" in said
    assert queue() == [1]


def test_a_listing_that_keeps_failing_is_told_with_its_own_words(slurm, commands):
    commands(squeue="echo 'Unable to contact slurm controller' >&2; exit 1")
    pool = slurm(1)
    pool.wait(2)
    assert pool.said == []
    pool.wait(20)
    (said,) = pool.said
    assert "squeue: Unable to contact slurm controller" in said
    assert queue() == [1]


def test_a_cancellation_that_keeps_failing_is_told_and_tried_again(slurm, commands):
    commands(scancel="echo 'Socket timed out' >&2; exit 1")
    pool = slurm(1, state="SE debug None")
    pool.wait(1)
    Path("state").write_text("R debug None\n")
    pool.wait(100, ["job-1"], step=10)
    assert pool.said[-1] == "Job 1 cannot be cancelled.\nSocket timed out"
    commands(**SLURM)
    pool.wait(100, ["job-1"], step=10)
    assert queue() == [2]


@pytest.mark.parametrize(("state", "cause"), [("Eqw", "can't chdir"), ("dr", "state dr")])
def test_grid_engine_jobs_that_stay_listed_are_replaced(commands, state, cause):
    reason = "error reason    1:      can't chdir" if state == "Eqw" else ""
    commands(
        qsub='read -r id < last; echo $((id + 1)) > last; echo "Your job $((id + 1))"',
        qstat=f'read -r id < last; [ $1 = -j ] && echo "{reason}" || echo "$id 0.5 w ann {state}"',
        qdel="echo $1 >> cancelled.log",
    )
    with pytest.raises(ClusterError, match=cause):
        Pool(1, "sge").wait(20)
    assert logged("cancelled.log") == ["1", "2", "3"]
