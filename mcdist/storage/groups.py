"""Write and read Zarr groups in the form that plain xarray opens without a warning."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr

from mcdist.base.arrays import Array
from mcdist.storage import descriptions, folders

DIMS = ("method", "d", "r", "n", "repeat")  # of a sweep
Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]


def header(kind: str) -> dict[str, Any]:
    name = f"mcdist-{kind}"
    stamp = {"format": name, "format_version": folders.VERSIONS[name]}
    return stamp | {"versions": descriptions.versions()}


def create(path: Path, attributes: dict[str, Any]) -> zarr.Group:
    # Format 3 warns on writing consolidated metadata, and xarray warns on reading without it.
    return zarr.create_group(path, zarr_format=2, attributes=attributes)


def add(
    group: zarr.Group, name: str, dims: Sequence[str], data: Array, chunks: Any = "auto"
) -> None:
    """Add an array. It has no fill value, which xarray would mask."""
    text = data.dtype.kind in "OUT"
    if text and list(dims) == [name]:  # xarray's idxmin fails on labels of variable length
        text, data = False, np.array(data.tolist(), str)
    group.create_array(
        name,
        shape=data.shape,
        dtype=str if text else data.dtype,
        chunks=chunks,
        fill_value=None,
        attributes={"_ARRAY_DIMENSIONS": list(dims)},
        config={"write_empty_chunks": True},
    )[...] = data


def write(array: Any, path: Path, region: Sequence[slice], data: Array) -> None:
    """Write a region of an array in the group at `path`, through to the disk."""
    array[tuple(region)] = data
    spans = [
        range(part.start // chunk, -(-min(part.stop, size) // chunk))
        for part, chunk, size in zip(region, array.chunks, array.shape, strict=True)
    ]
    folder = path / array.basename
    files = (folder / ".".join(map(str, key)) for key in product(*spans))
    folders.sync(*filter(Path.exists, files), folder)  # Zarr leaves out a chunk of zeros


def finish(path: Path) -> None:
    zarr.consolidate_metadata(path, zarr_format=2)


def open_group(path: Path, *, write: bool = False) -> Any:
    return zarr.open_group(path, mode="r+" if write else "r", zarr_format=2, use_consolidated=True)


def read(group: Any, name: str) -> tuple[tuple[str, ...], Array]:
    array = group[name]
    folder = Path(array.store.root, name)
    try:
        # Zarr reads a missing file as zeros. A fit has all of its files; a sweep may lack some.
        whole = group.attrs["format"] != "mcdist-fit" or array.nchunks_initialized == array.nchunks
        if not (whole and (folder / ".zarray").exists()):
            raise ValueError("files are missing")
        data = np.asarray(array[...])
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"{folder} is damaged: {error}. Copy the store again.") from None
    dims = tuple(array.attrs["_ARRAY_DIMENSIONS"])
    return dims, data.astype(object) if data.dtype.kind == "T" else data


def open_dataset(path: Path) -> Any:
    import xarray

    return xarray.open_zarr(path)
