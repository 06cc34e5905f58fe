"""All runs must agree on the form of what was read: units, columns, ends and axes."""

from pathlib import Path

import numpy as np
import pytest
from support import costly, fit_script, logged, run, stored_runs

import mcdist
from mcdist.storage.opening import stored_outputs


def awk(program):
    return f"awk -v a=$1 'BEGIN {{ {program} }}'"


def fitted(script, outputs, *options, n=16, status=0, **keys):
    keys |= {"outputs": outputs, "n": n, "status": status}
    return fit_script(script, *options, **keys).stderr


def assert_right_or_failed(truth):
    """Returns the points of the runs that failed."""
    runs = stored_runs()
    good = ~np.isnan(runs.values[:, 0])
    assert 0 < good.sum() < len(good)
    np.testing.assert_allclose(runs.values[good, 0], truth(runs.points[good, 0]), rtol=1e-5)
    return runs.points[~good, 0]


@pytest.mark.parametrize("blank", ["", costly(" ")])
@pytest.mark.parametrize("entry", [{"label": "delay"}, {"pattern": r"delay = ([0-9.]+)"}])
def test_a_run_with_another_suffix_fails_until_the_unit_is_stated(entry, blank):
    small, large = f'"delay = " 800 + 250 * a "{blank}ps"', f'"delay = " 0.8 + a / 4 "{blank}ns"'
    script = awk(f"if (a < 0.8) print {small}; else print {large}")
    said = fitted(script, {"delay": entry}, "--skip-failed")
    assert "gave delay in 'ns', where other runs give it in 'ps'" in said
    assert assert_right_or_failed(lambda a: 800 + 250 * a).min() >= 0.8
    Path("fit.zarr").rename("old.zarr")
    assert not fitted(script, {"delay": entry | {"unit": "s"}})
    assert mcdist.load("fit.zarr").mean == pytest.approx(925e-12, rel=1e-5)


def test_other_words_after_the_number_name_their_runs_also_later():
    script = awk('print "y = " a (a > 0.75 ? " unconverged" : "")')
    said = fitted(script, {"y": {"label": "y"}})
    rows = np.flatnonzero(stored_runs().points > 0.75)
    for text in (said, run("show", "fit.zarr").stdout):
        assert "other text after the number" in " ".join(text.split())
        assert all(f"run {row}" in " ".join(text.split()) for row in rows)


@pytest.mark.parametrize("share", [0.2, 0.7])
def test_runs_whose_fields_have_joined_fail_even_where_they_are_most(share):
    wide = f"{10000 - 1000 * (1 - share)} + 1000 * a"
    script = awk(f'printf "%4d%8.2f%8.3f%8.2f\\n", 1, {wide}, 9 + a / 2, 9.8')
    said = fitted(script, {"y": {"column": 3, "row": 1}}, "--skip-failed")
    assert "a row whose columns are not those of other runs" in said
    assert assert_right_or_failed(lambda a: 9 + np.round(a / 2, 3)).min() >= 1 - share - 1e-5


def test_a_footnote_in_some_runs_fails_those():
    script = awk('printf "%6d %4s %8.1f %9.6f\\n", 1, (a > 0.7 ? "OR" : ""), 900, 30 + a')
    fitted(script, {"y": {"column": 3, "row": 1}}, "--skip-failed")
    assert assert_right_or_failed(lambda a: 30 + a).min() > 0.7


HISTORY = 'print "t{0}y"; for (t = 0; t <= (a > 0.7 ? 6 : 10); t += {1}) print t "{0}" t * (1 + a)'


