"""The values of one run, with their points and with the decisions that led to them."""

from __future__ import annotations

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from mcdist.base.arrays import Array
from mcdist.storage import descriptions, folders
from mcdist.storage.log import Log, Record

_FORMAT = "mcdist-checkpoint"


def new_seed() -> int:
    return secrets.randbits(53)  # so that it survives any JSON reader, and a spreadsheet's import


class Checkpoint:
    """A *stage* is a set of points with a name, such as a level. Its rows count from 0."""

    def __init__(self, file: Path, *, write: bool = True) -> None:
        self._log, self._folder = Log(file, write=write), file.parent.parent
        self.problem: dict[str, Any] = {}
        self._values: dict[str, list[Record]] = defaultdict(list)
        self._notes: dict[str, Record] = {}
        try:
            for record in self._log.scan():
                self._index(record)
        except ValueError:
            self.close()
            raise

    def close(self) -> None:
        self._log.close()

    def _index(self, record: Record) -> None:
        meta = record.meta
        if meta["kind"] == "problem":
            folders.check_version(self._log.path, meta)
            self.problem = descriptions.join(meta["problem"], self._log.read(record))
        elif meta["kind"] == "values":
            self._values[meta["stage"]].append(record)
        else:
            self._notes[meta["name"]] = record

    def claim(self, problem: dict[str, Any], *, reuse: bool, grows: bool) -> int:
        """Check that this is the stored problem, or store it. Returns the seed.

        With `grows`, a larger n continues the stored run. A function of None runs elsewhere.
        """
        old, where = self.problem, self._folder
        if not old and self._values:
            raise ValueError(f"{where} is damaged: its problem is not known. Choose another path.")
        if problem["seed"] is None:
            problem = problem | {"seed": old["seed"] if old else new_seed()}
        if old:
            n = max(old["n"], problem["n"]) if grows else old["n"]
            descriptions.check_same(where, old | {"n": n}, problem, reuse or not self._values)
            problem = problem | {"function": problem["function"] or old["function"]}
        if not old or descriptions.difference("", old, problem):
            arrays: dict[str, Array] = {}
            meta = {"kind": "problem", "problem": descriptions.split(problem, arrays)}
            meta |= {"format": _FORMAT, "format_version": folders.VERSIONS[_FORMAT]}
            self._index(self._log.append(meta | {"versions": descriptions.versions()}, arrays))
        return int(problem["seed"])

    def add(self, stage: str, rows: Array, points: Array, values: Array) -> None:
        """Keep values. NaN marks a point that was skipped. Later rows replace earlier."""
        meta = {"kind": "values", "stage": stage, "first": int(rows.min()), "last": int(rows.max())}
        self._index(self._log.append(meta, {"rows": rows, "points": points, "values": values}))

    def values(self, stage: str, start: int, stop: int) -> Iterator[tuple[Array, Array, Array]]:
        """The stored (rows, points, values) of a stage, from row `start` up to `stop`."""
        for record in self._values.get(stage, []):
            if record.meta["first"] < stop and record.meta["last"] >= start:
                arrays = self._log.read(record)
                inside = (arrays["rows"] >= start) & (arrays["rows"] < stop)
                yield arrays["rows"][inside], arrays["points"][inside], arrays["values"][inside]

    @property
    def count(self) -> int:
        """How many values are stored."""
        records = (record for stage in self._values.values() for record in stage)
        return sum(record.meta["arrays"]["rows"][1][0] for record in records)

    def remember(self, name: str, decide: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """What `decide` gave the first time, so that other machines and releases agree."""
        if name not in self._notes:
            self._index(self._log.append({"kind": "note", "name": name}, decide()))
        return self._log.read(self._notes[name])

    def notes(self, prefix: str) -> dict[str, dict[str, Array]]:
        """The notes whose names start with `prefix`, by the rest of the name, oldest first."""
        found = (item for item in self._notes.items() if item[0].startswith(prefix))
        return {name.removeprefix(prefix): self._log.read(record) for name, record in found}


def log_file(path: Path) -> Path:
    return path / folders.CHECKPOINT / "values.log"


@contextmanager
def opened(path: Path) -> Iterator[Checkpoint]:
    """The checkpoint at `path`, for this writer alone."""
    with folders.sole_writer(path, "checkpoint", "fit"):
        if folders.kind(path) == "fit" and not log_file(path).exists():
            folders.expect(path, "checkpoint")  # a saved fit of some other run
        folders.checkpoint_folder(path)
        with closing(Checkpoint(log_file(path))) as checkpoint:
            yield checkpoint
