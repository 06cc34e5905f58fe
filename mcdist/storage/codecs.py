"""How chunks are encoded. gzip ends in a CRC-32, which every reader of Zarr verifies."""

import gzip
from typing import Any

from numcodecs import Blosc, GZip
from numcodecs.compat import ensure_bytes


class _UndatedGZip(GZip):  # type: ignore[misc]
    """Leaves the time out of the header, so that the same fit gives the same files."""

    def encode(self, buf: Any) -> bytes:
        return gzip.compress(ensure_bytes(buf), self.level, mtime=0)


CHECKSUM_ONLY, COMPRESSED = _UndatedGZip(0), _UndatedGZip(1)
QUICK_FILTER = Blosc("lz4", 5, Blosc.SHUFFLE)
