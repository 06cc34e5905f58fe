"""Real faults on a real Slurm. `pytest -s` prints their counts."""

import os
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray
from support import (
    ENVIRONMENT,
    ROOT,
    is_running,
    logged,
    needs_root,
    results,
    run,
    started,
    wait_for,
    write_pool_model,
    write_script,
    write_study,
)

import mcdist
from mcdist.storage.checkpoint import Checkpoint

pytestmark = [
    needs_root,
    pytest.mark.skipif(not shutil.which("slurmctld"), reason="needs Slurm: see cluster/with-slurm"),
    pytest.mark.slow,
]
FAULTS = int(os.environ.get("FAULTS", 300))
# Few of the faults after which Python starts anew, which takes seconds.
SHARES = {"driver": 0.03, "job": 0.05, "suspension": 0.1, "worker": 0.82}
JOBS, STORE = 3, Path("out.zarr")

# On one node the driver's guard would end the jobs too. The prologue hides them, as a network does.
SITE = """
jobqueue:
  slurm:
    cores: 1
    memory: 1500MB
    walltime: "00:20:00"
    death-timeout: 30
    worker-extra-args: ["--host", "127.0.0.1", "--preload", "{folder}/note.py"]
    scheduler-options: {{host: 127.0.0.1}}
    job-script-prologue:
      - unset $(env | grep -o '^MCDIST_PARENT_[0-9a-f]*')
      - export PYTHONPATH={folder}/site:$PYTHONPATH
      - export DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD=forkserver
"""
# A worker that replaces a killed one is a fork, which has these imports already.
IMPORTS = """
import sys
if "multiprocessing.forkserver" in " ".join(sys.orig_argv):
    import mcdist.modelfile.fitting, mcdist.sweeps.sweeping, scipy.stats
"""
NOTE = """
import os
def dask_setup(worker):
    with open("workers.log", "a") as log:
        print(os.environ["SLURM_JOB_ID"], os.getpid(), file=log)
"""
# A solver that outlives its worker stays, to be found.
SOLVER = """
[ -e {folder}/fast ] || sleep 0.4
kill -0 $PPID || sleep 900
awk "BEGIN {{ print exp($1) }}"
"""
MODEL = """
import os, time
def f(x):
    with open("{folder}/calls.log", "a") as log:
        log.write("".join(f"{{a!r}}\\n" for a in x[:, 0].tolist()))
    time.sleep(0.4 * (not os.path.exists("{folder}/fast")))
    return (x * (1 - x)).sum(axis=1)
"""


