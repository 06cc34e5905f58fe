"""The names of f's outputs. Values are a flat row of numbers, and these say what stands where."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcdist.util.arrays import Array


@dataclass(frozen=True)
class Axis:
    """One axis of a field. Without `places`, its entries are counted from 1."""

    name: str
    size: int
    places: tuple[float, ...] = ()

    @property
    def ticks(self) -> Array:
        return np.array(self.places) if self.places else np.arange(1, self.size + 1)


@dataclass(frozen=True)
class Output:
    """One number, or a curve of `size` numbers, which may lie `along` a named `axis`.

    A field has a `grid` of several axes instead, of which the last runs fastest.
    """

    name: str
    size: int | None = None
    along: str = ""
    axis: tuple[float, ...] = ()
    grid: tuple[Axis, ...] = ()

    @property
    def axes(self) -> tuple[Axis, ...]:
        """Of a field, or the one of a curve."""
        return self.grid or (Axis(self.along or "entry", self.size or 1, self.axis),)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    def place(self, entry: int) -> str:
        """Where an entry lies, in words."""
        pairs = zip(self.axes, np.unravel_index(entry, self.shape), strict=True)
        return ", ".join(
            f"{axis.name} = {axis.places[i]:.6g}" if axis.places else f"{axis.name} {i + 1}"
            for axis, i in pairs
        )


def places(outputs: Sequence[Output]) -> Iterator[tuple[Output, range]]:
    """Each output with its columns."""
    start = 0
    for output in outputs:
        stop = start + (output.size or 1)
        yield output, range(start, stop)
        start = stop


def labels(outputs: Sequence[Output]) -> list[str]:
    """A heading for each column. A curve T has T1, T2, …, or T_1, T_2, … if those clash."""
    for joint in ("_" * count for count in range(9)):
        found = [
            f"{output.name}{joint}{i + 1}" if output.size else output.name
            for output in outputs
            for i in range(output.size or 1)
        ]
        if len(set(found)) == len(found):
            break
    return found
