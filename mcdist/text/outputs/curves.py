"""A column as a curve, as one of its rows, or reduced to a number."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from mcdist.text.outputs import axes
from mcdist.text.outputs.columns import Cell, Column, Stretch
from mcdist.text.outputs.found import Doubts, Found, ShortRow, Unreadable, garbled_line, quote
from mcdist.text.outputs.histories import TIME, Course
from mcdist.text.outputs.suffixes import changes_scale, differ_in_prefix
from mcdist.util import ceilings
from mcdist.util.arrays import Array

TAKES = ("max", "min", "mean", "last")


@dataclass(frozen=True)
class Curve:
    """`end` is where the axis must end, or NaN if runs may differ in that.

    A curve is cut to one `branch` of its axis, counted from 1, and then taken `at` some places.
    """

    column: Column
    row: int | None = None
    take: str | None = None
    end: float | None = None
    branch: int | None = None
    at: tuple[float, ...] = ()

    def read(self, path: Path, doubts: Doubts) -> Found:
        course = Course()
        stretches = self.column.stretches(path, doubts)
        is_one_row = self.row is not None or self.take == "last"
        if self.branch or not is_one_row:
            stretches = _in_one_unit(stretches, doubts)
        if self.branch:
            stretches = _branch(stretches, self.branch)
        stretches = course.following(stretches)
        if is_one_row:
            found = _pick(stretches, self.row, doubts)
        elif self.take == "mean":
            found = _mean(stretches, doubts)
        elif self.take:
            found = _extreme(stretches, self.take)
        else:
            found = _whole(stretches, self.at)
        if self.end is not None and not math.isnan(self.end):
            _check_end(course, self.end, doubts)
        if self.take and course.is_axis and not self.branch:
            return replace(found, form=replace(found.form, history=course.history))
        return found


def _check_end(course: Course, end: float, doubts: Doubts) -> None:
    if not course.is_axis:
        raise Unreadable(
            f"{course.history.along} does not run one way, so it is no axis for end. Name one "
            "with along, or choose a branch"
        )
    history = course.history
    if fault := history.short_of(end):
        raise Unreadable(fault)
    if course.is_guessed and history.passes(end):
        doubts["axis"] = (
            f"end = {end:.6g} was taken to be in {history.along}, which goes on to "
            f"{history.end:.6g}. Name the axis that you mean with along"
        )


def _in_one_unit(stretches: Iterator[Stretch], doubts: Doubts) -> Iterator[Stretch]:
    """For rows that are compared, or joined into a curve. All get the form of the first."""
    first = next(stretches)
    yield first
    for stretch in stretches:
        units = first.form.suffix, stretch.form.suffix
        if differ_in_prefix(*units):
            line, text, *_ = stretch.cell(0)
            why = f"has another unit than line {first.cell(0).line}. Print plain numbers"
            raise garbled_line(line, text, why)
        if "unit" not in doubts and changes_scale(*units):
            line, text, *_ = stretch.cell(0)
            doubts["unit"] = (
                f"line {line}, {quote(text)}, may be in another unit than line "
                f"{first.cell(0).line}. Its number was taken as it stands"
            )
        yield stretch._replace(form=first.form)


def _found(stretch: Stretch, row: int, value: float, count: int) -> Found:
    cell = stretch.cell(row)
    return Found(float(value), cell.line, cell.text, rows=count, form=stretch.form)


def _pick(stretches: Iterator[Stretch], row: int | None, doubts: Doubts) -> Found:
    """That row, or the last."""
    count, picked = 0, None
    try:
        for stretch in stretches:  # to the end, where a reader may still object
            size = len(stretch.values)
            if row is None or count < row <= count + size:
                picked = stretch, size - 1 if row is None else row - count - 1
            count += size
    except ShortRow as error:  # such as the second line of an element's stresses
        if row is None or picked is None:
            raise
        doubts["ragged"] = f"row {row} was read, but further down {error}"
    if picked is None:
        raise Unreadable(f"there is no row {row}: the column has {count}")
    stretch, index = picked
    stretch.check(slice(index, index + 1))
    return _found(stretch, index, stretch.values[index], count)


def _extreme(stretches: Iterator[Stretch], take: str) -> Found:
    sign, best = -1 if take == "min" else 1, next(stretches)
    best.check()
    count = len(best.values)
    for stretch in stretches:
        stretch.check()
        count += len(stretch.values)
        if np.max(sign * stretch.values) > np.max(sign * best.values):
            best = stretch
    row = int(np.argmax(sign * best.values))
    return _found(best, row, best.values[row], count)


@np.errstate(over="ignore", invalid="ignore")
def _mean(stretches: Iterator[Stretch], doubts: Doubts) -> Found:
    """Of the rows. Along an axis it is the integral by the trapezoidal rule, over the length."""
    first = next(stretches)
    count, total, area, length, moved = 0, 0.0, 0.0, 0.0, 0.0
    values = places = np.zeros(0)
    for stretch in chain([first], stretches):
        stretch.check()
        count += len(stretch.values)
        total = float(np.cumsum(np.append(total, stretch.values))[-1])
        if (axis := stretch.axis) is not None:
            values, places = np.append(values[-1:], stretch.values), np.append(places[-1:], axis)
            steps = np.diff(places)
            area += float(np.sum(steps * (values[1:] + values[:-1]))) / 2
            length, moved = length + float(steps.sum()), moved + float(abs(steps).sum())
    mean = total / count
    if first.positions is not None and moved:
        if not math.isclose(abs(length), moved):
            raise Unreadable("the axis turns back, so there is no mean along it. Give a branch")
        mean = area / length
    elif length and TIME.fullmatch(first.key_name) and _has_uneven_steps(places):
        doubts["uneven"] = (
            f"the mean is that of the rows, whose steps in {first.key_name} are uneven. For the "
            f"average over {first.key_name}, add along"
        )
    if not math.isfinite(mean):
        raise Unreadable("the column's sum is too large for a number")
    return _found(first, 0, mean, count)


def _has_uneven_steps(places: Array) -> bool:
    steps = abs(np.diff(places))[:-1]  # the last is often cut to meet the end
    return len(steps) > 1 and bool(steps.max() > 1.5 * steps.min())


def _joined(stretches: Iterator[Stretch]) -> Stretch:
    parts, count = [], 0
    for stretch in stretches:
        stretch.check()
        parts.append(stretch)
        if (count := count + len(stretch.values)) > ceilings.OUTPUTS:
            raise Unreadable(f"the column has over {ceilings.OUTPUTS:,} rows. Give row or take")
    starts = np.cumsum([0, *(len(part.values) for part in parts)])
    positions = [part.positions for part in parts if part.positions is not None]

    def cell(row: int) -> Cell:
        part = int(np.searchsorted(starts, row, "right")) - 1
        return parts[part].cell(row - int(starts[part]))

    values = np.concatenate([part.values for part in parts])
    return Stretch(values, np.concatenate(positions) if positions else None, cell, parts[0].form)


def _branch(stretches: Iterator[Stretch], branch: int) -> Iterator[Stretch]:
    values, axis, cell, form, *_ = _joined(stretches)
    assert axis is not None
    if branch > len(found := axes.branches(axis)):
        raise Unreadable(f"there is no branch {branch}: {cell(0).along} has {len(found)}")
    rows = found[branch - 1]
    yield Stretch(values[rows], axis[rows], lambda row: cell(rows.start + row), form)


def _whole(stretches: Iterator[Stretch], at: tuple[float, ...]) -> Found:
    values, axis, cell, form, *_ = _joined(stretches)
    first = cell(0)
    if axis is None:
        return Found(float(values[0]) if first.alone else values, first.line, first.text, form=form)
    if at:
        if not axes.is_monotone(axis):
            raise Unreadable(f"{first.along} turns back. Choose one way, as with branch = 1")
        if not axes.reaches(axis, np.array(at)):
            raise Unreadable(
                f"{first.along} goes from {axis[0]:.6g} to {axis[-1]:.6g}, which falls short of "
                f"the places in at, from {min(at):.6g} to {max(at):.6g}"
            )
        values = axes.resampled(values, axis, np.array(at))
    return Found(values, first.line, first.text, first.along, at or tuple(axis.tolist()), form=form)
