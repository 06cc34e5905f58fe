"""What becomes of a run that fails, or that gives other outputs than the rest."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import ROOT, costly, fit_script, logged, run, stored_runs, uniform

import mcdist
from mcdist.parallel.executor import Stream
from mcdist.storage.opening import stored_outputs
from mcdist.util.outputs import Output

RUNS = Path("fit.zarr/checkpoint/runs")
HIGH = 'awk "BEGIN { exit !($1 > 0.75) }"'  # true for a quarter of the points
CURVE = {"T": {"after": "x T", "column": 2, "along": 1}}


def kept():
    return sorted(path.name for path in RUNS.glob("*"))


@pytest.mark.parametrize("line", ["NA", "1.0 ******"])
def test_a_number_in_the_log_does_not_stand_in_for_a_garbled_result(line):
    said = fit_script(f"echo 400; echo '{line}'", status=1).stderr
    assert f"line 2 is garbled: '{line}'" in said
    assert np.isnan(stored_runs().values).all()


@pytest.mark.parametrize(("line", "mean"), [("5.77-104", 5.77e-104), ("1.0E+00-2.0E+00", [1, -2])])
def test_a_result_in_one_of_fortrans_forms_is_read(line, mean):
    assert not fit_script(f"echo 400; echo result; echo {line}").stderr
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, mean)


@pytest.mark.parametrize(
    ("line", "options"), [("******", ()), costly("stress = 812", ("--workers", 2))]
)
def test_a_doubtful_line_is_quoted_once_and_again_on_resuming(line, options):
    for more in (options, ()):
        said = fit_script(f"echo $1; echo '{line}'", *more).stderr
        assert said.count("Warning") == said.count(f"line 2 reads '{line}'") == 1
    assert len(logged()) == 8


def test_a_failure_shows_what_was_printed_and_leaves_its_folder_through_rewrites():
    script = f"touch mesh; {HIGH} && printf 'bad \\033[2J mesh' && echo oh >&2 && exit 3; echo $1"
    said = fit_script(script, status=1, n=16).stderr
    assert all(part in said for part in ("status 3", r"bad \x1b[2J mesh", "oh", "--skip-failed"))
    assert "on_failure" not in said
    folder = Path(said.partition("folder is kept: ")[2].partition("\n")[0])
    assert f"At {(folder / 'inputs.txt').read_text().strip()} it" in said
    assert any("status 3" in failure for failure in stored_runs().failures)
    for n in (16, 24):
        fit_script(script, "--skip-failed", n=n)
    runs = stored_runs()
    failed = runs.points[:, 0] > 0.75
    assert [bool(failure) for failure in runs.failures] == failed.tolist()
    np.testing.assert_array_equal(runs.values, np.where(failed[:, None], np.nan, runs.points))
    assert len(kept()) == failed.sum()
    assert {path.name for path in folder.iterdir()} == {
        "mesh",
        "inputs.txt",
        "stdout.txt",
        "stderr.txt",
    }
    with warnings.catch_warnings(action="error"):
        for consolidated in (None, False):
            assert "coefficients" in xarray.open_zarr("fit.zarr", consolidated=consolidated)


@pytest.mark.parametrize(("keep", "count"), [("failed", 20), costly("all", 48), costly("none", 0)])
def test_keep_runs_says_how_many_folders_stay(keep, count):
    script = 'awk "BEGIN { exit !($1 > 0.2) }" && exit 1; echo $1'
    for _ in range(2):
        fit_script(script, "--skip-failed", n=48, keep_runs=keep)
        assert len(kept()) == count


@pytest.mark.parametrize("options", [(), ("--skip-failed",)])
def test_mending_a_model_that_only_failed_needs_no_reuse_and_inherits_nothing(options):
    fit_script("exit 1", *options, status=1, outputs=["u", "v"])
    assert stored_outputs(Path("fit.zarr")) == (Output("u"), Output("v"))
    other = "a = { distribution = 'uniform', low = 2, high = 4 }"
    assert not fit_script("echo $1", *options, inputs=other, n=16).stderr
    assert mcdist.load("fit.zarr").mean == pytest.approx(3)
    assert stored_runs().failures == [""] * 16
    assert kept() == []


def test_skipped_runs_are_tried_again_with_a_mended_model():
    fit_script(f"{HIGH} && exit 1; echo $1", "--skip-failed", n=16)
    failed = mcdist.load("fit.zarr").failed
    assert not fit_script("echo $1", "--skip-failed", "--reuse", n=16).stderr
    assert len(logged()) == 16 + failed > 16


@pytest.mark.parametrize(
    ("odd", "keys", "message"),
    [
        ("0 $1", {"outputs": CURVE}, "x from 0 to 0, where other runs go from 0 to 1"),
        ("0 $1\\n0.6 7", {"outputs": CURVE}, "x from 0 to 0.6, where other runs go from 0 to 1"),
        ("0 $1\\n1 7\\n2 8", {}, "gave 6 numbers, where other runs give 4"),
        ("0 $1", {"outputs": list("pqrs")}, "but 'outputs' names 4: p, q, r, s"),
    ],
)
@pytest.mark.usefixtures("serial")
def test_an_odd_run_that_comes_first_fails_by_name_and_can_be_run_again(odd, keys, message):
    once = Path("once").absolute()
    script = f'mkdir "{once}" && printf "x T\\n{odd}" || printf "x T\\n0 $1\\n1 7"'
    said = fit_script(script, status=1, n=16, **keys).stderr
    assert message in said
    assert f"At a = {logged()[0]} it" in said
    assert kept() == ["failed-round-1-run-1"]
    assert [message in failure for failure in stored_runs().failures].count(True) == 1
    fit_script(script, n=16, **keys)
    assert (len(logged()), kept()) == (17, [])
    assert mcdist.load("fit.zarr").mean[-1] == pytest.approx(7)


def test_curves_that_never_agree_stop_the_fit_and_leave_the_store_free():
    said = fit_script('printf "x T\\n$1 1"', "--skip-failed", status=1, outputs=CURVE, n=200).stderr
    assert "No two of the first runs give the same outputs" in said
    fit_script('printf "x T\\n3 $1"', outputs=CURVE, n=16)
    assert stored_outputs(Path("fit.zarr")) == (Output("T", 1, "x", (3.0,)),)


@pytest.mark.usefixtures("serial")
def test_the_order_of_arrival_does_not_decide_which_runs_are_odd(monkeypatch):
    def f(point):
        return point[:1] if point[0] > 0.6 else point

    def outcome(path):
        with pytest.warns(UserWarning, match="gave 1 number, where other runs give 2"):
            fit = mcdist.approximate(
                f, uniform(2), 40, seed=0, vectorized=False, on_failure="skip", checkpoint=path
            )
        return fit.coefficients, *stored_runs(path)

    def short_first(self):
        done = [(item, self.function(item)) for item in self.flying.values()][::-1]
        self.flying = {}
        return sorted(done, key=lambda pair: pair[1].parts[0].outcome.good[0].values.size)

    in_order = outcome("a")
    monkeypatch.setattr(Stream, "room", lambda self, seconds: 40)
    monkeypatch.setattr(Stream, "collect", short_first)
    np.testing.assert_equal(outcome("b"), in_order)
    np.testing.assert_array_equal(np.isnan(in_order[2][:, 0]), in_order[1][:, 0] > 0.6)


def test_a_vectorized_function_that_changes_its_shape_is_never_skipped():
    with pytest.raises(ValueError, match="transpose"):
        mcdist.approximate(
            lambda x: x if len(x) == 4 else x[:, 0],
            uniform(2),
            22,
            batch_size=4,
            on_failure="skip",
        )


@pytest.fixture
def release(monkeypatch):
    """A model file of version 0.1.0 with its stores. In one, only a short run was kept."""
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/programs-version-1.zip")
    monkeypatch.setenv("CALLS", str(Path("calls.log").absolute()))


@pytest.mark.usefixtures("release")
def test_a_programs_store_of_the_release_resumes_and_extends_with_no_reuse():
    old = stored_runs("whole.zarr")
    np.testing.assert_allclose(old.values, old.points * [1, 2])
    for n in (12, 20):
        assert not run("fit", "model.toml", "-n", n, "--out", "whole.zarr").stderr
        assert len(logged()) == n - 12
    np.testing.assert_allclose(mcdist.load("whole.zarr").mean, [0.5, 1])


@pytest.mark.usefixtures("release")
def test_a_store_of_the_release_that_kept_only_a_short_run_goes_on():
    assert stored_runs("poisoned.zarr").values.shape == (1, 1)
    run("fit", "model.toml", "-n", 24, "--out", "poisoned.zarr")
    np.testing.assert_allclose(mcdist.load("poisoned.zarr").mean, [0.5, 1])
    assert stored_runs("poisoned.zarr").failures == [""] * 24
