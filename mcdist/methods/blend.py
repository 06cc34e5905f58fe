"""The method `Blend`: the rounds of `Adaptive`, and then a stack of several surrogates."""

from dataclasses import dataclass

from mcdist.bases.basis import Basis
from mcdist.methods.adaptive import Regression
from mcdist.methods.method import Method


@dataclass(frozen=True)
class Blend(Method):
    """Polynomials and kernels on a learned scale, weighted by cross-validation.

    The default for `Inputs`, from drawn or given runs. It learns a power for each input and for the
    output, and the directions along which f bends. Where polynomials alone are exact, it is
    `Adaptive`. A curve or a field is reduced to modes. For other outputs,
    the fit's `coefficients` are those of `Adaptive` on the same runs. For a
    surrogate that is its expansion and nothing else, use `Adaptive`. Raises ValueError on spaces
    other than `Inputs`.

    >>> from scipy import stats
    >>> space = mcdist.spaces.Inputs(dict.fromkeys("abcd", stats.loguniform(0.1, 10)))
    >>> f = lambda x: x[:, 0] * x[:, 1] / (x[:, 2] * x[:, 3])
    >>> round(mcdist.approximate(f, space, n=60, method=Blend(), seed=0).quantile(0.5), 1)
    1.0
    """


class _BlendAlgorithm(Regression, method=Blend, name="blend"):
    blends = True

    def check(self, basis: Basis) -> None:
        if not basis.laws:
            other = "adaptive" if basis.factors else "least-squares"
            raise ValueError(
                f"The method 'blend' needs Inputs, not {basis!r}. Use method={other!r}."
            )
