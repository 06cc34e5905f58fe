"""`mcdist calibrate`, on models that are linear, so that their posteriors are known exactly."""

import io
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from matplotlib.figure import Figure
from scipy import stats
from support import cautioned, run

import mcdist
from mcdist.reports import calibration_plots
from mcdist.reports.calibration_summary import CalibrationSummary
from mcdist.results.fit import read_fit

INPUTS = """
[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
"""
PROGRAM = f"""
command = ["sh", "solver.sh", "{{a}}", "{{b}}"]
seed = 0
{INPUTS}
[outputs]
T = {{ file = "out.csv", column = "T", along = "time" }}
peak = {{ label = "peak" }}
[noise]
T = 0.1
[limits]
peak = {{ max = 2.9 }}
"""
SOLVER = """
echo "$1" >> "%s"
awk -v a="$1" -v b="$2" 'BEGIN {
  print "time,T" > "out.csv"
  for (t = 0; t < 5; t++) printf "%%d,%%.9g\\n", t, a + b * t + c * t * t > "out.csv"
  printf "peak = %%.9g\\n", 2 * a + 2 * b }'
"""
TIMES, VALUES = np.array([0.5, 0.5, 2.25, 4]), np.array([1.2, 1.3, 2.1, 3.05])
DESIGN = np.column_stack([np.ones(4), TIMES]) / 0.1
COVARIANCE = np.linalg.inv(np.eye(2) + DESIGN.T @ DESIGN)
MEAN = COVARIANCE @ DESIGN.T @ VALUES / 0.1
COMMAND = "calibrate", "model.toml", "--measured", "m.csv", "--out", "fit.zarr"


@pytest.fixture(autouse=True)
def files(empty_folder):
    Path("model.toml").write_text(PROGRAM)
    Path("solver.sh").write_text(SOLVER % Path("calls.log").absolute())
    pandas.DataFrame({"time [s]": TIMES, "T": VALUES}).to_csv("m.csv")


def calls():
    return len(Path("calls.log").read_text().split())


def assert_exact():
    samples = cautioned(mcdist.load, "fit.zarr")[0].samples
    x = np.column_stack([samples[name].values.ravel() for name in "ab"])
    assert np.all(abs(x.mean(axis=0) - MEAN) < 0.1 * np.sqrt(np.diag(COVARIANCE)))
    np.testing.assert_allclose(np.cov(x.T), COVARIANCE, rtol=0.15)
    return samples


def test_a_programs_curve_is_calibrated_at_its_own_places_and_limits_are_judged():
    shown = run(*COMMAND, "-n", 22).stdout
    samples = assert_exact()
    assert samples["T"].dims == ("chain", "draw", "time")
    assert xarray.open_zarr("fit.zarr")["posterior_points"].shape == (4, 1000, 2)
    row = next(line for line in shown.splitlines() if line.startswith("peak > 2.9")).split()
    assert float(row[3]) == pytest.approx(stats.norm.sf(2.9, scale=8**0.5), rel=0.05)
    after = stats.norm.sf(2.9, 2 * MEAN.sum(), 2 * COVARIANCE.sum() ** 0.5)
    assert float(row[-1]) == pytest.approx(after, abs=0.04)
    assert run("show", "fit.zarr").stdout == shown
    run("report", "fit.zarr", "--out", "page.html")
    for text in ("Tied pairs", "T at time = 2.25", "Predictions", "peak &gt; 2.9"):
        assert text in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("m.csv", ",T", ",Temp", "Unknown output 'Temp'"),
        ("m.csv", "time [s]", "tmie", "Did you mean 'time'"),
        ("m.csv", "time [s]", "peak2", "Did you mean 'peak'"),
        ("m.csv", "3,4.0", "Mean,4.0", "labelled like a summary"),
        ("m.csv", "2.1", "2.1x", "line 4, column 'T'"),
        ("model.toml", "T = 0.1", "T = 0", "must be above 0"),
        ("model.toml", "T = 0.1", 'T = "2%"', "own units"),
        ("model.toml", "T = 0.1", "Tt = 0.1", "Unknown output 'Tt'"),
    ],
)
def test_bad_tables_and_noise_are_refused_before_any_run(file, old, new, message):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    assert message in run(*COMMAND, "-n", 22, status=2).stderr
    assert not Path("calls.log").exists()


@pytest.mark.costly
def test_a_fits_runs_serve_alone_or_with_more_on_workers():
    run("fit", "model.toml", "-n", 20, "--out", "fit.zarr")
    run(*COMMAND, "-n", 0)
    assert_exact()
    run(*COMMAND, "-n", 5, "--workers", 2)
    assert_exact()
    assert calls() == mcdist.load("fit.zarr").evaluations == 25


@pytest.mark.costly
def test_a_place_beyond_the_curve_loses_no_run_and_a_coarse_curve_is_named():
    table = Path("m.csv").read_text()
    Path("solver.sh").write_text(Path("solver.sh").read_text().replace("c * t", "2 * t"))
    Path("m.csv").write_text(table.replace("4.0", "40"))
    assert "gives it from 0 to 4" in run(*COMMAND, "-n", 22, status=2).stderr
    Path("m.csv").write_text(table)
    assert "gives T at too few places" in run(*COMMAND, "-n", 22).stdout
    assert calls() == 22


@pytest.mark.costly
def test_ask_and_tell_calibrate_a_model_that_runs_elsewhere():
    Path("model.toml").write_text(
        f'outputs = ["u", "v"]\nseed = 0\n{INPUTS}[noise]\nu = 0.1\nv = 0.1'
    )
    Path("m.csv").write_text("u,v\n0.5,-1\n")
    asking = "ask", *COMMAND[1:], "--goal", "calibrate", "-n", 16
    while len(table := pandas.read_csv(io.StringIO(run(*asking).stdout))):
        table.assign(u=table["a"], v=2 * table["b"]).to_csv("told.csv", index=False)
        run("tell", "fit.zarr", "told.csv")
    best = mcdist.load("fit.zarr").best
    assert best == pytest.approx({"a": 0.5 / 1.01, "b": -2 / 4.01}, abs=0.005)


@pytest.mark.costly
def test_the_band_before_the_measurements_spans_the_whole_prior():
    run(*COMMAND, "-n", 16)
    axes, fit = Figure().subplots(), read_fit(Path("fit.zarr"))
    calibration_plots.measured(CalibrationSummary(fit), 0, axes)
    at, ends = axes.collections[0].get_paths()[0].vertices.T
    for time in (0, 4):
        half = 1.96 * np.hypot(1, time)
        assert (min(ends[at == time]), max(ends[at == time])) == pytest.approx((-half, half), 0.06)
