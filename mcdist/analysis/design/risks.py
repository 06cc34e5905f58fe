"""The probability that one design breaks one limit."""

from functools import cached_property

from mcdist.analysis.limits import Limit
from mcdist.analysis.probabilities import FailureProbabilities
from mcdist.bases.basis import Basis
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array


class DesignRisk(FailureProbabilities):
    """Its basis has the inputs' laws at that design.

    The runs are of other designs too. So their number bounds nothing here, and one that broke the
    limit is no sign of a missed region.
    """

    sizes = 2**14, 2**12, 2**11  # a design has many limits, and each is measured several times

    def __init__(
        self, basis: Basis, posterior: Posterior, count: int, limit: Limit, coherence: float
    ) -> None:
        """`coherence` is as in `OfPosterior`."""
        self._coherence = coherence
        super().__init__(basis, posterior, count, [limit])

    def _margin(self, i: int, shift: float, points: Array) -> Array:
        return super()._margin(i, self._coherence * shift, points)

    @property
    def is_bound(self) -> bool:
        return False

    @cached_property
    def missed(self) -> dict[int, Array]:
        return {}
