"""No solver outlives its run. Real signals, to real processes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster
from support import fit_script, is_running, logged, started, stored_runs, wait_for, write_script

from mcdist.util import guard

slow = pytest.mark.slow
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
FIT = "fit", "model.toml", "-n", 4, "--out", "fit.zarr"


def family():
    """A solver with a child, one in a session of its own, and one without its environment."""
    return f"""
        sleep 200 & a=$!
        setsid sleep 200 & b=$!
        env -i sleep 200 & c=$!
        echo $PPID $$ $a $b $c >> {Path("pids").absolute()}
        wait
    """


@contextmanager
def first_family():
    """The process that runs f, and those that it started."""
    wait_for(lambda: logged("pids"))
    parent, *pids = map(int, logged("pids")[0].split())
    processes = [psutil.Process(pid) for pid in pids]
    try:
        yield parent, pids
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def all_end(pids):
    wait_for(lambda: not any(map(is_running, pids)), 20)


@pytest.mark.parametrize(
    ("options", "number"),
    [
        ((), signal.SIGKILL),
        pytest.param((), signal.SIGINT, marks=slow),
        pytest.param((), signal.SIGTERM, marks=slow),
        pytest.param(("--workers", 1), signal.SIGINT, marks=slow),
        pytest.param(("--workers", 1), signal.SIGTERM, marks=slow),
        pytest.param(("--workers", 1), signal.SIGKILL, marks=slow),
    ],
)
def test_solvers_end_with_the_driver(options, number):
    write_script(family())
    with started(*FIT, *options, process_group=0, **QUIET) as driver, first_family() as (_, pids):
        # A terminal sends Ctrl-C to the whole group.
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        if driver.wait(60) != -signal.SIGKILL:
            assert driver.returncode == 128 + number
            assert not any(map(is_running, pids))
        all_end(pids)
    assert not stored_runs().failures


@slow
def test_solvers_end_with_a_driver_that_is_killed_while_all_are_suspended():
    write_script(family())
    with started(*FIT, **QUIET) as driver, first_family():
        everyone = psutil.Process(driver.pid).children(recursive=True)
        for process in [psutil.Process(driver.pid), *everyone]:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        time.sleep(0.2)
        driver.kill()
        all_end([process.pid for process in everyone])


@slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_solvers_end_with_their_worker_and_the_run_goes_on(number):
    write_script(f"[ -e {Path('pids').absolute()} ] && echo $1 && exit\n{family()}")
    with started(*FIT, "--workers", 1, **QUIET) as driver, first_family() as (worker, pids):
        os.kill(worker, number)
        all_end(pids)
        assert driver.wait(100) == 0
    assert stored_runs().failures == [""] * 4


@slow
def test_solvers_on_a_users_own_workers_end_with_the_driver():
    write_script(family())
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as host,
        started(*FIT, "--scheduler", host.scheduler_address, **QUIET) as driver,
        first_family() as (worker, pids),
    ):
        driver.kill()
        all_end(pids)
        assert is_running(worker)


@slow
@pytest.mark.parametrize("options", [(), ("--workers", 1)])
def test_what_a_python_function_started_ends_too(options):
    Path("model.py").write_text(f"""
import multiprocessing, os, subprocess, time
def f(x):
    fork = multiprocessing.get_context("fork").Process(target=time.sleep, args=[200])
    fork.start()
    solver = subprocess.Popen(["sleep", "200"])
    with open({str(Path("pids").absolute())!r}, "a") as log:
        print(os.getpid(), fork.pid, solver.pid, file=log)
    solver.wait()
""")
    write_script("", command=None, function="model.py:f")
    with started(*FIT, *options, **QUIET), first_family() as (parent, pids):
        os.kill(parent, signal.SIGKILL)
        all_end(pids)


def test_a_child_that_a_finished_run_left_is_ended_and_named():
    said = fit_script(f"sleep 200 & echo $! >> {Path('pids').absolute()}\necho $1", n=2).stderr
    assert "ended while sleep, which it had started, still ran" in said
    assert [is_running(int(pid)) for pid in logged("pids")] == [False, False]


def test_a_time_out_sends_sigterm_once_and_then_sigkill(monkeypatch):
    monkeypatch.setattr(guard, "GRACE", 0.5)
    script = f"""
        trap "echo TERM >> {Path("signals").absolute()}" TERM
        setsid sleep 200 & echo $$ $! > {Path("pids").absolute()}
        while :; do sleep 0.05; done
    """
    assert "time-out of 0.5 s" in fit_script(script, timeout=0.5, n=1, status=1).stderr
    assert logged("signals") == ["TERM"]
    assert not any(is_running(int(pid)) for pid in logged("pids")[0].split())


@slow
def test_a_launcher_has_time_to_stop_ranks_that_only_it_can_reach():
    """As mpirun does with those on other nodes."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as rank:
        script = f"trap 'sleep 2; kill {rank.pid}; exit' TERM\nsleep 200 & wait"
        fit_script(script, timeout=0.5, n=1, status=1)
        assert rank.wait(5) == -signal.SIGTERM


@slow
def test_a_suspension_does_not_count_towards_the_time_out():
    pids, go = Path("pids").absolute(), Path("go").absolute()
    write_script(f"echo $$ >> {pids}; until [ -e {go} ]; do sleep 0.05; done; echo $1", timeout=3)
    with started(*FIT, **QUIET) as driver:
        wait_for(lambda: logged("pids"))
        driver.send_signal(signal.SIGSTOP)
        time.sleep(4)
        driver.send_signal(signal.SIGCONT)
        time.sleep(0.3)
        go.touch()
        assert driver.wait(100) == 0


@slow
def test_a_program_that_ends_just_before_its_worker_has_not_failed():
    """A batch system signals a job's processes one after another."""
    write_script(f"[ -e {Path('pids').absolute()} ] && echo $1 && exit\n{family()}")
    words = *FIT, "--workers", 1, "--skip-failed"
    with started(*words, **QUIET) as driver, first_family() as (worker, pids):
        for pid in pids:
            guard.send(pid, signal.SIGTERM)
        time.sleep(0.3)
        os.kill(worker, signal.SIGTERM)
        assert driver.wait(100) == 0
    assert stored_runs().failures == [""] * 4


def test_a_solver_that_has_left_its_wrappers_group_is_named_too():
    said = fit_script("echo 0 > y; setsid sleep 1 &", n=2, output_file="y").stderr
    assert "may be interim ones" in said
    assert "End the script with wait" in fit_script("sleep 1 &", "--reuse", n=3, status=1).stderr
