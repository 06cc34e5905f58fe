"""The randomized Frolov rule (Krieg and Novak, 2017; Ullrich, 2017)."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.product_span import Factors
from mcdist.bases.span import Expansion
from mcdist.methods.method import Mean, Method, Rule
from mcdist.methods.quadrature.frolov_points import HIGHEST_DIMENSION, generator, points_in_cube
from mcdist.methods.quadrature.moments import Moments
from mcdist.methods.quadrature.sobol import require_product
from mcdist.parallel.run import Run
from mcdist.util import checks
from mcdist.util.arrays import Array

_LATTICES = 8
_FREEDOM = 5  # not 7: a lattice's error is skewed, so their spread says less than a normal one's
# How many derivatives the change of variable flattens. Each costs variance, to the power of d.
_FLATNESS = {1: 6, 2: 4, 3: 3, 4: 2}


@dataclass(frozen=True)
class Frolov(Method):
    """Eight randomly dilated and shifted Frolov lattices, after a smooth change of variable.

    It has the optimal rate for mixed smoothness, which shows for d up to about 4. The number of
    points is random and within the budget. Raises ValueError for d > 10; there, use `Sobol`.

    >>> space = mcdist.spaces.MixedCube(2, 2)
    >>> round(mcdist.integrate(lambda x: x[:, 0], space, 8000, method=Frolov(), seed=0).value, 6)
    0.5
    """


class _FrolovAlgorithm(Rule, method=Frolov, name="frolov"):
    def check(self, basis: Basis) -> None:
        require_product(basis, self.name)
        if basis.d > HIGHEST_DIMENSION:
            raise ValueError(
                f"The rule 'frolov' goes up to d = {HIGHEST_DIMENSION}, not {basis.d}. Use 'sobol'."
            )

    def least_budget(self, basis: Basis) -> int:
        return _LATTICES

    def residual_mean(self, run: Run, basis: Basis, n: int, control: Expansion | None) -> Mean:
        checks.fits_in_memory("The lattices", n, basis.d)
        factors = Factors(basis.factors or ())
        rules = [
            run.remember(name, partial(_rule, factors, n // _LATTICES, run.rng(name)))
            for name in (f"lattice {i + 1}" for i in range(_LATTICES))
        ]
        x, y = run.gather(run.given("lattices", np.vstack([rule["points"] for rule in rules])))
        weights = [rule["weights"] for rule in rules]
        residual = y if control is None else y - control(x)
        # As in the other rules, a skipped point counts as the mean of the rest.
        good, mass = ~np.isnan(y[:, 0]), np.concatenate(weights)
        if not good.all():
            residual[~good] = np.average(residual[good], axis=0, weights=mass[good])
        parts = np.split(residual, np.cumsum([len(w) for w in weights[:-1]]))
        sums = np.array([w @ part for w, part in zip(weights, parts, strict=True)])
        return Moments.of(sums).estimate()._replace(freedom=_FREEDOM)


def _rule(factors: Factors, most: int, rng: np.random.Generator) -> dict[str, Array]:
    """Points and weights of one lattice, of which there are at most `most`."""
    from scipy.special import beta, betainc

    d = len(factors)
    density = max(most / 2, most - 3 * math.sqrt(most))
    dilation = rng.uniform(0.5, 1.5, d)
    dilation /= np.prod(dilation) ** (1 / d)  # so that the expected number of points is fixed
    lattice = generator(d) / (dilation[:, None] * density ** (1 / d))
    t = np.clip(points_in_cube(lattice, rng.random(d)) + 0.5, 0, 1)
    weight = 1 / density
    if len(t) > most:  # rare; a random subset with larger weights is still unbiased
        t, weight = t[rng.choice(len(t), most, replace=False)], weight * len(t) / most
    k = _FLATNESS.get(d, 1) + 1
    jacobian = (t * (1 - t)) ** (k - 1) / beta(k, k)
    return {"points": factors.quantile(betainc(k, k, t)), "weights": weight * jacobian.prod(axis=1)}
