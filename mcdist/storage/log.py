"""An append-only file of records, each some JSON with arrays. docs/formats.md gives the layout."""

import json
import math
import mmap
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcdist.storage import frames, packing
from mcdist.storage.folders import sync, writing
from mcdist.storage.frames import Frame, Stretch
from mcdist.storage.log_copy import LogCopy, copy_of, read_copy
from mcdist.util.arrays import Array
from mcdist.util.warn import warn


class Record(NamedTuple):
    meta: dict[str, Any]
    offset: int  # of its arrays


class Log:
    """A damaged record is restored from the log's copy, or else passed over.

    `scan` comes first. It sets `gaps` to the stretches of bytes that hold no whole record.
    """

    def __init__(self, path: Path, *, write: bool = True) -> None:
        self.path, self.writes = path, write
        self.gaps: list[Stretch] = []
        self._together = self._unsynced = False
        self._syncer = ThreadPoolExecutor(1, "mcdist-sync")
        self._syncs: deque[Future[None]] = deque()
        self._copy: LogCopy | None = None
        self._restored: dict[int, bytes] = {}  # the arrays of records that only the copy has
        lost = not write and not path.exists() and copy_of(path).exists()
        with writing(path):
            source = Path(os.devnull) if lost else path
            self._file = source.open("a+b" if write else "rb", buffering=0)
            if write:
                sync(path.parent)

    def close(self) -> None:
        if self._copy is not None:
            self._copy.close()
        with self._file, self._syncer:
            while self._syncs:
                self._syncs.popleft().result()

    def scan(self) -> list[Record]:
        copy = read_copy(self.path)  # first, since a running writer adds to the log first
        size = self._size()
        with self._mapped(size) as data:
            own = frames.whole(data)
            spare = frames.only_in_copy(data, own, copy)
            sources = dict.fromkeys(own, data) | dict.fromkeys(spare, copy)
            records = [self._record(frame, sources[frame]) for frame in sorted(sources)]
        self._restored = {frame.arrays: copy[frame.arrays : frame.end] for frame in spare}
        end = max(size, len(copy)) if spare else size
        self.gaps = frames.gaps(sorted(sources), end)
        if self.gaps and self.gaps[-1][1] == size < self._size():  # it is being written just now
            self.gaps.pop()
        if spare:
            self._restore(spare, copy)
        if self.writes:
            self._copy = LogCopy(self.path)
        return records

    def _size(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def _mapped(self, size: int) -> AbstractContextManager[Any]:
        if not size:
            return nullcontext(b"")
        return mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ)

    def _restore(self, spare: list[Frame], copy: bytes) -> None:
        if self.writes:
            with writing(self.path), self.path.open("r+b") as file:
                for frame in spare:
                    file.seek(frame.start)
                    file.write(copy[frame.start : frame.end])
                file.write(copy[file.seek(0, os.SEEK_END) :])  # so that `gaps` stay where they are
                file.flush()
                self._sync()
        warn(
            f"{self.path} is damaged: it lacks {len(spare):,} of its records. They were "
            f"{'restored' if self.writes else 'read'} from {copy_of(self.path).name}."
        )

    def _record(self, frame: Frame, data: Any) -> Record:
        text = data[frame.text : frame.arrays]
        return Record(self._meta(text, frame.end - frame.arrays), frame.arrays)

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
        body = text + packing.pack(arrays)
        data = frames.framed(body, len(text))
        with writing(self.path):
            start = self._size()
            self._write(data, start)
        if self._copy is not None:
            self._copy.write(start, data)
        self._unsynced = self._together
        if not self._together:
            self._sync()
        return Record(meta, start + len(data) - len(body) + len(text))

    def _write(self, data: bytes, start: int) -> None:
        left = memoryview(data)
        try:
            while left:
                left = left[self._file.write(left) :]
        except OSError:
            with suppress(OSError):  # or the part that fitted on a full disk would count as damage
                self._file.truncate(start)
            raise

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
        if record.offset in self._restored:
            return packing.unpack(self._restored[record.offset], record.meta["arrays"])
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
    return meta | {"arrays": packing.index(arrays)}
