"""The store of a sweep.

The whole grid is allocated first. A cell's results are written before its `done`. To change any
shape, a new store is built beside the old one and takes its place in one step.
"""

from __future__ import annotations

import json
import math
import shutil
import threading
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.storage import folders, groups, kept, metadata
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.groups import DIMS
from mcdist.storage.log_copy import copy_of
from mcdist.util import ceilings
from mcdist.util.arrays import Array
from mcdist.util.warn import warn

_CHUNK = 4096  # cells in one file
_THEORY = ("worst_case_error", "bound", "lower_bound", "projection_error", "norm")
# What a cell holds until it is done. `done` must stay last.
_BLANK: dict[str, Any] = {
    **dict.fromkeys(_THEORY, np.nan),
    **dict.fromkeys(("error", "rounding", "error_estimate", "value", "standard_error"), np.nan),
    "seconds": np.nan,
    "seed": -1,
    "evaluations": 0,
    "terms": 0,
    "failure": "",
    "done": False,
}
Index = tuple[int, ...]


def stored_problem(path: Path) -> dict[str, Any] | None:
    """What the sweep at `path` was made for, if there is one. The caller holds its lock."""
    if not folders.attributes(path):
        return None
    metadata.mend(path)
    return dict(json.loads(groups.open_group(path, write=True).attrs["problem"]))


