"""Run the missing cells of a study."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.parallel.choice import executor_for
from mcdist.storage import descriptions, folders, groups
from mcdist.storage.checkpoint import new_seed
from mcdist.storage.sweeps import SweepStore, stored_problem
from mcdist.sweeps.placement import Placement
from mcdist.sweeps.study import Study, extend_weights
from mcdist.util.progress import showing
from mcdist.util.warn import warn

if TYPE_CHECKING:
    import xarray


def sweep(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    client: Any = None,
    reuse: bool = False,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Run the study file's grid into the store `out`, and return that store.

    Only what is missing is computed, so the same call resumes a sweep, and extends it when the grid
    has grown. A cell that fails is recorded in `failure`, with a warning, and is tried again by the
    next call. `client`, `reuse` and `progress` are those of `approximate`. Raises ValueError for a
    bad study, or if `out` holds anything else or is being written.

    >>> text = 'function = "bspline"\\nspace = "mixed-torus"\\ngrid = {d = 2, r = 1, n = [64, 256]}'
    >>> _ = Path("small.toml").write_text(text)
    >>> mcdist.sweep("small.toml", "small.zarr").error.shape
    (1, 1, 1, 2, 1)
    """
    failed = run_study(
        Study.read(Path(study)), Path(out), lambda: nullcontext(client), reuse, progress
    )
    if failed:
        warn(
            f"{failed:,} cells failed. The variable 'failure' says why; a new run tries them again."
        )
    return groups.open_dataset(Path(out))  # type: ignore[no-any-return]


def run_study(
    study: Study,
    out: Path,
    connect: Callable[[], AbstractContextManager[Any]],
    reuse: bool,
    progress: bool | None,
) -> int:
    """Returns the number of failed cells. Workers are started only if there is work for them."""
    with folders.sole_writer(out, "sweep"):
        study, problem = _agree(study, out, reuse)
        attributes = {"study": study.text, "seed": study.seed, "problem": json.dumps(problem)}
        store = SweepStore(out, study.grid, attributes)
        wanted = np.zeros_like(store.done)
        wanted[np.ix_(*store.places(study.grid))] = True
        missing = np.flatnonzero(wanted & ~store.done)
        if len(missing):
            if study.caveat:
                warn(study.caveat)
            with (
                connect() as client,
                closing(executor_for(client)) as executor,
                showing(progress, len(missing), "cells") as bar,
            ):
                Placement(study, store, executor, bar).run(missing)
        store.tidy()
        return int(np.sum(wanted & ~store.done))


def _agree(study: Study, out: Path, reuse: bool) -> tuple[Study, dict[str, Any]]:
    """Settle the seed, and refuse a store of another problem."""
    old = stored_problem(out)
    if study.seed is None:
        study = dataclasses.replace(study, seed=new_seed() if old is None else old["seed"])
    new = study.describe()
    if old is not None:
        extend_weights(old, new)
        new["methods"] = old["methods"] | new["methods"]
        descriptions.check_same(out, old | {"methods": new["methods"] | old["methods"]}, new, reuse)
    return study, new
