"""Real worker processes."""

import ctypes
import os
import sys
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from support import costly, results, uniform, write_costly_model, write_study

import mcdist
from mcdist.parallel.choice import executor_for
from mcdist.parallel.clusters.processes import local
from mcdist.spaces import MixedCube

pytestmark = pytest.mark.xdist_group("workers")


def outcomes(**options):
    def f(x):
        return np.column_stack([abs(x[:, 0] - x[:, 1]), 1j * x[:, 2]])

    space = MixedCube(3, 2)
    return [
        mcdist.approximate(f, space, 40_000, seed=1, **options).coefficients,
        mcdist.approximate(
            f, space, 9000, method=mcdist.methods.LeastSquares(20), seed=1, **options
        ).coefficients,
        mcdist.approximate(f, uniform(3), 40, seed=1, **options).coefficients,
        mcdist.approximate(f, space, 60, method="spline", seed=1, **options).coefficients,
        mcdist.integrate(f, space, 70_000, method="sobol", seed=1, **options).value,
    ]


@pytest.fixture(scope="module")
def expected():
    with dask.config.set(scheduler="synchronous"):
        return outcomes()


@pytest.fixture(scope="module")
def client():
    with local(3) as client:
        yield client


@pytest.mark.parametrize(
    ("scheduler", "batch_size"),
    [(None, None), costly("threads", 333), pytest.param("processes", 5000, marks=pytest.mark.slow)],
)
def test_local_schedulers_give_the_same_bits(expected, scheduler, batch_size):
    with dask.config.set(scheduler=scheduler):
        np.testing.assert_equal(outcomes(batch_size=batch_size), expected)


def test_synchronous_stays_in_the_calling_thread(serial):
    threads = set()
    mcdist.approximate(
        lambda x: threads.add(threading.get_ident()) or x[:, 0], MixedCube(1, 1), 500
    )
    assert threads == {threading.get_ident()}


@pytest.mark.costly
def test_one_worker_gives_the_same_bits(expected):
    with local(1) as client:
        np.testing.assert_equal(outcomes(client=client, batch_size=1000), expected)


def test_three_workers_give_the_same_bits(expected, client):
    np.testing.assert_equal(outcomes(client=client), expected)


@pytest.mark.costly
def test_a_search_near_a_limit_gives_the_same_bits_on_workers(client):
    def interval(**options):
        f, space = lambda x: np.sin(x[:, 0] + x[:, 1] ** 2), uniform(2)
        return mcdist.probability(f, space, 20, below=0.1, seed=0, **options).interval()

    with dask.config.set(scheduler="synchronous"):
        alone = interval()
    assert interval(client=client) == alone


def test_the_current_client_is_used_and_all_its_workers_get_work(client):
    folder = Path.cwd()
    mcdist.integrate(
        lambda x: (folder / str(os.getpid())).touch() or x[:, 0],
        MixedCube(1, 1),
        50,
        method="direct",
    )
    assert {int(file.name) for file in folder.iterdir()} == set(client.run(os.getpid).values())


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts = {
        c.laddr.ip for p in processes for c in p.net_connections() if c.status == psutil.CONN_LISTEN
    }
    assert hosts == {"127.0.0.1"}


def test_a_large_closure_travels_without_a_warning(client):
    table = np.arange(2_000_000.0)
    assert (
        mcdist.integrate(
            lambda x: np.full(len(x), table[7]), MixedCube(1, 1), 9, client=client
        ).value
        == 7
    )


def test_a_module_that_workers_lack_is_an_error_not_a_hang(client, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def f(x):\n    return x[:, 0]", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(RuntimeError, match="only_here.*upload_file"):
        mcdist.approximate(module.f, MixedCube(1, 1), 50, client=client)


def test_a_study_s_function_and_its_helpers_reach_workers_without_their_folder(client):
    from mcdist.sweeps.study import Study
    from mcdist.sweeps.sweeping import run_study

    write_costly_model(0)
    path = write_study(function="model.py:f", repeats=3, test_points=8, grid={"n": [8, 32]})
    study = Study.read(path)
    with dask.config.set(scheduler="threads"):
        mcdist.sweep(path, "local.zarr")
    for file in Path().glob("*.py"):
        file.unlink()
    assert run_study(study, Path("remote.zarr"), lambda: nullcontext(client), False, False) == 0
    assert results("remote.zarr").equals(results("local.zarr"))


@pytest.mark.costly
def test_a_worker_that_dies_once_changes_nothing(client):
    marker = Path("died").absolute()

    def f(x):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return x[:, 0]

    fit = mcdist.approximate(f, MixedCube(1, 1), 100, seed=0, client=client)
    np.testing.assert_array_equal(
        fit.coefficients, mcdist.approximate(f, MixedCube(1, 1), 100, seed=0).coefficients
    )


@pytest.mark.costly
def test_a_run_goes_on_after_a_time_without_any_worker():
    marker = Path("died").absolute()

    def f(x):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return np.ones(len(x))

    with local(1) as client:
        assert mcdist.integrate(f, MixedCube(1, 1), 8, method="direct", client=client).value == 1


@pytest.mark.costly
def test_an_f_that_kills_its_worker_is_reported_with_its_point():
    with dask.config.set(scheduler="synchronous"):
        seen = []
        mcdist.integrate(
            lambda x: seen.extend(x[:, 0]) or x[:, 0], MixedCube(1, 1), 8, method="direct", seed=0
        )

    def f(x):
        return os._exit(1) if seen[5] in x else x[:, 0]

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local(2) as client,
        pytest.raises(mcdist.ModelError, match="ended its worker") as caught,
    ):
        mcdist.integrate(
            f, MixedCube(1, 1), 8, method="direct", seed=0, client=client, batch_size=4
        )
    assert caught.value.point.tolist() == [seen[5]]


def test_a_users_own_pool_is_filled():
    with ThreadPoolExecutor(37) as pool, dask.config.set(scheduler=pool):
        assert executor_for(None).threads == 37


def test_a_worker_whose_f_holds_the_gil_holds_up_no_other(client):
    """The first call keeps the GIL until the other workers have evaluated nearly all points."""
    client.wait_for_workers(3)
    folder = Path.cwd()

    def f(x):
        with (folder / "calls.log").open("a") as log:
            log.write(f"{os.getpid()}\n")
        # A worker's second call, so that the result of its first may still be there to fetch.
        if (folder / "calls.log").read_text().split().count(str(os.getpid())) == 2:
            with suppress(FileExistsError):
                (folder / "holder").mkdir()
                wait = f"until [ $(wc -l < {folder}/calls.log) -ge 30 ]; do sleep 0.05; done"
                status = ctypes.PyDLL(None).system(f"timeout 40 sh -c '{wait}'".encode())
                (folder / "holder" / str(status)).touch()
        time.sleep(0.06)
        return x[:, 0]

    mcdist.integrate(f, MixedCube(1, 1), 36, method="direct", client=client)
    assert [file.name for file in (folder / "holder").iterdir()] == ["0"]


def test_a_cheap_f_beside_its_sums_gives_the_same_bits_on_workers(client):
    def mean(**options):
        space = MixedCube(2, 1)
        return mcdist.integrate(
            lambda x: x @ [0.3, 0.7], space, 200_000, method="direct", **options
        )

    assert mean(seed=0, client=client).value == mean(seed=0, checkpoint="kept").value
