"""Against stand-ins that follow the manuals of OpenPBS and LSF. Each job is a file of its state."""

import os
import re
import shutil
import signal
import subprocess
import threading
from pathlib import Path

import psutil
import pytest
from parallel.stand_ins import Pool, install, queue, write_commands
from support import logged, started, wait_for, write_script

import mcdist
from mcdist.parallel.clusters import commands
from mcdist.parallel.executor import ClusterError

RM, SLEEP = shutil.which("rm"), shutil.which("sleep")
NEW = "read -r id < last; read -r state < state; id=$((id + 1)); echo $id > last\n"
# A job id without a server means the default one, and so does qstat without ids.
SERVER = 'id=${job%%.*}; case $job in *.*) on=${job#*.};; *) on=local;; esac; file="$on/$id"'
PBS = {
    "qsub": f"""{NEW}read -r on < cluster; printf '%s\\n' "$state" > "$on/$id"; echo $id.$on""",
    "qdel": f'for job; do {SERVER}; {RM} "$file"; done',
    "qstat": f"""
echo "$*" >> listings.log
[ ! -e down ] || {{ echo "qstat: cannot connect to server (errno=15010)" >&2; exit 1; }}
full=; status=0; [ "$1" != -f ] || {{ full=yes; shift; }}
for job; do
  {SERVER}
  [ -e "$file" ] || {{ echo "qstat: Unknown Job Id $id.$on" >&2; status=153; continue; }}
  read -r state comment < "$file"
  if [ "$state" = F ]; then
    echo "qstat: $id.$on Job has finished, use -x or -H to obtain historical job information" >&2
    status=35
  elif [ "$full" ]; then
    printf "Job Id: $id.$on\\n    Variable_List = A=comment = x\\n    comment = $comment\\n"
  else
    echo "$id.$on  dask-worker  ann  0 $state workq"
  fi
done
exit $status
""",
}
LSF = {
    "bsub": f"""
read -r limit < limit; set -- local/*; [ -e "$1" ] || shift
while [ $# -ge "$limit" ]; do
  echo "User <ann>: Pending job threshold reached." >&2
  [ "$LSB_NTRIES" != 1 ] || exit 255
  {SLEEP} 60
done
{NEW}echo "$state" > "local/$id"; echo "Job <$id> is submitted to default queue <normal>."
""",
    "bkill": f'cd local && {RM} "$@"',
    "bjobs": """
form=%-7.7s; reasons=; only=*
for word; do case $word in -w) form=%s;; -p) reasons=yes;; *) only=$word;; esac; done
set -- local/$only; [ -e "$1" ] || { echo "No unfinished job found" >&2; exit 255; }
echo "JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME   SUBMIT_TIME"
for file; do
  read -r state reason < "$file"
  printf "$form ann     $state  normal     login1      -   dask-worker Dec 21 17:56\\n" ${file#*/}
  [ -z "$reasons" ] || echo " $reason;"
done
""",
}
BOTH = "job-0", "job-1"


@pytest.fixture
def pool(monkeypatch):
    def make(system, size, state, replaced=(), **more):
        install(monkeypatch, **{"pbs": PBS, "lsf": LSF}[system] | dict(replaced))
        return Pool(size, system, state, **more)

    return make


@pytest.mark.parametrize(
    ("system", "state", "cause"),
    [
        ("pbs", "H job held, too many failed attempts to run", "too many failed attempts"),
        ("pbs", "Z", "state Z"),
        ("lsf", "UNKWN", "state UNKWN"),
        ("lsf", "PSUSP Job has reached the pre-exec retry limit", "pre-exec retry limit"),
        ("lsf", "NOVEL", "state NOVEL"),
    ],
)
def test_a_stuck_job_is_replaced_beside_one_that_works(pool, system, state, cause):
    jobs = pool(system, 2, state)
    jobs.wait(1)
    Path("state").write_text("Q\n" if system == "pbs" else "PEND\n")
    jobs.wait(800, ["job-0"], step=100)
    assert queue() == [1, 3]
    assert any(re.match(f"Job 2 .*{cause}.*It is cancelled", said) for said in jobs.said)


