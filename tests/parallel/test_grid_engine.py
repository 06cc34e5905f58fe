"""On a real Grid Engine, whose two nodes each have a network namespace of their own."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from parallel.stand_ins import write_commands
from support import ROOT, logged, needs_root, run, started, wait_for, write_script

import mcdist

pytestmark = [
    needs_root,
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("sge_qmaster"), reason="needs Grid Engine: see with-sge"),
]
FIT = "fit", "model.toml", "-n", 48, "--out"


class GridEngine:
    def __init__(self, pid, root):
        self.pid, self.root = pid, root

    @property
    def prefix(self):
        enter = ["nsenter", "--target", self.pid, "--net", "--uts", "--mount"]
        return [*enter, "env", f"--chdir={Path.cwd()}", f"SGE_ROOT={self.root}"]

    def __call__(self, *words):
        return subprocess.check_output([*self.prefix, *words], text=True, timeout=60)

    def fit(self, *changes, variables=()):
        """With the example's file, for one core."""
        text = (ROOT / "cluster/sge.yaml").read_text()
        for old, new in [("cores: 4", "cores: 1"), ("smp 4", "smp 1"), ("=2G", "=8G"), *changes]:
            assert old in text
            text = text.replace(old, new)
        Path("site.yaml").write_text(text)
        options = "cluster.zarr", "--cluster", "site.yaml", "--jobs", 2
        return started(*FIT, *options, prefix=[*self.prefix, *variables], stderr=subprocess.PIPE)


@pytest.fixture(scope="module")
def engine():
    words = [ROOT / "cluster/with-sge", "sh", "-c", "echo $$ $SGE_ROOT; cat"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as host:
        yield GridEngine(*host.stdout.readline().split())


def jobs_seen():
    return list(dict.fromkeys(logged("jobs.log")))


def test_a_fit_outlives_a_deleted_job_and_a_suspended_one(engine):
    here = Path.cwd()
    write_script(f"""echo "$JOB_ID" >> {here}/jobs.log
[ "$(wc -l < {here}/jobs.log)" -lt 24 ] || until [ -e {here}/go ]; do sleep 0.1; done
sleep 0.3; echo "$1" | awk '{{print exp($1)}}'""")
    with engine.fit(('- "-S /bin/bash"', "#")) as process:  # so that csh runs the script
        wait_for(lambda: len(logged("jobs.log")) >= 24 and len(jobs_seen()) == 2)
        deleted, suspended = jobs_seen()
        engine("qdel", deleted)
        wait_for(lambda: len(jobs_seen()) == 3)
        engine("qmod", "-sj", suspended)
        Path("go").touch()
        _, said = process.communicate(timeout=200)
    assert process.returncode == 0, said
    assert f"Job {suspended} is suspended" in said
    assert engine("qstat") == ""
    run(*FIT, "local.zarr")
    there, local = mcdist.load("cluster.zarr"), mcdist.load("local.zarr")
    np.testing.assert_array_equal(there.coefficients, local.coefficients)
    assert there.mean == pytest.approx(np.e - 1, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("01:00:00", "09:00:00"), "no suitable queues"),
        (('"-S /bin/bash"', '"-wd /nowhere"'), "/nowhere"),
    ],
)
def test_jobs_that_can_never_start_end_in_an_error_with_the_reason(engine, change, message):
    write_script('echo "$1"')
    with engine.fit(change) as process:
        _, said = process.communicate(timeout=200)
    assert process.returncode == 1
    assert message in said
    assert engine("qstat") == ""


@pytest.mark.parametrize("shell", ['- "-S /bin/bash"', "#"])
def test_a_solver_is_found_with_the_drivers_environment(engine, shell):
    folder = write_commands("my tools", mysolver='echo "$LICENSED"')
    write_script("mysolver")
    variables = f"PATH={folder}:{os.environ['PATH']}", "LICENSED=7"
    with engine.fit(('- "-S /bin/bash"', shell), variables=variables) as process:
        _, said = process.communicate(timeout=200)
    assert process.returncode == 0, said
    assert mcdist.load("cluster.zarr").mean == pytest.approx(7)


def test_the_reason_for_a_wait_is_shown_and_the_jobs_start_when_it_clears(engine):
    write_script('echo "$1"')
    filler = "qsub", "-terse", "-b", "y", "-j", "y", "-o", "/dev/null", "-pe", "smp", "8"
    fillers = [engine(*filler, "sleep", "200").strip() for _ in range(2)]
    wait_for(lambda: engine("qstat").count(" r ") == 2)
    with engine.fit() as process:
        waiting = (line for line in process.stderr if "waiting in the queue (" in line)
        assert "slots" in next(waiting)
        engine("qdel", *fillers)
        _, said = process.communicate(timeout=200)
    assert process.returncode == 0, said
