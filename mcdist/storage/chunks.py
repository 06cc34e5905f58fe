"""The files that hold an array's numbers: which there are, and whether they are whole."""

import gzip
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.util.arrays import Array

_BLOSC_HEADER = struct.Struct("<12xI")  # ends in the length of the whole chunk
LARGE = 2**22  # bytes
_GZIP = 31  # zlib's name for that format


def regions(array: Any) -> Iterator[tuple[str, tuple[slice, ...]]]:
    """The name of each file that an array can have, with the region that it holds."""
    for key in np.ndindex(array.cdata_shape if array.ndim else ()):
        region = (slice(i * n, (i + 1) * n) for i, n in zip(key, array.chunks, strict=True))
        yield ".".join(map(str, key)) or "0", tuple(region)


def checksum(data: bytes) -> int:
    """The CRC-32 that a chunk states for its contents."""
    return int.from_bytes(data[-8:-4], "little")


def read_large(array: Any, name: str, expected: dict[str, int]) -> Array | None:
    """Check and read a large array of numbers in one pass. None for any other, or for damage."""
    layout = array.metadata
    is_plain = layout.compressor is not None and layout.compressor.codec_id == "gzip"
    is_plain &= not layout.filters and layout.order == "C" and array.dtype.kind in "fcu"
    if not is_plain or array.nbytes < LARGE or not Path(array.store.root, name, ".zarray").exists():
        return None
    whole, size = np.empty(array.shape, array.dtype), math.prod(array.chunks) * array.dtype.itemsize
    for key, region in regions(array):
        try:
            data = Path(array.store.root, name, key).read_bytes()
            chunk = np.frombuffer(zlib.decompress(data, _GZIP, size), array.dtype)
            whole[region] = chunk.reshape(array.chunks)[tuple(map(slice, whole[region].shape))]
        except (OSError, ValueError, zlib.error):
            return None
        if expected.get(f"{name}/{key}") not in (None, checksum(data)):
            return None
    return whole


def is_whole(array: Any, file: Path, expected: int | None = None) -> bool:
    """With an `expected` checksum, a sound file from another store does not pass either."""
    data = file.read_bytes()
    codec = array.metadata.compressor
    if not data:
        return False
    if codec is None:
        return True
    try:
        if codec.codec_id == "gzip":
            return bool(gzip.decompress(data)) and expected in (None, checksum(data))
        # Versions 1 and 2 have no checksum, and Blosc reads past the end of a chunk that was cut.
        if codec.codec_id == "blosc" and _BLOSC_HEADER.unpack_from(data) != (len(data),):
            return False
        codec.decode(data)
    except (OSError, EOFError, RuntimeError, ValueError, SystemError, zlib.error, struct.error):
        return False
    return True