@pytest.mark.parametrize(
    ("system", "state", "cause"),
    [
        ("pbs", "H job held, too many failed attempts to run", "too many failed attempts"),
        ("pbs", r"Q Can Never Run: Insufficient amount of res\n\tource: ncpus", "resource: ncpus"),
        ("lsf", "UNKWN", "state UNKWN"),
    ],
)
def test_jobs_that_never_start_end_in_an_error_with_the_cause(pool, system, state, cause):
    with pytest.raises(ClusterError, match=cause):
        pool(system, 1, state).wait(400, step=20)


def test_the_work_of_a_job_on_a_host_that_lsf_has_lost_moves(pool):
    jobs = pool("lsf", 2, "RUN")
    jobs.wait(2, BOTH)
    Path("local/1").write_text("UNKWN\n")
    jobs.wait(60, BOTH, step=5)  # only LSF's daemon is down, and the worker is still heard
    assert queue() == [1, 2]
    jobs.wait(45, BOTH, ["job-0"], step=5)
    assert (queue(), jobs.given_up) == ([2, 3], {"job-0"})


@pytest.mark.parametrize(
    ("system", "state"),
    [
        ("pbs", "Q Not Running: Insufficient amount of resource: ncpus"),
        ("pbs", "H Job held by root on Mon Dec 21"),
        ("lsf", "PEND Not enough job slot(s): 12 hosts"),
        ("lsf", "PSUSP Job was suspended by LSF admin or root while pending"),
    ],
)
def test_a_long_wait_is_told_with_the_systems_own_reason(pool, system, state):
    jobs = pool(system, 2, state)
    jobs.wait(100, ["job-0"], step=20)
    (said,) = jobs.said
    assert f"reason: {state.split(' ', 1)[1]}." in said
    assert queue() == [1, 2]


def test_pbs_jobs_are_watched_and_cancelled_on_their_server_and_no_others_are_listed(pool):
    jobs = pool("pbs", 2, "Q", cluster="other")
    Path("local/1").write_text("R\n")  # another job with the same number
    jobs.wait(5)
    assert queue("other") == [1, 2]
    assert set(logged("listings.log")) == {"1.other 2.other", "-f 1.other"}
    jobs.jobs.cancel()
    assert (queue("other"), queue("local"), jobs.jobs.left_after(0)) == ([], [1], "")


def test_pbs_jobs_that_are_unknown_or_finished_have_ended_but_not_with_the_server_down(pool):
    jobs = pool("pbs", 12, "R")
    jobs.wait(1)
    jobs.wait(1, [f"job-{number}" for number in range(12)])
    Path("down").touch()
    jobs.wait(5)
    assert queue() == list(range(1, 13))
    assert "cannot connect to server" in jobs.said[0]
    Path("down").unlink()
    Path("local/11").unlink()
    Path("local/12").write_text("F\n")
    jobs.wait(5)
    assert jobs.given_up == {"job-10", "job-11"}


def test_lsf_ids_of_eight_digits_are_seen(pool):
    jobs = pool("lsf", 2, "PEND", last=12345677)
    jobs.wait(10)
    assert queue() == [12345678, 12345679]


def test_at_lsfs_limit_on_pending_jobs_the_run_goes_on_with_those_it_has(pool, monkeypatch):
    monkeypatch.setenv("LSB_NTRIES", "1000")
    jobs = pool("lsf", 3, "RUN", limit=2)
    jobs.wait(10, BOTH)
    (said,) = jobs.said
    assert re.search("(?s)2 of 3 jobs.*Pending job threshold reached", said)


def test_lsf_gets_its_script_on_standard_input_and_its_refusal_is_quoted(pool):
    refusing = {"bsub": 'read -r line; echo "Bad queue, for $line" >&2; exit 255'}
    with pytest.raises(ClusterError, match="Bad queue, for #!/usr/bin/env bash"):
        pool("lsf", 1, "PEND", refusing).wait(1)


HANGS = f"echo 'LSF is down. Please wait' >&2; {SLEEP} 100 & echo $! >> hung.log; wait"


def hung_commands_are_gone():
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(is_gone(int(pid)) for pid in logged("hung.log"))


