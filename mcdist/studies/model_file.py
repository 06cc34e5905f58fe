"""A model file: uncertain inputs, and the function or program that they go into."""

from __future__ import annotations

import os
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from mcdist.approximation import Approximation
from mcdist.base import checks
from mcdist.base.outputs import Output
from mcdist.base.text import read_text
from mcdist.models.model import Model, skips
from mcdist.models.program import Program
from mcdist.models.source import NamedFunction
from mcdist.problem import Problem
from mcdist.spaces.inputs import Inputs
from mcdist.studies.distributions import distribution
from mcdist.studies.tables import Table, parse, within, word

_PROGRAM_KEYS = ("command", "template", "output_file", "timeout", "retries")
_KEYS = (
    "function",
    "vectorized",
    "batch_size",
    "seed",
    "on_failure",
    "outputs",
    "inputs",
    *_PROGRAM_KEYS,
)


@dataclass(frozen=True)
class ModelFile:
    space: Inputs
    model: Model | None  # None where it runs elsewhere
    seed: int | None
    batch_size: int | None
    outputs: tuple[str, ...]

    @classmethod
    def read(cls, path: Path, *, runs_here: bool) -> ModelFile:
        text = read_text(path)
        with within(path):
            table = Table(parse(text), _KEYS)
            inputs = {}
            for name, entry in table.need("inputs", dict).items():
                with within(f"input {name!r}"):
                    inputs[name.strip()] = distribution(entry, path.parent)
            space = Inputs(inputs)
            outputs = tuple(str(name).strip() for name in table.several("outputs", []))
            names = [name.strip() for name in table.need("inputs", dict)] + [*outputs]
            for name in (name for name in names if names.count(name) > 1 or not name):
                raise ValueError(f"The name {name!r} is empty or is used twice. Give each its own.")
            skip = skips(word(table.get("on_failure", str, "raise")))
            model = _model(table, path.parent, space._names, skip) if runs_here else None
            return cls(space, model, table.whole("seed", low=0), table.whole("batch_size"), outputs)

    def problem(self, n: float, *, tolerance: float | None = None, skip: bool = False) -> Problem:
        model = replace(self.model, skip=True) if self.model and skip else self.model
        options = {"seed": self.seed, "tolerance": tolerance, "batch_size": self.batch_size}
        return Problem.check(model, self.space, n, job="approximate", **options)


def named(fit: Approximation, outputs: tuple[str, ...]) -> Approximation:
    """Give the outputs their names. One name for many numbers them."""
    count = fit._surrogate.expansion.coefficients.shape[1]
    if len(outputs) == 1 < count:
        return replace(fit, _outputs=(Output(outputs[0], count),))
    if outputs and len(outputs) != count:
        raise ValueError(
            f"The model gives {count} outputs, but 'outputs' names {len(outputs)}. "
            "Correct the list and run again; the values are kept."
        )
    return replace(fit, _outputs=tuple(map(Output, outputs)))


def _model(table: Table, folder: Path, names: tuple[str, ...], skip: bool) -> Model:
    if ("function" in table) == ("command" in table):
        raise ValueError(
            'Give either function = "model.py:f" or command = ["./solver", …]. '
            "For a model that runs elsewhere, use mcdist ask."
        )
    if "command" in table:
        return Model(_program(table, folder.absolute(), names), vectorized=False, skip=skip)
    for key in filter(table.__contains__, _PROGRAM_KEYS):
        raise ValueError(f"The key {key!r} belongs to a command, not to a function. Remove it.")
    name = table.need("function", str)
    if ":" not in name:
        raise ValueError(
            f'function must name a file and a function, as "model.py:f", not {name!r}.'
        )
    return Model(NamedFunction.find(name, folder), table.get("vectorized", bool, True), skip)


def _program(table: Table, folder: Path, names: tuple[str, ...]) -> Program:
    written = tuple(str(item) for item in table.need("command", list))
    if not written:
        raise ValueError('command is empty. Write it as ["./solver", "--load", "{load}"].')
    files = [
        folder / str(name).strip().replace("\\", "/") for name in table.several("template", [])
    ]
    templates = {file.name.removesuffix(".template"): read_text(file) for file in files}
    output = table.get("output_file", str, "") or None
    _check_placeholders(written, list(templates.values()), names)
    # Each run has a folder of its own, so files beside the model are named by their whole path.
    own = {*templates, output}
    beside = {item for item in written if os.path.normpath(item) not in own}
    # Unlike Path.is_file, this accepts an argument that is too long for a path.
    beside = {item for item in beside if os.path.isfile(folder / item)}  # noqa: PTH113
    command = [str(folder / item) if item in beside else item for item in written]
    if not shutil.which(command[0]) and ("/" in command[0] or Path(command[0]).exists()):
        raise ValueError(
            f"The program {written[0]} is missing or cannot be run. "
            "Check its path, and chmod +x it."
        )
    return Program(
        tuple(command),
        names,
        written,
        templates,
        output,
        table.real("timeout"),
        table.whole("retries", low=0) or 0,
    )


def _check_placeholders(
    command: tuple[str, ...], templates: list[str], names: tuple[str, ...]
) -> None:
    """An input that reaches the program nowhere is most likely misspelt."""
    text = "\n".join([*command, *templates])
    strays = [name for name in re.findall(r"\{([^{}\n]+)\}", text) if name not in names]
    for name in names:
        if f"{{{name}}}" not in text:
            hint = f" {checks.unknown('input', strays[0], names)}" if strays else ""
            raise ValueError(
                f"The input {name!r} is not used. "
                f"Put {{{name}}} into the command or a template.{hint}"
            )
