"""No command leaves a store with fewer runs than it had, unless it was told to."""

import errno
import os
import resource
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import costly, costly_but, logged, run, write_script

import mcdist
from mcdist.storage import log_copy
from mcdist.storage.log import Log
from mcdist.storage.opening import opened

pytestmark = pytest.mark.usefixtures("serial")
FIT = Path("fit.zarr")
LOG, COPY = FIT / "checkpoint/values.log", FIT / "checkpoint/values.copy"


@pytest.fixture(autouse=True)
def _model(empty_folder):
    Path("model.py").write_text(f"""
def f(x):
    with open({str(Path("calls.log").absolute())!r}, "a") as log:
        log.write("run\\n" * len(x))
    return 2 * x[:, 0]
""")
    write_script("", command=None, function="model.py:f", outputs=["y"], method="adaptive")


def fit(*words, out=FIT, status=0):
    return run("fit", "model.toml", *words, "--out", out, status=status)


def listed():
    return run("runs", FIT).stdout.splitlines()[1:]


def write_table(a):
    np.savetxt("runs.csv", np.column_stack([a, 2 * a]), delimiter=",", header="a,y", comments="")
    return "runs.csv"


def cut(file, share):
    os.truncate(file, int(share * file.stat().st_size))


@pytest.mark.parametrize("records", costly_but([1], range(4)))
def test_given_runs_outlive_a_disk_that_fills_at_any_record(records, monkeypatch):
    fit("--data", write_table(np.linspace(0, 1, 500)))
    append, room = Log.append, iter(range(records))

    def filling(log, *record):
        if next(room, None) is None:
            with log.path.open("ab") as file:
                file.write(b"MCDL\x80")
            raise OSError(errno.ENOSPC, "No space left on device")
        return append(log, *record)

    with monkeypatch.context() as patch:
        patch.setattr(Log, "append", filling)
        fit("-n", 10, status=1)
    assert len(listed()) == 500
    fit("-n", 10)
    assert mcdist.load(FIT).evaluations == len(listed()) == 510


def test_a_record_that_did_not_fit_on_the_disk_is_taken_back():
    fit("-n", 8)
    whole, limits = LOG.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with opened(FIT) as checkpoint:
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(whole) + 100, limits[1]))
        try:
            with pytest.raises(OSError, match="The disk is full"):
                checkpoint.remember("large", lambda: {"zeros": np.zeros(1000)})
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert LOG.read_bytes() == whole


@pytest.mark.parametrize("share", [costly(0), 0.5, None])
def test_a_log_that_was_cut_or_deleted_is_restored_with_no_run_repeated(share):
    fit("-n", 40)
    whole, runs = LOG.read_bytes(), listed()
    LOG.unlink() if share is None else cut(LOG, share)
    assert listed() == runs
    said = fit("-n", 10, status=2).stderr
    assert "values.log is damaged" in said
    assert "n = 40, not 10" in said
    assert LOG.read_bytes() == whole
    assert not fit("-n", 50).stderr
    assert (listed()[:40], len(logged())) == (runs, 50)


@pytest.mark.parametrize("share", [costly(0), 0.5])
def test_a_fit_whose_log_and_copy_are_both_cut_keeps_its_runs(share):
    fit("-n", 40)
    runs = listed()
    for file in (LOG, COPY):
        cut(file, share)
    for n in (10, 40):
        assert "values.log is damaged" in fit("-n", n, status=2).stderr
    assert listed() == runs
    fit("-n", 10, "--data", FIT, out="next.zarr")
    assert mcdist.load("next.zarr").evaluations == len(logged()) == 50


def test_a_loss_beyond_the_end_of_the_copy_is_reported(monkeypatch):
    monkeypatch.setattr(log_copy, "LIMIT", 1500)
    fit("-n", 40)
    assert COPY.stat().st_size == 1500 < LOG.stat().st_size
    cut(LOG, 0)
    assert "values.log is damaged at byte" in run("runs", FIT).stderr


def test_the_copy_of_another_log_restores_nothing():
    fit("-n", 40, out="other.zarr")
    fit("-n", 8)
    shutil.copy("other.zarr/checkpoint/values.copy", COPY)
    assert not fit("-n", 8).stderr
    assert len(listed()) == 8
    assert COPY.read_bytes() == LOG.read_bytes()


@pytest.mark.parametrize("lost", [costly([".zattrs"]), [".zattrs", ".zmetadata"], ["run_values/0"]])
def test_a_damaged_fit_is_rebuilt_from_its_log(lost):
    fit("-n", 16)
    runs = listed()
    for name in lost:
        (FIT / name).unlink()
    assert f"{lost[0]} is missing" in run("show", FIT, status=2).stderr
    assert listed() == runs
    fit("-n", 16)
    assert mcdist.load(FIT).mean == pytest.approx(1)
    assert len(logged()) == 16


@pytest.mark.parametrize("more", [(), ("-n", 4)])
def test_a_smaller_table_of_other_runs_does_not_replace_the_given_ones(more):
    fit("--data", write_table(np.linspace(0, 1, 50)))
    said = fit("--data", write_table(np.linspace(0.11, 0.93, 9)), *more, status=2).stderr
    assert "holds 50 given runs, and was left as it is" in said
    assert len(listed()) == 50


def test_a_corrected_table_that_drops_a_run_says_so():
    fit("--data", write_table(np.linspace(0, 1, 50)))
    said = fit("--data", write_table(np.linspace(0, 1, 50)[1:])).stderr
    assert "These 49 given runs replace the 50" in said
    assert len(listed()) == 49
