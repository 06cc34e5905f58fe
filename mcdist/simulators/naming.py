"""What a model file calls the columns of f's points."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mcdist.util.arrays import Array


@dataclass(frozen=True)
class InputNames:
    names: tuple[str, ...]
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # points hold the index

    def shown(self, point: Array) -> dict[str, str]:
        return {
            name: self.choices[name][round(value)] if name in self.choices else all_digits(value)
            for name, value in zip(self.names, point.tolist(), strict=True)
        }

    def words(self, point: Array) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.shown(point).items())


def all_digits(value: float) -> str:
    """With no ".0" on a whole number, which a program may read as an integer."""
    return repr(float(value)).removesuffix(".0")
