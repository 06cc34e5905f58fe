"""A second copy of the start of a log, from which damaged records are restored."""

import os
from contextlib import suppress
from pathlib import Path

LIMIT = 2**24  # bytes. A log that is longer holds the values of a cheap function.


def copy_of(log: Path) -> Path:
    return log.with_suffix(".copy")


def read_copy(log: Path) -> bytes:
    try:
        return copy_of(log).read_bytes()
    except OSError:
        return b""


class LogCopy:
    """Holds the same bytes at the same places as the log. Failing to write it stops nothing."""

    def __init__(self, log: Path) -> None:
        self._descriptor: int | None = None
        with suppress(OSError), log.open("rb") as source:
            start = source.read(LIMIT)
            self._descriptor = os.open(copy_of(log), os.O_WRONLY | os.O_CREAT, 0o666)
            if start != read_copy(log):
                self.write(0, start)
                os.truncate(copy_of(log), len(start))

    def write(self, place: int, data: bytes) -> None:
        if self._descriptor is not None and place < LIMIT:
            with suppress(OSError):
                os.pwrite(self._descriptor, data[: LIMIT - place], place)

    def close(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.close(self._descriptor)
            self._descriptor = None
