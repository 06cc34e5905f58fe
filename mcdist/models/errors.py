"""How a failure of f is reported."""

from dataclasses import dataclass
from typing import Any

from mcdist.base.arrays import Array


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
    reason: str
    trace: str = ""
    cause: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Failure, (self.point, self.reason, self.trace)  # not every exception pickles

    def error(self, failed: int, tried: int, advice: str) -> ModelError:
        error = ModelError(
            f"f failed at {failed:,} of the {tried:,} points tried. At x = {self.point.tolist()} "
            f"it {self.reason}\n{advice}",
            self.point,
        )
        error.__cause__ = self.cause
        if self.trace and self.cause is None:
            error.add_note(self.trace)
        return error