def test_a_listing_that_hangs_is_told_with_its_words_and_stopped(pool, monkeypatch):
    monkeypatch.setattr(commands, "_SLOW", 0.15)
    monkeypatch.setattr(commands, "_ANSWER", 0.5)
    jobs = pool("lsf", 1, "PEND", {"bjobs": HANGS})
    jobs.wait(2)
    assert re.match("(?s)bjobs has not answered.*LSF is down", jobs.said[0])
    assert queue() == [1]
    wait_for(hung_commands_are_gone)


def test_a_submission_that_hangs_does_not_keep_the_other_jobs_from_being_cancelled(
    pool, monkeypatch
):
    monkeypatch.setattr("mcdist.parallel.clusters.systems.base._RECEIPT", 0.1)
    second_hangs = f"[ ! -e local/1 ] || {{ {HANGS}; }}\n{LSF['bsub']}"
    jobs = pool("lsf", 2, "PEND", {"bsub": second_hangs})
    watcher = threading.Thread(target=jobs.wait, args=[1])
    watcher.start()
    wait_for(lambda: logged("hung.log"))
    jobs.jobs.cancel()
    watcher.join()
    assert queue() == []
    assert "may have left a job" in jobs.said[-1]
    wait_for(hung_commands_are_gone)


def test_a_cancellation_that_hangs_at_the_end_is_not_repeated(pool, monkeypatch):
    monkeypatch.setattr(commands, "_AT_THE_END", 0.3)
    jobs = pool("lsf", 2, "PEND", {"bkill": HANGS})
    jobs.wait(1)
    jobs.jobs.cancel()
    jobs.jobs.cancel()
    assert len(logged("hung.log")) == 1
    assert "LSF is down" in jobs.jobs.complaint


def fit_on(system, jobs, **scripts):
    """The command, with a cluster file as a user has it, and a solver on its PATH alone."""
    Path("site.yaml").write_text(f"""jobqueue:
  {system}:
    cores: 1
    memory: 2GB
    worker-extra-args: ["--host", "127.0.0.1"]
    scheduler-options: {{host: 127.0.0.1}}
""")
    write_script("", command=["mysolver", "{a}"])
    folder = write_commands("my tools", mysolver='echo "$LICENSED"', **scripts)
    prefix = "env", f"PATH={folder}:{os.environ['PATH']}", "LICENSED=7"
    options = "--out", "fit.zarr", "--cluster", "site.yaml", "--jobs", jobs
    return started("fit", "model.toml", "-n", 4, *options, prefix=prefix, stderr=subprocess.PIPE)


# Without -V a job has no variable of the user's, and its login shell sets PATH in any case.
RUNNING_PBS = {
    "qsub": f"""[ ! -e pid ] || {{ {HANGS}; }}
cp "$1" script; grep -q '^#PBS -V' script && clean= || clean=-i
setsid env $clean PATH=/usr/bin:/bin bash script > job.log 2>&1 &
echo $! > pid; echo 1.server""",
    "qstat": "[ ! -e pid ] || echo '1.server dask-worker ann 0 R workq'",
    "qdel": '[ ! -e pid ] || kill -9 -"$(cat pid)"; rm -f pid',
}


@pytest.mark.costly
def test_one_pbs_job_finds_the_solver_and_does_the_work_while_a_second_submission_hangs():
    with fit_on("pbs", 2, **RUNNING_PBS) as process:
        _, said = process.communicate(timeout=90)
    assert process.returncode == 0, said
    assert mcdist.load("fit.zarr").mean == pytest.approx(7)
    assert not Path("pid").exists()
    wait_for(hung_commands_are_gone)


@pytest.mark.slow
def test_ctrl_c_ends_the_run_although_every_command_hangs():
    first_only = f"mkdir once || {{ {HANGS}; }}; echo 'Job <1> is submitted.'"
    with fit_on("lsf", 2, bsub=first_only, bjobs=HANGS, bkill=HANGS) as process:
        wait_for(lambda: logged("hung.log"))
        process.send_signal(signal.SIGINT)
        _, said = process.communicate(timeout=40)
    assert process.returncode == 128 + signal.SIGINT
    assert "To cancel them, run:\nbkill 1" in said
    wait_for(hung_commands_are_gone)
