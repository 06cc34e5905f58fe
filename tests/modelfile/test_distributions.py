import csv
import io
from pathlib import Path

import numpy as np
import pytest
from support import run

import mcdist
from mcdist.modelfile.distributions import distribution
from mcdist.spaces import Inputs
from mcdist.spaces.space import basis_of

RNG = np.random.default_rng(0)
MEASURED = {"distribution": "measured", "file": "gauge.csv", "column": "width"}
MODEL = """seed = 0
[inputs]
g = 9.81
metal = { distribution = "choice", values = ["steel", "=tin (soft)"], weights = [3, 1] }
width = { distribution = "measured", file = "gauge.csv", column = "width" }
"""


def write_gauge(values, path="gauge.csv"):
    rows = [f"{i},{value}" for i, value in enumerate(values)]
    Path(path).write_text("\n".join(["part,Width [mm]", *rows, "spare,", ""]))


@pytest.mark.parametrize(
    "values",
    [
        RNG.normal(1e6, 0.01, 20_000),
        RNG.normal(10, 0.03, 200).round(2),
        RNG.lognormal(0, 2, 60),
        np.maximum(RNG.normal(-1, 1, 300), 0),
        np.append(RNG.normal(10, 0.1, 50), RNG.normal(20, 0.1, 30)),
        np.array([0.1, 0.1, 0.2, 0.2, 0.2, 0.4]),
    ],
    ids=["many", "ties", "skewed", "mostly 0", "two lots", "few"],
)
def test_measured_values_keep_their_mean_spread_range_and_shape(values):
    write_gauge(values)
    space = Inputs({"width": distribution(MEASURED)})
    fit = mcdist.approximate(lambda x: x[:, 0], space, 20, method="adaptive", seed=0)
    assert fit.mean == pytest.approx(values.mean(), abs=1e-6 * values.std())
    assert fit.variance == pytest.approx(values.var(), rel=1e-6)
    drawn, levels = space.sample(20_000, seed=0), np.unique(values)
    assert values.min() <= drawn.min() < drawn.max() <= values.max()
    between = ((levels[1:] + levels[:-1]) / 2)[:: 1 + len(levels) // 50]
    shares = [np.mean(sample.reshape(-1, 1) <= between, axis=0) for sample in (drawn, values)]
    np.testing.assert_allclose(*shares, atol=0.05)


@pytest.mark.costly
def test_constants_choices_and_measured_values_pass_through_the_commands():
    Path("model").mkdir()
    Path("model/m.toml").write_text(MODEL)
    write_gauge(range(1, 12), "model/gauge.csv")
    ask = "ask", "model/m.toml", "-n", 30, "--out", "fit.zarr"
    while rows := list(csv.reader(io.StringIO(run(*ask).stdout)))[1:]:
        factor = {"steel": 1, "'=tin (soft)": 5}
        told = [",".join([*row, str(factor[row[2]] * float(row[3]))]) for row in rows]
        Path("told.csv").write_text("\n".join(["id,g,metal,width,y", *told]))
        run("tell", "fit.zarr", "told.csv")
    Path("told.csv").write_text(Path("told.csv").read_text().replace("steel", "=tin (soft)"))
    assert "asked for at steel" in run("tell", "fit.zarr", "told.csv", status=2).stderr
    write_gauge(range(2, 13), "model/gauge.csv")
    assert "width" in run(*ask, status=2).stderr
    Path("model/gauge.csv").unlink()
    assert mcdist.load("fit.zarr").mean == pytest.approx(2 * 6)
    Path("points.csv").write_text("width,metal\n2.5,=TIN (soft)\n")
    *point, value = run("predict", "fit.zarr", "points.csv").stdout.splitlines()[1].split(",")
    assert (point, float(value)) == (["9.81", "'=tin (soft)", "2.5"], pytest.approx(12.5))
    Path("points.csv").write_text("width,metal\n2.5,1\n")
    assert "Unknown choice '1'" in run("predict", "fit.zarr", "points.csv", status=2).stderr


@pytest.mark.parametrize(
    ("entry", "values", "message"),
    [
        (MEASURED, [1, "1.2.3", 2], "line 3, column 'Width"),
        (MEASURED, [2, 2], "Write the constant 2"),
        (MEASURED, [2, 3, 2, 3, 10], "line 6, looks like a summary"),
        (MEASURED, [2, 3, "2\nMean,2.33\nStd. dev.,0.58"], "line 5, looks like a summary"),
        (MEASURED, [], "nothing in its column"),
        (MEASURED | {"column": 2}, [1, 2], "column must be text"),
        ({"distribution": "choice", "values": ["a", 1]}, [], "numbers, or of names"),
        ("9.81", [], "number without quotes"),
    ],
)
def test_a_bad_input_names_its_fault(entry, values, message):
    write_gauge(values)
    with pytest.raises(ValueError, match=message):
        distribution(entry)


@pytest.mark.parametrize(
    ("name", "keys", "words"),
    [
        (
            "normal",
            {"mean": 500, "std": 40, "low": 0},
            "normal, mean 500, std 40, truncated from 0",
        ),
        ("lognormal", {"mean": 45, "std": 6}, "lognormal, mean 45, std 6"),
        ("loguniform", {"low": 0.1, "high": 10}, "log-uniform from 0.1 to 10"),
        ("triangular", {"low": 1, "mode": 2, "high": 5}, "triangular from 1 to 5, mode 2"),
        ("gumbel", {"mean": 7, "std": 2}, "Gumbel, mean 7, std 2"),
        ("integer", {"low": 1, "high": 6}, "whole numbers from 1 to 6"),
        ("choice", {"values": [1.5, 3]}, "one of 1.5, 3"),
        ("t", {"df": 5, "scale": 2}, "t, df 5, scale 2"),
    ],
)
def test_a_law_is_stated_as_it_was_written(name, keys, words):
    assert basis_of(Inputs({"a": distribution({"distribution": name, **keys})})).laws == {
        "a": words
    }


@pytest.mark.parametrize("total", ["M", "m"])
def test_parameters_that_differ_only_in_letter_case_stay_apart(total):
    law = distribution({"distribution": "hypergeom", total: 20, "n": 7, "N": 12})
    assert law.kwds == {"M": 20, "n": 7, "N": 12}
    assert mcdist.approximate(
        lambda x: x[:, 0], mcdist.spaces.Inputs({"k": law}), 20, seed=0
    ).mean == pytest.approx(7 * 12 / 20)
