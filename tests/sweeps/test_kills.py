"""Real kills, of real processes."""

import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import (
    COMMAND,
    ENVIRONMENT,
    costly,
    logged,
    needs_root,
    results,
    run,
    started,
    wait_for,
    write_costly_model,
    write_study,
)

QUIET = {"stdout": subprocess.DEVNULL}


def growing(step):
    """Each step adds a value in the middle of an axis, so that old cells move."""
    budgets = [40, 4000, *range(100, 100 + 7 * step, 7)]
    return write_study(repeats=20, keep=["coefficients"], grid={"n": budgets})


@pytest.mark.parametrize("kills", [costly(4), pytest.param(50, marks=pytest.mark.slow)])
def test_a_sweep_killed_at_random_ends_equal_to_an_unbroken_one(kills):
    run("sweep", growing(kills // 2), "--out", "whole.zarr")
    whole, rng = results("whole.zarr"), np.random.default_rng(0)
    out, beside, while_extending = Path("out.zarr"), Path(".out.zarr.new"), 0
    for kill in range(kills):
        Path(".out.zarr.lock").unlink(missing_ok=True)
        stale = beside.exists()
        with started("sweep", growing(kill // 2), "--out", out, **QUIET) as process:
            if kill % 2:
                wait_for(Path(".out.zarr.lock").exists)
                time.sleep(rng.uniform(0.1, 1.0))
            else:  # the grid has grown, so a new store is being built
                wait_for(lambda: not (stale and beside.exists()) or process.poll() is not None)  # noqa: B023
                wait_for(lambda: beside.exists() or process.poll() is not None)
                time.sleep(rng.uniform(0, 0.1))
        while_extending += beside.exists()
        if out.exists():
            found = results(out)
            for name in ("error", "seed", "evaluations", "terms"):
                same = found[name] == whole[name].sel(n=found.n)
                assert (same | ~found.done).all()
    assert while_extending >= kills // 4
    run("sweep", growing(kills // 2), "--out", out)
    xarray.testing.assert_identical(results(out), whole)


@pytest.mark.parametrize("command", [costly("sweep"), "fit"])
def test_a_kill_costs_at_most_two_slow_batches_for_each_thread(command):
    write_costly_model(0.02)
    write_study(function="model.py:f", batch_size=3, test_points=0, grid={"n": [100, 200]})
    inputs = "[inputs]\na = { distribution = 'uniform', low = 0, high = 1 }"
    Path("model.toml").write_text(f"function = 'model.py:f'\nbatch_size = 3\n{inputs}")
    words = ("sweep", "study.toml") if command == "sweep" else ("fit", "model.toml", "-n", 300)
    with started(*words, "--out", "out.zarr", prefix=["env", "DASK_NUM_WORKERS=2"], **QUIET):
        wait_for(lambda: len(logged()) >= 130)
        refused = run(*words, "--out", "out.zarr", status=2)
        assert "Another run is writing" in refused.stderr
    Path("fast").touch()
    assert len(logged()) < 300
    run(*words, "--out", "out.zarr")
    assert 300 <= len(logged()) <= 300 + 2 * 2 * 3


@pytest.mark.costly
@needs_root
@pytest.mark.parametrize("room", [pytest.param("100k", marks=pytest.mark.slow), "400k"])
def test_a_full_disk_gives_a_clear_error_and_a_store_that_resumes(room):
    study = write_study(repeats=30, keep=["coefficients"], grid={"n": [64, 8000]})
    sweep = f"{' '.join(COMMAND)} sweep study.toml --out disk/out.zarr"
    script = f"""
        mkdir disk && mount -t tmpfs -o size={room} none disk
        {sweep} 2> said.txt; echo $? > status.txt
        mount -o remount,size=50m disk && {sweep} && cp -r disk/out.zarr .
    """
    subprocess.run(["unshare", "--mount", "sh", "-c", script], env=ENVIRONMENT, check=True, **QUIET)
    assert Path("status.txt").read_text() == "1\n"
    assert Path("said.txt").read_text().startswith("Error: Cannot write")
    assert "The disk is full" in Path("said.txt").read_text()
    run("sweep", study, "--out", "whole.zarr")
    xarray.testing.assert_identical(results("out.zarr"), results("whole.zarr"))


@pytest.mark.slow
def test_an_f_that_kills_its_worker_is_reported_with_its_point():
    Path("model.py").write_text(
        "import os\ndef f(x):\n    return os._exit(1) if x.shape[1] == 2 else x[:, 0]\n"
    )
    write_study(function="model.py:f", test_points=0, grid={"d": [1, 2], "n": [1]})
    with started("sweep", "study.toml", "--out", "out.zarr", "--workers", 2, **QUIET) as process:
        assert process.wait(200) == 1
    found = results("out.zarr").squeeze()
    assert found.done.values.tolist() == [True, False]
    assert "At x = [0." in found.failure.values[1]
    assert "ended its worker" in found.failure.values[1]
