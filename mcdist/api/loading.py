"""`load`."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mcdist.results.approximation import approximation_of
from mcdist.results.fit import read_fit
from mcdist.spaces.space import Space, basis_of


def load(
    path: str | PathLike[str], *, space: Space | None = None, cell: Mapping[str, Any] | None = None
) -> Any:
    """Open a saved fit, or the fit of one `cell` of a sweep that keeps its coefficients.

    That is an `Approximation`, or the result that was saved with it, such as a `Calibration`.
    Nothing is unpickled or run. So a space of your own must be passed again, and is checked against
    stored values of its basis. `cell` gives method, d, r, n and repeat; one that has a single
    value may be left out. Raises ValueError if there is no such fit, or if the space differs.

    >>> mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedCube(1, 1), 50).save("line.zarr")
    >>> mcdist.load("line.zarr").evaluations
    50
    """
    basis = None if space is None else basis_of(space)
    fit = read_fit(Path(path), basis, cell)
    if fit.outcome is None:
        return approximation_of(fit.announced())
    from mcdist.api.pursuit import job_named  # the goals are slow to import

    return job_named(fit.outcome.goal).result(fit, is_final=True)
