"""Tables of runs, points, results and measurements, from the file to the figure."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats
from support import run

import mcdist
from mcdist.api.data import read_given
from mcdist.modelfile import predicting, told
from mcdist.modelfile.distributions import distribution
from mcdist.simulators.errors import ModelError
from mcdist.spaces.space import basis_of
from mcdist.util.failure_codes import FailureCodes

SPACE = mcdist.spaces.Inputs({"a": stats.uniform(0, 1)})
MODEL = 'outputs = ["y"]\n[inputs]\na = { distribution = "uniform", low = 0, high = 1 }\n'


def workbook(path, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)


def asked():
    Path("model.toml").write_text(MODEL)
    printed = run("ask", "model.toml", "-n", 12, "--out", "fit").stdout
    return np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1).tolist()


def test_an_output_with_grouped_digits_is_found_without_its_name():
    Path("runs.csv").write_text('a,y\n0.25,"3,701.850"\n0.5,"1,203,701.5"\n')
    assert read_given("runs.csv", basis_of(SPACE)).usable[1].tolist() == [[3701.85], [1203701.5]]


def test_a_code_in_a_dakota_table_marks_a_failed_run_or_one_missing_output():
    rows = "1 NO_ID 0.1 5 -1\n2 NO_ID 0.2 -1 -1\n3 NO_ID 0.3 7 8\n"
    Path("runs.dat").write_text(f"%eval_id interface a stress mass\n{rows}")
    names = ["stress", "mass"]
    given = read_given("runs.dat", basis_of(SPACE), names, failure_codes=FailureCodes.parse(-1))
    np.testing.assert_array_equal(given.usable[1], [[5, np.nan], [7, 8]])
    assert "(line 3 of runs.dat) has the failure code -1" in given.notes[0]
    codes = FailureCodes.parse({"stress": -1}, names)
    given = read_given("runs.dat", basis_of(SPACE), names, failure_codes=codes)
    np.testing.assert_array_equal(given.usable[1], [[5, -1], [np.nan, -1], [7, 8]])


def test_tell_honours_the_codes_that_the_store_was_last_given():
    rows = [(key, -1 if key == 2 else 3 * a) for key, a in asked()]
    np.savetxt("told.csv", rows, delimiter=",", header="id,y")
    told.name_outputs(Path("fit"), ("y",), FailureCodes.parse(-9))
    told.name_outputs(Path("fit"), ("y",), FailureCodes.parse({"y": -1}))
    with pytest.raises(ModelError, match="such as id 2"):
        told.tell_table(Path("fit"), Path("told.csv"), skip=False, replace=False)
    fit, _ = told.tell_table(Path("fit"), Path("told.csv"), skip=True, replace=False)
    assert (fit.failed, fit.statistics.mean[0]) == (1, pytest.approx(1.5))


def test_a_code_that_is_named_after_it_was_told_is_reported():
    np.savetxt("told.csv", [(k, -1 if k == 2 else a) for k, a in asked()], header="id y")
    run("tell", "fit", "told.csv")
    with pytest.warns(UserWarning, match="1 of the runs that were told before hold a failure code"):
        told.name_outputs(Path("fit"), ("y",), FailureCodes.parse(-1))


def test_workbooks_serve_as_results_runs_and_points():
    workbook("told.xlsx", [["id", "a", "y"], *([key, a, 3 * a] for key, a in asked())])
    workbook("points.xlsx", [["a"], [0.25]])
    run("tell", "fit", "told.xlsx")
    run("fit", "model.toml", "--data", "told.xlsx#Sheet", "--out", "given")
    for fit in ("fit", "given"):
        point, value = run("predict", fit, "points.xlsx").stdout.split()[1].split(",")
        assert (point, float(value)) == ("0.25", pytest.approx(0.75))


def test_a_workbook_of_measurements_may_have_gaps_but_no_errors():
    entry = {"distribution": "measured", "file": "gauge.xlsx", "column": "width"}
    rows = [["part", "width"], [1, 10], [2, None], [3, 11], [4, 15], [5, 12]]
    workbook("gauge.xlsx", rows)
    space = mcdist.spaces.Inputs({"width": distribution(entry)})
    assert mcdist.approximate(lambda x: x[:, 0], space, 12, seed=0).mean == pytest.approx(12)
    workbook("gauge.xlsx", [*rows, [6, "#REF!"]])
    with pytest.raises(ValueError, match="'#REF!' is not a number"):
        distribution(entry)


def test_predict_writes_every_row_in_order_and_nothing_if_one_is_bad(monkeypatch):
    monkeypatch.setattr(predicting, "_CELLS", 1000)
    space = mcdist.spaces.Inputs({"a": stats.uniform(0, 1), "kind": {"x, y": 1, "=z": 1}})
    mcdist.approximate(lambda x: x[:, 0] + x[:, 1], space, 30, seed=0).save("fit")
    a, kinds = np.random.default_rng(0).random(2000).tolist(), ["x, y", "=z"] * 1000
    text = "kind;a\n" + "".join(f"{kind};{x!r}\n" for x, kind in zip(a, kinds, strict=True))
    Path("points.csv").write_text(text)
    header, *rows = csv.reader(io.StringIO(run("predict", "fit", "points.csv").stdout))
    x, names, y = zip(*rows, strict=True)
    assert (header, list(map(float, x)), names) == (["a", "kind", "y"], a, ("x, y", "'=z") * 1000)
    assert np.array(y, float) == pytest.approx(np.add(a, [0, 1] * 1000), abs=1e-8)
    Path("points.csv").write_text(f"{text}=z;oops\n")
    refused = run("predict", "fit", "points.csv", status=2)
    assert (refused.stdout, "line 2002" in refused.stderr) == ("", True)


def test_a_mean_under_the_runs_is_named_in_a_warning():
    Path("runs.csv").write_text("run,a,y\n1,0.2,1\n2,0.6,9\nMean,0.4,5\n")
    (note,) = read_given("runs.csv", basis_of(SPACE)).notes
    assert note.startswith("Line 4 of runs.csv is labelled like a summary")


def test_tell_takes_rounded_inputs_that_were_saved_with_all_digits():
    rows = [(key, np.nextafter(round(a, 3), 0), a) for key, a in asked()]
    np.savetxt("told.csv", rows, "%.17g", header="id a y")
    fit, _ = told.tell_table(Path("fit"), Path("told.csv"), skip=False, replace=False)
    assert fit.evaluations == len(rows)
