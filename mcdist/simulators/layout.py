"""What the numbers of one run are, and whether two runs give the same ones."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcdist.text.outputs import axes
from mcdist.text.outputs.form import Form
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places

VOTERS = 9  # the first so many good runs decide what every run must give


@dataclass(frozen=True)
class Layout:
    """`shape` is that of the value at one point. `outputs` is empty for bare numbers.

    `forms` tells for each output how a program printed it, where that is known.
    """

    shape: tuple[int, ...]
    outputs: tuple[Output, ...] = ()
    forms: tuple[Form, ...] = ()

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def difference(self, run: "Layout", *, any_axis: bool = False) -> str | None:
        """What a run did that these do not, in words that go on from "it".

        A curve that covers this axis at other places is no difference: see `conformed`.
        """
        if not (self.outputs and run.outputs):
            if self.count == run.count:
                return None
            return f"gave {numbers(run.count)}, where other runs give {self.count:,}."
        ours, its = ([output.name for output in side.outputs] for side in (self, run))
        if ours != its:
            return f"gave {', '.join(its)}, where other runs give {', '.join(ours)}."
        for usual, own in zip(self.outputs, run.outputs, strict=True):
            if usual != own and (fault := _curve_difference(usual, own, any_axis)):
                return fault
        for name, form, own_form in zip(ours, self.forms, run.forms, strict=False):
            if fault := form.fault(own_form):
                return f"gave {name} in {fault}"
        return None

    def conformed(self, values: Array, outputs: tuple[Output, ...]) -> Array:
        """The values (k, …) of runs with no `difference`, with each curve on this axis."""
        if not (self.outputs and outputs) or outputs == self.outputs:
            return values
        parts, rows = [], values.reshape(len(values), -1)
        for usual, (own, columns) in zip(self.outputs, places(outputs), strict=True):
            part, wanted, axis = rows[:, columns], np.array(usual.axis), np.array(own.axis)
            if not axes.is_same(wanted, axis):
                part = np.array([axes.resampled(curve, axis, wanted) for curve in part])
            parts.append(part)
        return np.hstack(parts).reshape(len(values), *self.shape)


def numbers(count: int) -> str:
    return "1 number" if count == 1 else f"{count:,} numbers"


def _curve_difference(usual: Output, run: Output, any_axis: bool) -> str | None:
    if usual.grid or run.grid:
        return grid_difference(usual, run)
    if usual.axis and run.axis:
        return None if any_axis else _axis_difference(usual, run)
    if usual.size != run.size:
        return (
            f"gave {numbers(run.size or 1)} for {run.name}, where other runs give "
            f"{'a single number' if usual.size is None else f'a curve of {usual.size:,}'}."
        )
    if usual.axis or run.axis:
        return f"gave {run.name} along {run.along or 'no axis'}, and other runs do not."
    return None


def grid_difference(usual: Output, run: Output) -> str | None:
    """A field is not interpolated, so its places must be the same."""
    ours, its = (", ".join(f"{a.name}: {a.size:,}" for a in own.axes) for own in (usual, run))
    if ours != its:
        return f"gave {run.name} in the shape ({its}), where other runs give ({ours})."
    for wanted, axis in zip(usual.grid, run.grid, strict=True):
        if not axes.is_same(wanted.ticks, axis.ticks):
            return (
                f"gave {run.name} at other values of {axis.name} than other runs do. Interpolate "
                "the field to one grid."
            )
    return None


def _axis_difference(usual: Output, run: Output) -> str | None:
    wanted, axis = np.array(usual.axis), np.array(run.axis)
    if axes.is_same(wanted, axis):
        return None
    start = f"gave {run.name} along {run.along}"
    if not (axes.is_monotone(wanted) and axes.is_monotone(axis)):
        return (
            f"{start} at other places than other runs do, and {run.along} turns back. Choose one "
            "way, as with branch = 1."
        )
    if not axes.reaches(axis, wanted):
        return (
            f"{start} from {axis[0]:.6g} to {axis[-1]:.6g}, where other runs go from "
            f"{wanted[0]:.6g} to {wanted[-1]:.6g}. If that is no fault, state places that all "
            "runs reach, with at."
        )
    # Whole numbers may name nodes, between which nothing can be interpolated.
    lacking = np.setdiff1d(wanted, axis)
    are_nodes = (wanted % 1 == 0).all() and np.isin(axis, wanted).all()
    if are_nodes and 0 < len(lacking) < len(axis) / 3:
        return f"{start} without a row for {lacking[0]:.12g}, which other runs have."
    return None


def agreed(
    voters: Sequence[Layout], names: Sequence[str] = (), given: Sequence[Output] | None = None
) -> Layout | None:
    """The layout of most runs, or None if no two of several agree.

    One that suits the outputs' `names` comes first, and one whose fields have run together last.
    In a tie the fuller wins, then the earlier. `given` are the outputs of given runs, if any.
    """

    def alike(layout: Layout) -> list[Layout]:
        return [other for other in voters if layout.difference(other, any_axis=True) is None]

    def rank(layout: Layout) -> tuple[bool, bool, int, int, bool]:
        apart = not any(_has_joined(layout, other) for other in voters)
        return suits(names, layout), apart, len(alike(layout)), layout.count, bool(layout.outputs)

    best = max(voters, key=rank)
    has_witness = any(_has_joined(other, best) for other in voters)
    best = _on_common_axes(best, alike(best), given)
    votes = sum(best.difference(other) is None for other in voters)
    is_named = len(names) > 1 and not best.outputs and suits(names, best)
    return best if votes > 1 or len(voters) < 3 or is_named or has_witness else None


def _has_joined(layout: Layout, other: Layout) -> bool:
    pairs = ((a.place, b.place) for a, b in zip(layout.forms, other.forms, strict=False))
    return any(own and its and own.joins(its) for own, its in pairs)


def _on_common_axes(best: Layout, alike: list[Layout], given: Sequence[Output] | None) -> Layout:
    if not any(output.axis for output in best.outputs):
        return best
    outputs = list(best.outputs)
    for i, output in enumerate(outputs):
        if output.axis:
            own = [layout.outputs[i].axis for layout in alike if layout.outputs]
            axis = _common_axis(output.name, own, given)
            outputs[i] = replace(output, size=len(axis), axis=axis)
    return replace(best, shape=(sum(o.size or 1 for o in outputs),), outputs=tuple(outputs))


def _common_axis(
    name: str, own: list[tuple[float, ...]], given: Sequence[Output] | None
) -> tuple[float, ...]:
    """Where runs differ: that of given runs, of most runs, or else one made of all of theirs."""
    axis, count = max(Counter(own).items(), key=lambda item: (item[1], len(item[0])))
    if count == len(own):
        return axis
    for output in given or ():
        if output.name == name and output.axis:
            return output.axis
    monotone = [array for array in map(np.array, own) if axes.is_monotone(array)]
    if not count <= len(own) / 2 < len(monotone):
        return axis
    if given is not None:
        raise ValueError(
            f"Each run gives {name} on an axis of its own, and the given runs do not say where "
            "their values lie. Give the earlier fit as the data, in place of a table, and the "
            "finished runs are kept. Or state the table's places with at, for a new fit."
        )
    return tuple(axes.pooled(monotone).tolist()) or axis


def suits(names: Sequence[str], layout: Layout) -> bool:
    if layout.outputs and len(names) == len(layout.outputs):
        return True
    return len(names) <= 1 or len(names) == layout.count


def lay_out(names: Sequence[str], layout: Layout) -> tuple[Output, ...]:
    """The outputs under these names. One name for many numbers makes them a curve."""
    if not names:
        return layout.outputs
    if len(names) == len(layout.outputs):
        pairs = zip(names, layout.outputs, strict=True)
        return tuple(replace(old, name=name) for name, old in pairs)
    if not suits(names, layout):
        raise ValueError(
            f"The model gives {layout.count} outputs, but 'outputs' names {len(names)}. "
            "Correct the list and run again; the values are kept."
        )
    if len(names) == 1 < layout.count:
        return (Output(names[0], layout.count),)
    return tuple(map(Output, names))
