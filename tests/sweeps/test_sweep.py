import json
import shutil
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray
from support import logged, results, run, write_costly_model, write_study

import mcdist
from mcdist.methods import Multilevel
from mcdist.spaces import MixedTorus

LOW = {"name": "multilevel", "order": 0.5, "label": "low order"}


@pytest.mark.costly
def test_plain_xarray_opens_a_store_without_a_warning_or_mcdist():
    mcdist.sweep(write_study(repeats=2, grid={"method": ["optimized", LOW]}), "out.zarr")
    script = """
import sys, xarray
store = xarray.open_zarr("out.zarr").load()
assert store.error.dims == ("method", "d", "r", "n", "repeat")
assert store.bound.dims == ("method", "d", "r", "n")
assert (store.error.idxmin("method") == "optimized").any()
assert store.done.all() and store.seed.dtype.kind == "i" and "mcdist" not in sys.modules
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True)


def test_a_cell_is_the_run_with_its_seed_beside_its_plan():
    study = write_study(keep=["coefficients"], grid={"method": [LOW], "n": [256, 40_000]})
    store, space = mcdist.sweep(study, "out.zarr").load(), MixedTorus(2, 1)
    f = mcdist.builtin_function("bspline", space)
    for n in (256, 40_000):  # computed whole, and sharded
        cell = store.sel(n=n).squeeze()
        fit = mcdist.approximate(f, space, n, method=Multilevel(0.5), seed=int(cell.seed))
        planned = mcdist.plan(space, n, method=Multilevel(0.5))
        assert (cell.error, cell.evaluations) == (f.error(fit), fit.evaluations)
        assert cell.lower_bound < cell.worst_case_error == planned.worst_case_error < cell.bound
        assert cell.projection_error < cell.error
        kept = mcdist.load("out.zarr", cell={"n": n})
        np.testing.assert_array_equal(kept.coefficients, fit.coefficients)
        np.testing.assert_array_equal(kept.indices, fit.indices)


def test_extending_a_grid_changes_no_old_cell_and_sorts_the_new_ones():
    mcdist.sweep(write_study(grid={"n": [64, 256]}), "out.zarr")
    before = xarray.open_zarr("out.zarr").load()
    wider = write_study(repeats=2, grid={"n": [256, 128, 64], "method": ["optimized", LOW]})
    after = mcdist.sweep(wider, "out.zarr").load()
    assert after.n.values.tolist() == [64, 128, 256]
    xarray.testing.assert_equal(after.sel(before.coords), before)  # even the seconds
    mcdist.sweep(wider, "whole.zarr")
    xarray.testing.assert_identical(results("out.zarr"), results("whole.zarr"))


@pytest.mark.costly
def test_workers_give_the_same_store():
    write_study(repeats=3, grid={"n": [64, 40_000]})
    run("sweep", "study.toml", "--out", "workers.zarr", "--workers", 2)
    with dask.config.set(scheduler="synchronous"):
        run("sweep", "study.toml", "--out", "serial.zarr")
    xarray.testing.assert_identical(results("workers.zarr"), results("serial.zarr"))


def test_a_users_function_is_measured_on_test_points_and_is_not_called_again():
    write_costly_model(0)
    study = write_study(function="model.py:f", test_points=4000, grid={"d": [1], "n": [200]})
    cell = mcdist.sweep(study, "out.zarr").squeeze().load()
    assert len(logged()) == 4200
    fit = mcdist.approximate(
        lambda x: (x * (1 - x))[:, 0], MixedTorus(1, 1), 200, seed=int(cell.seed)
    )
    x = (np.arange(10_000) + 0.5) / 10_000
    assert cell.error.item() == pytest.approx(
        np.sqrt(np.mean((fit(x[:, None]) - x * (1 - x)) ** 2)), rel=0.2
    )
    mcdist.sweep(study, "out.zarr")
    assert len(logged()) == 4200


@pytest.mark.parametrize("limit", [4.0, 0.01])
def test_first_cells_that_end_in_their_task_or_outlast_it_repeat_no_run(limit, monkeypatch):
    write_costly_model(0.002)
    settings = {"function": "model.py:f", "thread_safe": True, "test_points": 0, "repeats": 8}
    study = write_study(**settings, grid={"d": [1, 2], "n": [16]})
    with dask.config.set(scheduler="synchronous"):
        mcdist.sweep(study, "serial.zarr")
    expected = sorted(logged())
    Path("calls.log").unlink()
    monkeypatch.setattr("mcdist.sweeps.placement.LONGEST_TASK", limit)
    with dask.config.set(scheduler="threads", num_workers=2):
        mcdist.sweep(study, "out.zarr")
    assert sorted(logged()) == expected
    xarray.testing.assert_identical(results("out.zarr"), results("serial.zarr"))


def test_complex_integrals_with_several_outputs_are_stored_whole():
    Path("model.py").write_text("def f(x):\n    return x[:, :1] * 0 + [1j, 2]\n")
    store = mcdist.sweep(write_study(function="model.py:f", job="integrate"), "out.zarr")
    assert store.value.dims[-1] == store.standard_error.dims[-1] == "output"
    np.testing.assert_allclose(store.value.squeeze(), [[1j, 2]] * 2, atol=0.2)


def test_a_failing_cell_is_recorded_and_tried_again():
    Path("model.py").write_text(
        "import os\ndef f(x):\n"
        "    return 1 / 0 if x.shape[1] == 2 and not os.path.exists('mended') else x[:, 0]\n"
    )
    write_study(function="model.py:f", grid={"d": [1, 2, 3], "n": [64]})
    assert "ZeroDivisionError" in run("sweep", "study.toml", "--out", "out.zarr", status=1).stdout
    store = results("out.zarr").squeeze()
    assert (
        store.done.values.tolist() == store.error.notnull().values.tolist() == [True, False, True]
    )
    Path("mended").touch()
    run("sweep", "study.toml", "--out", "out.zarr")
    assert (results("out.zarr").failure == "").all()


@pytest.fixture(scope="module")
def low_order_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("low")
    study = write_study(folder / "study.toml", grid={"method": [LOW]})
    return folder / "out.zarr", mcdist.sweep(study, folder / "out.zarr").load()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"space": "mixed-cube"}, 'space = "mixed-torus", not "mixed-cube"'),
        ({"function": "worst"}, "function bspline, not worst"),
        ({"job": "integrate"}, "job"),
        ({"grid": {"method": [LOW | {"order": 1}]}}, "order = 0.5, not 1"),
    ],
)
def test_a_store_of_another_problem_is_refused_and_left_alone(change, message, low_order_store):
    settings = {"grid": {"method": [LOW]}}
    path, before = low_order_store
    shutil.copytree(path, "out.zarr")
    with pytest.raises(ValueError, match=message):
        mcdist.sweep(write_study(**settings | change), "out.zarr")
    xarray.testing.assert_identical(xarray.open_zarr("out.zarr"), before)


def test_a_changed_helper_is_refused_until_reuse():
    write_costly_model(0)
    run("sweep", write_study(function="model.py:f"), "--out", "out.zarr")
    Path("helper.py").write_text(Path("helper.py").read_text() + "FIXED = True\n")
    assert "--reuse" in run("sweep", "study.toml", "--out", "out.zarr", status=2).stderr
    run("sweep", "study.toml", "--out", "out.zarr", "--reuse")
    run("sweep", "study.toml", "--out", "out.zarr")


def test_without_a_seed_one_is_drawn_and_kept():
    first = mcdist.sweep(write_study(seed=None), "out.zarr").attrs["seed"]
    assert mcdist.sweep(write_study(seed=None, repeats=2), "out.zarr").attrs["seed"] == first
    assert json.loads(results("out.zarr").attrs["problem"])["seed"] == first
    assert mcdist.sweep("study.toml", "other.zarr").attrs["seed"] != first


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repeets": 2}, "Did you mean 'repeats'"),
        ({"function": "bsplin"}, "Did you mean 'bspline'"),
        ({"function": "absent.py:f"}, "Cannot read"),
        ({"space": "mixed-tors"}, "Did you mean 'mixed-torus'"),
        ({"grid": {"method": ["optimised"]}}, "Did you mean 'optimized'"),
        ({"grid": {"method": ["sobol"]}}, "gives only an integral"),
        ({"grid": {"d": [0]}}, "d must be at least 1"),
        ({"grid": {"n": [1e12]}}, "above the limit"),
        ({"grid": {"n": []}}, "is empty"),
        ({"repeats": 10**9}, "above the limit"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(settings, message):
    assert message in run("sweep", write_study(**settings), "--out", "out.zarr", status=2).stderr
    assert not Path("out.zarr").exists()


def test_a_folder_with_other_files_is_not_overwritten():
    Path("out").mkdir()
    Path("out/thesis.tex").write_text("years of work")
    assert "did not write" in run("sweep", write_study(), "--out", "out", status=2).stderr
    assert [path.name for path in Path("out").iterdir()] == ["thesis.tex"]


@pytest.fixture(scope="module")
def plain_errors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    return mcdist.sweep(write_study(folder / "study.toml"), folder / "out.zarr").error.load()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_as_people_save_it_gives_the_same_errors(encoding, plain_errors):
    text = write_study().read_text()
    saved = "# Größe\n" + text.replace("space = ", " Space =\xa0").replace(
        "mixed-torus", "Mixed Torus "
    )
    Path("mes études").mkdir()
    Path("mes études/a b.toml").write_bytes(saved.replace("\n", " \r\n").encode(encoding))
    found = mcdist.sweep("mes études/a b.toml", "mes études/é.zarr")
    xarray.testing.assert_equal(found.error, plain_errors)
