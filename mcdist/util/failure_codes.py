"""Numbers that a solver or a table gives in place of a result, to say that the run failed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcdist.util import checks, headings
from mcdist.util.arrays import Array
from mcdist.util.outputs import Output, places

_FORM = "failure_codes must be a number, a list of numbers, or a table such as { stress = -1 }"


@dataclass(frozen=True)
class FailureCodes:
    """Pairs of an output's name and a code. A code with an empty name holds for every output."""

    pairs: tuple[tuple[str, float], ...] = ()

    @classmethod
    def parse(cls, entry: object, outputs: Sequence[str] = ()) -> FailureCodes:
        """From the value in a model file. Names are checked against `outputs`, if there are any."""
        if not isinstance(entry, dict):
            return cls(tuple(("", code) for code in _codes(entry)))
        pairs = []
        for name, codes in entry.items():
            if not name.strip():
                raise ValueError(f"{_FORM}, with an output's name before each code.")
            known = outputs[_place(name, outputs)] if outputs else name.strip()
            pairs += [(known, code) for code in _codes(codes)]
        return cls(tuple(pairs))

    def __bool__(self) -> bool:
        return bool(self.pairs)

    def mask(self, values: Array, outputs: Sequence[Output] = ()) -> Array:
        """Where `values`, (k,) or (k, q), equal a code. Raises ValueError for an unknown name."""
        table = values[:, None] if values.ndim == 1 else values
        found = np.zeros(table.shape, bool)
        names, spans = [output.name for output in outputs], [own for _, own in places(outputs)]
        for name, code in self.pairs:
            columns = list(spans[_place(name, names)] if name else range(table.shape[1]))
            found[:, columns] |= table[:, columns] == code
        return found.reshape(values.shape)

    def blanked(self, values: Array, outputs: Sequence[Output] = ()) -> Array:
        """The values, with NaN for each code."""
        return np.where(self.mask(values, outputs), np.nan, values) if self else values


def named_columns(names: Sequence[str], count: int) -> tuple[Output, ...]:
    """The outputs of `count` columns, as far as the names alone tell: one each, or one curve."""
    if len(names) == count:
        return tuple(map(Output, names))
    return (Output(names[0], count),) if len(names) == 1 else ()


def _codes(entry: object) -> list[float]:
    codes = []
    for code in entry if isinstance(entry, list | tuple) else [entry]:
        if isinstance(code, bool) or not isinstance(code, int | float):
            raise ValueError(f"{_FORM}, not {code!r}. Write numbers without quotes.")
        if math.isfinite(code):  # the others mark a failed run anyway
            codes.append(float(code))
    return codes


def _place(name: str, outputs: Sequence[str]) -> int:
    if not outputs:
        raise ValueError(
            f"failure_codes names the output {name!r}, but the outputs have no names. Name them, "
            "or give one list of codes for all."
        )
    place = headings.match(outputs, [name], "failure_codes")[0]
    if place is None:
        raise ValueError(f"failure_codes: {checks.unknown('output', name, outputs)}")
    return place


NO_CODES = FailureCodes()
