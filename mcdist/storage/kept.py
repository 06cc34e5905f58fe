"""The fits that a sweep keeps: arrays over the grid, padded to the largest fit."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcdist.spaces.weights import check_weights, first_weights
from mcdist.storage import codecs, groups
from mcdist.storage.groups import DIMS, Variables
from mcdist.util import checks
from mcdist.util.arrays import Array

_INNER = {
    "coefficients": ("term", "output"),
    "term_axes": ("term", "factor"),
    "term_degrees": ("term", "factor"),
}


class Room(NamedTuple):
    """The shape after the grid's dimensions, and the type."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def holding(self, data: Array) -> "Room":
        """The least room that also holds `data`."""
        rank = max(len(self.shape), data.ndim)
        a, b = ((*shape, 1)[:rank] for shape in (self.shape, data.shape))
        return Room(tuple(map(max, a, b)), np.result_type(self.dtype, data))


def rooms_in(group: Any) -> dict[str, Room]:
    arrays = {name: group[name] for name in _INNER if name in group}
    return {name: Room(array.shape[len(DIMS) :], array.dtype) for name, array in arrays.items()}


def rooms_for(rooms: dict[str, Room], fit: dict[str, Array]) -> dict[str, Room]:
    """Terms grow in powers of 2, since each growth rewrites the store."""
    result = {}
    for name, data in fit.items():
        (terms, *rest), dtype = rooms.get(name, Room(data.shape, data.dtype)).holding(data)
        result[name] = Room((2 ** (terms - 1).bit_length(), *rest), dtype)
    return result


def add(group: Any, grid: tuple[int, ...], rooms: dict[str, Room]) -> None:
    for name, (shape, dtype) in rooms.items():
        terms = min(shape[0], max(1, 2**16 // int(np.prod(shape[1:]))))
        group.create_array(
            name,
            shape=(*grid, *shape),
            dtype=dtype,
            chunks=(1, 1, 1, 1, min(grid[-1], 16), terms, *shape[1:]),
            # Each cell rewrites its chunk, for which gzip's own compression is too slow.
            filters=[codecs.QUICK_FILTER],
            compressors=codecs.CHECKSUM_ONLY,
            fill_value=-1 if dtype.kind == "i" else np.nan,
            attributes={"_ARRAY_DIMENSIONS": [*DIMS, *_INNER[name][: len(shape)]]},
        )


def write(array: Any, path: Path, start: tuple[int, ...], data: Array) -> None:
    """Write the fits of consecutive repeats, along the first axis of `data`."""
    data = data.reshape(1, 1, 1, 1, *data.shape, *[1] * (array.ndim - 4 - data.ndim))
    corner = (*start, 0, 0)[: array.ndim]
    region = [slice(i, i + size) for i, size in zip(corner, data.shape, strict=True)]
    groups.write(array, path, region, data, padded=True)


def missing(group: Any, done: Array) -> dict[Path, tuple[Any, ...]]:
    """The files that the fits of cells which are `done` lack, each with those cells.

    Padding is never written, so a cell needs only the files that hold its own terms.
    """
    found: dict[Path, tuple[Any, ...]] = {}
    for name in rooms_in(group):
        terms = done * np.maximum(groups.read(group, "terms", whole=False)[1], 1)
        for file, region in groups.missing(group, name).items():
            cells, first = region[: len(DIMS)], region[len(DIMS)].start
            if (needy := terms[cells] > first).any():
                corner = [part.start for part in cells]
                found[file] = tuple((np.argwhere(needy) + corner).T)
    return found


def read_cell(path: Path, cell: Mapping[str, Any]) -> tuple[Variables, dict[str, Any]]:
    """One cell's fit, in the form of a saved one."""
    group = groups.open_group(path)
    if "coefficients" not in group:
        raise ValueError(
            f'{path} is a sweep that holds no fits. Its study needs keep = ["coefficients"].'
        )
    if unknown := [key for key in cell if key not in DIMS]:
        raise ValueError(checks.unknown("dimension", unknown[0], DIMS))
    coordinates = {dim: groups.read(group, dim)[1].tolist() for dim in DIMS}
    chosen = {dim: values[0] for dim, values in coordinates.items() if len(values) == 1} | dict(
        cell
    )
    for dim, values in coordinates.items():
        if chosen.get(dim) not in values:
            raise ValueError(
                f"{path} is a sweep. Pass cell={{{dim!r}: …}} with one of {values[:20]}."
            )
    index = tuple(coordinates[dim].index(chosen[dim]) for dim in DIMS)
    done, chosen_only = groups.read(group, "done")[1], np.zeros(group["done"].shape, bool)
    chosen_only[index] = True
    for name in ("error_estimate", "evaluations", "seed", "terms"):
        groups.read(group, name)  # reports damaged files
    faulty = [*missing(group, done & chosen_only)]
    faulty += [file for name in _INNER for file in groups.broken(group, name, index)]
    if faulty:
        raise groups.damaged(faulty[0])
    if not done[index]:
        raise ValueError(f"The cell {chosen} is not done. Run the sweep again.")
    arrays = {name: np.asarray(group[name][index]) for name in (*_INNER, "error_estimate")}
    terms = arrays["term_degrees"][:, 0] >= 0
    width = np.sum(arrays["term_degrees"][0] >= 0)
    arrays |= {name: arrays[name][terms, :width] for name in ("term_axes", "term_degrees")}
    arrays["coefficients"] = arrays["coefficients"][terms]
    if arrays["coefficients"].ndim == 2:
        outputs = np.sum(~np.isnan(arrays["coefficients"][0]))
        arrays |= {name: arrays[name][..., :outputs] for name in ("coefficients", "error_estimate")}
    problem = json.loads(group.attrs["problem"])
    d, r = (coordinates[dim][index[DIMS.index(dim)]] for dim in ("d", "r"))
    space = {"kind": problem["space"], "d": d, "r": r}
    if weights := check_weights(first_weights(problem.get("weights"), d), d):
        space["weights"] = weights
    return {name: ((), data) for name, data in arrays.items()}, {
        "space": json.dumps(space),
        "basis": "legendre"
        if problem["methods"][chosen["method"]]["name"] == "smolyak"
        else "space",
        "method": chosen["method"],
        "evaluations": int(group["evaluations"][index]),
        "failed": 0,
        "seed": int(group["seed"][index]),
    }
