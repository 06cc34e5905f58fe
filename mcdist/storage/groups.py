"""Write and read Zarr groups in the form that plain xarray opens without a warning."""

import json
import math
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import zarr

from mcdist.storage import chunks, codecs, descriptions, folders, metadata
from mcdist.storage.folders import DamageError
from mcdist.util.arrays import Array
from mcdist.util.warn import warn

DIMS = ("method", "d", "r", "n", "repeat")  # of a sweep
# Version 1 left out chunks of zeros, and these are all zero in many a sweep.
_OFTEN_ZERO = ("done", "failure", "evaluations", "terms")
_COPY_AGAIN = "Copy the store again."
_CHUNK_BYTES = 2**25
Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Array]]


def header(kind: str) -> dict[str, Any]:
    name = f"mcdist-{kind}"
    stamp = {"format": name, "format_version": folders.VERSIONS[name]}
    return stamp | {"versions": descriptions.versions()}


def create(path: Path, attributes: dict[str, Any]) -> zarr.Group:
    # Format 3 warns on writing consolidated metadata, and xarray warns on reading without it.
    return zarr.create_group(path, zarr_format=2, attributes=attributes)


def add(
    group: zarr.Group, name: str, dims: Sequence[str], data: Array, chunk: Sequence[int] = ()
) -> None:
    """Add an array with all of its chunks. xarray masks a fill value, so only NaN is one."""
    text = data.dtype.kind in "OUT"
    if text and list(dims) == [name]:  # xarray's idxmin fails on labels of variable length
        text, data = False, np.array(data.tolist(), str)
    is_packed = data.dtype == np.uint8 and data.nbytes > chunks.LARGE  # mostly doubles
    shrinks = not is_packed and (data.dtype.kind not in "fc" or np.isnan(data).any())
    group.create_array(
        name,
        shape=data.shape,
        dtype=str if text else data.dtype,
        chunks=tuple(chunk) or _rows_of(data),
        compressors=codecs.COMPRESSED if shrinks else codecs.CHECKSUM_ONLY,
        fill_value=np.nan if data.dtype.kind == "f" else None,
        attributes={"_ARRAY_DIMENSIONS": list(dims)},
        config={"write_empty_chunks": True},
    )[...] = data


def _rows_of(data: Array) -> tuple[int, ...]:
    """The shape of a chunk of whole rows, which is all of any but a very large array."""
    shape = tuple(max(1, size) for size in data.shape)
    if not shape:
        return ()
    rows = max(1, _CHUNK_BYTES // (data.itemsize * math.prod(shape[1:])))
    count = -(-shape[0] // rows)  # of equal size, since the last is stored in full too
    return -(-shape[0] // count), *shape[1:]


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


def finish(path: Path, *, final: bool) -> None:
    """Complete a new group. It is `final` if none of its chunks will be written again."""
    metadata.seal(path, final=final)
    zarr.consolidate_metadata(path, zarr_format=2)


def open_group(path: Path, *, write: bool = False) -> Any:
    metadata.check(path, _COPY_AGAIN if write else _advice(path))
    try:
        mode: Any = "r+" if write else "r"
        return zarr.open_group(path, mode=mode, zarr_format=2, use_consolidated=True)
    except (KeyError, TypeError, ValueError) as error:
        raise DamageError(
            f"{path} is damaged: {folders.CONSOLIDATED} cannot be read ({error}). {_COPY_AGAIN}"
        ) from None


def _advice(path: Path) -> str:
    if folders.kind(path) == "sweep":
        return "Run the sweep again, which mends it and computes what is lost, or copy it again."
    if (path / folders.CHECKPOINT).is_dir():
        return "Run the same fit again, which rebuilds it from its log, or copy it again."
    return _COPY_AGAIN


def missing(group: Any, name: str) -> dict[Path, tuple[slice, ...]]:
    """The files that an array should have and has not, each with the region that it describes."""
    array = group[name]
    folder = Path(array.store.root, name)
    if not (folder / ".zarray").exists():
        return {folder / ".zarray": tuple(slice(0, size) for size in array.shape)}
    if _omits_zeros(group) and name in _OFTEN_ZERO:
        return {}
    present = {file.name for file in folder.iterdir()}
    return {folder / file: region for file, region in chunks.regions(array) if file not in present}


def broken(group: Any, name: str, cell: Sequence[int] = ()) -> dict[Path, tuple[slice, ...]]:
    """As `missing`, for the files that were cut or changed. With a `cell`, only for its own."""
    array = group[name]
    expected = json.loads(group.attrs.get("checksums", "{}"))
    found = {}
    for key, region in chunks.regions(array):
        if not all(part.start <= i < part.stop for i, part in zip(cell, region, strict=False)):
            continue
        file = Path(array.store.root, name, key)
        if file.exists() and not chunks.is_whole(array, file, expected.get(f"{name}/{key}")):
            found[file] = region
    return found


def damaged(file: Path) -> DamageError:
    """The error for a file of an array that is missing or broken."""
    array, store = file.parent.name, file.parent.parent
    what = "was cut short or changed" if file.exists() else "is missing"
    # Without its axes, no cell of a sweep can be told from another.
    fix = _COPY_AGAIN if array in DIMS else _advice(store)
    return DamageError(f"{file.parent} is damaged: the file {file} {what}. {fix}")


def _omits_zeros(group: Any) -> bool:
    return (group.attrs["format"], group.attrs["format_version"]) == ("mcdist-sweep", 1)


def read(group: Any, name: str, *, whole: bool = True) -> tuple[tuple[str, ...], Array]:
    """Without `whole`, the caller deals with `missing` files, which Zarr reads in silence."""
    array = group[name]
    folder, dims = Path(array.store.root, name), tuple(array.attrs["_ARRAY_DIMENSIONS"])
    expected = json.loads(group.attrs.get("checksums", "{}"))
    if (large := chunks.read_large(array, name, expected)) is not None:
        return dims, large
    if cut := broken(group, name):
        raise damaged(min(cut))
    if whole and (absent := missing(group, name)):
        file = min(absent)
        if not _omits_zeros(group) or name in DIMS or file.name == ".zarray":
            raise damaged(file)
        warn(
            f"{file} is missing. It is read as zeros, which is wrong if it was deleted. "
            f"{_advice(folder.parent)}"
        )
    try:
        data = np.asarray(array[...])
    except (RuntimeError, ValueError) as error:
        raise DamageError(f"{folder} is damaged: {error}. {_COPY_AGAIN}") from None
    return dims, data.astype(object) if data.dtype.kind == "T" else data


def open_dataset(path: Path) -> Any:
    import xarray

    return xarray.open_zarr(path)
