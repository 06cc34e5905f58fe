"""On a real Slurm, whose three nodes each have a network namespace of their own.

The driver's host name resolves to 127.0.1.1, as on Debian.
"""

import re
import shutil
import signal
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import (
    ENVIRONMENT,
    ROOT,
    costly,
    logged,
    needs_root,
    results,
    run,
    started,
    wait_for,
    write_costly_model,
    write_script,
    write_study,
)

import mcdist

pytestmark = [
    needs_root,
    pytest.mark.skipif(not shutil.which("slurmctld"), reason="needs Slurm: see cluster/with-slurm"),
    pytest.mark.xdist_group("slurm"),
]
PLAIN = "jobqueue:\n  slurm:\n    cores: 1\n    memory: 2GB\n    walltime: 00:10:00\n"
HEAD = "198.51.100.254"  # from cluster/network.sh
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}


class Slurm:
    def __init__(self, pid, configuration):
        self.pid, self.configuration = pid, configuration

    @property
    def prefix(self):
        enter = ["nsenter", "--target", self.pid, "--net", "--uts", "--mount"]
        return [*enter, "env", f"--chdir={Path.cwd()}", f"SLURM_CONF={self.configuration}"]

    def __call__(self, *words):
        words = [*self.prefix, *map(str, words)]
        done = subprocess.run(words, env=ENVIRONMENT, text=True, timeout=200, **PIPES)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self, *arguments, file=None, jobs=3, variables=()):
        options = "--cluster", file or with_setting(""), "--jobs", jobs
        return started(*arguments, *options, prefix=[*self.prefix, *variables], **PIPES)

    def queue(self):
        return self("squeue", "-h", "-o", "%i").split()


