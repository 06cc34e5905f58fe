"""The result of `probability`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from mcdist.util import checks
from mcdist.util.display import Summarised
from mcdist.util.warn import warn

if TYPE_CHECKING:
    from mcdist.analysis.limits import Limit
    from mcdist.results.fit import Fit
    from mcdist.util.arrays import Array

_Surrogate = TypeVar("_Surrogate")  # `Approximation`, which itself gives probabilities


class _Figures(Protocol):
    @property
    def texts(self) -> list[str]:
        """Of the limits."""

    def intervals(self, level: float) -> Array:
        """The lower and the upper ends. The last column is for any of the limits."""


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Summarised, Generic[_Surrogate]):
    """The probability that at least one limit is broken. The yield is 1 − `value`.

    `value` is that of the surrogate `fit`, which rests on `evaluations` values of f. Quote it with
    its `interval`: a value of 0 only says that no failure was found.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"load": stats.norm(500, 40)})
    >>> fit = mcdist.approximate(lambda x: 2 * x[:, 0], space, n=20, seed=0)
    >>> low, high = fit.probability(above=1080).interval(0.95)
    >>> bool(low < stats.norm.sf(1) < high)
    True
    """

    value: float
    evaluations: int
    fit: _Surrogate
    _found: _Figures
    _notes: tuple[str, ...]

    def interval(
        self, level: float = 0.95, *, confidence: float | None = None
    ) -> tuple[float, float]:
        """Its ends count the surrogate's error, and that of sampling it. The upper is never 0.

        `confidence` is another name for `level`. Raises ValueError unless 0 < level < 1.
        """
        name, level = ("level", level) if confidence is None else ("confidence", confidence)
        if checks.real(name, level) >= 1:
            raise ValueError(f"{name} must be below 1, such as 0.95, not {level}.")
        low, high = self._found.intervals(float(level))[:, -1].tolist()
        return low, high

    @property
    def _cautions(self) -> list[str]:
        return list(self._notes)

    def _summary(self) -> tuple[str, dict[str, str]]:
        limits = " or ".join(self._found.texts)
        return f"Probability that {limits}", {
            "value": f"{self.value:.4g}" if self.value else "none found",
            "95% interval": "{:.4g} to {:.4g}".format(*self.interval()),
            "evaluations": f"{self.evaluations:,}",
        }


def probability_of(
    approximation: _Surrogate,
    fit: Fit,
    limits: Sequence[Limit],
    *,
    warns: bool = True,
    counts_failed: bool | None = None,
) -> Probability[_Surrogate]:
    """`counts_failed` is by default as the fit's own limits have it."""
    from mcdist.results.probability_notes import found_for, notes_on  # SciPy is slow to import

    found = found_for(fit, limits, fit.counts_failed if counts_failed is None else counts_failed)
    notes = [*notes_on(found, fit, "mcdist.probability", "count_failed=True")]
    for note in notes:
        if warns and note.warns:
            warn(note.text)
    texts = tuple(note.text for note in notes)
    return Probability(float(found.values[-1]), fit.evaluations, approximation, found, texts)
