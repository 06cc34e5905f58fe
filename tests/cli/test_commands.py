import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import run, stored_runs

import mcdist
from mcdist.cli import main


def table(text):
    return np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1, ndmin=2)


def deflection(x):
    return 1e5 * x[:, 0] * x[:, 1] ** 3 / (x[:, 2] * x[:, 3] ** 3)


def ask():
    return run("ask", "beam.toml", "-n", 80, "--out", "told.zarr").stdout


@pytest.mark.parametrize("command", ["", *main.commands])
def test_every_help_has_an_example(command):
    assert f"  mcdist {command}" in run(*command.split(), "--help").stdout.partition("Example:")[2]


def test_help_imports_nothing_heavy_and_the_library_sets_up_no_logging():
    script = """
import logging, sys, mcdist.cli
assert not {"numpy", "numba", "dask", "xarray"} & set(sys.modules)
mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedTorus(1, 1), 99, checkpoint="c").save("f")
assert not logging.root.handlers and not logging.getLogger("mcdist").handlers
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_plan_answers_both_ways():
    space = mcdist.spaces.MixedTorus(4, 2)
    assert repr(mcdist.plan(space, 1000)) in run("plan", "-d", 4, "-r", 2, "-n", "1e3").stdout
    least = mcdist.plan(space, error=1e-3).n
    assert f"n = {least:,}" in run("plan", "-d", 4, "-r", 2, "--error", 1e-3).stdout
    assert "above the limit" in run("plan", "-d", 4, "-r", 2, "-n", "1e12", status=2).stderr


def test_an_example_never_overwrites_a_changed_file():
    Path("beam.py").write_text("mine")
    assert "left as it is" in run("example", "beam", status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["beam.py"]


def test_predict_gives_the_inputs_in_order_and_then_the_model():
    run("example", "beam")
    run("fit", "beam.toml", "-n", 200, "--out", "fit.zarr")
    Path("points.csv").write_text("Height;note;load;length;modulus\n0,06;a;520;2,1;2,0E11\n")
    printed = run("predict", "fit.zarr", "points.csv").stdout
    assert printed.startswith("load,length,modulus,height,deflection\n520.0,2.1,")
    assert table(printed)[0, 4] == pytest.approx(deflection(table(printed))[0], rel=1e-5)


@pytest.mark.costly
def test_ask_and_tell_in_shuffled_rounded_parts_give_the_fit_of_fit():
    run("example", "beam")
    run("fit", "beam.toml", "-n", 80, "--out", "fit.zarr")
    model = {}
    exec(Path("beam.py").read_text(), model)
    rng = np.random.default_rng(0)
    while len((asked := ask()).splitlines()) > 1:
        rows = rng.permutation(table(asked))[:25]
        lines = ["Results", "ID;Load;deflection"] + [
            f"{row[0]:.0f};{row[1]:.1f};{value!r}".replace(".", ",")
            for row, value in zip(rows, model["deflection"](rows[:, 1:]).tolist(), strict=True)
        ]
        Path("results.csv").write_bytes("\r\n".join(lines).encode("utf-16"))
        said = run("tell", "told.zarr", "results.csv").stderr
    assert "complete" in said
    told, direct = mcdist.load("told.zarr"), mcdist.load("fit.zarr")
    np.testing.assert_array_equal(told.coefficients, direct.coefficients)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("id,load,deflection\n1,12.5,3\n", 2, "ids and rows still belong together"),
        ("id,deflection\n999,3\n", 2, "never asked for"),
        ("id,deflection\n1,3\n1,4\n", 2, "two values"),
        ("id,stress\n1,3\n", 2, "needs the output columns deflection"),
        ("id,deflection\n1,3\n2,#DIV/0!\n", 1, "--skip-failed"),
    ],
)
def test_results_that_do_not_fit_are_refused(text, status, message):
    run("example", "beam")
    ask()
    Path("results.csv").write_text(text)
    assert message in run("tell", "told.zarr", "results.csv", status=status).stderr


def test_a_larger_n_continues_a_fit():
    run("example", "beam")
    for n in (10, 16):
        run("fit", "beam.toml", "-n", n, "--out", "fit.zarr")
    assert mcdist.load("fit.zarr").evaluations == len(stored_runs().failures) == 16


@pytest.mark.parametrize("command", [["show"], ["report", "--out", "x.html"]])
def test_a_missing_store_is_bad_input(command):
    assert "missing" in run(*command, "absent.zarr", status=2).stderr