@pytest.fixture(scope="module")
def slurm():
    words = [ROOT / "cluster/with-slurm", "--nodes", "3", "sh", "-c", "echo $$ $SLURM_CONF; cat"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as host:
        yield Slurm(*host.stdout.readline().split())


def jobs_seen():
    return Counter(line.split()[0] for line in logged())


def finishes(process, status=0):
    _, said = process.communicate(timeout=200)
    assert process.returncode == status, said
    return said


def with_setting(line):
    Path("site.yaml").write_text(f"{PLAIN}    {line}\n")
    return "site.yaml"


@pytest.mark.costly
def test_a_sweep_outlives_a_cancelled_job_and_a_wall_time(slurm):
    write_costly_model(0.2)
    write_study(function="model.py:f", repeats=2, test_points=50, grid={"n": [200, 400]})
    with slurm.start("sweep", "study.toml", "--out", "cluster.zarr") as process:
        wait_for(lambda: len(jobs_seen()) == 3)
        cancelled, expired, _ = jobs_seen()
        assert len(set(slurm("squeue", "-h", "-o", "%N").split())) == 3
        slurm("scancel", cancelled)
        slurm("scontrol", "update", f"JobId={expired}", "EndTime=now+1")
        wait_for(lambda: len(jobs_seen()) == 5)  # both have been replaced
        assert "JobState=TIMEOUT" in slurm("scontrol", "show", "job", expired)
        Path("fast").touch()
        finishes(process)
    assert slurm.queue() == []
    assert not list(Path().glob(".mcdist-keys-*"))
    run("sweep", "study.toml", "--out", "local.zarr")
    xarray.testing.assert_identical(results("cluster.zarr"), results("local.zarr"))


def test_one_costly_cell_keeps_three_jobs_busy_and_strangers_out(slurm):
    write_costly_model(0.1)
    write_study(function="model.py:f", test_points=0, grid={"n": [2000]})
    with slurm.start("sweep", "study.toml", "--out", "out.zarr") as process:
        wait_for(lambda: len(jobs_seen()) == 3)
        before = jobs_seen()
        wait_for(lambda: (jobs_seen() - before).total() >= 96)
        assert min((jobs_seen() - before)[job] for job in before) >= 16

        (keys,) = Path().glob(".mcdist-keys-*")
        assert all(path.stat().st_mode & 0o077 == 0 for path in [keys, *keys.glob("*.pem")])
        script = slurm("scontrol", "write", "batch_script", next(iter(before)), "-")
        address = re.search(rf"tls://({HEAD}:\d+)", script)[1]
        assert slurm(sys.executable, "-c", CONNECT, address, keys).split() == ["no", "no", "yes"]

        process.send_signal(signal.SIGTERM)
        finishes(process, 128 + signal.SIGTERM)
    assert slurm.queue() == []
    assert not keys.exists()


# Plain TCP; TLS that trusts the scheduler, with other keys; and the cluster's own keys.
CONNECT = """
import sys
from distributed import Client, Security
address, keys = sys.argv[1:]
other = Security.temporary()
for protocol, cert, key in [
    ("tcp", None, None),
    ("tls", other.tls_client_cert, other.tls_client_key),
    ("tls", f"{keys}/cert.pem", f"{keys}/key.pem"),
]:
    security = cert and Security(
        tls_ca_file=f"{keys}/ca_file.pem", tls_client_cert=cert, tls_client_key=key
    )
    try:
        timeout = 20 if keys in str(key) else 1
        Client(f"{protocol}://{address}", security=security, timeout=timeout).close()
        print("yes")
    except OSError:
        print("no")
"""


@pytest.mark.slow
def test_a_program_that_is_killed_resumes_to_the_bits_of_a_local_run(slurm):
    run("example", "fin")
    fit = "fit", "fin.toml", "-n", 64, "--out"
    log = Path("cluster.zarr/checkpoint/values.log")
    with slurm.start(*fit, "cluster.zarr", jobs=2) as process:
        wait_for(lambda: log.exists() and log.read_bytes().count(b'"kind": "values"') >= 10)
        process.kill()
    assert "no fit yet" in run("show", "cluster.zarr").stdout
    slurm("scancel", *slurm.queue())  # they would take half a minute to miss their scheduler
    with slurm.start(*fit, "cluster.zarr", jobs=2) as process:
        finishes(process)
    run(*fit, "local.zarr")
    there, here = mcdist.load("cluster.zarr"), mcdist.load("local.zarr")
    np.testing.assert_array_equal(there.coefficients, here.coefficients)


@pytest.mark.costly
def test_the_queue_is_shown_and_ctrl_c_empties_it_whatever_filters_the_user_has(slurm):
    write_study()
    held = with_setting('job-extra-directives: ["--hold"]')
    sweep = "sweep", "study.toml", "--out", "out.zarr"
    filters = "SQUEUE_STATES=RUNNING", "SQUEUE_PARTITION=short", "SCANCEL_STATE=RUNNING"
    with slurm.start(*sweep, file=held, variables=filters) as process:
        assert any("3 waiting in the queue (JobHeld" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        finishes(process, 128 + signal.SIGINT)
    assert slurm.queue() == []


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        costly('job-script-prologue: ["echo no such module >&2; exit 1"]', "no such module"),
        ("queue: nowhere", "invalid partition"),
        costly("queue: short", "can never start. The batch system's reason: PartitionTimeLimit"),
        pytest.param(
            "scheduler-options: {host: 127.0.0.1}\n    death-timeout: 2",
            "a loopback address that only this machine reaches",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_jobs_that_cannot_start_end_in_an_error_with_their_log(slurm, setting, message):
    write_study()
    with slurm.start("sweep", "study.toml", "--out", "out.zarr", file=with_setting(setting)) as job:
        said = finishes(job, 1)
    assert message in said
    assert "Traceback" not in said
    assert slurm.queue() == []


@pytest.mark.costly
def test_under_a_limit_of_two_jobs_the_work_of_a_suspended_one_moves(slurm):
    # The real limit needs Slurm's database. This wrapper answers as sbatch then does.
    Path("sbatch").write_text(f"""#!/bin/sh
[ "$(squeue -h | wc -l)" -lt 2 ] && exec {shutil.which("sbatch")} "$@"
echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1
""")
    Path("sbatch").chmod(0o755)
    path = f"PATH={Path.cwd()}:{ENVIRONMENT['PATH']}"
    write_costly_model(0.1)
    write_study(function="model.py:f", test_points=0, grid={"n": [400]})
    with slurm.start("sweep", "study.toml", "--out", "cluster.zarr", variables=[path]) as process:
        wait_for(lambda: len(jobs_seen()) == 2 and min(jobs_seen().values()) > 4)
        suspended, _ = jobs_seen()
        slurm("scontrol", "suspend", suspended)
        wait_for(lambda: slurm("squeue", "-h", "-t", "S"))
        before = jobs_seen()
        wait_for(lambda: (jobs_seen() - before).total() > 25)  # Slurm takes 2 s to stop a job
        Path("fast").touch()
        said = finishes(process)
    assert said.count("goes on with 2 of 3 jobs") == said.count("QOSMaxSubmitJobPerUserLimit") == 1
    assert f"Job {suspended} is suspended" in said
    assert slurm.queue() == []
    run("sweep", "study.toml", "--out", "local.zarr")
    xarray.testing.assert_identical(results("cluster.zarr"), results("local.zarr"))


# The second worker gets a task whose argument lies on the first, which is suspended.
NEEDS_A_RESULT = """
import os, subprocess, time
import distributed, mcdist
from mcdist.parallel.clusters import jobs

jobs._SUSPENDED = 3600  # so that only a worker with nothing to run can move the work
with mcdist.cluster("site.yaml", 2) as client:
    client.wait_for_workers(2)
    (first, job), (second, _) = client.run(os.getenv, "SLURM_JOB_ID").items()
    held = client.submit(abs, -7, workers=[first], allow_other_workers=True)
    distributed.wait(held)
    subprocess.run(["scontrol", "suspend", job], check=True)
    time.sleep(0.5)
    print(client.submit(str, held, workers=[second]).result(timeout=25))
"""


@pytest.mark.slow
def test_a_worker_that_waits_for_a_result_in_a_suspended_job_counts_as_idle(slurm):
    with_setting("")
    assert slurm(sys.executable, "-c", NEEDS_A_RESULT) == "7\n"


SETTINGS = """extra: ["--resources", "licence=1"]
    env-extra: ["export OMP_NUM_THREADS=3"]
    scheduler-options: {contact_address: "tcp://head:8786"}
distributed:
  worker: {preload: [note.py]}
  nanny: {environ: {MKL_NUM_THREADS: 5}}"""
NOTE = """
import dask

def dask_setup(worker):
    ttl = dask.config.get("distributed.scheduler.worker-ttl")
    with open("worker.log", "w") as log:
        print(worker.scheduler.address, worker.state.total_resources, ttl, file=log)
"""


@pytest.mark.costly
def test_the_settings_of_a_cluster_file_reach_the_workers_and_their_programs(slurm):
    Path("note.py").write_text(NOTE)
    limits = "$OMP_NUM_THREADS,$MKL_NUM_THREADS,$OPENBLAS_NUM_THREADS"
    write_script(f'echo "{limits}" >> {Path.cwd()}/threads.log; echo "$1"')
    unset = "env", "-u", "MKL_NUM_THREADS", "-u", "OPENBLAS_NUM_THREADS"
    fit = "fit", "model.toml", "-n", 4, "--out", "fit.zarr"
    with slurm.start(*fit, file=with_setting(SETTINGS), jobs=1, variables=unset) as process:
        finishes(process)
    assert logged("worker.log") == ["tls://head:8786 {'licence': 1.0} None"]
    assert logged("threads.log") == ["3,5,"] * 4


@pytest.mark.slow
def test_one_node_with_loopback_only_runs_a_sweep():
    sweep = "sweep", write_study(), "--out", "out.zarr", "--jobs", 2
    file, prefix = ROOT / "cluster/one-node.yaml", [ROOT / "cluster/with-slurm"]
    with started(*sweep, "--cluster", file, prefix=prefix, **PIPES) as process:
        finishes(process)
    assert results("out.zarr").done.all()


def fit_after_prolog(script):
    """On a Slurm of its own, since a prolog that fails drains its node."""
    Path("prolog").write_text(f"#!/bin/sh\n{script}\n")
    Path("prolog").chmod(0o755)
    write_script('echo "$1"')
    prefix = [ROOT / "cluster/with-slurm", "--nodes", "3", "--set", f"Prolog={Path.cwd()}/prolog"]
    fit = "fit", "model.toml", "-n", 8, "--out", "fit.zarr"
    return started(*fit, "--cluster", with_setting(""), "--jobs", 1, prefix=prefix, **PIPES)


@pytest.mark.costly
def test_a_job_that_is_held_after_its_prolog_failed_is_replaced():
    with fit_after_prolog(f"! /bin/mkdir {Path.cwd()}/failed-once") as process:
        said = finishes(process)
    assert said.count("launch failed requeued held. It is cancelled") == 1
    assert mcdist.load("fit.zarr").mean == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
def test_a_prolog_that_always_fails_ends_in_an_error_with_the_reason():
    with fit_after_prolog("exit 1") as process:
        said = finishes(process, 1)
    assert re.search("fails to start.*launch failed requeued held", said)


@pytest.mark.costly
def test_the_batch_script_runs_a_whole_sweep(slurm):
    write_study()
    slurm("sbatch", "-c", 2, ROOT / "cluster/sweep.sbatch", "study.toml", "out.zarr")
    wait_for(lambda: slurm.queue() == [])
    assert results("out.zarr").done.all()


@pytest.mark.costly
def test_the_page_on_clusters_runs(slurm):
    page = (ROOT / "docs/clusters.md").read_text().replace("slurm.yaml", with_setting(""))
    Path("page.md").write_text(page)
    assert "total order" in slurm(sys.executable, ROOT / "tests/follow.py", "page.md")
    assert slurm.queue() == []
