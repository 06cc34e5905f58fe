"""The result of `probability`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from mcdist.util import checks
from mcdist.util.display import Summarised
from mcdist.util.warn import warn

if TYPE_CHECKING:
    from mcdist.methods.reliability.chances import Chances
    from mcdist.results.approximation import Approximation


@dataclass(frozen=True, eq=False, repr=False)
class Probability(Summarised):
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
    fit: Approximation
    _chances: Chances

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Its ends count the surrogate's error, and that of sampling it. The upper is never 0.

        Raises ValueError unless `confidence` lies between 0 and 1.
        """
        if checks.real("confidence", confidence) >= 1:
            raise ValueError(f"confidence must be below 1, such as 0.95, not {confidence}.")
        low, high = self._chances.intervals(float(confidence))[:, -1].tolist()
        return low, high

    @property
    def _cautions(self) -> list[str]:
        return [text for text, _ in self._chances.notes("mcdist.probability")]

    def _summary(self) -> tuple[str, dict[str, str]]:
        limits = " or ".join(limit.text for limit in self._chances.limits)
        return f"Probability that {limits}", {
            "value": f"{self.value:.4g}" if self.value else "none found",
            "95% interval": "{:.4g} to {:.4g}".format(*self.interval()),
            "evaluations": f"{self.evaluations:,}",
        }


def probability_of(fit: Approximation, chances: Chances) -> Probability:
    for text, warns in chances.notes("mcdist.probability"):
        if warns:
            warn(text)
    return Probability(float(chances.values[-1]), fit.evaluations, fit, chances)
