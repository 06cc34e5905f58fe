"""A model file: uncertain inputs, and the function or program that they go into."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from mcdist.analysis.bounds import Bounds
from mcdist.analysis.design.task import UNCOUNTED, Wish
from mcdist.analysis.limits import Limits
from mcdist.api.calibration import calibrating
from mcdist.api.optimizing import designing
from mcdist.api.problem import Problem
from mcdist.bases.inputs import InputsBasis
from mcdist.modelfile.bound_keys import read_bounds
from mcdist.modelfile.design_keys import OBJECTIVES, read_wish
from mcdist.modelfile.distributions import distribution
from mcdist.modelfile.keys import Keys, parse, within, word
from mcdist.modelfile.limit_keys import read_limits
from mcdist.modelfile.noise_keys import possible_curves, read_noise_table
from mcdist.modelfile.programs.program import PROGRAM_KEYS, commands, program
from mcdist.results.fit import Fit
from mcdist.results.given import Given
from mcdist.simulators.layout import Layout, lay_out
from mcdist.simulators.model import Model, skips
from mcdist.simulators.naming import InputNames
from mcdist.simulators.programs.model import KEEP_RUNS, ProgramModel
from mcdist.simulators.programs.placeholders import Placeholders
from mcdist.simulators.programs.results import Unlabelled
from mcdist.simulators.source import NamedFunction
from mcdist.spaces.inputs import Inputs
from mcdist.spaces.space import basis_of
from mcdist.util import checks
from mcdist.util.failure_codes import FailureCodes
from mcdist.util.outputs import Output
from mcdist.util.text import read_text

_METHODS = ("blend", "adaptive")
_CORRELATIONS = ("correlation", "rank_correlation")
_KEYS = (
    "function",
    "vectorized",
    "thread_safe",
    "failure_codes",
    "batch_size",
    "seed",
    "method",
    "on_failure",
    "count_failed",
    "outputs",
    "inputs",
    "limits",
    "bounds",
    "noise",
    *OBJECTIVES,
    *_CORRELATIONS,
    *PROGRAM_KEYS,
)


@dataclass(frozen=True)
class ModelFile:
    basis: InputsBasis
    model: Model | None  # None where it runs elsewhere
    seed: int | None
    batch_size: int | None
    outputs: tuple[str, ...]
    description: str  # the function or the command, on one line. Empty if there is neither.
    method: str | None
    limits: Limits
    failure_codes: FailureCodes
    bounds: Bounds
    noise: dict[str, Any] = field(default_factory=dict)  # of measurements
    curves: dict[str, str | None] = field(default_factory=dict)  # with the names of their axes
    wish: Wish | None = None  # what `optimize` is to find

    @classmethod
    def read(cls, path: Path, *, runs_here: bool) -> ModelFile:
        text = read_text(path)
        with within(path):
            section = Keys(parse(text), _KEYS)
            _check_placing(section)
            basis, formats = _inputs(section, path.parent)
            outputs = _output_names(section)
            names = [name.strip() for name in section.need("inputs", dict)] + [*outputs]
            for name in (name for name in names if names.count(name) > 1 or not name):
                raise ValueError(f"The name {name!r} is empty or is used twice. Give each its own.")
            counts_failed = section.get("count_failed", bool, False)
            skip = skips(word(section.get("on_failure", str, "raise"))) or counts_failed
            codes = FailureCodes.parse(section.entries.get("failure_codes", []), outputs)
            model = None
            if runs_here:
                model = _model(section, path.parent, basis, formats, outputs)
                model = replace(model, skip=skip, failure_codes=codes)
            method = section.get("method", str, "") or None
            if method and word(method) not in _METHODS:
                raise ValueError(checks.unknown("method", method, _METHODS))
            seed, batch_size = section.whole("seed", low=0), section.whole("batch_size")
            limits, text = (
                read_limits(section.get("limits", dict, {}), outputs),
                _description(section),
            )
            limits = replace(limits, counts_failed=counts_failed)
            bounds = read_bounds(section.get("bounds", dict, {}), outputs)
            if outputs or runs_here:  # or else a table names them
                limits.check_names(outputs)
                bounds.check_names(outputs)
            file = cls(basis, model, seed, batch_size, outputs, text, method, limits, codes, bounds)
            noise, curves = read_noise_table(section, outputs), possible_curves(section, outputs)
            return replace(file, noise=noise, curves=curves, wish=read_wish(section, outputs))

    def required_limits(self, path: Path) -> Limits:
        if not self.limits:
            raise ValueError(
                f"{path} states no limits. Add a table [limits], with a line such as "
                f"{next(iter(self.outputs), 'y')} = {{ max = 235 }}."
            )
        return self.limits

    def problem(
        self,
        n: float,
        *,
        tolerance: float | None = None,
        skip: bool = False,
        given: Given | None = None,
        round_size: int | None = None,
    ) -> Problem:
        model = replace(self.model, skip=True) if self.model and skip else self.model
        options = {"seed": self.seed, "tolerance": tolerance, "batch_size": self.batch_size}
        problem = Problem.check(
            model,
            self.basis.space,
            n,
            job="approximate",
            method=self.method,
            given=given,
            round_size=round_size,
            bounds=self.bounds,
            **options,
        )
        return replace(problem, limits=self.limits)

    def calibrating(self, problem: Problem, measured: Path) -> Problem:
        return calibrating(problem, measured, self.noise, self.outputs, self.curves)

    def designing(self, problem: Problem, path: Path) -> Problem:
        with within(path):
            if self.wish is None:
                name = next(iter(self.outputs), "y")
                raise ValueError(f'Nothing is to be optimised. Add minimize = "{name}" at the top.')
            if self.limits.counts_failed:
                raise ValueError(UNCOUNTED)
            return designing(problem, self.wish)


def named(fit: Fit, names: tuple[str, ...], stored: tuple[Output, ...] = ()) -> Fit:
    """Give the outputs their names, and the lengths and axes that a checkpoint has `stored`."""
    count = len(fit.posterior.error)
    fits = sum(output.size or 1 for output in stored) == count
    return replace(fit, outputs=lay_out(names, Layout((count,), stored if fits else ())))


def _check_placing(section: Keys) -> None:
    """In TOML, a line at the end of the file belongs to the last table."""
    for table, entries in section.entries.items():
        inner = [entries, *entries.values()] if isinstance(entries, dict) else []
        for key, value in (
            item for part in inner if isinstance(part, dict) for item in part.items()
        ):
            is_objective = word(key) in OBJECTIVES and isinstance(value, str)
            if is_objective or (word(key) in _CORRELATIONS and isinstance(value, list)):
                raise ValueError(f"{key} stands under [{table}]. Move it above the first table.")


def _inputs(section: Keys, folder: Path) -> tuple[InputsBasis, dict[str, str]]:
    """The space, and the format of each input that has one."""
    laws, formats = {}, {}
    for name, entry in section.need("inputs", dict).items():
        with within(f"input {name!r}"):
            if isinstance(entry, dict):
                own = {key: value for key, value in entry.items() if word(key) == "format"}
                if Keys(own, ["format"]).get("format", str, ""):
                    formats[name.strip()] = next(iter(own.values()))  # a blank is a sign's place
                entry = {key: value for key, value in entry.items() if key not in own}
            laws[name.strip()] = distribution(entry, folder)
    stated = {key: section.need(key, list) for key in _CORRELATIONS if key in section}
    return cast(InputsBasis, basis_of(Inputs(laws, **stated))), formats


def _output_names(section: Keys) -> tuple[str, ...]:
    given = section.entries.get("outputs")
    names = list(given) if isinstance(given, dict) else section.several("outputs", [])
    if any(isinstance(name, list | dict) for name in names):
        raise ValueError("outputs must be a list of names, or one table [outputs].")
    return tuple(str(name).strip() for name in names)


def _description(section: Keys) -> str:
    if isinstance(section.entries.get("command"), list) and section.entries["command"]:
        text = " && ".join(map(" ".join, commands(section)))
    else:
        text = str(section.entries.get("function", ""))
    return " ".join(text.split())


def _model(
    section: Keys,
    folder: Path,
    basis: InputsBasis,
    formats: dict[str, str],
    outputs: tuple[str, ...],
) -> Model:
    if ("function" in section) == ("command" in section):
        raise ValueError(
            'Give either function = "model.py:f" or command = ["./solver", …]. '
            "For a model that runs elsewhere, use mcdist ask."
        )
    inputs = InputNames(basis.names, basis.choices)
    if "command" in section:
        if (keep := word(section.get("keep_runs", str, "failed"))) not in KEEP_RUNS:
            raise ValueError(checks.unknown("keep_runs", keep, KEEP_RUNS))
        ranges = dict(
            zip(basis.names, (tuple(f.support.tolist()) for f in basis.factors), strict=True)
        )
        placeholders = Placeholders(inputs, formats, ranges)
        found = program(section, folder.absolute(), basis, placeholders, outputs)
        by_name = not isinstance(found.results, Unlabelled)
        return ProgramModel(found, False, False, inputs, outputs, keep, by_name, thread_safe=True)
    for key in [*filter(section.__contains__, PROGRAM_KEYS), *["format" for _ in formats]]:
        raise ValueError(f"The key {key!r} belongs to a command, not to a function. Remove it.")
    if isinstance(section.entries.get("outputs"), dict):
        raise ValueError('[outputs] belongs to a command. For a function: outputs = ["a", "b"].')
    name = section.need("function", str)
    if ":" not in name:
        raise ValueError(
            f'function must name a file and a function, as "model.py:f", not {name!r}.'
        )
    return Model(
        NamedFunction.find(name, folder),
        section.get("vectorized", bool, True),
        inputs=inputs,
        outputs=outputs,
        thread_safe=section.get("thread_safe", bool, False),
    )
