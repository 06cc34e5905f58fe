"""Taking the outputs from a finished run, in one of three ways."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcdist.simulators.identity import identify
from mcdist.simulators.layout import numbers
from mcdist.simulators.programs.errors import RunFailed
from mcdist.simulators.programs.workspace import Workspace
from mcdist.simulators.shapes import name_of, output_of
from mcdist.simulators.source import NamedFunction
from mcdist.text.outputs.block import LastBlock
from mcdist.text.outputs.form import Form
from mcdist.text.outputs.found import Doubts, Found, Reader, Unreadable
from mcdist.text.tables.workbook import file_and_sheet
from mcdist.util import ceilings
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output
from mcdist.util.turns import turn


class Origin(NamedTuple):
    """Where an output was found. A function has no line."""

    place: str
    line: int = 0
    text: str = ""
    rows: int = 0  # of the column that the number was taken from


@dataclass
class Result:
    """`outputs` is empty for bare numbers, which have one origin between them."""

    values: Array
    outputs: tuple[Output, ...]
    origins: list[Origin]
    warnings: dict[str, str] = field(default_factory=dict)
    forms: tuple[Form, ...] = ()  # one for each output that [outputs] finds


@dataclass(frozen=True)
class Source:
    """A `file` of None is standard output."""

    reader: Reader
    file: str | None = None

    @property
    def place(self) -> str:
        return self.file or "standard output"

    def read(self, work: Workspace, name: str, warnings: dict[str, str]) -> Found:
        path = work.stdout if self.file is None else work.folder / self.file
        doubts: Doubts = {}
        if not file_and_sheet(path)[0].is_file():
            raise Unreadable(f"it wrote no file {self.file}")
        try:
            found = self.reader.read(path, doubts)
        except Unreadable as error:
            raise Unreadable(f"in {self.place}, {str(error).rstrip('.')}") from None
        except (OSError, UnicodeError) as error:
            raise Unreadable(f"{self.place} cannot be read: {error}") from None
        start = f"For {name}, in" if name else "In"
        for kind, doubt in doubts.items():
            warnings[f"{kind} {name}"] = f"{start} {self.place} of a run, {doubt}."
        return found


@dataclass(frozen=True)
class Unlabelled:
    """The last block of numbers, in a file or on standard output."""

    file: str | None = None
    names: tuple[str, ...] = ()

    @property
    def files(self) -> list[str]:
        return [self.file] if self.file else []

    @property
    def identity(self) -> list[str]:
        return self.files

    @property
    def may_vary(self) -> bool:
        return len(self.names) < 2

    def collect(self, work: Workspace) -> Result:
        source, warnings = Source(LastBlock(), self.file), dict[str, str]()
        try:
            found = source.read(work, "", warnings)
        except Unreadable as error:
            raise RunFailed(f"gave no results: {error}.") from None
        values = np.asarray(found.value)
        _check_count(values, self.names, f" from line {found.line} of {source.place}")
        return Result(values, (), [Origin(source.place, found.line, found.text)], warnings)


@dataclass(frozen=True)
class Labelled:
    """Each output where the table [outputs] says. `identity` is that table, in plain words."""

    sources: dict[str, Source]
    identity: list[str]
    may_vary: bool  # some output is a curve

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(s.file for s in self.sources.values() if s.file))

    def collect(self, work: Workspace) -> Result:
        found: dict[str, Found] = {}
        missing: dict[str, list[str]] = {}  # the outputs, by what is wrong
        warnings: dict[str, str] = {}
        for name, source in self.sources.items():
            try:
                found[name] = source.read(work, name, warnings)
            except Unreadable as error:
                missing.setdefault(str(error), []).append(name)
        if missing:
            faults = (f"gave no {', '.join(names)}: {why}." for why, names in missing.items())
            raise RunFailed("\nIt ".join(faults))
        origins = [
            Origin(self.sources[name].place, f.line, f.text, f.rows) for name, f in found.items()
        ]
        return Result(*_in_a_row(found), origins, warnings, tuple(f.form for f in found.values()))


@dataclass(frozen=True)
class ReadBy:
    """The user's function of the folder. It gives numbers, or a mapping from names to them."""

    function: NamedFunction
    names: tuple[str, ...] = ()
    thread_safe: bool = False
    may_vary = True

    @property
    def files(self) -> list[str]:
        return []

    @property
    def identity(self) -> list[str]:
        return ["read", *identify(self.function).values()]

    def collect(self, work: Workspace) -> Result:
        work.gather()
        try:
            with nullcontext() if self.thread_safe else turn(self.function.module):
                returned = self.function(Path(work.folder))
        except (Exception, SystemExit) as error:
            raise RunFailed(
                f"could not be read: {self.function.name} raised {type(error).__name__}: {error}"
            ) from None
        origin = Origin(self.function.name)
        if not isinstance(returned, Mapping) or not returned:
            values = self._numbers(returned, "")
            _check_count(values, self.names, f" through {self.function.name}")
            output = output_of(name_of(returned), returned)
            is_shaped = (output.grid or output.axis) and len(self.names) < 2
            return Result(values, (output,) if is_shaped else (), [origin])
        given = {str(name): value for name, value in returned.items()}
        if missing := [name for name in self.names if name not in given]:
            raise RunFailed(
                f"gave no {', '.join(missing)}: {self.function.name} returned {', '.join(given)}."
            )
        found = {
            name: Found(self._numbers(given[name], f" for {name}"), 0, "")
            for name in self.names or given
        }
        outputs = tuple(output_of(name, given[name]) for name in found)
        return Result(_in_a_row(found)[0], outputs, [origin] * len(found))

    def _numbers(self, returned: object, what: str) -> Array:
        try:
            values = np.asarray(returned)
        except (ValueError, TypeError):  # rows of unequal length
            values = np.array(None)
        if values.dtype.kind not in "biufc" or not values.size:
            fault = f"{repr(returned)[:80]}{what}, and not a number or an array of numbers"
        elif np.ma.is_masked(returned) or not np.isfinite(values).all():
            fault = f"NaN or infinity{what}"
        else:
            values = values.astype(np.result_type(values, float))
            return values.ravel() if values.ndim > 1 else values
        raise RunFailed(f"could not be read: {self.function.name} returned {fault}.")


def _check_count(values: Array, names: tuple[str, ...], source: str) -> None:
    if values.size > ceilings.OUTPUTS:
        raise RunFailed(f"gave {values.size:,} numbers, above the limit of {ceilings.OUTPUTS:,}.")
    if len(names) > 1 and values.size != len(names):
        raise RunFailed(
            f"gave {numbers(values.size)}{source}, but 'outputs' names {len(names)}: "
            f"{', '.join(names)}."
        )


def _in_a_row(found: dict[str, Found]) -> tuple[Array, tuple[Output, ...]]:
    outputs = tuple(
        Output(name, np.size(f.value) if np.ndim(f.value) else None, f.along, f.axis)
        for name, f in found.items()
    )
    values = np.hstack([f.value for f in found.values()])
    _check_count(values, (), "")
    return values[0, ...] if len(outputs) == 1 and not outputs[0].size else values, outputs
