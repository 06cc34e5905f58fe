import base64
import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats
from support import cautioned, costly, needs_root, run, write_study

import mcdist
from mcdist.results.approximation import fit_of
from mcdist.util.outputs import Output

PROBE = """<script>onload = () => document.title = JSON.stringify([
  [...document.images].map(image => image.naturalWidth),
  document.documentElement.scrollWidth <= innerWidth,
  document.querySelectorAll("b").length,
])</script>"""


def report(store):
    run("report", store, "--out", "report.html")
    return Path("report.html").read_text()


def pictures(page):
    return [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)', page)]


def odd_fit():
    space = mcdist.spaces.Inputs({"<b>": stats.uniform(), "$x_1$": stats.uniform()})
    mcdist.approximate(lambda x: x @ [1, 2], space, 40, seed=0).save("fit.zarr")
    return "fit.zarr"


def labelled_sweep():
    methods = ["optimized", {"name": "multilevel", "label": "<b>"}]
    mcdist.sweep(write_study(repeats=2, grid={"method": methods, "r": [1, 2]}), "sweep.zarr")
    return "sweep.zarr"


def probed(page, probe, folder):
    """What the probe makes the page's title, in a browser without a network."""
    Path("probed.html").write_text(page + probe)
    flags = f"--headless --no-sandbox --disable-gpu --user-data-dir={folder}/profile --dump-dom"
    words = ["unshare", "--net", "chromium", *flags.split(), (folder / "probed.html").as_uri()]
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(re.search("<title>(.*)</title>", shown)[1])


MOVE = """<script>onload = () => document.title = JSON.stringify([1.25, 2.9].map(value => {
  const slider = document.querySelector("[type=range]"), menu = document.querySelector("select");
  for (const [control, to] of [[slider, value], [menu, 2]]) {
    control.value = to;
    control.dispatchEvent(new Event("input"));
  }
  const line = document.querySelector("polyline.now"), { low, high } = line.dataset;
  return {
    x: [...document.querySelectorAll("input[type=number]")].map(field => field.valueAsNumber),
    y: Number(document.querySelector("output").value),
    curve: [...line.points].map(point => high - point.y / 100 * (high - low)),
    isMarked: !document.querySelector(".far").hidden,
  };
}))</script>"""


@needs_root
@pytest.mark.costly
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_slider_moves_the_outputs_to_those_of_the_fit_and_marks_leaving_the_runs(tmp_path):
    laws = {"</script>": stats.lognorm(0.3), "b": stats.gamma(4), "c": ["x", "y", "<b>"]}
    space = mcdist.spaces.Inputs(laws)
    x = space.sample(60, seed=0)
    y = np.sin(x[:, :1] * np.linspace(1, 2, 12)) + np.log(x[:, 1:2]) * (1 + x[:, 2:])
    columns = {f"T{i}": column for i, column in enumerate(y.T[1:], 1)}
    fit = fit_of(mcdist.Approximation.from_data(space, x, {"peak": y[:, 0], **columns}))
    replace(fit, outputs=(Output("peak"), Output("T", 11))).save(Path("fit.zarr"))
    inside, outside = probed(report("fit.zarr"), MOVE, tmp_path)
    assert (inside["x"][0], inside["isMarked"], outside["isMarked"]) == (1.25, False, True)
    for seen in (inside, outside):
        expected = mcdist.load("fit.zarr")([[*seen["x"], 2]])[0]
        assert seen["y"] == pytest.approx(expected[0], rel=1e-5)
        assert seen["curve"] == pytest.approx(expected[1:], abs=1e-4)


@needs_root
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize(("make", "plots"), [costly(labelled_sweep, 3), (odd_fit, 4)])
def test_a_browser_without_a_network_shows_every_plot(make, plots, tmp_path):
    widths, fits, marked_up = probed(report(make()), PROBE, tmp_path)
    assert len(widths) == plots
    assert min(widths) > 300
    assert fits
    assert marked_up == 0


def test_a_fits_page_and_text_have_the_true_indices_and_the_names_as_text():
    page, text = report(odd_fit()), run("show", "fit.zarr").stdout
    assert re.search(r"<b> +0\.2000 +0\.0000 +0\.2000", text)
    assert re.search(r"\$x_1\$ +0\.8000", text)
    assert "&lt;b&gt;" in page
    assert "0.8000" in page
    assert "$x_1$" in pictures(page)[0]


def test_the_fitted_rate_is_that_of_the_theory():
    grid = {"method": ["projection"], "d": [1], "r": [2], "n": [64, 256, 1024]}
    mcdist.sweep(write_study(grid=grid), "out.zarr")
    rate = re.search(r"projection: rate ([\d.]+)", pictures(report("out.zarr"))[0])[1]
    assert float(rate) == pytest.approx(2.5, abs=0.05)


def test_an_error_at_rounding_is_not_reported_as_a_figure():
    grid = {"method": ["projection"], "d": [1], "r": [12], "n": [200]}
    assert "rounding" in run("sweep", write_study(grid=grid), "--out", "out.zarr").stdout


def test_a_report_replaces_only_a_report():
    store = odd_fit()
    assert report(store) == report(store)
    Path("notes.html").write_text("mine")
    run("report", store, "--out", "notes.html", status=2)
    assert Path("notes.html").read_text() == "mine"


@pytest.mark.costly
def test_each_output_has_its_section_and_a_curve_its_axis():
    space = mcdist.spaces.Inputs({"a": stats.norm(5, 2), "metal": ["steel", "<i>"], "g": 9.81})
    x, hertz = space.sample(60, seed=0), np.geomspace(10, 1e4, 30)
    outputs = xarray.Dataset(
        {f"mm{k}x": ("run", k * x[:, 0] + x[:, 1]) for k in range(1, 6)}
        | {"gain": (("run", "hertz"), np.outer(x[:, 0], hertz))},
        {"hertz": hertz},
    ).where(xarray.DataArray(np.arange(60) != 7, dims="run"))
    cautioned(mcdist.Approximation.from_data, space, x, outputs)[0].save("fit.zarr")
    page = report("fit.zarr")
    headings = re.findall(r"<h2[^>]*>(.*)</h2>", page)
    assert headings[1:] == ["Intervals", "Try it", *outputs, "Model and inputs", "Failed runs"]
    along = [picture for picture in pictures(page) if ">hertz<" in picture]
    assert len(along) == 5
    assert not any("mm1x" in picture for picture in along)
    assert "<td>metal = &lt;i&gt;</td><td>6</td>" in page
    assert "gain at hertz = 10000" in page
    assert re.search(r"<td>a</td><td>normal.*5.*2", page)
    assert re.search(r"<td>7</td>.*It has no result", page)
