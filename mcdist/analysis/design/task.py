"""What `optimize` is asked for: as people state it, and for outputs that are known."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from mcdist.analysis.limits import Limit, Limits, Stated
from mcdist.util import checks
from mcdist.util.display import listed
from mcdist.util.outputs import Output, labels, places

_LEAST_RISK, _MOST_RISK = 1e-9, 0.5
UNCOUNTED = (
    "optimize cannot count a failed run as a broken limit. Leave out count_failed, and skip failed "
    "runs: the design then keeps away from them."
)


class Task(NamedTuple):
    """The least mean of the margin of `cost`, which is an output with a sign."""

    cost: Limit
    limits: tuple[Limit, ...]
    risks: tuple[float, ...]  # 0 where nothing is uncertain

    @property
    def aim(self) -> str:
        return f"{'least' if self.cost.sign > 0 else 'greatest'} {self.cost.text}"


@dataclass(frozen=True)
class Wish:
    """`sign` is 1 for the least `objective`, and −1 for the greatest."""

    objective: str | int
    sign: int
    limits: tuple[Stated, ...] = ()
    risks: tuple[float | None, ...] = ()  # one for each limit

    @classmethod
    def read(
        cls, minimize: Any, maximize: Any, above: Any, below: Any, risk: Any, names: Sequence[str]
    ) -> Self:
        """`names` are those of the outputs, where they are known before any run."""
        if (minimize is None) == (maximize is None):
            raise ValueError("Give either minimize or maximize: an output's name, or its index.")
        key, given = ("maximize", maximize) if minimize is None else ("minimize", minimize)
        if isinstance(given, bool) or not isinstance(given, str | numbers.Integral):
            raise TypeError(f"{key} takes one output, by its name or its index, not {given!r}.")
        objective = given if isinstance(given, str) else checks.whole(key, given, low=0)
        stated = () if above is None and below is None else Limits.read(above, below).stated
        if risk is not None and not stated:
            raise ValueError("risk belongs to a limit, and none is given. Pass above= or below=.")
        sign = -1 if minimize is None else 1
        return cls(objective, sign, stated, _risks(risk, stated, names))

    def check(self, uncertain: Sequence[str]) -> None:
        """Raises ValueError unless the risks suit a space with these uncertain inputs."""
        for limit, risk in zip(self.limits, self.risks, strict=True):
            if risk is None and uncertain:
                which = f" {_words(limit)}" if len(self.limits) > 1 else ""
                raise ValueError(
                    f"The limit{which} needs a risk, since {listed(uncertain)} "
                    f"{'are' if len(uncertain) > 1 else 'is'} uncertain. Give the largest "
                    "probability with which it may be broken, such as risk = 1e-3."
                )

    def check_names(self, names: Sequence[str]) -> None:
        """Before any run. A name and a number may be an entry of a curve."""
        Limits(self.limits).check_names(names)
        patterns = (rf"{re.escape(name)}_*\d*" for name in names or ["y"])
        if isinstance(self.objective, str) and not re.fullmatch("|".join(patterns), self.objective):
            raise ValueError(self._unknown(names))
        if not names and (count := max((limit.among for limit in self.limits), default=0)):
            self.on([Output("y", count if count > 1 else None)])  # a sequence tells their number

    def on(self, outputs: Sequence[Output]) -> Task:
        """With the limits in the order of their outputs. Raises ValueError if they do not suit."""
        pairs = [
            (Limits((limit,)).on(outputs)[0], risk or 0.0)
            for limit, risk in zip(self.limits, self.risks, strict=True)
        ]
        pairs.sort(key=lambda pair: (pair[0].columns[0], pair[0].sign))
        limits, risks = tuple(pair[0] for pair in pairs), tuple(pair[1] for pair in pairs)
        return Task(self._cost(outputs), limits, risks)

    def _cost(self, outputs: Sequence[Output]) -> Limit:
        each, key = labels(outputs), self.objective
        columns: dict[str | int, Sequence[int]] = {j: [j] for j in range(len(each))}
        columns |= {label: [j] for j, label in enumerate(each)}
        columns |= {output.name: own for output, own in places(outputs)}
        if key not in columns:
            if isinstance(key, str):
                raise ValueError(self._unknown(each))
            raise ValueError(
                f"{self._key} = {key}, but the outputs count from 0 to {len(each) - 1}."
            )
        if len(own := columns[key]) > 1:
            raise ValueError(
                f"{self._key} takes one number, and {key} has {len(own):,}. Name one entry, "
                f"such as {each[own[0]]}, or let the model return their largest or their sum."
            )
        return Limit(each[own[0]], (own[0],), (0.0,), self.sign)

    @property
    def _key(self) -> str:
        return "minimize" if self.sign > 0 else "maximize"

    def _unknown(self, names: Sequence[str]) -> str:
        if names:
            return f"{self._key} names no output. {checks.unknown('output', self.objective, names)}"
        return (
            f"{self._key} names the output {self.objective!r}, but the outputs have no names. In "
            "Python give its index, from 0; in a model file list them under outputs."
        )

    def describe(self) -> dict[str, Any]:
        limits = [[*limit, risk] for limit, risk in zip(self.limits, self.risks, strict=True)]
        return {"objective": self.objective, "sign": self.sign, "limits": limits}

    @classmethod
    def rebuild(cls, entry: Mapping[str, Any]) -> Self:
        stated = tuple(Stated(*row[:-1]) for row in entry["limits"])
        risks = tuple(row[-1] for row in entry["limits"])
        return cls(entry["objective"], entry["sign"], stated, risks)


def checked_risk(risk: object) -> float | None:
    if risk is None:
        return None
    value = checks.real("risk", risk.item() if isinstance(risk, np.ndarray) else risk)
    if not _LEAST_RISK <= value <= _MOST_RISK:
        raise ValueError(
            f"risk is the probability of breaking a limit, from {_LEAST_RISK:g} to {_MOST_RISK}, "
            f"not {value:g}. For 99.9% safe, write 0.001."
        )
    return value


def _words(limit: Stated) -> str:
    name = limit.output if isinstance(limit.output, str) else f"output {limit.output or 0}"
    return f"{name} {'>' if limit.sign > 0 else '<'} {limit.value:g}"


def _risks(risk: Any, stated: Sequence[Stated], names: Sequence[str]) -> tuple[float | None, ...]:
    def place(key: object) -> object:
        """An output's index, where that is known."""
        if isinstance(key, str) and key in names:
            return names.index(key)
        numbered = not names and isinstance(key, str) and re.fullmatch(r"y(\d+)", key)
        return int(numbered[1]) - 1 if numbered else key or 0

    outputs = [place(limit.output) for limit in stated]
    if hasattr(risk, "items"):
        by_output = {place(key): checked_risk(value) for key, value in risk.items()}
        for key, value in risk.items():
            if value is not None and place(key) not in outputs:
                raise ValueError(
                    f"risk names the output {key!r}, which has no limit. The limits are "
                    f"{listed([*map(_words, stated)])}."
                )
        return tuple(map(by_output.get, outputs))
    if isinstance(risk, str) or not np.iterable(risk):
        return (checked_risk(risk),) * len(stated)
    return _from_sequence([*map(checked_risk, risk)], stated, outputs)


def _from_sequence(
    risks: list[float | None], stated: Sequence[Stated], outputs: list[Any]
) -> tuple[float | None, ...]:
    """It has an entry for each limit, or else for each output, as `above` has."""
    has_places = all(isinstance(output, int) for output in outputs)
    if len(risks) == len(stated) and None not in risks and (has_places or len({*outputs}) == 1):
        order = sorted(range(len(stated)), key=lambda i: (outputs[i], stated[i].sign))
        return tuple(risks[order.index(i)] for i in range(len(stated)))
    counts = {limit.among for limit in stated} - {0}
    if has_places and max(outputs) < len(risks) and counts <= {len(risks)}:
        return tuple(risks[output] for output in outputs)
    raise ValueError(
        f"The {len(risks)} entries of risk do not say which belongs to which of the limits "
        f"{listed([*map(_words, stated)])}. Give a mapping by output, or one number for all."
    )
