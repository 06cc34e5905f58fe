"""Tables beside pandas: `mcdist predict` on a million rows, and a solver's CSV of 20 MB.

Run all groups, or name some: python tables.py predict solver
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from timing import best, main, row, with_peak

import mcdist
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn

ROWS = 10**6
NAMES = list("abcd")
PEAK = """
import contextlib, mcdist.cli
with open({out!r}, "w") as file, contextlib.redirect_stdout(file):
    mcdist.cli.main(["predict", {fit!r}, {points!r}], standalone_mode=False)
"""


def predict():
    """The whole command, with its start, against pandas and the surrogate in this process."""
    space = mcdist.spaces.Inputs({name: stats.uniform(0, 1) for name in NAMES})
    fit = mcdist.approximate(
        lambda x: np.exp(x[:, 0] * x[:, 1]) + x[:, 2:].sum(1), space, 100, seed=0
    )
    x = np.random.default_rng(0).random((ROWS, len(NAMES)))
    with tempfile.TemporaryDirectory() as folder:
        stored, points, out = (f"{folder}/{name}" for name in ("fit", "points.csv", "out.csv"))
        fit.save(stored)
        y = fit(x)

        def ours():
            with Path(out).open("w") as file:
                words = [sys.executable, "-m", "mcdist", "predict", stored, points]
                subprocess.run(words, stdout=file, check=True)

        for work, form in (("", {}), (", decimal commas", {"sep": ";", "decimal": ","})):
            pd.DataFrame(x, columns=NAMES).to_csv(points, index=False, **form)

            def theirs(form=form):
                pd.read_csv(points, **form).assign(y=y).to_csv(out, index=False)

            peer, surrogate, own = best(theirs, lambda: fit(x), ours, rounds=2)
            assert np.array_equal(np.loadtxt(out, delimiter=",", skiprows=1)[:, :-1], x)
            detail = f"{own:.1f} s; pandas {peer:.1f} s, surrogate {surrogate:.1f} s"
            row(
                f"predict{work}: (time - surrogate) / pandas",
                (own - surrogate) / peer,
                "<= 3",
                detail,
            )
        size = Path(points).stat().st_size / 2**20
        peak = with_peak(PEAK.format(out=out, fit=stored, points=points))[-1]
        Path(points).write_text("a,b,c,d\n0.5,0.5,0.5,0.5\n")
        least = with_peak(PEAK.format(out=out, fit=stored, points=points))[-1]
        detail = f"{peak:.0f} MB; {least:.0f} MB for one row; a table of {size:.0f} MB"
        row("predict: peak memory / that for one row", peak / least, "", detail)


def solver():
    rng = np.random.default_rng(0)
    forms = {
        "8 columns": (8, "%.8e", ","),
        "2 short columns": (2, "%.5f", ","),
        "blanks": (8, "%15.7e", " "),
        "quoted": (8, '"%.8e"', ","),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for work, (width, form, separator) in forms.items():
            count = 20_000_000 // (width * (len(form % 0.5) + 1))
            values = rng.random((count, width))
            names = ["t", "mass", *(f"u{i}" for i in range(width - 2))]
            np.savetxt(path, values, form, separator, header=separator.join(names), comments="")
            reader = Curve(NamedColumn("mass", "t"), take="max")
            assert reader.read(path, {}).value == float((form % values[:, 1].max()).strip('"'))
            own, peer = best(
                lambda reader=reader: reader.read(path, {}),
                lambda sep=separator: pd.read_csv(path, sep=sep.strip() or r"\s+")["mass"].max(),
                rounds=3,
            )
            detail = f"{count:,} rows; pandas {peer:.2f} s"
            row(f"a solver's CSV of 20 MB, {work}: seconds", own, "<= 1.5", detail)


if __name__ == "__main__":
    main([predict, solver])
