"""Uncertain inputs, in the user's own units."""

from collections.abc import Mapping
from typing import Any

from mcdist.bases.inputs import InputsBasis
from mcdist.spaces.space import BuiltinSpace


class Inputs(BuiltinSpace):
    """Named inputs with scipy.stats distributions, of any kind.

    Points have one column for each input, in the given order. The basis is that of orthonormal
    polynomials, by total degree. Where those do not converge, as for a lognormal input or a heavy
    tail, they are polynomials in a changed variable. Raises TypeError or ValueError, with the
    input's name, for anything but a valid distribution.

    Frozen distributions, objects such as `Normal` or `Mixture`, and `gaussian_kde` all work.
    A number is a constant, which keeps its column. A list of names, or a dictionary from names to
    weights, is a choice among them: f gets the index of the name, from 0. A model that draws random
    numbers takes a `Seed()`.

    Inputs are independent unless `correlation` (Pearson's) or `rank_correlation` (Spearman's) ties
    continuous ones by a Gaussian copula. Each is `{("a", "b"): 0.8}` or a matrix. The polynomials
    are then in the decoupled inputs. Raises ValueError, with the pair's names, for values that no
    such law has.

    >>> from scipy import stats
    >>> mcdist.spaces.Inputs({"load": stats.norm(500, 40), "length": stats.uniform(2, 0.2)})
    Inputs(load, length)
    """

    def __init__(
        self,
        distributions: Mapping[str, Any],
        *,
        correlation: Any = None,
        rank_correlation: Any = None,
    ) -> None:
        stated = {"correlation": correlation, "rank_correlation": rank_correlation}
        super().__init__(InputsBasis(distributions, **stated))

    def __repr__(self) -> str:
        names = self._basis.names
        shown = names if self.d <= 8 else (*names[:6], f"… {self.d} in all")
        return f"Inputs({', '.join(shown)})"
