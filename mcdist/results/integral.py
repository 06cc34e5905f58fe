"""The result of `integrate`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcdist.util import checks
from mcdist.util.display import Summarised, numbers


@dataclass(frozen=True, eq=False, repr=False)
class Integral(Summarised):
    """An unbiased estimate of the mean of f under the space's measure.

    `value` and `standard_error` are numbers, or have shape (q,) for q outputs. `evaluations`
    counts the values of f, and `failed` those of them that were skipped. `seed` repeats the run.

    >>> result = mcdist.integrate(lambda x: x[:, 0], mcdist.spaces.MixedCube(1, 2), 500, seed=0)
    >>> low, high = result.interval(0.99)
    >>> low < 0.5 < high
    True
    """

    value: Any
    standard_error: Any
    evaluations: int
    failed: int
    seed: int
    _freedom: int
    _method: str

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """The ends of a confidence interval, from Student's t.

        For a complex value they are opposite corners of a square around it. Raises ValueError
        unless `confidence` lies between 0 and 1.
        """
        from scipy.special import stdtrit

        if checks.real("confidence", confidence) >= 1:
            raise ValueError(f"confidence must be below 1, such as 0.95, not {confidence}.")
        half = float(stdtrit(self._freedom, (1 + confidence) / 2)) * self.standard_error
        if np.iscomplexobj(self.value):
            half = half * (1 + 1j)
        return self.value - half, self.value + half

    def _summary(self) -> tuple[str, dict[str, str]]:
        skipped = f", of which {self.failed:,} failed" if self.failed else ""
        return f"Integral by {self._method}", {
            "value": numbers(self.value, 14),
            "standard error": numbers(self.standard_error, 2),
            "evaluations": f"{self.evaluations:,}{skipped}",
            "seed": str(self.seed),
        }
