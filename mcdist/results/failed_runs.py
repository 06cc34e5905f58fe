"""The result of `failed_runs`, and what the user must know of failed runs, in words."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mcdist.bases.basis import Basis
from mcdist.surrogates.dataset import Dataset
from mcdist.util import checks
from mcdist.util.arrays import Array
from mcdist.util.display import Summarised, listed

if TYPE_CHECKING:
    from mcdist.analysis.failed_runs import FailedShare

_NAMED = 6  # inputs in a sentence


@dataclass(frozen=True, eq=False, repr=False)
class FailedRuns(Summarised):
    """How often the model gives no result under the inputs' law, and where.

    `probability` is not the share of the runs that failed, since those were drawn or chosen for
    other ends. Call it on points (k, d) to get the chance (k,) that a run fails at each.

    >>> import warnings
    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"a": stats.uniform(), "b": stats.uniform()})
    >>> f = lambda x: np.where(x[:, 0] > 0.8, np.nan, x[:, 0] + x[:, 1])
    >>> with warnings.catch_warnings(action="ignore"):
    ...     failed = mcdist.approximate(f, space, 100, seed=0, on_failure="skip").failed_runs()
    >>> round(failed.probability, 1), list(failed.drivers)
    (0.2, ['a'])
    """

    probability: float
    _basis: Basis
    _share: FailedShare

    @property
    def drivers(self) -> dict[str, float]:
        """The inputs on which failing depends, with their shifts. Random failures have none.

        A shift is 0 if an input has its usual law among the failed runs, and 1 if it is at one end.
        """
        return {self._basis.names[own.axis]: own.shift for own in self._share.drivers}

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Of the probability. Raises ValueError unless 0 < level < 1."""
        if checks.real("level", level) >= 1:
            raise ValueError(f"level must be below 1, such as 0.95, not {level}.")
        return self._share.interval(float(level))

    def __call__(self, x: ArrayLike) -> Array:
        return self._share.classifier.chance(self._basis.check_points(x))

    def _summary(self) -> tuple[str, dict[str, str]]:
        overall = self._share.classifier.overall
        return "Probability that a run fails", {
            "probability": f"{self.probability:.3g}",
            "95% interval": "{:.3g} to {:.3g}".format(*self.interval()),
            "runs": f"{overall.failed:,} of {overall.runs:,} failed",
            "where": where(self._basis, self._share),
        }


def share_of(basis: Basis, count: int, runs: Dataset | None) -> FailedShare:
    """Of `count` runs, which need not be known if none of them failed."""
    from mcdist.analysis.failed_runs import FailedShare  # SciPy is slow to import
    from mcdist.fitting.failing.selection import classify_runs
    from mcdist.surrogates.failing import Rate, RunClassifier

    if runs is None:
        return FailedShare(basis, RunClassifier(Rate(0, count)))
    return FailedShare(basis, classify_runs(basis, runs.points, np.asarray(~runs.good)))


def in_words(basis: Basis, share: FailedShare) -> str:
    return f"A run fails with {figures(basis, share)}"


def figures(basis: Basis, share: FailedShare) -> str:
    """The probability, its interval, and what it means for the other figures."""
    low, high = share.interval(0.95)
    return f"probability {share.value:.3g} (95%: {low:.3g} to {high:.3g}). {where(basis, share)}"


def where(basis: Basis, share: FailedShare) -> str:
    classifier = share.classifier
    if not classifier.overall.failed:
        return "No run has failed."
    if classifier.rival is not None or not basis.factors:
        return (
            "The runs cannot tell whether that depends on the inputs. If it does, the other "
            "figures extrapolate over that region."
        )
    if (region := classifier.region) is None:
        return "The failed runs show no pattern in the inputs, and are taken as random."
    names = [basis.names[own.axis] for own in share.drivers] or [basis.names[region.axes[0]]]
    text = f"Runs fail in a region set by {listed(names, _NAMED)}"
    if not region.outside.is_fixed:
        text += f", and {100 * region.outside.value:.2g}% of them elsewhere"
    return f"{text}. The other figures extrapolate over that region."
