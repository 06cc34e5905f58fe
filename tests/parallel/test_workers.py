"""What f may do inside a worker."""

import subprocess
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster
from support import cautioned, started, uniform, write_pool_model

import mcdist
from mcdist.parallel.clusters import pauses
from mcdist.parallel.clusters.worker import OwnWorker

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.mark.costly
@pytest.mark.parametrize(
    ("options", "start"),
    [
        (("--workers", 1), None),
        pytest.param(("--workers", 1), "spawn", marks=pytest.mark.slow),
        pytest.param(("--workers", 1), "forkserver", marks=pytest.mark.slow),
        pytest.param((), None, marks=pytest.mark.slow),
        pytest.param((), "spawn", marks=pytest.mark.slow),
    ],
)
def test_f_may_use_a_pool_of_processes(options, start):
    write_pool_model(start)
    words = "fit", "model.toml", "-n", 8, "--out", "fit.zarr", *options
    with started(*words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        said = process.communicate(timeout=200)[1]
    assert process.returncode == 0, said
    assert "Traceback" not in said
    runs = mcdist.load("fit.zarr").runs
    assert (runs.y == 2 * runs.a).all()


def test_a_pause_on_a_users_own_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(pauses, "_FIRST", 0.1)
    limit = int(psutil.Process().memory_info().rss / 0.85)
    with (
        dask.config.set({"distributed.worker.memory.spill": False}),
        LocalCluster(
            n_workers=1, processes=False, protocol="tcp", memory_limit=limit, **LOCAL
        ) as host,
        Client(host) as client,
    ):
        said = []

        def free_memory(message):
            said.append(message)
            host.workers[0].memory_manager.memory_limit = 10 * limit

        monkeypatch.setattr(pauses, "warn", free_memory)
        while client.scheduler_info()["workers"].popitem()[1]["status"] != "paused":
            time.sleep(0.05)
        cautioned(mcdist.integrate, lambda x: x[:, 0], uniform(1), 8, client=client)
    assert len(said) == 1
    assert "paused 1 of 1 workers for lack of memory" in said[0]


@pytest.mark.slow
def test_an_f_that_keeps_85_percent_of_a_workers_memory_goes_on():
    def f(x):
        import sys

        if not hasattr(sys, "kept"):
            sys.kept = b"x" * (850_000_000 - psutil.Process().memory_info().rss)
        time.sleep(0.3)
        return x[:, 0]

    with LocalCluster(n_workers=1, memory_limit="1GB", **LOCAL) as host, Client(host) as client:
        client.register_plugin(OwnWorker())
        mcdist.integrate(lambda x: x[:, 0], uniform(1), 8, client=client)  # for its imports
        mcdist.integrate(f, uniform(1), 8, client=client, batch_size=1)  # a warning is an error
        (worker,) = client.scheduler_info()["workers"].values()
    assert worker["metrics"]["memory"] > 0.8 * worker["memory_limit"]
