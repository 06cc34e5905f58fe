"""A fit's values at the points of a table, as a table."""

from pathlib import Path
from typing import TextIO

import numpy as np

from mcdist.results.fit import Fit, read_fit
from mcdist.results.runs import free_name
from mcdist.text.tables import writing
from mcdist.text.tables.sheet import read_points
from mcdist.util import progress

_CELLS = 2**18  # that are computed and written at a time
_FEWEST = 64  # rows at a time


def predict_table(path: Path, points: Path, file: TextIO, *, interval: bool) -> None:
    """All points are read first, so that a bad row leaves no table that is half written."""
    fit = read_fit(path).announced()
    x = fit.basis.check_points(read_points(points, fit.basis))
    names = [*fit.basis.names, *(_with_ends(fit) if interval else fit.output_labels)]
    step = max(_FEWEST, _CELLS // len(names))
    # On a terminal the rows themselves show the progress, and a bar would garble them.
    with progress.showing(False if file.isatty() else None, len(x), "rows") as bar:
        for start in range(0, len(x), step):
            some = x[start : start + step]
            y = fit.posterior.mean(some)
            if interval:
                y = np.stack([y, *fit.interval(some, 0.95)], axis=2).reshape(len(some), -1)
            if not start:
                writing.write(file, names, [])
            writing.write_values(file, fit.basis, some, y)
            bar.advance(len(some))


def _with_ends(fit: Fit) -> list[str]:
    """Each output's heading, and those of its interval."""
    taken = {*fit.basis.names, *fit.output_labels}
    names = []
    for label in fit.output_labels:
        names += [label, *(free_name(f"{label}_{end}", taken) for end in ("low", "high"))]
    return names
