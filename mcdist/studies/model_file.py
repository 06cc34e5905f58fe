"""A model file: uncertain inputs, and the function or program that they go into."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcdist.approximation import Approximation
from mcdist.base import checks
from mcdist.base.outputs import Output
from mcdist.base.text import read_text
from mcdist.given import Given
from mcdist.models.layout import Layout, lay_out
from mcdist.models.model import Model, skips
from mcdist.models.naming import InputNames
from mcdist.models.programs.model import KEEP_RUNS, ProgramModel
from mcdist.models.programs.placeholders import Placeholders
from mcdist.models.programs.results import Unlabelled
from mcdist.models.source import NamedFunction
from mcdist.problem import Problem
from mcdist.spaces.inputs import Inputs
from mcdist.studies.distributions import distribution
from mcdist.studies.programs.program import PROGRAM_KEYS, commands, program
from mcdist.studies.tables import Table, parse, within, word

_KEYS = (
    "function",
    "vectorized",
    "batch_size",
    "seed",
    "on_failure",
    "outputs",
    "inputs",
    *PROGRAM_KEYS,
)


@dataclass(frozen=True)
class ModelFile:
    space: Inputs
    model: Model | None  # None where it runs elsewhere
    seed: int | None
    batch_size: int | None
    outputs: tuple[str, ...]
    description: str  # the function or the command, on one line. Empty if there is neither.

    @classmethod
    def read(cls, path: Path, *, runs_here: bool) -> ModelFile:
        text = read_text(path)
        with within(path):
            table = Table(parse(text), _KEYS)
            space, formats = _inputs(table.need("inputs", dict), path.parent)
            outputs = _output_names(table)
            names = [name.strip() for name in table.need("inputs", dict)] + [*outputs]
            for name in (name for name in names if names.count(name) > 1 or not name):
                raise ValueError(f"The name {name!r} is empty or is used twice. Give each its own.")
            skip = skips(word(table.get("on_failure", str, "raise")))
            model = None
            if runs_here:
                model = replace(_model(table, path.parent, space, formats, outputs), skip=skip)
            seed, batch_size = table.whole("seed", low=0), table.whole("batch_size")
            return cls(space, model, seed, batch_size, outputs, _description(table))

    def problem(
        self,
        n: float,
        *,
        tolerance: float | None = None,
        skip: bool = False,
        given: Given | None = None,
    ) -> Problem:
        model = replace(self.model, skip=True) if self.model and skip else self.model
        options = {"seed": self.seed, "tolerance": tolerance, "batch_size": self.batch_size}
        return Problem.check(model, self.space, n, job="approximate", given=given, **options)


def named(
    fit: Approximation, names: tuple[str, ...], stored: tuple[Output, ...] = ()
) -> Approximation:
    """Give the outputs their names, and the lengths and axes that a checkpoint has `stored`."""
    count = fit._surrogate.expansion.coefficients.shape[1]
    fits = sum(output.size or 1 for output in stored) == count
    return replace(fit, _outputs=lay_out(names, Layout((count,), stored if fits else ())))


def _inputs(entries: dict[str, Any], folder: Path) -> tuple[Inputs, dict[str, str]]:
    """The space, and the format of each input that has one."""
    laws, formats = {}, {}
    for name, entry in entries.items():
        with within(f"input {name!r}"):
            if isinstance(entry, dict):
                own = {key: value for key, value in entry.items() if word(key) == "format"}
                if Table(own, ["format"]).get("format", str, ""):
                    formats[name.strip()] = next(iter(own.values()))  # a blank is a sign's place
                entry = {key: value for key, value in entry.items() if key not in own}
            laws[name.strip()] = distribution(entry, folder)
    return Inputs(laws), formats


def _output_names(table: Table) -> tuple[str, ...]:
    given = table.entries.get("outputs")
    names = list(given) if isinstance(given, dict) else table.several("outputs", [])
    if any(isinstance(name, list | dict) for name in names):
        raise ValueError("outputs must be a list of names, or one table [outputs].")
    return tuple(str(name).strip() for name in names)


def _description(table: Table) -> str:
    if isinstance(table.entries.get("command"), list) and table.entries["command"]:
        text = " && ".join(map(" ".join, commands(table)))
    else:
        text = str(table.entries.get("function", ""))
    return " ".join(text.split())


def _model(
    table: Table, folder: Path, space: Inputs, formats: dict[str, str], outputs: tuple[str, ...]
) -> Model:
    if ("function" in table) == ("command" in table):
        raise ValueError(
            'Give either function = "model.py:f" or command = ["./solver", …]. '
            "For a model that runs elsewhere, use mcdist ask."
        )
    inputs = InputNames(space._names, space._choices)
    if "command" in table:
        if (keep := word(table.get("keep_runs", str, "failed"))) not in KEEP_RUNS:
            raise ValueError(checks.unknown("keep_runs", keep, KEEP_RUNS))
        ranges = dict(zip(space._names, map(tuple, space._supports.T.tolist()), strict=True))
        placeholders = Placeholders(inputs, formats, ranges)
        found = program(table, folder.absolute(), space, placeholders, outputs)
        by_name = not isinstance(found.results, Unlabelled)
        return ProgramModel(found, False, False, inputs, outputs, keep, by_name)
    for key in [*filter(table.__contains__, PROGRAM_KEYS), *["format" for _ in formats]]:
        raise ValueError(f"The key {key!r} belongs to a command, not to a function. Remove it.")
    if isinstance(table.entries.get("outputs"), dict):
        raise ValueError('[outputs] belongs to a command. For a function: outputs = ["a", "b"].')
    name = table.need("function", str)
    if ":" not in name:
        raise ValueError(
            f'function must name a file and a function, as "model.py:f", not {name!r}.'
        )
    vectorized = table.get("vectorized", bool, True)
    return Model(NamedFunction.find(name, folder), vectorized, inputs=inputs, outputs=outputs)
