"""What a surrogate says of the cost, and of the margin of each limit. Higher is worse for both."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from mcdist.analysis.limits import Limit
from mcdist.surrogates.posterior import Posterior
from mcdist.util.arrays import Array

_UNFORESEEN = 0.2  # the share of a variance that never cancels, since the kernel is only estimated
_HUGE = 1e150  # stands for a value that has overflowed


class Surrogate(Protocol):
    """Of some outputs, such as a Gaussian process."""

    def __call__(self, x: Array) -> Array: ...

    def moments(self, x: Array) -> tuple[Array, Array]:
        """The values and their standard deviations."""
        ...


@dataclass(frozen=True, eq=False)
class OfPosterior:
    """The same view of a posterior that `FailureProbabilities` takes."""

    posterior: Posterior
    coherence: float = 1.0  # the share of the standard deviation that counts

    @classmethod
    def of(cls, posterior: Posterior, limit: Limit) -> Self:
        return cls(posterior.only(limit.columns))

    def __call__(self, x: Array) -> Array:
        return self.posterior.unbounded_mean(x)

    def moments(self, x: Array) -> tuple[Array, Array]:
        y = self(x)
        if self.posterior.is_exact.all():
            return y, np.zeros(y.shape)
        return y, self.coherence * self.posterior.std(x, predicted=self.posterior.clipped(y))

    def averaged_over(self, x: Array) -> Self:
        """With the standard deviation of the mean error at these points, over its mean there.

        A probability moves with the error's average over the limit state, in which errors partly
        cancel. A curve, or an output without a process, is taken to have errors of one sign.
        """
        if self.posterior.outputs > 1 or not (found := self.posterior.process_correlations(x)):
            return self
        std = np.nan_to_num(self.posterior.std(x)[:, 0], posinf=0) + 1e-300
        shares = std / std.sum()
        variance = float(np.clip(shares @ found[0][1] @ shares, 0, 1))
        return replace(self, coherence=np.sqrt(_UNFORESEEN + (1 - _UNFORESEEN) * variance))


class Response(NamedTuple):
    """The `surrogate` is of the limit's columns. The cost counts as a limit at 0."""

    limit: Limit
    surrogate: Surrogate

    @np.errstate(all="ignore")  # far out, a polynomial may overflow
    def __call__(self, x: Array, shift: float = 0.0) -> Array:
        """The margin at each point, made worse by `shift` standard deviations."""
        y, std = self.surrogate.moments(x) if shift else (self.surrogate(x), np.zeros(1))
        margins = self.limit.sign * (y - self.limit.values[0]) + shift * std
        return np.asarray(np.fmax(np.fmin(margins.max(axis=1), _HUGE), -_HUGE))
