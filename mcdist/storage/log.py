"""An append-only file of records, each some JSON with arrays. docs/formats.md gives the layout."""

import json
import math
import mmap
import os
import struct
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcdist.base.arrays import Array
from mcdist.storage.folders import sync, writing

_MARK = b"MCDL"
_HEAD = struct.Struct("<4sIQI")  # the mark, bytes of JSON, bytes of arrays, CRC-32 of both


class Record(NamedTuple):
    meta: dict[str, Any]
    offset: int  # of its arrays


class Log:
    """A damaged record, such as one that a kill cut short, is passed over."""

    def __init__(self, path: Path, *, write: bool = True) -> None:
        self.path = path
        self._together = self._unsynced = False
        self._syncer = ThreadPoolExecutor(1, "mcdist-sync")
        self._syncs: deque[Future[None]] = deque()
        with writing(path):
            self._file = path.open("a+b" if write else "rb", buffering=0)
            if write:
                sync(path.parent)

    def close(self) -> None:
        with self._file, self._syncer:
            while self._syncs:
                self._syncs.popleft().result()

    def scan(self) -> list[Record]:
        if not os.fstat(self._file.fileno()).st_size:
            return []
        records = []
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            at = data.find(_MARK, 0)
            while 0 <= at <= len(data) - _HEAD.size:
                _, text, size, checksum = _HEAD.unpack_from(data, at)
                start = at + _HEAD.size
                end = start + text + size
                whole = text and end <= len(data) and zlib.crc32(data[start:end]) == checksum
                if whole:
                    records.append(
                        Record(self._meta(data[start : start + text], size), start + text)
                    )
                at = data.find(_MARK, end if whole else at + 1)
        return records

    def _meta(self, text: bytes, size: int) -> dict[str, Any]:
        """A record with a good checksum was written as it is, so a fault in it is no accident."""
        try:
            meta: dict[str, Any] = json.loads(text)
            arrays = [(np.dtype(kind), shape) for kind, shape in meta["arrays"].values()]
            valid = all(
                kind.kind in "biufcU"
                and kind.itemsize
                and all(type(n) is int and 0 <= n < 2**31 for n in shape)
                for kind, shape in arrays
            ) and size == sum(kind.itemsize * math.prod(shape) for kind, shape in arrays)
        except (ValueError, TypeError, KeyError, AttributeError, SyntaxError, RecursionError):
            valid = False
        if not valid:
            raise self.unreadable()
        return meta

    def unreadable(self) -> ValueError:
        return ValueError(
            f"{self.path} holds a record that this mcdist cannot read, and was left as it is. "
            "If a later mcdist wrote it, upgrade. Otherwise choose another path."
        )

    def append(self, meta: dict[str, Any], arrays: dict[str, Array]) -> Record:
        meta = _described(meta, arrays)
        text = json.dumps(meta).encode()
        body = b"".join([text, *(array.tobytes() for array in arrays.values())])
        left = memoryview(
            _HEAD.pack(_MARK, len(text), len(body) - len(text), zlib.crc32(body)) + body
        )
        with writing(self.path):
            start = os.fstat(self._file.fileno()).st_size
            while left:
                left = left[self._file.write(left) :]
        self._unsynced = self._together
        if not self._together:
            self._sync()
        return Record(meta, start + _HEAD.size + len(text))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Records are still written at once. They share one sync, which only `close` waits for.

        A busy disk can take seconds over it, in which workers would get no new work.
        """
        self._together = True
        try:
            yield
        finally:
            self._together = False
            while self._syncs and self._syncs[0].done():
                self._syncs.popleft().result()
            waiting = self._syncs and not (self._syncs[-1].running() or self._syncs[-1].done())
            if self._unsynced and not waiting:
                self._syncs.append(self._syncer.submit(self._sync))
            self._unsynced = False

    def _sync(self) -> None:
        with writing(self.path):
            os.fsync(self._file.fileno())

    def read(self, record: Record) -> dict[str, Array]:
        arrays = {}
        self._file.seek(record.offset)
        for key, (dtype, shape) in record.meta["arrays"].items():
            arrays[key] = np.fromfile(self._file, dtype, math.prod(shape)).reshape(shape)
        return arrays


Entry: TypeAlias = tuple[dict[str, Any], dict[str, Array]]  # a record's JSON and its arrays


class MemoryLog:
    """A log without a file, whose entries can be appended to a real one later."""

    path = Path("memory")

    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def close(self) -> None:
        pass

    def scan(self) -> list[Record]:
        return []

    def unreadable(self) -> ValueError:
        return ValueError("A record that was kept in memory is not valid.")

    def append(self, meta: dict[str, Any], arrays: dict[str, Array]) -> Record:
        self.entries.append((meta, arrays))
        return Record(_described(meta, arrays), len(self.entries))

    def together(self) -> AbstractContextManager[None]:
        return nullcontext()

    def read(self, record: Record) -> dict[str, Array]:
        return dict(self.entries[record.offset - 1][1])


def _described(meta: dict[str, Any], arrays: dict[str, Array]) -> dict[str, Any]:
    return meta | {"arrays": {key: [a.dtype.str, a.shape] for key, a in arrays.items()}}
