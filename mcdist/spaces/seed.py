"""The input that seeds a model's own random numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from mcdist.bases.seeds import UNKNOWN
from mcdist.distributions.kinds import Kind


@dataclass(frozen=True)
class Seed(Kind, family="seed"):
    """An input of `Inputs` for a model that draws random numbers, and takes their seed.

    Each run gets another whole number from 1 to 2³¹ − 2. The scatter that it causes is part of the
    output: the variance, quantiles and probabilities include it, and `sobol()` gives its share.
    `fit(x)` is the mean over it and ignores its column, which points and given runs may leave out.
    `fit.interval` holds a new run, and `error_estimate` is that of the mean.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs({"a": stats.norm(), "seed": mcdist.spaces.Seed()})
    >>> f = lambda x: x[0] + np.random.default_rng(int(x[1])).normal()
    >>> fit = mcdist.approximate(f, space, n=200, vectorized=False, seed=0)
    >>> round(fit.variance)
    2
    """

    keys = ("distribution",)

    @classmethod
    def claims(cls, entry: Mapping[str, Any]) -> bool:
        return str(entry.get("distribution")).strip().casefold() == cls.family

    @classmethod
    def from_entry(cls, entry: Mapping[str, Any]) -> Self:
        return cls()

    @property
    def words(self) -> str:
        return "a seed: another whole number in each run"

    @property
    def default(self) -> float:
        return UNKNOWN

    def factor(self) -> Any:
        from mcdist.bases.marginals import SeedFactor, constant_law  # SciPy is slow to import

        return SeedFactor(constant_law())