@pytest.mark.parametrize(
    ("separator", "step", "entry"),
    [(" ", 1, {"column": 2, "take": "last"}), (",", 0.5, {"column": "y", "take": "max"})],
)
def test_a_history_that_ends_early_is_named_and_fails_once_its_end_is_stated(
    separator, step, entry
):
    script = awk(HISTORY.format(separator, step))
    said = " ".join(fitted(script, {"y": entry}).split())
    early = np.flatnonzero(stored_runs().points > 0.7)
    assert "ends early: at t = 6 in the first, where other runs reach 10" in said
    assert f"In run {early[0]}, run {early[1]}" in said
    assert "ends early" not in fitted(script, {"y": entry | {"end": "any"}})
    assert "short of end = 10" in fitted(script, {"y": entry | {"end": 10}}, "--skip-failed")
    assert len(logged()) == 16  # the stored runs were judged anew
    assert assert_right_or_failed(lambda a: 10 * (1 + a)).min() > 0.7
    assert mcdist.load("fit.zarr").mean == pytest.approx(15, rel=1e-4)


def test_steps_that_overshoot_the_end_by_different_amounts_are_no_early_end():
    script = awk("for (t = 0; t < 10.5 + a / 9; t += 0.5 + a / 9) print t, a")
    assert not fitted(script, {"y": {"column": 2, "take": "last"}})


STEPS = """n = 20 + int(30 * a)
for (i = 0; i <= n; i++) { t = (a > 0.85 ? 9 : 10) * (i / n)^(1 + a); print t, a * t + 1 }"""


@pytest.mark.parametrize(
    "at", [None, costly([0, 2.5, 10]), costly({"from": 10, "to": 0, "count": 5})]
)
def test_curves_with_their_own_steps_get_one_axis_and_one_that_falls_short_fails(at):
    script = awk(STEPS)
    outputs = {"y": {"column": 2, "along": 1, "at": at}}
    assert "from 0 to 9, wh" in fitted(script, outputs, "--skip-failed")
    runs, axis = stored_runs(), np.array(stored_outputs(Path("fit.zarr"))[0].axis)
    assert {axis[0], axis[-1]} == {0, 10}
    assert len(axis) == {type(None): len(axis), list: 3, dict: 5}[type(at)]
    truth = np.where(runs.points > 0.85, np.nan, runs.points * axis + 1)
    np.testing.assert_allclose(runs.values, truth, rtol=1e-4)
    fitted(script, outputs, "--skip-failed", n=20)
    assert len(logged()) == 20
    np.testing.assert_array_equal(stored_runs().values[:16], runs.values)


def test_a_node_that_one_run_lacks_is_not_made_up():
    script = awk("for (i = 1; i <= 8; i++) if (i != 5 || a < 0.8) print i, a")
    said = fitted(script, {"y": {"column": 2, "along": 1}}, status=1)
    assert "without a row for 5" in said


@pytest.mark.parametrize("model", ["program", "function"])
def test_a_failure_code_fails_its_run_also_one_that_is_stored(model):
    Path("model.py").write_text("def f(x): return (x[:, 0] <= 0.7) * x[:, 0] - (x[:, 0] > 0.7)")
    script, keys = awk("print (a > 0.7 ? -1 : a)"), {}
    if model == "function":
        keys = {"command": None, "function": "model.py:f"}
    fitted(script, ["y"], **keys)
    said = fitted(script, ["y"], "--skip-failed", n=24, failure_codes={"y": -1}, **keys)
    assert "gave -1, which failure_codes names" in said
    assert assert_right_or_failed(lambda a: a).min() > 0.7


def test_a_failure_code_of_the_model_file_counts_in_given_runs():
    rows = [f"{i + 1} NO_ID {i / 20} {-1 if i % 5 == 0 else i / 10}" for i in range(21)]
    Path("dakota.dat").write_text("\n".join(["%eval_id interface a y", *rows]))
    fitted("", ["y"], "--data", "dakota.dat", n=0, failure_codes=-1)
    with pytest.warns(UserWarning, match="5 of the 21 given runs are left out"):
        found = mcdist.load("fit.zarr")
    assert (found.failed, found.mean) == (5, pytest.approx(1))
