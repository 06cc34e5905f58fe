"""The JSON files of a Zarr group, checked against their copies and their checksums.

Each of them stands twice: as a file, and within `.zmetadata`. Where the two differ, one is damaged,
and the checksums tell which. An edit through xarray or Zarr changes both, and is accepted.
"""

import json
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from mcdist.storage import chunks, folders
from mcdist.storage.folders import ATTRIBUTES, CONSOLIDATED, consolidated, read_json
from mcdist.util.warn import warn


class _Fault(NamedTuple):
    name: str  # of the file whose two copies differ
    blamed: str  # the file that is damaged
    right: dict[str, Any] | None  # what both should hold, where that is known


def seal(path: Path, *, final: bool) -> None:
    """Add the checksums to a new group. If its chunks are `final`, theirs are among them."""
    sums = {}
    for file in sorted([path / ".zgroup", *path.glob("*/*")]):
        name = file.relative_to(path).as_posix()
        if file.name.startswith("."):
            sums[name] = _checksum(read_json(file))
        elif final:
            sums[name] = chunks.checksum(file.read_bytes())
    attributes = (read_json(path / ATTRIBUTES) or {}) | {"checksums": json.dumps(sums)}
    _write(path / ATTRIBUTES, attributes | {"checksum": _checksum(attributes)})


def check(path: Path, fix: str) -> None:
    """Raises DamageError, with the advice `fix`, if a file is damaged."""
    if faults := _faults(path):
        raise folders.DamageError(f"{_describe(path, faults[0])} {fix}")


def mend(path: Path) -> None:
    """Restore each damaged file from its copy, if all have one. The caller holds the lock."""
    faults = _faults(path)
    if not faults or any(fault.right is None for fault in faults):
        return
    copies = consolidated(path) | {fault.name: fault.right for fault in faults}
    expected = _checksums(copies.get(ATTRIBUTES))
    if expected:  # a name in `.zmetadata` may itself be what was damaged
        copies = {
            name: item
            for name, item in copies.items()
            if name in expected or (path / name).is_file()
        }
    damage = _describe(path, faults[0])
    with folders.writing(path):
        for fault in faults:
            if fault.blamed != CONSOLIDATED:
                _write(path / fault.name, fault.right)
        _write(path / CONSOLIDATED, {"metadata": copies, "zarr_consolidated_format": 1})
    warn(f"{damage} It was restored from its copy, and nothing is lost.")


def _faults(path: Path) -> list[_Fault]:
    copies, attributes = consolidated(path), read_json(path / ATTRIBUTES)
    expected = _checksums(attributes) or _checksums(copies.get(ATTRIBUTES))
    names = {ATTRIBUTES, ".zgroup", *(expected or copies)}
    if not expected:
        names |= {file.relative_to(path).as_posix() for file in path.glob("*/.za*")}
    faults = []
    for name in sorted(names):
        file = path / name
        if not file.name.startswith(".z") or name.startswith(f"{folders.CHECKPOINT}/"):
            continue
        own, copy = read_json(file), copies.get(name)
        if own is not None and _text(own) == _text(copy):
            continue
        if copy is not None and not file.parent.is_dir():  # the reader of that array reports it
            continue
        if _is_right(own, copy, expected.get(name)):
            faults.append(_Fault(name, CONSOLIDATED, own))
        elif _is_right(copy, own, expected.get(name)):
            faults.append(_Fault(name, name, copy))
        else:
            faults.append(_Fault(name, name, None))
    return faults


def _is_right(item: Any, other: Any, checksum: int | None) -> bool:
    """Before version 3 there is no checksum, and a copy counts only if the other is unreadable."""
    if item is None:
        return False
    return other is None if checksum is None else _checksum(item) == checksum


def _checksums(attributes: Any) -> dict[str, int]:
    """The checksum of each file, or nothing unless these attributes pass their own."""
    if not isinstance(attributes, dict):
        return {}
    others = {key: value for key, value in attributes.items() if key != "checksum"}
    if attributes.get("checksum") != _checksum(others):
        return {}
    return dict(json.loads(attributes["checksums"])) | {ATTRIBUTES: _checksum(attributes)}


def _describe(path: Path, fault: _Fault) -> str:
    file = path / fault.blamed
    if not file.exists():
        return f"{path} is damaged: {fault.blamed} is missing."
    if fault.right is None and read_json(file) is not None:
        return f"{path} is damaged: {fault.name} and {CONSOLIDATED} disagree."
    return f"{path} is damaged: {fault.blamed} was cut short or changed."


def _text(item: Any) -> str:
    return json.dumps(item, sort_keys=True)


def _checksum(item: Any) -> int:
    return zlib.crc32(_text(item).encode())


def _write(file: Path, item: Any) -> None:
    file.write_text(json.dumps(item, indent=2))
