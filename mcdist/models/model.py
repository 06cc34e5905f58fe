"""Call f on a batch of points, and sort good values from failures."""

import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array
from mcdist.models.errors import Failure, ShapeError


class RunFailed(Exception):
    """A failure whose message says it all, so that no traceback is needed."""


@dataclass
class Outcome:
    """What became of a batch. After an exception, later rows may not have been tried."""

    good: list[tuple[Array, Array]] = field(default_factory=list)  # rows, and their values
    failed: list[int] = field(default_factory=list)
    failure: Failure | None = None  # the first
    seconds: float = 0.0

    def fail(self, rows: list[int], failure: Failure) -> None:
        self.failed += rows
        self.failure = self.failure or failure


@dataclass(frozen=True)
class Model:
    function: Callable[[Array], Any]
    vectorized: bool = True
    skip: bool = False  # go on without the points that fail

    @classmethod
    def check(cls, function: object, vectorized: object, on_failure: object) -> "Model":
        if not callable(function):
            raise TypeError(f"f must be a function of the points, not {function!r}.")
        if vectorized not in (True, False):
            raise TypeError(f"vectorized must be True or False, not {vectorized!r}.")
        return cls(function, bool(vectorized), skips(on_failure))

    def __call__(self, x: Array) -> Outcome:
        outcome, start = Outcome(), time.perf_counter()
        rows = np.arange(len(x))
        for part in [rows] if self.vectorized else rows[:, None]:
            if not self._attempt(x, part, outcome):
                break
        if len(outcome.good) > 1:
            rows_found, values = zip(*outcome.good, strict=True)
            for other in values:
                check_alike(values[0].shape[1:], other.shape[1:])
            outcome.good = [(np.concatenate(rows_found), np.concatenate(values))]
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
            outcome.fail(rows.tolist(), _raised(x[rows[0]].copy(), error))
            return self.skip
        values = _as_values(returned, len(rows), self.vectorized)
        finite = np.isfinite(values).reshape(len(rows), -1).all(axis=1)
        if not finite.all():
            bad = rows[~finite]
            outcome.fail(bad.tolist(), Failure(x[bad[0]].copy(), "returned NaN or infinity."))
            rows, values = rows[finite], values[finite]
        if len(rows):
            outcome.good.append((rows, values))
        return self.skip or outcome.failure is None


def skips(on_failure: object) -> bool:
    if on_failure not in ("raise", "skip"):
        raise ValueError(checks.unknown("on_failure", on_failure, ("raise", "skip")))
    return on_failure == "skip"


def check_values(given: object, k: int) -> Array:
    """Values that the user passes for k points."""
    values = np.asarray(given)
    if (
        values.dtype.kind not in "biufc"
        or values.ndim not in (1, 2)
        or len(values) != k
        or not values.size
    ):
        raise ValueError(
            f"Values have shape {values.shape} and type {values.dtype}; expected numbers of shape "
            f"({k},) or ({k}, q), one row for each point, and at least one."
        )
    return _as_values(values, k, vectorized=True)


def _raised(point: Array, error: BaseException) -> Failure:
    if isinstance(error, RunFailed):
        return Failure(point, str(error))
    trace = "".join(traceback.format_exception(error))
    return Failure(point, f"raised {type(error).__name__}: {error}", trace, error)


def _as_values(returned: object, k: int, vectorized: bool) -> Array:
    """A new float64 or complex128 array of shape (k,) or (k, q)."""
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
        if values.ndim > 1 or not values.size:
            raise ShapeError(
                f"f returned shape {values.shape} for one point; expected a number or shape (q,). "
                "Flatten the result."
            )
        values = values[None]
    if values.ndim not in (1, 2) or len(values) != k or not values.size:
        transposed = values.ndim == 2 and values.shape[1] == k
        fix = "Transpose the result" if transposed else "Return one row for each point"
        raise ShapeError(
            f"f returned shape {values.shape} for {k} points; expected ({k},) or ({k}, q). "
            f"{fix}, or pass vectorized=False if f takes one point."
        )
    if values[0].size > limits.OUTPUTS:
        raise ShapeError(
            f"f has {values[0].size:,} outputs, above the limit of {limits.OUTPUTS:,}. "
            "Return fewer."
        )
    return values


def check_alike(known: tuple[int, ...], new: tuple[int, ...]) -> None:
    """Refuse values whose shape at one point differs from that of earlier ones."""
    if known != new:
        before, now = (f"(k, {shape[0]})" if shape else "(k,)" for shape in (known, new))
        raise ShapeError(
            f"f returned shape {now} after {before}; expected (k,) or (k, q) for k points, with "
            "the same q each time. If it returns (q, k), transpose the result."
        )
