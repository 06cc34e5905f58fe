"""Whatever is passed as `measured`, with its names checked before any run."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from mcdist.analysis.inference.measurements import Measurements
from mcdist.results.given import COUNTERS
from mcdist.text.tables.sheet import Sheet
from mcdist.util import headings
from mcdist.util.arrays import Array

_LABELS = {*COUNTERS, "specimen", "sample", "test", "repeat", "date", "no", "no.", "nr", "nr.", "#"}


def read_measured(
    measured: Any, noise: Any, names: Sequence[str], curves: Mapping[str, str | None]
) -> Measurements:
    """`curves` has the name of each one's axis: None if it has none, "" if only a run can tell."""
    axes = {name: along for name, along in curves.items() if along is not None}
    known = [*dict.fromkeys([*(names or ["y"]), *filter(None, axes.values())])]
    is_file = isinstance(measured, str | PathLike)
    if is_file:
        columns = _table(Path(measured), known)
    elif hasattr(measured, "select_dtypes"):  # a DataFrame may also name its rows, or date them
        columns = measured.drop(
            columns=[own for own in measured if _is_label(measured, own, known)]
        )
    else:
        columns = measured
    found = _with_places(Measurements.read(columns, noise), known, axes)
    try:
        found.check_names(names, list(curves), [own for own in axes.values() if own])
    except ValueError as error:
        raise ValueError(f"{measured}: {error}" if is_file else str(error)) from None
    return found


def _is_label(frame: Any, name: Any, known: Sequence[str]) -> bool:
    is_text = name not in frame.select_dtypes("number")
    return name not in known and (is_text or str(name).casefold() in _LABELS)


def _table(path: Path, known: Sequence[str]) -> dict[str, Array]:
    """Each column of numbers, under the model's own spelling of its heading."""
    sheet = Sheet.read(path, (), optional=known)
    if rows := sheet.summary_rows():
        raise ValueError(
            f"Line {sheet.lines[rows[0]]} of {path} is labelled like a summary, and would count as "
            "a measurement. Remove it, or if it is one, its label."
        )
    spelt = dict(zip(sheet.columns(known), known, strict=True))
    found: dict[str, Array] = {}
    for column, heading in enumerate(sheet.names):
        name = spelt.get(column) or _entry(heading, known)
        is_label = headings.loose(heading) in _LABELS and (heading or not column)
        if name is None and (is_label or not sheet.is_numeric(column)):
            continue
        if (name := name or heading) in found:
            raise ValueError(f"{path} has two columns for {name}. Put repeats in rows of one.")
        found[name] = sheet.numbers(column, gaps=True)
    if not found:
        raise ValueError(f"{path} has no measurements. Its header must name some of: {known}.")
    return found


def _entry(heading: str, known: Sequence[str]) -> str | None:
    """The label of one entry of a curve, as T3."""
    for flags in (re.NOFLAG, re.IGNORECASE):
        for name in known:
            pattern = rf"{re.escape(name)}(_*\d+)"
            if match := re.fullmatch(pattern, headings.without_unit(heading), flags):
                return f"{name}{match[1]}"
    return None


def _with_places(
    found: Measurements, known: Sequence[str], axes: Mapping[str, str]
) -> Measurements:
    """A column that holds an axis becomes the places of the curves along it."""
    columns = {own.key: own.values for own in found.series}
    others = [key for key in columns if key not in known and not _entry(str(key), known)]
    nameless = others[0] if len(others) == 1 else ""
    used = {
        name: along or nameless
        for name, along in axes.items()
        if name in columns and (along or nameless) in columns
    }
    series = (
        own._replace(at=columns[used[own.key]]) if own.key in used else own
        for own in found.series
        if own.key not in used.values()
    )
    return replace(found, series=tuple(series))
