"""Each kind of fit and of unfinished work, as each version stored it, and the keys of today's."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from storage import stored_cases as cases
from storage import stored_jobs as jobs
from support import ROOT, Counted, cautioned, logged, stored_runs

import mcdist
from mcdist.storage.log import Log

pytestmark = pytest.mark.usefixtures("serial")


def unpack(version, archive="kinds"):
    shutil.unpack_archive(ROOT / f"tests/storage/fixtures/{archive}-version-{version}.zip")
    return json.loads(Path("figures.json").read_text())


@pytest.fixture(params=[2, 3])
def figures(request, empty_folder):
    """What the version that wrote the archive found."""
    return unpack(request.param)


@pytest.mark.parametrize("name", cases.FITS)
def test_a_stored_fit_gives_the_figures_that_it_gave(name, figures):
    fit, said = cautioned(mcdist.load, f"{name}.zarr")
    assert "damaged" not in said
    np.testing.assert_allclose(cases.figures(fit), figures[f"{name}.zarr"], rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.costly] if name in ("blend", "search") else [])
        for name in cases.CALLS
    ],
)
def test_an_interrupted_call_resumes_with_no_run_repeated(name, figures):
    path, f = f"{name}.cut", Counted(cases.model)
    before = stored_runs(path).points
    assert len(before) == figures[path]
    found, said = cautioned(cases.CALLS[name], f, checkpoint=path, reuse=True)
    assert "damaged" not in said
    assert not {*map(tuple, before)} & {*map(tuple, np.vstack(f.batches))}
    assert found.evaluations == len(before) + f.count + (9 if name == "given" else 0)


def test_each_stored_kind_of_result_gives_the_figures_that_it_gave():
    figures = unpack(3, "jobs")
    for name in (*jobs.CALLS, *jobs.FUNCTIONS):
        found = jobs.figures(cautioned(mcdist.load, f"{name}.zarr")[0])
        np.testing.assert_allclose(
            found, figures[f"{name}.zarr"], rtol=1e-5, atol=1e-6, err_msg=name
        )


@pytest.mark.costly
@pytest.mark.parametrize("name", jobs.CALLS)
def test_an_interrupted_job_resumes_with_no_run_repeated(name):
    count, f = unpack(3, "jobs")[path := f"{name}.cut"], Counted(jobs.model)
    before = stored_runs(path).points
    assert len(before) == count > 0
    found, _ = cautioned(jobs.CALLS[name], f, checkpoint=path, reuse=True)
    assert not {*map(tuple, before)} & {*map(tuple, np.vstack(f.batches))}
    assert found.evaluations == count + f.count


def test_the_points_that_were_asked_for_stay_open(figures):
    asked = mcdist.ask(cases.PLAIN, 16, checkpoint="asked")
    assert asked.ids.tolist() == figures["asked"]


def test_an_interrupted_cell_of_a_sweep_resumes_with_no_run_repeated(figures):
    assert len(logged()) >= 12
    store = mcdist.sweep("study.toml", "sweep.zarr")
    assert store.evaluations.values.item() == len(logged()) == len(set(logged()))


def keys(item, path=""):
    """The path to each key within some JSON."""
    if isinstance(item, list):
        return {key for entry in item for key in keys(entry, path)}
    if not isinstance(item, dict) or set(item) == {"array"}:
        return {path}
    return {found for key, entry in item.items() for found in keys(entry, f"{path}/{key}")}


def test_a_fit_is_saved_under_the_keys_of_version_3():
    unpack(3)
    mcdist.load("laws.zarr").save("again.zarr")
    store = xarray.open_zarr("again.zarr")
    assert set(store.variables) == {
        *("coefficients", "term_axes", "term_degrees", "error_estimate", "packed"),
        *("values", "cross_validated", "points", "weights", "unseen_error"),
        *("noise", "expansion_error_estimate"),
        *("run_points", "run_values", "run_failure", "run_given"),
    }
    assert set(store.attrs) == {
        *("format", "format_version", "versions", "checksums", "checksum", "packed_arrays"),
        *("space", "basis", "method", "model", "seed", "evaluations", "failed", "blend"),
        *("outputs", "limits", "count_failed", "verdict", "wild", "notes"),
    }
    kernel = "family", "bends", "log_weights", "directions", "log_trend", "log_nugget"
    scale = "positive", "centre", "spread", "low", "high", "bend"
    function = "centres", "weights", "amplitude", "axes", "degrees", "coefficients"
    assert keys(json.loads(store.blend)) == {
        *("/shares", "/reach", "/members/columns", "/members/shares", "/members/leads"),
        "/members/floor",
        *(f"/variables/{key}" for key in ("axes", "kinds", "marks", "centres", "spreads")),
        *(f"/members/scale/{key}" for key in scale),
        *(f"/members/function/{key}" for key in function),
        *(f"/members/function/kernel/{key}" for key in kernel),
    }
    assert store.space == xarray.open_zarr("laws.zarr").space


def record_keys(path):
    """Each kind of record with its keys and its arrays. Numbers in names are left out."""
    log = Log(Path(path, "checkpoint/values.log"), write=False)
    metas = [record.meta for record in log.scan()]
    log.close()
    return {
        (meta["kind"], meta.get("name", meta.get("stage", "")).rstrip("0123456789 "), key)
        for meta in metas
        for key in keys(meta | {"versions": None})
    }


@pytest.mark.parametrize("name", cases.CALLS)
def test_a_checkpoint_is_written_under_the_keys_of_version_3(name):
    unpack(3)
    with pytest.raises(KeyboardInterrupt):
        cases.CALLS[name](Counted(cases.model, 18), checkpoint="new", batch_size=3)
    assert record_keys("new") >= record_keys(f"{name}.cut")
