"""How a failure of f is reported."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcdist.util.arrays import Array
from mcdist.util.text import printable


class ModelError(RuntimeError):
    """f raised, returned NaN or infinity, or ended its worker.

    `point`, of shape (d,), is one place where it did. With a checkpoint, the good values are kept.

    >>> try:
    ...     mcdist.integrate(lambda x: x[:, 0] * np.nan, mcdist.spaces.MixedCube(3, 1), 10)
    ... except mcdist.ModelError as error:
    ...     error.point.shape
    (3,)
    """

    def __init__(self, message: str, point: Array | None = None) -> None:
        super().__init__(message)
        self.point = point


class ShapeError(ModelError, ValueError):
    """f returned something that is not values. No other point would do better."""


@dataclass(frozen=True)
class Failure:
    point: Array
    reason: str  # goes on from "it", as in "it exited with status 1."
    trace: str = ""
    cause: BaseException | None = None
    inputs: str = ""  # the point by its inputs' names, where they have any
    folder: Path | None = None  # where the run's files are kept
    fatal: bool = False  # skipping the point would hide a fault of the whole model
    kind: type[ModelError] = ModelError

    def __reduce__(self) -> tuple[Any, ...]:
        rest = self.inputs, self.folder, self.fatal, self.kind
        return Failure, (self.point, self.reason, self.trace, None, *rest)  # a cause may not pickle

    def words(self) -> str:
        """Where it happened, what happened, and where the run's files are."""
        kept = f"\nThe run's folder is kept: {self.folder}" if self.folder else ""
        where = self.inputs or f"x = {self.point.tolist()}"
        return printable(f"At {where} it {self.reason}{kept}", keep="\n\t")

    def error(self, failed: int, tried: int, advice: str, subject: str = "f") -> ModelError:
        count = f"{subject} failed at {failed:,} of the {tried:,} points tried."
        error = self.kind(f"{count} {self.words()}\n{advice}", self.point)
        error.__cause__ = self.cause
        if self.trace and self.cause is None:
            error.add_note(self.trace)
        return error
