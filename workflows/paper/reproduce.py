"""Check each claim, and write its store, report and plot: python reproduce.py FOLDER [NAME ...]"""

import shutil
import sys
import time
from pathlib import Path

import matplotlib
import numpy as np
import scripts
from matplotlib.figure import Figure

import mcdist
from mcdist.reports import canvas, page, sweep_plots
from mcdist.reports.sweep_summary import SweepSummary


def between_the_bounds(store, error):
    exact = np.all(abs(error / store.worst_case_error - 1) < 0.25)
    return exact and np.all((store.lower_bound < error) & (error < store.bound))


def rate(error):
    return np.log(error.isel(n=-3) / error.isel(n=-1)) / np.log(error.n[-1] / error.n[-3]).item()


def isotropic(store, error):
    return between_the_bounds(store, error) and np.all(abs(rate(error) - store.r / store.d) < 0.1)


def integration(store, error):
    direct, own = rate(error.sel(d=1, r=2)).sel({"method": ["direct", "multilevel"]}).values
    return abs(direct - 0.5) < 0.2 and abs(own - 2.5) < 0.2


def rules(store, error):
    return np.all(error.isel(n=-1).idxmax("method") == "direct")


def methods(store, error):
    """Nothing on the first terms beats the projection on more of them."""
    fixed = error.sel({"method": ["multilevel", "constant", "optimized", "least-squares"]})
    return np.all(fixed >= error.sel({"method": "projection"}))


STUDIES = {
    "rate": between_the_bounds,
    "small-n-torus": between_the_bounds,
    "small-n-cube": between_the_bounds,
    "isotropic": isotropic,
    "integration": integration,
    "rules": rules,
    "methods": methods,
}
PANELS = {"weights": 2}


def script(name, figure, out):
    count = PANELS.get(name, 1)
    figure.set_size_inches(4.8 * count, 3.6)
    panels = figure.subplots(1, count, squeeze=False, sharey=True)[0]
    holds = getattr(scripts, name)(*panels)
    for axes in panels:
        canvas.logarithmic(axes)
    panels[0].legend()
    return holds


def study(name, figure, out):
    path = out / f"{name}.zarr"
    shutil.rmtree(path, ignore_errors=True)
    store = mcdist.sweep(Path(__file__).with_name(f"{name}.toml"), path).load()
    page.write(path, out / f"{name}.html")
    summary, (rows, columns) = SweepSummary.read(path), (store.r.size, store.d.size)
    figure.set_size_inches(4.8 * columns, 4 * rows)
    for (r, d), axes in np.ndenumerate(figure.subplots(rows, columns, squeeze=False)):
        sweep_plots.errors(summary, d, r, axes)
    return STUDIES[name](store, np.sqrt((store.error**2).mean("repeat")))


def main(out, names):
    out.mkdir(parents=True, exist_ok=True)
    failed = 0
    for name in names or [
        "headline",
        "tensor",
        "nested",
        "planned",
        "lattices",
        "weights",
        *STUDIES,
    ]:
        start = time.perf_counter()
        with matplotlib.rc_context(canvas.STYLE):
            figure = Figure(figsize=(4.8, 3.6), layout="constrained")
            holds = (study if name in STUDIES else script)(name, figure, out)
            figure.savefig(out / f"{name}.png", dpi=100, metadata={"Software": None})
        print(
            f"{name}: {'holds' if holds else 'FAILS'} ({time.perf_counter() - start:.0f} s)",
            flush=True,
        )
        failed += not holds
    return min(failed, 1)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), sys.argv[2:]))
