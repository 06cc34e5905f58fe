"""The runs are the user's: they come out, and they go back in."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import stats
from support import Counted, box, cautioned, error_of, grid, rms, run

import mcdist
from mcdist.spaces import Inputs, MixedTorus

MODEL = """
outputs = ["area", "mass"]
seed = 0
[inputs]
width = { distribution = "uniform", low = 1, high = 2 }
depth = { distribution = "uniform", low = 3, high = 5 }
metal = { distribution = "choice", values = ["steel", "=tin"] }
gravity = 9.81
"""
SOURCE = """
import numpy as np
def f(x):
    with open("calls.log", "a") as log:
        log.write("".join(f"{p}\\n" for p in x.tolist()))
    area = np.where(x[:, 0] > LIMIT, np.nan, x[:, 0] * x[:, 1])
    return np.column_stack([area, area * (1 + x[:, 2])])
"""
SPACE = Inputs({"width": stats.uniform(1, 1), "depth": stats.uniform(3, 2)})


def write_model(limit=9):
    Path("inputs.toml").write_text(MODEL)
    Path("model.toml").write_text(f'function = "model.py:f"\n{MODEL}')
    Path("model.py").write_text(SOURCE.replace("LIMIT", str(limit)))


def calls():
    return Path("calls.log").read_text().splitlines()


def table(fit):
    return [*csv.DictReader(io.StringIO(run("runs", fit).stdout))]


SHAPES = [
    lambda x: np.tanh(3 * (x[:, 0] + x[:, 1] - x[:, 2])),
    lambda x: np.exp(x[:, 0] * x[:, 1]) * np.sin(3 * x[:, 0] + x[:, 2]),
    lambda x: abs(x[:, 0] - x[:, 1] ** 2) + x[:, 2],
    lambda x: 1 / (1 + (x @ [1, 0.7, 0.4]) ** 2),
]


def test_every_run_is_listed_with_its_failure_and_is_saved(serial):
    f = Counted(lambda x: np.where(x[:, 0] > 0.8, np.nan, x.sum(axis=1)))
    fit, _ = cautioned(mcdist.approximate, f, box("ab"), 60, seed=0, on_failure="skip")
    x = np.vstack(f.batches)
    np.testing.assert_array_equal(fit.runs[["a", "b"]].to_dataarray().T, x)
    np.testing.assert_array_equal(fit.runs.y, f.function(x))
    np.testing.assert_array_equal(fit.runs.failure != "", x[:, 0] > 0.8)
    fit.save("fit.zarr")
    xarray.testing.assert_identical(mcdist.load("fit.zarr").runs, fit.runs)
    assert xarray.open_zarr("fit.zarr").run_values.shape == (60,)


def test_a_sharded_run_has_its_runs_only_with_a_checkpoint():
    def f(x):
        return np.cos(2 * np.pi * x[:, 0])

    with pytest.raises(ValueError, match="kept no runs"):
        mcdist.approximate(f, MixedTorus(1, 1), 500, seed=0).runs  # noqa: B018
    fit = mcdist.approximate(f, MixedTorus(1, 1), 500, seed=0, checkpoint="kept")
    assert len(fit.runs.run) == fit.evaluations
    np.testing.assert_allclose(fit.runs.y, np.cos(2 * np.pi * fit.runs.x1))


def test_the_runs_of_an_unfinished_fit_go_out_and_back_in():
    write_model(limit=1.9)
    run("fit", "model.toml", "-n", 80, "--out", "fit.zarr", status=1)
    assert len(table("fit.zarr")) == len(calls())
    run("fit", "model.toml", "-n", 80, "--out", "fit.zarr", "--skip-failed")
    rows = table("fit.zarr")
    assert [*rows[0]] == ["width", "depth", "metal", "gravity", "area", "mass", "failure"]
    assert {row["metal"] for row in rows} == {"steel", "'=tin"}
    assert all((float(r["width"]) > 1.9) == bool(r["failure"]) == (not r["area"]) for r in rows)
    Path("runs.csv").write_text(run("runs", "fit.zarr").stdout)
    for data in ("runs.csv", "fit.zarr"):
        said = run("fit", "inputs.toml", "--data", data, "--out", "again.zarr").stdout
        assert "given runs are left out" in said
        np.testing.assert_allclose(cautioned(mcdist.load, "again.zarr")[0].mean, [6, 9])


@pytest.mark.costly
def test_new_runs_come_on_top_of_given_ones_and_repeat_none():
    write_model()
    run("fit", "model.toml", "-n", 40, "--out", "old.zarr")
    run("fit", "inputs.toml", "--data", "old.zarr", "--out", "new.zarr")
    for n in (20, 20, 30):
        run("fit", "model.toml", "-n", n, "--out", "new.zarr")
    assert len(calls()) == len(set(calls())) == mcdist.load("new.zarr").evaluations == 70
    assert len(table("new.zarr")) == 70
    said = run("fit", "inputs.toml", "--data", "old.zarr", "--out", "new.zarr", status=2).stderr
    assert "holds runs of its own" in said


def test_runs_of_another_model_and_runs_marked_as_failed_are_told():
    write_model()
    run("fit", "model.toml", "-n", 30, "--out", "old.zarr")
    write_model(limit=8)
    said = run("fit", "model.toml", "-n", 9, "--data", "old.zarr", "--out", "new.zarr").stdout
    assert "made for other source of the function" in said
    lines = run("runs", "old.zarr").stdout.splitlines()
    Path("runs.csv").write_text("\n".join([*lines[:-1], f"{lines[-1]}diverged"]))
    assert "diverged" in run("fit", "inputs.toml", "--data", "runs.csv", "--out", "t.zarr").stdout
    run("fit", "inputs.toml", "--data", "runs.csv", "--data", "old.zarr", "--out", "x", status=2)


@pytest.mark.costly
def test_a_corrected_table_costs_no_new_run():
    write_model()
    x = SPACE.sample(60, seed=0)
    frame = pd.DataFrame({"Depth": x[:, 1], "Width": x[:, 0], "metal": ["steel", "=tin"] * 30})
    frame["area"], frame["mass"] = x.prod(axis=1), x.prod(axis=1) * ([1, 2] * 30)
    frame.assign(area=frame.area.mask(frame.index == 7, -9999)).to_csv(
        "runs.csv", sep=";", decimal=","
    )
    words = "fit", "model.toml", "-n", 20, "--data", "runs.csv", "--out", "fit.zarr"
    assert "Row 8 (line 9 of runs.csv) lies far off" in run(*words).stdout
    frame.to_csv("runs.csv")
    assert not run(*words).stderr
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, [6, 9])
    assert len(calls()) == 20


def test_tables_go_by_name_and_empty_cells_cost_only_their_own_output():
    x = SPACE.sample(40, seed=0)
    inputs = pd.DataFrame(
        {" Depth": x[:, 1], "Width ": x[:, 0], "note": "a"}, index=range(100, 140)
    )
    outputs = pd.DataFrame(
        {"area": x.prod(axis=1), "aspect": x[:, 1] - x[:, 0]}, index=inputs.index
    )
    inputs.iloc[3, 0] = np.nan
    outputs.iloc[5:30, 1] = np.nan
    fit, said = cautioned(mcdist.Approximation.from_data, SPACE, inputs, outputs)
    assert "row 103 has no value of depth" in said
    assert "missing in row 105" in said
    np.testing.assert_allclose(fit.mean, [6, 2.5])
    assert [*fit.sobol().output] == ["area", "aspect"]
    with pytest.raises(ValueError, match="different orders"):
        mcdist.Approximation.from_data(SPACE, inputs, outputs[::-1])


def test_drawn_runs_mend_what_a_grid_cannot_show():
    def f(x):
        return x[:, 0] ** 3 + x[:, 1] * x[:, 2]

    fit = mcdist.approximate(f, box("abc"), 30, data=(grid(3, 3), f(grid(3, 3))), seed=0)
    assert error_of(fit, f) < 1e-10
    assert fit.evaluations == 57


@pytest.mark.costly
def test_old_runs_on_a_halved_range_are_as_good_as_the_old_fit():
    half, ratios = (
        Inputs({"a": stats.uniform(0, 1)} | dict.fromkeys("bc", stats.uniform(-1, 2))),
        [],
    )
    x = half.sample(20_000, seed=99)
    for f in SHAPES:
        old, _ = cautioned(mcdist.approximate, f, box("abc"), 120, method="adaptive", seed=0)
        new, said = cautioned(mcdist.approximate, f, half, 0, data=old, method="adaptive")
        assert "outside the stated range of a" in said
        assert 1 / 3 < new.error_estimate / error_of(new, f) < 3
        ratios.append(error_of(new, f) / rms(old(x) - f(x)))
    assert stats.gmean(ratios) <= 1
    assert max(ratios) < 1.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": 3}, "data must be a pair"),
        ({"data": ([[1.5, 4]], [6]), "method": "least-squares"}, "cannot start from given runs"),
        ({"data": ([[1.5, 4]], [[6, 7]])}, "given runs have 2 outputs"),
        ({"data": ([[1.5, 4]], [np.nan])}, "None of the given runs can be used"),
        ({"data": {"width": [1.5], "y": [2]}}, "no input 'depth'"),
    ],
)
def test_data_that_does_not_fit_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcdist.approximate(lambda x: x.prod(axis=1), SPACE, 10, **options)
