"""A finite set of points, such as a mesh."""

import numpy as np
from numpy.typing import ArrayLike

from mcdist.bases.discrete import DiscreteBasis, orthonormalise
from mcdist.bases.own import check_singular_values
from mcdist.spaces.space import BuiltinSpace
from mcdist.util import checks


class Discrete(BuiltinSpace):
    """Functions on N points, shape (N, d), spanned by the columns of `basis`, shape (N, M).

    The columns are orthonormalised in their order, under `weights` (N,), which are equal by
    default and are scaled to add up to 1. `singular_values` (M,) are optional. Raises ValueError
    for repeated points, or for a column that depends on those before it.

    >>> x = np.linspace(0, 1, 50)
    >>> mcdist.spaces.Discrete(x, np.vander(x, 4, increasing=True)).size
    4
    """

    def __init__(
        self,
        points: ArrayLike,
        basis: ArrayLike,
        weights: ArrayLike | None = None,
        singular_values: ArrayLike | None = None,
    ) -> None:
        nodes, values = np.array(points, float), np.asarray(basis)
        nodes = nodes[:, None] if nodes.ndim == 1 else nodes
        if nodes.ndim != 2 or not nodes.size or not np.isfinite(nodes).all():
            raise ValueError(f"points must be finite and of shape (N, d), not {nodes.shape}.")
        if len(np.unique(nodes, axis=0)) < len(nodes):
            raise ValueError("Some points are repeated. Merge them, and add up their weights.")
        if values.ndim != 2 or len(values) != len(nodes) or not np.isfinite(values).all():
            raise ValueError(
                f"basis must be finite and of shape ({len(nodes)}, M), one row for each point, "
                f"not {values.shape}."
            )
        mass = np.ones(len(nodes)) if weights is None else np.array(weights, float)
        if mass.shape != (len(nodes),) or not np.all(np.isfinite(mass) & (mass > 0)):
            raise ValueError(
                f"weights must be {len(nodes)} numbers above 0. Leave out points of no weight."
            )
        mass /= mass.sum()
        count = checks.whole("The number of columns of basis", values.shape[1], high=len(nodes))
        sigma = None if singular_values is None else check_singular_values(singular_values, count)
        super().__init__(DiscreteBasis(nodes, orthonormalise(values, mass), mass, sigma))

    def __repr__(self) -> str:
        count = len(self._basis.describe()["points"])
        return f"Discrete({count} points, d={self.d}, {self.size} terms)"
