"""The files that hold an array's numbers: which there are, and whether they are whole."""

import gzip
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_BLOSC_HEADER = struct.Struct("<12xI")  # ends in the length of the whole chunk


def regions(array: Any) -> Iterator[tuple[str, tuple[slice, ...]]]:
    """The name of each file that an array can have, with the region that it holds."""
    for key in np.ndindex(array.cdata_shape if array.ndim else ()):
        region = (slice(i * n, (i + 1) * n) for i, n in zip(key, array.chunks, strict=True))
        yield ".".join(map(str, key)) or "0", tuple(region)


def checksum(data: bytes) -> int:
    """The CRC-32 that a chunk states for its contents."""
    return int.from_bytes(data[-8:-4], "little")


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
