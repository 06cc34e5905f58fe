"""Stores of each released format version. The archives are never written again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats
from support import ROOT, run, write_study

import mcdist
from mcdist.storage.log import Log

SPACE = mcdist.spaces.Inputs({"a": stats.norm(3, 1), "b": stats.uniform(0, 2)})


@pytest.fixture(autouse=True)
def _unpacked(empty_folder):
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/version-1.zip")


def test_a_fit_of_version_1_still_predicts_its_function():
    fit = mcdist.load("fit.zarr")  # of a × b
    np.testing.assert_allclose(fit([[2.5, 0.4]]), [1.0])
    assert (fit.mean, fit.evaluations, fit.seed) == (pytest.approx(3), 40, 0)


def test_a_checkpoint_of_version_1_still_gives_its_values():
    def never(x):
        raise AssertionError

    fit = mcdist.approximate(never, SPACE, 40, checkpoint="checkpoint", reuse=True)
    assert fit.variance == pytest.approx(10 * 4 / 3 - 9)


def test_a_sweep_of_version_1_still_opens_and_extends():
    old = xarray.open_zarr("sweep.zarr").load()
    fit = mcdist.load("sweep.zarr", cell={"n": 256})
    assert mcdist.builtin_function("bspline", fit.space).error(fit) == pytest.approx(
        old.error.sel(n=256).item()
    )
    new = mcdist.sweep(write_study(keep=["coefficients"], grid={"n": [64, 128]}), "sweep.zarr")
    assert new.done.all()
    xarray.testing.assert_equal(new.error.sel(n=old.n), old.error)


def test_the_runs_of_a_checkpoint_of_version_1_are_listed():
    rows = np.loadtxt(
        run("runs", "checkpoint").stdout.splitlines()[1:], delimiter=",", usecols=range(3)
    )
    assert len(rows) == 40
    np.testing.assert_allclose(rows[:, 2], rows[:, 0] * rows[:, 1])


def test_a_fit_of_version_2_keeps_its_runs_and_its_curve_and_extends():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/version-2.zip")
    fit = mcdist.load("program.zarr")  # area = 4a, and y = 2at, or 1 more for tin
    np.testing.assert_allclose(fit([[1.5, 4, "tin"]]), [[6, 2.5, 4, 5.5]])
    runs = fit.runs
    assert (len(runs.run), runs.t.values.tolist()) == (32, [0.5, 1, 1.5])
    np.testing.assert_array_equal(runs.failure != "", runs.a > 1.9)
    run("fit", "model.toml", "-n", 40, "--out", "program.zarr", "--skip-failed")
    xarray.testing.assert_equal(mcdist.load("program.zarr").runs.isel(run=slice(32)), runs)


def test_a_blend_of_version_2_still_predicts_far_better_than_its_expansion():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/blend-version-2.zip")
    fit = mcdist.load("blend.zarr")
    a, b, c = point = 1.2, 2, 0.3
    truth = [a**2 / b * np.exp(0.3 * np.tanh(c)), np.tanh(a + b + c - 3)]
    np.testing.assert_allclose(fit([point])[0], truth, atol=2e-6)
    low, high = fit.interval([point])
    assert np.all((low < truth) & (truth < high) & (high - low < 1e-4))


@pytest.mark.costly
def test_a_search_of_version_2_keeps_its_limits_its_correlation_and_its_runs():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/search-version-2.zip")
    # y = tanh((a + b) / 4) for standard normal inputs with correlation 0.5, and y may reach 0.8.
    truth = stats.norm.sf(4 * np.arctanh(0.8) / 3**0.5)
    text = run("show", "search.zarr").stdout
    assert float(text.partition("y > 0.8")[2].split()[0]) == pytest.approx(truth, rel=0.02)
    Path("model.py").write_text("def f(x):\n    raise AssertionError\n")
    assert run("probability", "model.toml", "-n", 16, "--out", "search.zarr", "--reuse").stdout
    assert mcdist.load("search.zarr").evaluations == 32


def test_a_sweep_of_version_2_keeps_its_failed_cells_and_extends():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/sweep-version-2.zip")
    old = xarray.open_zarr("failed.zarr").load()  # f is 1, and raises for d = 2
    assert old.done.squeeze().values.tolist() == [True, False]
    assert mcdist.load("failed.zarr", cell={"d": 1}).mean == pytest.approx(1)
    Path("study.toml").write_text(old.study.replace("d = [1, 2]", "d = [1, 3]"))
    new = mcdist.sweep("study.toml", "failed.zarr")
    assert new.done.squeeze().values.tolist() == [True, False, True]


@pytest.mark.parametrize("store", ["fit.zarr", "sweep.zarr", "checkpoint"])
def test_a_newer_version_is_refused(store):
    if store == "checkpoint":
        log = Log(Path("checkpoint/checkpoint/values.log"))
        log.append(log.scan()[0].meta | {"format_version": 99}, {})
        log.close()
    else:
        file = Path(store, ".zattrs")
        file.write_text(json.dumps(json.loads(file.read_text()) | {"format_version": 99}))
    assert "Upgrade mcdist" in run("show", store, status=2).stderr
