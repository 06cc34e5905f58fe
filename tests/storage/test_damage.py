"""Stores among other programs, other readers, and users who delete files."""

import errno
import fcntl
import json
import math
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import ROOT, Counted, cautioned, costly, results, run, uniform, write_study

import mcdist
from mcdist.storage import folders

STORE = Path("out.zarr")
LITTER = ".DS_Store", "._values.log", "._0.0.0.0.0", "Thumbs.db", ".nfs000000000123"


def absent(store):
    """The arrays that lack a file. With no fill value, Zarr 2 reads arbitrary bytes there."""
    found = []
    for file in Path(store).glob("*/.zarray"):
        array = json.loads(file.read_text())
        chunks = math.prod(-(-n // c) for n, c in zip(array["shape"], array["chunks"], strict=True))
        if len(list(file.parent.glob("[0-9]*"))) != chunks:
            found.append(file.parent.name)
    return found


def test_a_sweep_whose_cells_all_failed_has_every_chunk():
    Path("model.py").write_text("def f(x):\n    raise ValueError\n")
    run("sweep", write_study(function="model.py:f", repeats=2), "--out", STORE, status=1)
    assert not results(STORE).done.any()
    assert absent(STORE) == []


def test_a_sweep_of_version_1_is_mended_when_next_written():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/version-1.zip")
    old = results("sweep.zarr")
    assert "failure" in absent("sweep.zarr")
    Path("study.toml").write_text(old.study)
    new = mcdist.sweep("study.toml", "sweep.zarr")
    assert absent("sweep.zarr") == []
    assert new.format_version == 3
    xarray.testing.assert_equal(results("sweep.zarr"), old)


def test_a_chunk_that_version_1_may_have_left_out_brings_a_warning():
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/version-1.zip")
    Path("sweep.zarr/error/0.0.0.0.0").unlink()
    assert "error/0.0.0.0.0 is missing" in run("show", "sweep.zarr").stderr


@pytest.mark.parametrize(
    "file",
    [
        "error/0.0.0.0.0",
        costly("coefficients/0.0.0.1.0.0"),
        *(pytest.param(file, marks=pytest.mark.slow) for file in ("done", "bound", "term_axes")),
    ],
)
def test_a_deleted_chunk_is_reported_and_its_cells_run_again(file):
    study = write_study(keep=["coefficients"])
    mcdist.sweep(study, STORE)
    whole, fit = results(STORE), mcdist.load(STORE, cell={"n": 256})
    shutil.rmtree(STORE / file) if (STORE / file).is_dir() else (STORE / file).unlink()
    if file.startswith(("coefficients", "term")):
        with pytest.raises(ValueError, match="is damaged.*Run the sweep again"):
            mcdist.load(STORE, cell={"n": 256})
    else:
        assert "is damaged" in run("show", STORE, status=2).stderr
    assert file in cautioned(mcdist.sweep, study, STORE)[1]
    xarray.testing.assert_identical(results(STORE), whole)
    np.testing.assert_array_equal(
        mcdist.load(STORE, cell={"n": 256}).coefficients, fit.coefficients
    )


def test_a_sweep_without_its_axes_is_refused():
    mcdist.sweep(write_study(), STORE)
    (STORE / "n/0").unlink()
    assert (
        "is damaged: the file out.zarr/n/0"
        in run("sweep", "study.toml", "--out", STORE, status=2).stderr
    )


def scatter():
    for folder in [STORE, *filter(Path.is_dir, STORE.rglob("*"))]:
        for name in LITTER:
            (folder / name).write_bytes(b"\0\0\0\1Bud1")


def test_what_desktops_leave_in_a_checkpoint_or_a_fit_is_ignored(serial):
    f = Counted(lambda x: x[:, 0])
    STORE.mkdir()
    for turn in range(3):  # in an empty folder, a checkpoint, and a fit
        scatter()
        fit = mcdist.approximate(f, uniform(1), 16, seed=0, checkpoint=STORE)
        if turn:
            fit.save(STORE)
    scatter()
    assert f.count == 16
    assert mcdist.load(STORE).mean == pytest.approx(0.5)


def test_what_desktops_leave_in_a_sweep_is_ignored():
    mcdist.sweep(write_study(keep=["coefficients"]), STORE)
    (folders.checkpoint_folder(STORE) / "12 copy.log").touch()
    scatter()
    assert not run("show", STORE).stderr
    assert mcdist.sweep(write_study(keep=["coefficients"], grid={"n": [32]}), STORE).done.all()


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, 524])  # the last on Cray's DVS
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, "no flock")

    monkeypatch.setattr(fcntl, "flock", flock)


def kill_a_writer(host):
    script = f"""
import errno, fcntl, os, pathlib, socket
from mcdist.storage.folders import sole_writer
def flock(*_):
    raise OSError(errno.ENOSYS, "no flock")
fcntl.flock, socket.gethostname = flock, lambda: {host!r}
with sole_writer(pathlib.Path({str(STORE)!r})):
    os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9


def test_without_flock_there_is_still_one_writer(no_flock):
    for _ in range(2):
        with folders.sole_writer(STORE), pytest.raises(ValueError, match="Another run is writing"):
            folders.sole_writer(STORE).__enter__()


def test_without_flock_a_kill_on_this_machine_frees_the_store(no_flock):
    kill_a_writer(socket.gethostname())
    with folders.sole_writer(STORE):
        pass
    assert [file.name for file in Path().iterdir()] == [".out.zarr.lock"]


def test_without_flock_a_kill_on_another_node_has_a_way_on_in_the_message(no_flock):
    kill_a_writer("node17")
    said = run("sweep", write_study(), "--out", STORE, status=2).stderr
    assert "on node17" in said
    Path(said.partition("Then delete ")[2].split()[0]).unlink()
    run("sweep", "study.toml", "--out", STORE)
