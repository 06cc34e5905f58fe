"""Call f on a batch of points, and sort good values from failures."""

import os
import re
import time
import traceback
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from inspect import ismethod
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcdist.simulators.errors import Failure, ShapeError
from mcdist.simulators.layout import Layout, lay_out, suits
from mcdist.simulators.naming import InputNames
from mcdist.simulators.shapes import name_of, output_of
from mcdist.text.outputs.form import Form
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array
from mcdist.util.failure_codes import FailureCodes
from mcdist.util.outputs import Output
from mcdist.util.turns import turn

# What signal, sqlite3, Tk and Windows' COM say when they are used from another thread.
_BOUND_TO_THREAD = re.compile(r"(?:main|same|different) thread|CoInitialize")


class Values(NamedTuple):
    """Good rows of a batch. A program may say what its numbers are, and leave its folder."""

    rows: Array
    values: Array
    outputs: tuple[Output, ...] = ()
    folder: Path | None = None
    said: str = ""  # what the program printed, in case the values prove unlike those of other runs
    forms: tuple[Form, ...] = ()

    @property
    def layout(self) -> Layout:
        return Layout(self.values.shape[1:], self.outputs, self.forms)


@dataclass
class Outcome:
    """What became of a batch. After an exception, later rows may not have been tried."""

    good: list[Values] = field(default_factory=list)
    failed: list[tuple[Array, Failure]] = field(default_factory=list)  # rows, and why
    warnings: dict[str, str] = field(default_factory=dict)  # by their kind
    seconds: float = 0.0


class Keeping(NamedTuple):
    """Where runs may leave their folders, and what they should give, once that is known."""

    folder: Path
    expected: Layout | None


@dataclass(frozen=True)
class Model:
    """A model file also gives the names of `inputs` and `outputs`."""

    function: Callable[[Array], Any]
    vectorized: bool = True
    skip: bool = False  # go on without the points that fail
    inputs: InputNames | None = None
    outputs: tuple[str, ...] = ()
    keep_runs: str = "none"
    finds_by_name: bool = False  # a name says what is read, and is no mere heading
    thread_safe: bool = False  # its calls may overlap in one process
    failure_codes: FailureCodes = field(default_factory=FailureCodes)
    given: tuple[Output, ...] | None = None  # the outputs of given runs, which new ones must suit
    key: str = field(init=False, default="")  # shared by the copies that workers get

    def __post_init__(self) -> None:
        function = self.function
        # Each look-up of a method gives a new object.
        parts = (function.__self__, function.__func__) if ismethod(function) else (function,)
        object.__setattr__(self, "key", f"{os.getpid()} {[id(part) for part in parts]}")

    @classmethod
    def check(
        cls, function: object, vectorized: object, on_failure: object, thread_safe: object
    ) -> "Model":
        if not callable(function):
            raise TypeError(f"f must be a function of the points, not {function!r}.")
        for name, value in (("vectorized", vectorized), ("thread_safe", thread_safe)):
            if value not in (True, False):
                raise TypeError(f"{name} must be True or False, not {value!r}.")
        safe = bool(thread_safe) or is_built_in(function)
        return cls(function, bool(vectorized), skips(on_failure), thread_safe=safe)

    def as_written(self, x: Array) -> Array:
        """The points at which the model really runs. `x` itself, unless digits are dropped."""
        return x

    def coded(self, values: Array, outputs: tuple[Output, ...] = ()) -> dict[int, str]:
        """The rows of `values` that hold a failure code, each with words that go on from "it"."""
        layout = Layout(values.shape[1:], outputs)
        if not self.failure_codes or not suits(self.outputs, layout):
            return {}
        found = self.failure_codes.mask(values, lay_out(self.outputs, layout))
        return {
            row: f"gave {values[row][found[row]].flat[0].real:g}, which failure_codes names."
            for row in np.unique(np.nonzero(found)[0]).tolist()
        }

    @property
    def rejudges(self) -> bool:
        """Whether stored runs may count as failed now, since the model file has more to say."""
        return bool(self.failure_codes)

    def rejected(self, values: Array, layout: Layout) -> dict[int, str]:
        """The rows of stored values that count as failed, as in `coded`."""
        return self.coded(values, layout.outputs)

    def __call__(self, x: Array, keeping: Keeping | None = None) -> Outcome:
        with nullcontext() if self.thread_safe else turn(self.key):
            return self._evaluate(x)

    def _evaluate(self, x: Array) -> Outcome:
        outcome, start = Outcome(), time.perf_counter()
        rows = np.arange(len(x))
        for part in [rows] if self.vectorized else rows[:, None]:
            if not self._attempt(x, part, outcome):
                break
        if len(outcome.good) > 1:
            groups = groupby(outcome.good, lambda part: part.layout)
            outcome.good = [_joined(list(parts)) for _, parts in groups]
        outcome.seconds = time.perf_counter() - start
        return outcome

    def _attempt(self, x: Array, rows: Array, outcome: Outcome) -> bool:
        """Evaluate these rows, and say whether to go on."""
        copy = x[rows]  # f may change its argument
        try:
            returned = self.function(copy if self.vectorized else copy[0])
        except (Exception, SystemExit) as error:
            if len(rows) > 1:  # halve the batch to find the point, and to keep the other values
                return all(self._attempt(x, half, outcome) for half in np.array_split(rows, 2))
            outcome.failed.append((rows, _raised(x[rows[0]].copy(), error)))
            return self.skip
        values = _as_values(returned, len(rows), self.vectorized)
        outputs = self._shaped(returned, values)
        finite = np.isfinite(values).reshape(len(rows), -1).all(axis=1)
        if not finite.all():
            bad = rows[~finite]
            outcome.failed.append((bad, Failure(x[bad[0]].copy(), "returned NaN or infinity.")))
            rows, values = rows[finite], values[finite]
        if self.failure_codes and (coded := self.coded(values)):
            outcome.failed += [(rows[[i]], Failure(x[rows[i]].copy(), coded[i])) for i in coded]
            rows, values = (np.delete(array, list(coded), axis=0) for array in (rows, values))
        if len(rows):
            outcome.good.append(Values(rows, values, outputs))
        return self.skip or not outcome.failed

    def _shaped(self, returned: object, values: Array) -> tuple[Output, ...]:
        """A field, or a curve with one name and an axis. Anything else is bare numbers."""
        if values.ndim == 1 or len(self.outputs) > 1:
            return ()
        output = output_of(name_of(returned), returned, skipped=int(self.vectorized))
        return (output,) if output.grid or (output.axis and self.outputs) else ()


