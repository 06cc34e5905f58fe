"""Write and read Zarr groups in the form that plain xarray opens without a warning."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr

from mcdist.base.arrays import Array
from mcdist.base.warn import warn
from mcdist.storage import descriptions, folders

DIMS = ("method", "d", "r", "n", "repeat")  # of a sweep
# Version 1 left out chunks of zeros, and these are all zero in many a sweep.
_OFTEN_ZERO = ("done", "failure", "evaluations", "terms")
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
    """Add an array with all of its chunks. xarray masks a fill value, so only NaN is one."""
    text = data.dtype.kind in "OUT"
    if text and list(dims) == [name]:  # xarray's idxmin fails on labels of variable length
        text, data = False, np.array(data.tolist(), str)
    group.create_array(
        name,
        shape=data.shape,
        dtype=str if text else data.dtype,
        chunks=chunks,
        fill_value=np.nan if data.dtype.kind == "f" else None,
        attributes={"_ARRAY_DIMENSIONS": list(dims)},
        config={"write_empty_chunks": True},
    )[...] = data


def write(
    array: Any, path: Path, region: Sequence[slice], data: Array, *, padded: bool = False
) -> None:
    """Write a region of an array in the group at `path`, through to the disk.

    Zarr would leave out a chunk of zeros, and Zarr 2 reads arbitrary bytes in its place. Only an
    array that is `padded` with a fill value of its own may lack files.
    """
    config: Any = {"write_empty_chunks": not padded}
    zarr.Array(zarr.AsyncArray(array.metadata, array.store_path, config))[tuple(region)] = data
    spans = [
        range(part.start // chunk, -(-min(part.stop, size) // chunk))
        for part, chunk, size in zip(region, array.chunks, array.shape, strict=True)
    ]
    folder = path / array.basename
    files = (folder / ".".join(map(str, key)) for key in product(*spans))
    folders.sync(*filter(Path.exists, files), folder)


def finish(path: Path) -> None:
    zarr.consolidate_metadata(path, zarr_format=2)


def open_group(path: Path, *, write: bool = False) -> Any:
    for name in (".zgroup", ".zmetadata"):
        if not (path / name).exists():
            raise ValueError(f"{path} is damaged: {name} is missing. Copy the store again.")
    return zarr.open_group(path, mode="r+" if write else "r", zarr_format=2, use_consolidated=True)


def missing(group: Any, name: str) -> dict[Path, tuple[slice, ...]]:
    """The files that an array should have and has not, each with the region that it describes."""
    array = group[name]
    folder = Path(array.store.root, name)
    if not (folder / ".zarray").exists():
        return {folder / ".zarray": tuple(slice(0, size) for size in array.shape)}
    if _omits_zeros(group) and name in _OFTEN_ZERO:
        return {}
    present, sizes = {file.name for file in folder.iterdir()}, array.chunks
    return {
        folder / file: tuple(slice(i * n, (i + 1) * n) for i, n in zip(key, sizes, strict=True))
        for key in np.ndindex(array.cdata_shape if array.ndim else ())
        if (file := ".".join(map(str, key)) or "0") not in present
    }


def _omits_zeros(group: Any) -> bool:
    return (group.attrs["format"], group.attrs["format_version"]) == ("mcdist-sweep", 1)


def read(group: Any, name: str, *, whole: bool = True) -> tuple[tuple[str, ...], Array]:
    """Without `whole`, the caller deals with `missing` files, which Zarr reads in silence."""
    array = group[name]
    folder = Path(array.store.root, name)
    fix = "Copy the store again."
    if whole and (file := next(iter(missing(group, name)), None)):
        if group.attrs["format"] == "mcdist-sweep" and name not in DIMS:
            fix = "Run the sweep again, which computes those cells again, or copy the store again."
        if not _omits_zeros(group) or name in DIMS or file.name == ".zarray":
            raise ValueError(f"{folder} is damaged: files are missing, such as {file.name}. {fix}")
        warn(f"{file} is missing. It is read as zeros, which is wrong if it was deleted. {fix}")
    try:
        data = np.asarray(array[...])
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"{folder} is damaged: {error}. Copy the store again.") from None
    dims = tuple(array.attrs["_ARRAY_DIMENSIONS"])
    return dims, data.astype(object) if data.dtype.kind == "T" else data


def open_dataset(path: Path) -> Any:
    import xarray

    return xarray.open_zarr(path)