class SweepStore:
    """Opens or creates the store, and extends it to cover `grid`. The caller holds its lock."""

    def __init__(self, path: Path, grid: dict[str, list[Any]], attributes: dict[str, Any]) -> None:
        self._path, self._attributes = path, attributes
        self._dirty: dict[str, set[Index]] = {}  # the chunks to write, by variable
        self._moving = threading.Lock()  # the checkpoints move while the store is replaced
        self._rooms: dict[str, kept.Room] = {}
        self._group: Any = None
        self._places: list[Array] = []  # where the stored grid lies in the present one
        old: dict[str, list[Any]] = {dim: [] for dim in DIMS}
        if folders.kind(path) == "sweep":
            for leftover in path.glob("*/*.partial"):
                leftover.unlink()
            self._group = groups.open_group(path, write=True)
            self._rooms = kept.rooms_in(self._group)
            old = {dim: groups.read(self._group, dim)[1].tolist() for dim in DIMS}
        self.coordinates = {dim: list(dict.fromkeys([*old[dim], *grid[dim]])) for dim in DIMS}
        self.coordinates |= {dim: sorted(self.coordinates[dim]) for dim in DIMS[1:]}
        self._shape = tuple(len(values) for values in self.coordinates.values())
        check_size(self._shape)
        self._places = self.places(old)
        broken = self._remove_broken()
        self._data = {name: self._load(name) for name in _BLANK}
        stored = {} if self._group is None else dict(self._group.attrs)
        current = attributes | {"format_version": folders.VERSIONS["mcdist-sweep"]}
        damaged = self._group is not None and self._drop_damaged(broken)
        if damaged or old != self.coordinates or not current.items() <= stored.items():
            self._rebuild()

    def places(self, grid: dict[str, list[Any]]) -> list[Array]:
        """The positions of a grid's values along each dimension."""
        where = {dim: {value: i for i, value in enumerate(self.coordinates[dim])} for dim in DIMS}
        return [np.array([where[dim][value] for value in grid[dim]], int) for dim in DIMS]

    @property
    def done(self) -> Array:
        return self._data["done"]

    def _load(self, name: str) -> Array:
        rank = len(DIMS) - 1 if name in _THEORY else len(DIMS)  # theory has no repeats
        blank = _BLANK[name]
        if self._group is None:
            return np.full(self._shape[:rank], blank, object if name == "failure" else None)
        stored = groups.read(self._group, name, whole=False)[1]
        data = np.full(self._shape[:rank] + stored.shape[rank:], blank, stored.dtype)
        data[np.ix_(*self._places[:rank])] = stored
        return data

    def _remove_broken(self) -> dict[Path, tuple[slice, ...]]:
        """Delete the files that were cut or changed, which from then on count as missing."""
        files: dict[Path, tuple[slice, ...]] = {}
        if self._group is not None:
            for name in (*_BLANK, *self._rooms):
                files |= groups.broken(self._group, name)
        with folders.writing(self._path):
            for file in files:
                file.unlink()
        return files

    def _drop_damaged(self, broken: dict[Path, tuple[slice, ...]]) -> bool:
        """Blank the cells whose files are lost, so that they run again. Says if any is."""
        done = self.done[np.ix_(*self._places)]
        files = broken | kept.missing(self._group, done)
        for name in _BLANK:
            files |= groups.missing(self._group, name)
        if not files:
            return False
        lost = np.zeros_like(done)
        for region in files.values():
            lost[region[: len(DIMS)]] = True
        cells = np.zeros_like(self.done)
        cells[np.ix_(*self._places)] = lost
        for name, data in self._data.items():
            data[cells.all(axis=-1) if name in _THEORY else cells] = _BLANK[name]
        warn(
            f"{self._path} is damaged: files are missing or broken, such as {min(files)}. The "
            f"{lost.sum():,} cells that they held count as not done, and are computed again."
        )
        return True

    @property
    def _chunk(self) -> Index:
        sizes: list[int] = []
        for size in reversed(self._shape):
            sizes.insert(0, min(size, max(1, _CHUNK // math.prod(sizes))))
        return tuple(sizes)

    def _rebuild(self) -> None:
        with self._moving, folders.replacing(self._path) as new:
            group = groups.create(new, groups.header("sweep") | self._attributes)
            for dim, values in self.coordinates.items():
                groups.add(group, dim, [dim], np.array(values))
            for name, data in self._data.items():
                chunks = (*self._chunk, 256)[: data.ndim]
                groups.add(
                    group,
                    name,
                    (*DIMS, "output")[: data.ndim],
                    data,
                    tuple(map(min, chunks, data.shape)),
                )
            kept.add(group, self._shape, self._rooms)
            for name in kept.rooms_in(self._group or {}):
                source, target = self._group[name], group[name]
                for before in np.argwhere(self.done[np.ix_(*self._places)].any(axis=-1)).tolist():
                    now = [int(places[i]) for places, i in zip(self._places, before, strict=False)]
                    kept.write(target, new, (*now, 0), source[tuple(before)])
            groups.finish(new, final=False)
        self._group = groups.open_group(self._path, write=True)
        self._places, self._dirty = self.places(self.coordinates), {}

    def record(self, index: Index, results: dict[str, Any], fit: dict[str, Array]) -> None:
        """Take a cell's results. They reach the disk at the next `flush`."""
        rooms = kept.rooms_for(self._rooms, fit) or self._rooms
        widened = [self._widen(name, value) for name, value in results.items()]
        if any(widened) or rooms != self._rooms:
            self._rooms = rooms
            self._rebuild()
        with folders.writing(self._path):
            for name, data in fit.items():
                kept.write(self._group[name], self._path, index, data[None])
        chunk = tuple(i // size for i, size in zip(index, self._chunk, strict=True))
        for name, value in results.items():
            data = self._data[name]
            outputs = (slice(np.size(value)),) if data.ndim > len(DIMS) else ()
            data[index[: data.ndim] + outputs] = value
            self._dirty.setdefault(name, set()).add(chunk[: data.ndim])

    def _widen(self, name: str, value: Any) -> bool:
        """Make room for complex values or for more outputs, which only a result can announce."""
        if not isinstance(value, complex | np.ndarray):
            return False
        old = self._data[name]
        room = kept.Room(old.shape[len(DIMS) :], old.dtype)
        shape, dtype = wider = room.holding(np.asarray(value))
        if wider == room:
            return False
        data = np.full((*self._shape, math.prod(shape)), np.nan, dtype)
        data[..., : math.prod(room.shape)] = old.reshape(*self._shape, -1)
        self._data[name] = data.reshape(*self._shape, *shape)
        return True

    def flush(self) -> None:
        with folders.writing(self._path):
            for name, data in self._data.items():
                for key in self._dirty.get(name, ()):
                    region = [
                        slice(i * n, (i + 1) * n) for i, n in zip(key, self._chunk, strict=False)
                    ]
                    region += [slice(0, size) for size in data.shape[len(DIMS) :]]
                    groups.write(self._group[name], self._path, region, data[tuple(region)])
        self._dirty = {}

    def checkpoint(self, seed: int) -> Checkpoint:
        """The values of one unfinished cell, which its seed names."""
        with self._moving:
            return Checkpoint(folders.checkpoint_folder(self._path) / f"{seed}.log")

    def forget(self, seed: int) -> None:
        """Remove a cell's checkpoint, once its results are flushed."""
        log = self._path / folders.CHECKPOINT / f"{seed}.log"
        with self._moving:
            copy_of(log).unlink(missing_ok=True)
            log.unlink(missing_ok=True)

    def begun(self) -> set[int]:
        """The seeds of the cells that have a checkpoint."""
        logs = self._path.glob(f"{folders.CHECKPOINT}/*")
        return {int(file.stem) for file in logs if file.stem.isdecimal()}

    def tidy(self) -> None:
        """Remove the checkpoints of cells that are done, and their folder if it is then empty."""
        for seed in self.begun() & set(self._data["seed"][self.done].tolist()):
            self.forget(seed)
        if not self.begun():
            shutil.rmtree(self._path / folders.CHECKPOINT, ignore_errors=True)


def check_size(shape: Index) -> None:
    if math.prod(shape) > ceilings.CELLS:
        raise ValueError(
            f"The grid has {math.prod(shape):,} cells, above the limit of {ceilings.CELLS:,}. "
            "Split it into several stores."
        )