def _joined(parts: list[Values]) -> Values:
    rows, values = (
        np.concatenate([p.rows for p in parts]),
        np.concatenate([p.values for p in parts]),
    )
    return Values(rows, values, parts[0].outputs)


def is_built_in(function: object) -> bool:
    return getattr(function, "_is_built_in", None) is True


def skips(on_failure: object) -> bool:
    if on_failure not in ("raise", "skip"):
        raise ValueError(checks.unknown("on_failure", on_failure, ("raise", "skip")))
    return on_failure == "skip"


def check_values(given: object, k: int) -> Array:
    """Values that the user passes for k points."""
    values = np.asarray(given)
    if values.dtype.kind not in "biufc" or not values.ndim or len(values) != k or not values.size:
        raise ValueError(
            f"Values have shape {values.shape} and type {values.dtype}; expected numbers of shape "
            f"({k},) or ({k}, q), one row for each point, and at least one."
        )
    return _as_values(values, k, vectorized=True)


def _raised(point: Array, error: BaseException) -> Failure:
    trace = "".join(traceback.format_exception(error))
    reason = f"raised {type(error).__name__}: {error}"
    if _BOUND_TO_THREAD.search(reason):
        reason += (
            "\nf is not called in the main thread. To call it there, set "
            'DASK_SCHEDULER=synchronous, or use dask.config.set(scheduler="synchronous").'
        )
    return Failure(point, reason, trace, error)


def _as_values(returned: object, k: int, vectorized: bool) -> Array:
    """A new float64 or complex128 array of shape (k,) or (k, q). A field becomes flat."""
    try:
        values = np.asarray(returned)
    except ValueError:  # rows of unequal length
        values = np.array(None)
    if values.dtype.kind not in "biufc":
        raise ShapeError(f"f returned {repr(returned)[:80]}; expected an array of numbers.")
    values = values.astype(complex if values.dtype.kind == "c" else float, order="C")
    if isinstance(returned, np.ma.MaskedArray):
        values[np.ma.getmaskarray(returned)] = np.nan
    if not vectorized:
        if not values.size:
            raise ShapeError(
                f"f returned shape {values.shape} for one point; expected a number or an array "
                "with at least one."
            )
        values = values[None]
    if not values.ndim or len(values) != k or not values.size:
        transposed = values.ndim == 2 and values.shape[1] == k
        fix = "Transpose the result" if transposed else "Return one row for each point"
        raise ShapeError(
            f"f returned shape {values.shape} for {k} points; expected ({k},) or ({k}, q). "
            f"{fix}, or pass vectorized=False if f takes one point."
        )
    if values[0].size > ceilings.OUTPUTS:
        raise ShapeError(
            f"f has {values[0].size:,} outputs, above the limit of {ceilings.OUTPUTS:,}. "
            "Return fewer."
        )
    return values.reshape(k, -1) if values.ndim > 2 else values
