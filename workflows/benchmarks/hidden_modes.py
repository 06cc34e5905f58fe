"""Series systems with a second mode of failure that the bulk of the inputs does not show.

The inputs are standard normal. The first mode is gentle and rare. The second is steep, and so
hidden behind the first until just before it fails, yet it holds nearly all of the probability.
"""

from typing import NamedTuple

import numpy as np
from scipy import integrate, stats


class System(NamedTuple):
    """min(0.6 (first − x₁), slope (second − u + curvature v²)), with u, v and x₁ orthogonal.

    Without a `seed`, u weighs the `active` inputs after x₁ evenly, and otherwise at random.
    """

    d: int
    active: int
    second: float = 3.6
    slope: float = 6.0
    curvature: float = 0.0
    first: float = 4.5
    seed: int | None = None
    n: int = 150

    def __call__(self, x):
        directions = np.random.default_rng(self.seed or 0).normal(size=(self.d - 1, 2))
        if self.seed is None:
            directions[:, 0] = 1
        directions[self.active :, 0] = 0
        axes, sizes = np.linalg.qr(directions)
        u, v = (x[:, 1:] @ (axes * np.sign(np.diag(sizes)))).T
        hidden = self.slope * (self.second - u + self.curvature * v**2)
        return np.minimum(0.6 * (self.first - x[:, 0]), hidden)

    @property
    def probability(self):
        def given(v):
            return stats.norm.pdf(v) * stats.norm.sf(self.second + self.curvature * v**2)

        hidden = integrate.quad(given, -9, 9, epsabs=0)[0]
        return 1 - (1 - hidden) * stats.norm.cdf(self.first)


OPEN = {
    "ten": System(10, 9),
    "six, gentle": System(6, 5, second=3.4, slope=2.5, seed=1),
    "ten, one input": System(10, 1, second=3.7, slope=8),
    "twelve, convex": System(12, 11, second=3.3, curvature=0.1, seed=2),
    "twenty": System(20, 19, second=3.5, seed=3, n=250),
}
# These played no part in the design of the search.
ASIDE = {
    "eight, steep": System(8, 7, second=3.8, slope=20, seed=4),
    "ten, concave": System(10, 9, second=3.9, slope=4, curvature=-0.06, seed=5),
    "fifteen, three inputs": System(15, 3, second=3.5, slope=5, seed=6, n=200),
    "ten, rare": System(10, 9, second=4.2, first=5.2, seed=7),
    "thirty": System(30, 12, second=3.3, slope=3, seed=8, n=300),
}
