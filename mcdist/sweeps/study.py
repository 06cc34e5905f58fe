"""A study file: one function on a grid of methods, d, r and n."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcdist.methods import defaults
from mcdist.methods.method import Algorithm, algorithm_of
from mcdist.methods.names import look_up
from mcdist.modelfile.keys import Keys, parse, within, word
from mcdist.simulators.identity import identify
from mcdist.simulators.source import NamedFunction
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.spaces.space import basis_of
from mcdist.spaces.stored import sobolev
from mcdist.spaces.weights import check_weights, first_weights, listed
from mcdist.storage.groups import DIMS
from mcdist.storage.sweeps import check_size
from mcdist.sweeps.functions import BUILTIN
from mcdist.util import ceilings, checks
from mcdist.util.text import read_text

_KEYS = (
    "function space weights job repeats seed keep vectorized thread_safe batch_size test_points "
    "integral grid"
)


@dataclass(frozen=True)
class Study:
    text: str
    function: str | NamedFunction  # the name of a built-in one, or the user's
    space: str
    weights: list[float] | dict[str, float] | None
    job: str
    seed: int | None
    keep: bool
    vectorized: bool
    thread_safe: bool
    batch_size: int | None
    test_points: int | None
    integral: float | None
    methods: dict[str, Algorithm]  # by label
    grid: dict[str, list[Any]]

    @classmethod
    def read(cls, path: Path) -> Study:
        text = read_text(path)
        with within(path):
            section = Keys(parse(text), _KEYS.split())
            axes = Keys(section.need("grid", dict), DIMS[:-1])
            methods = _methods(axes.several("method", ["optimized"]))
            grid: dict[str, list[Any]] = {"method": list(methods)}
            for key, high in (("d", ceilings.DIMENSION), ("r", None), ("n", ceilings.BUDGET)):
                grid[key] = sorted(
                    {checks.whole(key, value, high=high) for value in axes.several(key)}
                )
            if empty := [key for key, values in grid.items() if not values]:
                raise ValueError(f"The grid's list {empty[0]!r} is empty. Give at least one value.")
            repeats = section.whole("repeats") or 1
            check_size((*map(len, grid.values()), repeats))
            job = word(section.get("job", str, "approximate"))
            integral = section.entries.get("integral")
            if not isinstance(integral, int | float | None):
                raise ValueError(f"integral must be a number, not {integral!r}.")
            study = cls(
                text,
                _function(section.need("function", str), path.parent),
                word(section.need("space", str)).replace("_", "-"),
                _weights(section.entries.get("weights"), grid["d"][-1]),
                job,
                section.whole("seed", low=0),
                _keeps(section.several("keep", []), job),
                section.get("vectorized", bool, True),
                section.get("thread_safe", bool, False),
                section.whole("batch_size"),
                section.whole("test_points", low=0, high=ceilings.BUDGET),
                integral,
                methods,
                grid | {"repeat": list(range(repeats))},
            )
            study._check_grid()
        return study

    def space_at(self, d: int, r: int) -> SobolevSpace:
        return sobolev(self.space, d, r, first_weights(self.weights, d))

    def _check_grid(self) -> None:
        """Try the corners of the grid, where any pair that makes no sense shows."""
        self.space_at(1, self.grid["r"][0])
        for label, given in self.methods.items():
            basis = basis_of(self.space_at(self.grid["d"][-1], self.grid["r"][-1]))
            method = defaults.choose(given.method, basis, self.job)
            defaults.check_budget(method, basis, self.grid["n"][0])
            if given.name == "projection" and not isinstance(self.function, str):
                raise ValueError(
                    f"The method {label!r} needs a built-in function. Use 'least-squares'."
                )

    @property
    def caveat(self) -> str | None:
        basis = basis_of(self.space_at(self.grid["d"][0], self.grid["r"][-1]))
        methods = (
            defaults.choose(method.method, basis, self.job) for method in self.methods.values()
        )
        return next(filter(None, (m.caveat(basis, self.grid["n"][0]) for m in methods)), None)

    def describe(self) -> dict[str, Any]:
        """What must stay the same for old cells to hold."""
        builtin = isinstance(self.function, str)
        return {
            "function": {"name": self.function, "source": ""}
            if builtin
            else identify(self.function),
            "space": self.space,
            **({} if self.weights is None else {"weights": self.weights}),
            "job": self.job,
            "seed": self.seed,
            "keep": ["coefficients"] if self.keep else [],
            "test_points": self.test_points,
            "integral": self.integral,
            "methods": {label: method.describe() for label, method in self.methods.items()},
        }


def extend_weights(old: dict[str, Any], new: dict[str, Any]) -> None:
    """Continue two descriptions' lists of weights by each other, since a larger d needs more."""
    if isinstance(old.get("weights"), list) and isinstance(new.get("weights"), list):
        was, now = old["weights"], new["weights"]
        old["weights"], new["weights"] = was + now[len(was) :], now + was[len(now) :]


def _weights(given: object, largest_d: int) -> list[float] | dict[str, float] | None:
    if given is None:
        return None
    if isinstance(given, dict):
        table = Keys(given, ["decay"]).entries
        check_weights(table, largest_d)
        return table
    weights = list(listed(given))
    if len(weights) < largest_d:
        raise ValueError(
            f"weights has {len(weights):,} entries, but the grid goes up to d = {largest_d:,}. "
            "Give one for each variable, or write weights = { decay = 2 } for j^−2."
        )
    return weights


def _function(name: str, folder: Path) -> str | NamedFunction:
    if ":" in name:
        return NamedFunction.find(name, folder)
    if word(name) not in BUILTIN:
        raise ValueError(
            f'{checks.unknown("function", name, BUILTIN)} For your own, write "model.py:f".'
        )
    return word(name)


def _keeps(names: list[Any], job: str) -> bool:
    for name in names:
        if word(str(name)) != "coefficients":
            raise ValueError(checks.unknown("entry of keep:", name, ["coefficients"]))
        if job == "integrate":
            raise ValueError("An integral has no coefficients to keep. Write keep = [].")
    return bool(names)


def _methods(entries: list[Any]) -> dict[str, Algorithm]:
    methods: dict[str, Algorithm] = {}
    for entry in entries:
        options = (
            {word(k): v for k, v in entry.items()}
            if isinstance(entry, Mapping)
            else {"name": entry}
        )
        given = options.pop("label", None)
        method = algorithm_of(look_up(options))
        label = method.label if given is None else str(given).strip()
        if methods.setdefault(label, method).method != method.method:
            raise ValueError(f"Two methods have the label {label!r}. Give each a label of its own.")
    return methods
