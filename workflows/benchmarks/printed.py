"""A printed table of 20 MB, read as a model's output and by pandas, which checks nothing."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas
from timing import best, main, row

from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.printed import PrintedColumn

SIZE = 20_000_000  # characters
PAGE = "1    JOB      FEBRUARY  26, 2014  NASTRAN   PAGE {}\n0\n RESULTS\n ID TYPE T1 T2 T3\n"
# How a row is printed from its number and seven values, and the rows of a page.
LAYOUTS = {
    "7 columns, fixed width": (lambda i, x: f"{i:10d}" + "".join(f"{v:14.6E}" for v in x[:6]), 0),
    "2 columns": (lambda i, x: f"{i} {x[0]:.6e}", 0),
    "8 columns, all digits": (lambda i, x: " ".join(map(repr, [i, *x])), 0),
    "brackets": (lambda i, x: f"{i}\t({x[0]:g} {x[1]:g} {x[2]:g})", 0),
    "rows that start with text": (lambda i, x: f"well_{i % 7} {x[0]:.4f} 01/03/2020", 0),
    "Nastran's pages": (lambda i, x: f"{i:14d}" + "".join(f"{v:15.6E}" for v in x[:6]), 50),
}


def write(path, line, page):
    rng, lines, size = np.random.default_rng(0), [], 0
    while size < SIZE:
        top = PAGE.format(len(lines)) if page and len(lines) % page == 0 else ""
        lines.append(f"{top}{line(len(lines) + 1, rng.standard_normal(7).tolist())}\n")
        size += len(lines[-1])
    path.write_text("".join(lines))
    return len(lines)


def printed():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        for name, (line, page) in LAYOUTS.items():
            count = write(path, line, page)
            reader = Curve(PrintedColumn("RESULTS" if page else "", 2), take="max")
            assert reader.read(path, {}).rows == count
            peer = partial(pandas.read_csv, path, sep=r"\s+", names=range(12), low_memory=False)
            ours, theirs = best(partial(reader.read, path, {}), peer, rounds=3)
            row(f"20 MB, {name}: over pandas", ours / theirs, "", f"{ours:.2f} s, {count:,} rows")


if __name__ == "__main__":
    main([printed])
