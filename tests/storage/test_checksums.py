"""Whichever file of a store is damaged, and however, no figure changes."""

import gzip
import shutil
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import ROOT, Counted, cautioned, results, run, uniform, write_study

import mcdist
from mcdist.reports.sweep_summary import SweepSummary
from mcdist.results.runs import runs_at

pytestmark = pytest.mark.usefixtures("serial")
STORE, HARMS = Path("store"), ("cut", "emptied", "flipped", "deleted")
POINTS = [[0.3, 0.6], [0.9, 0.1]]


def model(x):
    return np.column_stack([np.tanh(x[:, 0] + x[:, 1]), np.exp(x[:, 0] * x[:, 1])])


def harm(file, how, rng):
    data = bytearray(file.read_bytes())
    if how == "deleted":
        file.unlink()
    elif how == "flipped":
        data[rng.integers(len(data))] ^= 1 << rng.integers(8)
        file.write_bytes(data)
    else:
        file.write_bytes(data[: rng.integers(1, len(data)) if how == "cut" else 0])


@contextmanager
def harmed(file, how, rng):
    whole = file.read_bytes()
    harm(file, how, rng)
    yield
    file.write_bytes(whole)


def files(store):
    return sorted(filter(Path.is_file, store.rglob("*")))


def fit_figures():
    fit = mcdist.load(STORE)
    return [fit(POINTS), fit.interval(POINTS), fit.evaluations, fit.to_xarray().to_dict()]


def sweep_figures():
    summary, fit = SweepSummary.read(STORE), mcdist.load(STORE, cell={"n": 64})
    cell = [fit.coefficients, fit.error_estimate, fit.seed, fit(POINTS)]
    return [summary.axes, summary.figures, summary.done, summary.problem, cell]


def log_figures():
    runs = runs_at(STORE)
    return [runs.points, runs.values]


def write_fit():
    mcdist.approximate(model, uniform(2), 24, seed=0, checkpoint=STORE).save(STORE)
    return fit_figures


def write_sweep():
    mcdist.sweep(write_study(keep=["coefficients"], grid={"n": [64]}), STORE)
    return sweep_figures


def write_checkpoint():
    with pytest.raises(KeyboardInterrupt):
        mcdist.approximate(Counted(model, 20), uniform(2), 60, checkpoint=STORE, batch_size=2)
    return log_figures


@pytest.mark.parametrize(
    ("write", "harms"),
    [
        (write_checkpoint, HARMS * 20),
        *(
            pytest.param(write, HARMS, marks=pytest.mark.costly)
            for write in (write_fit, write_sweep)
        ),
        *(
            pytest.param(write, ["flipped"] * 20, marks=pytest.mark.slow)
            for write in (write_fit, write_sweep)
        ),
    ],
)
def test_no_damaged_file_changes_a_figure(write, harms):
    figures, rng, noticed = write(), np.random.default_rng(0), set()
    whole = figures()
    for file in files(STORE):
        for how in harms:
            with harmed(file, how, rng), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                try:
                    np.testing.assert_equal(figures(), whole, f"{file} was {how}")
                    said = [str(warning.message) for warning in caught]
                except ValueError as error:
                    said = [str(error)]
            for text in said:
                assert "is damaged" in text
                assert file.relative_to(STORE).as_posix() in text, how
                noticed.add(how)
    assert noticed == set(harms)


@pytest.mark.parametrize("how", HARMS)
def test_a_damaged_chunk_of_a_fit_is_named(how):
    mcdist.approximate(model, mcdist.spaces.MixedCube(2, 1), 64, seed=0).save(STORE)
    harm(STORE / "coefficients/0.0", how, np.random.default_rng(0))
    with pytest.raises(ValueError, match="is damaged: the file store/coefficients/0.0"):
        mcdist.load(STORE)
    if how != "deleted":
        with pytest.raises((EOFError, ValueError, gzip.BadGzipFile)):
            xarray.open_zarr(STORE).load()


def test_a_sound_chunk_of_an_older_fit_is_damage_too():
    for seed, path in enumerate([STORE, "older"]):
        mcdist.approximate(model, mcdist.spaces.MixedCube(2, 1), 64, seed=seed).save(path)
    shutil.copy("older/coefficients/0.0", STORE / "coefficients")
    with pytest.raises(ValueError, match="damaged: the file store/coefficients/0.0"):
        mcdist.load(STORE)


def test_an_attribute_that_was_added_through_xarray_is_no_damage():
    fit = mcdist.approximate(model, mcdist.spaces.MixedCube(2, 1), 64, seed=0)
    fit.save(STORE)
    attributes = xarray.open_zarr(STORE).attrs | {"project": "bridge"}
    xarray.Dataset(attrs=attributes).to_zarr(STORE, mode="a", zarr_format=2)
    np.testing.assert_array_equal(mcdist.load(STORE)(POINTS), fit(POINTS))


@pytest.mark.parametrize("name", ["blend_3/0", "coefficients/0.0", ".zattrs", "values/.zarray"])
def test_a_file_of_version_2_that_was_cut_is_named(name):
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/blend-version-2.zip")
    harm(Path("blend.zarr", name), "cut", np.random.default_rng(0))
    with pytest.raises(ValueError, match=f"is damaged: .*{name} was cut short"):
        mcdist.load("blend.zarr")


@pytest.mark.costly
def test_a_sweep_that_runs_again_is_mended_after_any_damage():
    study, rng = write_study(keep=["coefficients"]), np.random.default_rng(0)
    mcdist.sweep(study, STORE)
    whole = results(STORE)
    names = ".zattrs", ".zmetadata", "error/.zarray", "done/0.0.0.0.0", "term_axes/0.0.0.1.0.0.0"
    for name in names:
        for how in ("cut", "deleted"):
            harm(STORE / name, how, rng)
            assert name in cautioned(mcdist.sweep, study, STORE)[1]
            xarray.testing.assert_identical(results(STORE), whole)


def test_a_cut_chunk_of_a_sweep_is_named_and_its_cells_run_again():
    mcdist.sweep(write_study(), STORE)
    whole = results(STORE)
    harm(STORE / "error/0.0.0.0.0", "cut", np.random.default_rng(0))
    assert "damaged: the file store/error/0.0.0.0.0" in run("show", STORE, status=2).stderr
    assert "error/0.0.0.0.0" in cautioned(mcdist.sweep, "study.toml", STORE)[1]
    xarray.testing.assert_identical(results(STORE), whole)


@pytest.mark.costly
def test_a_fit_of_nine_outputs_is_a_few_dozen_files():
    def nine(x):
        return np.tanh(np.outer(x[:, 0], np.arange(1, 10)) - x[:, 1:])

    cautioned(mcdist.approximate, nine, uniform(2), 30, seed=0)[0].save(STORE)
    assert len(files(STORE)) <= 60
