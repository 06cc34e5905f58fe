"""Calls of a Python model overlap only where the user allows it."""

import time
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
from support import cautioned, run, stored_runs, uniform, write_script, write_study

import mcdist
from mcdist.parallel import costs
from mcdist.parallel.clusters.processes import scheduler_with
from mcdist.parallel.clusters.worker import OwnWorker

WATCHED = """
import threading, time
from pathlib import Path
inside = threading.Lock()

def f(x):
    if inside.acquire(blocking=False):
        time.sleep(0.002)
        inside.release()
    else:
        Path({flag!r}).touch()
    return x[:, 0]
"""


@pytest.fixture(autouse=True)
def four_threads():
    with dask.config.set(num_workers=4):
        yield


@pytest.fixture
def watched(monkeypatch, tmp_path):
    """A module whose f leaves the file "overlapped" if two of its calls meet."""
    name = f"watched_{abs(hash(tmp_path))}"
    Path(f"{name}.py").write_text(WATCHED.format(flag=str(tmp_path / "overlapped")))
    monkeypatch.syspath_prepend(tmp_path)
    return __import__(name)


@pytest.mark.parametrize("thread_safe", [False, True])
@pytest.mark.parametrize("job", ["rounds", "levels", "sweep"])
def test_calls_overlap_only_if_that_is_allowed(watched, job, thread_safe):
    if job == "sweep":
        keys = {"function": f"{watched.__name__}.py:f", "batch_size": 16, "repeats": 4}
        mcdist.sweep(write_study(thread_safe=thread_safe, **keys), "out.zarr")
    elif job == "rounds":
        mcdist.approximate(watched.f, uniform(1), 64, method="adaptive", thread_safe=thread_safe)
    else:  # so many values that f runs in the tasks which add
        space = mcdist.spaces.MixedTorus(1, 1)
        mcdist.approximate(watched.f, space, 2**17, thread_safe=thread_safe, seed=0)
    assert Path("overlapped").exists() == thread_safe


@pytest.mark.parametrize("own", [False, True])
def test_the_threads_of_a_users_worker_are_the_users_choice(watched, own):
    with scheduler_with(0) as cluster, distributed.Client(cluster) as client:
        worker = client.sync(
            lambda: distributed.Worker(
                cluster.scheduler_address,
                nthreads=4,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            ).start()
        )
        if own:  # without its setup, which is for a process of its own
            worker.plugins[OwnWorker.name] = object()
        mcdist.integrate(watched.f, uniform(1), 400, method="direct", client=client)
        client.sync(worker.close)
    assert Path("overlapped").exists() != own


def test_a_model_may_itself_call_mcdist():
    def f(x):
        inner = mcdist.integrate(lambda u: 0 * u[:, 0] + 1, uniform(1), 8, method="direct")
        return x[:, 0] * inner.value

    assert mcdist.approximate(f, uniform(1), 12, method="adaptive").mean == pytest.approx(0.5)


@pytest.mark.parametrize(("thread_safe", "count"), [(False, 1), (True, 0)])
def test_idle_cores_are_told_once(watched, monkeypatch, thread_safe, count):
    monkeypatch.setattr(costs, "_WORTH", 0.02)
    options = {"method": "direct", "batch_size": 1, "thread_safe": thread_safe}
    said = cautioned(mcdist.integrate, watched.f, uniform(1), 40, **options)[1]
    assert said.count("--workers N") == said.count("thread_safe=True") == count


def test_noise_from_calls_that_overlapped_names_that_cause():
    shared = [0.0]

    def f(point):
        shared[0] = point[0]
        time.sleep(0.003)
        return shared[0]

    options = {"vectorized": False, "seed": 0, "method": "adaptive"}
    assert mcdist.approximate(f, uniform(1), 30, **options).mean == pytest.approx(0.5)
    said = cautioned(mcdist.approximate, f, uniform(1), 30, thread_safe=True, **options)[1]
    assert "clash if they share a file or an object" in said


SHARES = {
    "file": 'Path("in.txt").write_text(str(a)); time.sleep(0.01); '
    'return float(Path("in.txt").read_text())',
    "object": "state[0] = a; time.sleep(0.01); return state[0]",
    "memory": "state[0] += a; return state[0]",
    "nothing": "return a",
}


def write_model(shares, **keys):
    head = "import time\nfrom pathlib import Path\nstate = [0]\ndef f(point):\n    a = point[0]\n"
    Path("model.py").write_text(f"{head}    {SHARES[shares]}\n")
    write_script("", command=None, function="model.py:f", vectorized=False, **keys)


def test_a_model_that_passes_its_input_through_a_file_is_right_by_default():
    write_model("file", method="adaptive")
    assert not run("fit", "model.toml", "-n", 30, "--out", "fit.zarr").stderr
    np.testing.assert_array_equal(stored_runs().values, stored_runs().points)


@pytest.mark.costly
@pytest.mark.parametrize(
    ("shares", "thread_safe", "threads", "processes", "warning"),
    [
        ("nothing", False, "the same", "the same", ""),
        ("object", False, "other", "the same", ""),
        ("object", True, "other", "the same", "Remove that key"),
        ("file", False, "other", "other", "most likely over a file"),
    ],
)
def test_check_finds_what_calls_share(shares, thread_safe, threads, processes, warning):
    write_model(shares, thread_safe=thread_safe)
    result = run("check", "model.toml")
    assert "Repeated: the same values" in result.stdout
    assert f"Overlapping in threads: {threads} values" in result.stdout
    assert f"Overlapping in processes: {processes} values" in result.stdout
    assert warning in result.stderr if warning else not result.stderr


def test_check_finds_a_model_that_remembers_its_last_call():
    write_model("memory")
    assert "other values when it is repeated" in run("check", "model.toml").stderr
