"""The values of one run, with their points and with the decisions that led to them."""

from __future__ import annotations

import re
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from mcdist.simulators.layout import VOTERS, Layout, agreed, lay_out, suits
from mcdist.storage import descriptions, folders, forms, records
from mcdist.storage.log import Entry, Log, MemoryLog, Record
from mcdist.storage.records import Stored, StoredRuns
from mcdist.text.outputs.form import Form
from mcdist.util import ceilings
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output
from mcdist.util.warn import warn

ASKED = "asked "  # starts the names of notes with points that were handed out
GIVEN = "given "  # starts the names of notes with runs that the user already had
_GAPS = "gaps"  # the note with the damaged stretches of the log that a writer has reported
_FORMAT = "mcdist-checkpoint"


def new_seed() -> int:
    return secrets.randbits(53)  # so that it survives any JSON reader, and a spreadsheet's import


class Checkpoint:
    """A *stage* is a set of points with a name, such as a level. Its rows count from 0."""

    def __init__(self, file: Path | MemoryLog, *, write: bool = True) -> None:
        self._log = file if isinstance(file, MemoryLog) else Log(file, write=write)
        self.folder = self._log.path.parent.parent
        self.run_folders = self._log.path.parent / "runs"
        self.problem: dict[str, Any] = {}
        self._values: dict[str, list[Record]] = defaultdict(list)
        self._notes: dict[str, Record] = {}
        self._mended = 0  # failures before this place in the log were another function's
        try:
            for record in self._log.scan():
                self._index(record)
            if isinstance(self._log, Log):
                self._report_gaps(self._log)
        except BaseException:
            self.close()
            raise

    def _report_gaps(self, log: Log) -> None:
        """Warn of lost records, until a writer has done so and gone on without them."""
        known = log.read(self._notes[_GAPS])["stretches"].tolist() if _GAPS in self._notes else []
        new = [gap for gap in log.gaps if list(gap) not in known]
        if not new:
            return
        warn(
            f"{log.path} is damaged at byte {new[0][0]:,}, as by a crash or by a copy that was "
            "cut short. What it held there is left out. Going on runs those points again."
        )
        if log.writes:
            note = {"kind": "note", "name": _GAPS}
            self._index(log.append(note, {"stretches": np.array(log.gaps)}))

    def close(self) -> None:
        self._log.close()

    def together(self) -> AbstractContextManager[None]:
        """What is added within it shares one sync."""
        return self._log.together()

    def extend(self, entries: Sequence[Entry]) -> None:
        """Keep what the same run has put into a `MemoryLog`."""
        with self.together():
            for entry in entries:
                self._index(self._log.append(*entry))

    def _index(self, record: Record) -> None:
        meta = record.meta
        if meta.get("format") == _FORMAT:
            folders.check_version(self._log.path, meta)
        if not records.is_valid(meta):
            raise self._log.unreadable()
        if meta["kind"] == "problem":
            try:
                self.problem = descriptions.join(meta["problem"], self._log.read(record))
            except (KeyError, TypeError):
                raise self._log.unreadable() from None
            if meta.get("forgets"):
                self._mended = record.offset
            if meta.get("forgets") == "all":
                self._values.clear()
                self._notes = {k: v for k, v in self._notes.items() if k.startswith((GIVEN, _GAPS))}
        elif meta["kind"] == "values":
            self._values[meta["stage"]].append(record)
        else:
            self._notes.pop(meta["name"], None)  # so that the latest comes last
            self._notes[meta["name"]] = record

    def claim(
        self, problem: dict[str, Any], *, reuse: bool, grows: bool, related: bool = False
    ) -> int:
        """Check that this is the stored problem, or store it. Returns the seed.

        With `grows`, a larger n continues the stored run, and with `related` another method does.
        A function of None runs elsewhere.
        Where every run so far has failed there is nothing to lose, and any problem starts anew.
        """
        old, where, forgets = self.problem, self.folder, None
        if not old and self._values:
            raise ValueError(f"{where} is damaged: its problem is not known. Choose another path.")
        if problem["seed"] is None:
            problem = problem | {"seed": old["seed"] if old else new_seed()}
        paid_for = any(not part.failure for part in self._all())
        asked = any(name.startswith(ASKED) for name in self._notes)
        if old and self._values and problem["function"] and not paid_for and not asked:
            forgets = "all"
        elif old:
            n = max(old["n"], problem["n"]) if grows else old["n"]
            allowed = {"n": n, "method": (problem if related else old)["method"]}
            descriptions.check_same(where, old | allowed, problem, reuse or not paid_for)
            was, now = old["function"], problem["function"]
            forgets = "failures" if was and now and descriptions.function_change(was, now) else None
            problem = problem | {"function": now or was}
        if not old or forgets or descriptions.difference("", old, problem):
            arrays: dict[str, Array] = {}
            meta = {"kind": "problem", "problem": descriptions.split(problem, arrays)}
            meta |= {"format": _FORMAT, "format_version": folders.VERSIONS[_FORMAT]}
            meta |= {"forgets": forgets} if forgets else {}
            self._index(self._log.append(meta | {"versions": descriptions.versions()}, arrays))
        return int(problem["seed"])

    def add(
        self,
        stage: str,
        rows: Array,
        points: Array,
        values: Array,
        outputs: Sequence[Output] = (),
        printed: Sequence[Form] = (),
    ) -> None:
        """Keep values. NaN marks a point that was skipped. Later rows replace earlier.

        `outputs` says what the numbers are, for as long as the layout of all runs is not settled.
        """
        described, axes = records.split_outputs(outputs)
        described |= forms.encode(printed)
        self._add(stage, described, {"rows": rows, "points": points, "values": values} | axes)

    def fail(self, stage: str, rows: Array, points: Array, reason: str, *, skipped: bool) -> None:
        arrays = {"rows": rows, "points": points, "values": np.full(len(rows), np.nan)}
        self._add(stage, {"failure": reason, "skipped": skipped}, arrays)

    def fail_where(
        self, judge: Callable[[Array, Layout], dict[int, str]], *, skipped: bool
    ) -> None:
        """Count as failed the stored runs for whose values `judge` gives a reason, by their row."""
        usual = self.layout() or Layout(())
        for stage in self._stages():
            for part in [part for part in self.stored(stage) if not part.failure]:
                layout = replace(part.layout, outputs=part.outputs or usual.outputs)
                for i, reason in judge(part.values, layout).items():
                    self.fail(stage, part.rows[[i]], part.points[[i]], reason, skipped=skipped)

    def _add(self, stage: str, more: dict[str, Any], arrays: dict[str, Array]) -> None:
        rows = arrays["rows"]
        meta = {"kind": "values", "stage": stage, "first": int(rows.min()), "last": int(rows.max())}
        self._index(self._log.append(meta | more, arrays))

    def stored(self, stage: str, start: int = 0, stop: int = ceilings.BUDGET) -> Iterator[Stored]:
        """The last word on each row of a stage, from row `start` up to `stop`."""
        found = self._values.get(stage, [])
        found = [r for r in found if r.meta["first"] < stop and r.meta["last"] >= start]
        stop = min(stop, max((record.meta["last"] + 1 for record in found), default=0))
        seen = np.zeros(max(0, stop - start), bool)
        for record in reversed(found):
            arrays = self._log.read(record)
            rows = arrays["rows"].astype(np.int64)
            wanted = (rows >= start) & (rows < stop)
            wanted[wanted] = ~seen[rows[wanted] - start]
            seen[rows[wanted] - start] = True
            for part in records.stored(record.meta, arrays, wanted):
                if not part.failure or record.offset > self._mended:
                    yield part

    def _stages(self) -> list[str]:
        """With "round 2" before "round 10". The log's own order depends on timing."""

        def key(stage: str) -> list[str]:
            return [p.zfill(20) if p.isdigit() else p for p in re.split("([0-9]+)", stage)]

        return sorted(self._values, key=key)

    def _all(self) -> Iterator[Stored]:
        return (part for stage in self._stages() for part in self.stored(stage))

    @property
    def count(self) -> int:
        """How many points have a value or were skipped."""
        return sum(len(part.rows) for part in self._all() if not part.failure or part.skipped)

    @property
    def good_at_most(self) -> int:
        """A bound on the runs with a value, given ones included, for which no array is read."""
        own = (record for stage in self._values.values() for record in stage)
        given = (record for name, record in self._notes.items() if name.startswith(GIVEN))
        paid = sum(records.size(record.meta) for record in own if "failure" not in record.meta)
        return paid + max((records.size(record.meta) for record in given), default=0)

    def runs(self, wanted: Callable[[str], bool] | None = None) -> StoredRuns:
        """Each run once, by stage and row. One that gave other outputs than the rest has failed."""
        layout, parts = self.layout(), self._parts(wanted)
        if not parts:
            return StoredRuns(np.zeros((0, 0)), np.zeros((0, 0)), [])
        if len({part.points.shape[1] for _, part in parts}) > 1:
            raise self._log.unreadable()
        count = layout.count if layout else max(1, len(self.output_names))
        return records.as_runs(parts, layout, count)

    def printed(self) -> list[tuple[Form, ...]]:
        """For each of `runs`, the forms of its outputs. Empty if no program has told any."""
        if not any("forms" in record.meta for own in self._values.values() for record in own):
            return []
        parts = self._parts(None)
        found = [part.forms for _, part in parts for _ in part.rows]
        return [found[i] for i in records.in_order(parts)]

    def _parts(self, wanted: Callable[[str], bool] | None) -> list[tuple[int, Stored]]:
        stages = enumerate(filter(wanted, self._stages()))
        return [(i, part) for i, stage in stages for part in self.stored(stage)]

    @property
    def settled(self) -> Layout | None:
        """What every run must give, once that has been decided."""
        if (record := self._notes.get("layout")) is None:
            return None
        outputs = records.join_outputs(record.meta, self._log.read(record))
        return Layout(tuple(record.meta["shape"]), outputs, forms.decode(record.meta))

    def settle(self, layout: Layout) -> None:
        if layout != self.settled:
            described, axes = records.split_outputs(layout.outputs)
            meta = {"kind": "note", "name": "layout", "shape": list(layout.shape)}
            self._index(self._log.append(meta | described | forms.encode(layout.forms), axes))

    def layout(self) -> Layout | None:
        """The settled one, or else that of most of the first runs."""
        if settled := self.settled:
            return settled
        voters = list(islice(self._layouts(), VOTERS))
        return agreed(voters, self.output_names) if voters else None

    def _layouts(self) -> Iterator[Layout]:
        for stage in self._stages():
            good = (part for part in self.stored(stage) if not part.failure)
            first = [(row, p.layout) for p in good for row in np.sort(p.rows)[:VOTERS].tolist()]
            yield from (layout for _, layout in sorted(first, key=lambda pair: pair[0]))

    @property
    def output_names(self) -> tuple[str, ...]:
        record = self._notes.get("outputs")
        return () if record is None else tuple(self._log.read(record)["names"].tolist())

    def name_outputs(self, names: tuple[str, ...]) -> None:
        if names and names != self.output_names:
            meta = {"kind": "note", "name": "outputs"}
            self._index(self._log.append(meta, {"names": np.array(names)}))

    def outputs(self) -> tuple[Output, ...]:
        """What the columns of `runs().values` are. Empty if they have no names."""
        names, layout = self.output_names, self.layout()
        if layout is None:
            return tuple(map(Output, names))
        return lay_out(names, layout) if suits(names, layout) else layout.outputs

    def remember(self, name: str, decide: Callable[[], dict[str, Array]]) -> dict[str, Array]:
        """What `decide` gave the first time, so that other machines and releases agree."""
        if name not in self._notes:
            self._index(self._log.append({"kind": "note", "name": name}, decide()))
        return self._log.read(self._notes[name])

    def has_note(self, name: str) -> bool:
        return name in self._notes

    def notes(self, prefix: str) -> dict[str, dict[str, Array]]:
        """The notes whose names start with `prefix`, by the rest of the name, oldest first."""
        found = (item for item in self._notes.items() if item[0].startswith(prefix))
        return {name.removeprefix(prefix): self._log.read(record) for name, record in found}
