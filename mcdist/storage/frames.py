"""Where the whole records lie among the bytes of a log."""

import struct
import zlib
from bisect import bisect_left
from typing import Any, NamedTuple, TypeAlias

_MARK = b"MCDL"
_HEAD = struct.Struct("<4sIQI")  # the mark, bytes of JSON, bytes of arrays, CRC-32 of both
Stretch: TypeAlias = tuple[int, int]  # its first byte, and the one after its last


class Frame(NamedTuple):
    """The places at which a record, its JSON and its arrays start, and where it ends."""

    start: int
    text: int
    arrays: int
    end: int
    checksum: int


def framed(body: bytes, text: int) -> bytes:
    """The record for a body whose first `text` bytes are JSON."""
    return _HEAD.pack(_MARK, text, len(body) - text, zlib.crc32(body)) + body


def whole(data: Any) -> list[Frame]:
    """The records that pass their checksum."""
    found = []
    at = data.find(_MARK, 0)
    while 0 <= at <= len(data) - _HEAD.size:
        _, text, size, checksum = _HEAD.unpack_from(data, at)
        start = at + _HEAD.size
        end = start + text + size
        if text and end <= len(data) and zlib.crc32(data[start:end]) == checksum:
            found.append(Frame(at, start, start + text, end, checksum))
            at = data.find(_MARK, end)
        else:
            at = data.find(_MARK, at + 1)
    return found


def only_in_copy(data: Any, own: list[Frame], copy: bytes) -> list[Frame]:
    """The records of the copy that a log with its `own` ones lacks. None if it is another log's."""
    if data[: len(copy)] == copy:
        return []
    spare = sorted(set(whole(copy)) - set(own))
    starts = [frame.start for frame in own]
    for frame in spare:
        before = bisect_left(starts, frame.end)
        if before and own[before - 1].end > frame.start:
            return []
    return spare


def gaps(frames: list[Frame], size: int) -> list[Stretch]:
    """What these records, in their order, leave uncovered of so many bytes."""
    ends = [0, *(frame.end for frame in frames)]
    starts = [*(frame.start for frame in frames), size]
    return [(end, start) for end, start in zip(ends, starts, strict=True) if end < start]
