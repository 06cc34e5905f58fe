"""What the numbers of one run are, and whether two runs give the same ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcdist.base.outputs import Output

VOTERS = 9  # the first so many good runs decide what every run must give


@dataclass(frozen=True)
class Layout:
    """`shape` is that of the value at one point. `outputs` is empty for bare numbers."""

    shape: tuple[int, ...]
    outputs: tuple[Output, ...] = ()

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def difference(self, run: "Layout") -> str | None:
        """What a run did that these do not, in words that go on from "it"."""
        if self.outputs and run.outputs and self.outputs != run.outputs:
            ours, its = ([output.name for output in side.outputs] for side in (self, run))
            if ours != its:
                return f"gave {', '.join(its)}, where other runs give {', '.join(ours)}."
            return next(filter(None, map(_curve_difference, self.outputs, run.outputs)), None)
        if self.count != run.count:
            return f"gave {numbers(run.count)}, where other runs give {self.count:,}."
        return None


def numbers(count: int) -> str:
    return "1 number" if count == 1 else f"{count:,} numbers"


def _curve_difference(usual: Output, run: Output) -> str | None:
    if usual.size != run.size:
        return (
            f"gave {numbers(run.size or 1)} for {run.name}, where other runs give "
            f"{'a single number' if usual.size is None else f'a curve of {usual.size:,}'}."
        )
    if len(usual.axis) != len(run.axis):
        return f"gave {run.name} along {run.along or 'no axis'}, and other runs do not."
    if usual.axis:
        a, b = np.array(usual.axis), np.array(run.axis)
        for row in np.flatnonzero(~np.isclose(a, b, rtol=1e-9, atol=0)):
            return (
                f"gave {run.name} along another axis: row {row + 1} has {run.along} = "
                f"{b[row]:.12g}, where other runs have {a[row]:.12g}."
            )
    return None


def agreed(voters: Sequence[Layout], names: Sequence[str] = ()) -> Layout | None:
    """The layout of most runs, or None if no two of several agree.

    One that suits the outputs' `names` comes first. In a tie the fuller wins, then the earlier.
    """

    def rank(layout: Layout) -> tuple[bool, int, int, bool]:
        votes = sum(layout.difference(other) is None for other in voters)
        return suits(names, layout), votes, layout.count, bool(layout.outputs)

    best = max(voters, key=rank)
    is_named = len(names) > 1 and not best.outputs and suits(names, best)
    return best if rank(best)[1] > 1 or len(voters) < 3 or is_named else None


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
        return tuple(Output(name, old.size, old.along, old.axis) for name, old in pairs)
    if not suits(names, layout):
        raise ValueError(
            f"The model gives {layout.count} outputs, but 'outputs' names {len(names)}. "
            "Correct the list and run again; the values are kept."
        )
    if len(names) == 1 < layout.count:
        return (Output(names[0], layout.count),)
    return tuple(map(Output, names))