@pytest.fixture
def inside():
    """The words that run a command on a private Slurm."""
    words = [ROOT / "cluster/with-slurm", "sh", "-c", "echo $$ $SLURM_CONF; cat"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as host:
        pid, configuration = host.stdout.readline().split()
        enter = ["nsenter", "--target", pid, "--net", "--uts", "--mount"]
        yield lambda: [*enter, "env", f"--chdir={Path.cwd()}", f"SLURM_CONF={configuration}"]


class Trial:
    """One fit or sweep in the current folder, which starts again whenever its driver is killed."""

    def __init__(self, prefix, sweep, rng):
        self.prefix, self.sweep, self.rng = prefix, sweep, rng
        self.stack, self.driver = ExitStack(), None
        self.suspended = {}  # when each job goes on
        self.stored = {}  # for each point, the number of calls when it was first seen in the store
        self.done = 0
        folder, seed = Path.cwd(), int(rng.integers(1000))
        Path("site").mkdir()
        Path("site/sitecustomize.py").write_text(IMPORTS)
        Path("site.yaml").write_text(SITE.format(folder=folder))
        Path("note.py").write_text(NOTE)
        if sweep:
            Path("model.py").write_text(MODEL.format(folder=folder))
            keys = {"repeats": 3, "batch_size": 1, "test_points": 0, "keep": ["coefficients"]}
            write_study(function="model.py:f", seed=seed, grid={"n": [16, 40, 80]}, **keys)
            self.words = "sweep", "study.toml", "--out"
        else:
            write_script(SOLVER.format(folder=folder), seed=seed)
            self.words = "fit", "model.toml", "-n", 400, "--out"

    def slurm(self, *words):
        words = [*self.prefix, *words]
        return subprocess.run(words, env=ENVIRONMENT, text=True, capture_output=True).stdout.split()

    def start(self):
        said = self.stack.enter_context(Path("said.log").open("a"))  # noqa: SIM115
        words = *self.words, STORE, "--cluster", "site.yaml", "--jobs", JOBS
        prefix = [*self.prefix, f"TRIAL={Path.cwd()}"]
        self.driver = self.stack.enter_context(
            started(*words, prefix=prefix, stdout=said, stderr=said)
        )

    def over(self):
        """Also resumes the jobs whose time has come."""
        for job, when in list(self.suspended.items()):
            if time.monotonic() > when:
                self.slurm("scontrol", "resume", job)
                del self.suspended[job]
        assert self.driver.poll() in (None, 0), Path("said.log").read_text()
        return self.driver.poll() == 0

    def workers(self):
        pairs = (line.split() for line in logged("workers.log")[-4 * JOBS :])
        return [(job, int(pid)) for job, pid in pairs if is_running(int(pid))]

    def strike(self, fault):
        """Says whether there was still something to strike.

        Calls go on between faults, since a point that is present at every death takes the blame.
        """
        calls = len(logged()) + self.rng.integers(1, 4)
        wait_for(lambda: self.over() or len(logged()) >= calls, 200)
        time.sleep(self.rng.uniform(0, 0.4))
        workers = [pair for pair in self.workers() if pair[0] not in self.suspended]
        if self.over() or not workers:
            return False
        job, pid = workers[self.rng.integers(len(workers))]
        number = self.rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM])
        if fault == "driver":
            self.driver.send_signal(number)
            assert self.driver.wait(100) in (0, -number, 128 + number)
            self.check_store()
            self.start()
        elif fault == "worker":
            with suppress(ProcessLookupError):
                os.kill(pid, number)
        elif fault == "job":
            self.slurm("scancel", *["--signal=KILL"] * int(number == signal.SIGKILL), job)
        else:
            self.slurm("scontrol", "suspend", job)
            self.suspended[job] = time.monotonic() + self.rng.uniform(1, 6)
        return True

    def check_store(self):
        """Note what it holds while no driver runs."""
        calls, points = len(logged()), set()
        for file in STORE.glob("checkpoint/*.log"):
            with closing(Checkpoint(file, write=False)) as checkpoint:
                runs = checkpoint.runs()
            assert not any(runs.failures)
            points |= set(runs.points[:, :1].ravel().tolist())
        if self.sweep:
            done = results(STORE).done.values
            assert np.all(done >= self.done)
            self.done = done
        else:
            assert points >= self.stored.keys()
        self.stored = dict.fromkeys(points, calls) | self.stored

    def left(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TRIAL") == str(Path.cwd()):
                    found.append(process.cmdline())
        return found + self.slurm("squeue", "-h", "-o", "%i")

    def finish(self):
        """Returns how many calls were made, and how many of them an unbroken run spares."""
        Path("fast").touch()
        wait_for(self.over, 200)
        for job in self.suspended:
            self.slurm("scontrol", "resume", job)
        with suppress(AssertionError):
            wait_for(lambda: time.sleep(0.5) or not self.left(), 90)
        assert self.left() == []
        calls = list(map(float, logged()))
        assert [a for i, a in enumerate(calls) if i >= self.stored.get(a, np.inf)] == []
        assert self.stored.keys() <= set(calls)
        run(*self.words, "whole.zarr")
        if self.sweep:
            xarray.testing.assert_identical(results(STORE), results("whole.zarr"))
        else:
            broken, whole = mcdist.load(STORE), mcdist.load("whole.zarr")
            np.testing.assert_array_equal(broken.coefficients, whole.coefficients)
            xarray.testing.assert_identical(broken.runs, whole.runs)
        return len(calls), 2 * len(calls) - len(logged())


def test_faults_lose_no_value_leave_nothing_behind_and_change_no_bit(inside, monkeypatch):
    rng, root = np.random.default_rng(0), Path.cwd()
    waiting = [kind for kind, share in SHARES.items() for _ in range(round(share * FAULTS))]
    rng.shuffle(waiting)
    trials, start = 0, time.monotonic()
    while waiting:
        (folder := root / str(trials)).mkdir()
        monkeypatch.chdir(folder)
        trial, struck = Trial(inside(), trials % 2, rng), Counter()
        with trial.stack:
            trial.start()
            while waiting and struck.total() < FAULTS / 2 and not trial.over():
                if trial.strike(waiting[-1]):
                    struck[waiting.pop()] += 1
            calls, repeated = trial.finish()
        print(trial.words[0], dict(struck), calls, repeated, f"{time.monotonic() - start:.0f} s")
        # A fault costs what was in flight: two tasks for each worker that it reaches.
        assert repeated <= 2 * (struck.total() + (JOBS - 1) * struck["driver"])
        trials += 1
    assert trials >= 2


def test_a_time_out_ends_the_step_that_srun_started(inside):
    """The step runs under Slurm's daemon, where only srun can reach it."""
    step = f"echo $$ > {Path('pid').absolute()}; exec sleep 200"
    write_script(f"exec env -i PATH=$PATH SLURM_CONF=$SLURM_CONF srun sh -c '{step}'", timeout=10)
    words = "fit", "model.toml", "-n", 1, "--out", STORE
    with started(*words, prefix=inside(), stderr=subprocess.PIPE) as process:
        assert "time-out of 10 s" in process.communicate(timeout=100)[1]
    wait_for(lambda: not is_running(int(logged("pid")[0])), 10)


KEEPS_MEMORY = """
import time, psutil, scipy.stats
pooled, kept = f, []
def f(x):
    doubled = pooled(x)
    if not kept:
        kept.append(b"x" * (1_700_000_000 - psutil.Process().memory_info().rss))
    time.sleep(0.5)
    return doubled
"""


@pytest.mark.costly
def test_on_batch_workers_f_may_use_a_pool_and_keep_85_percent_of_the_memory(inside):
    write_pool_model(None)
    Path("model.py").write_text(Path("model.py").read_text() + KEEPS_MEMORY)
    words = "fit", "model.toml", "-n", 32, "--out", STORE, "--jobs", 1
    site = ROOT / "cluster/one-node.yaml"  # 2 GB
    with started(*words, "--cluster", site, prefix=inside(), stderr=subprocess.PIPE) as process:
        said = process.communicate(timeout=200)[1]
    assert process.returncode == 0, said
    assert "paused" not in said
    assert mcdist.load(STORE).mean == pytest.approx(1)
