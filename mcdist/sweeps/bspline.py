"""A product of periodic B-splines of degree r.

With two knots in a period, the B-spline is 1 + φ, where φ is an Euler polynomial on one half of the
period and its negative on the other. Only odd frequencies k occur in it, with weights 1 / k^(r+1).
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from mcdist.bases.cube_modes import CubeModes
from mcdist.bases.factors import Cosine, Fourier
from mcdist.bases.sobolev import MixedBasis
from mcdist.bases.terms import Terms
from mcdist.spaces.sobolev import SobolevSpace
from mcdist.sweeps.known import KnownFunction
from mcdist.sweeps.tails import product_tail
from mcdist.util.arrays import Array

_KNOT = 0.1234  # off every sparse grid, and off the cube's axis of symmetry


class BSpline(KnownFunction):
    """Π_j (1 + a γ_j φ(x_j)), with the space's weights γ_j, or 1 if it has none.

    The height a = min(1, √(10 / Σ γ_j²)) keeps the variance from exploding in many dimensions.
    """

    def __init__(self, space: SobolevSpace) -> None:
        from scipy.special import euler

        super().__init__(space)
        self.integral, r, self._factor = 1.0, space.r, self._basis.factor
        if not isinstance(self._factor, Fourier | Cosine | CubeModes):
            raise ValueError(f"The coefficients of 'bspline' on {space!r} are not known.")
        self._identity = {"name": "bspline", "source": ""}
        self._period = self._factor.period if isinstance(self._factor, Fourier) else 1.0
        weights = self._basis.weights if isinstance(self._basis, MixedBasis) else None
        self._weights = None if weights is None else np.array(weights)
        effective_d = space.d if weights is None else math.fsum(weight**2 for weight in weights)
        height = math.sqrt(10 / max(10, effective_d))
        self._amplitude = 2 * height * (2 / math.pi) ** (r + 1)
        # aφ on the half period after a knot, in a variable that runs from −1 to 1.
        numbers = [e / math.factorial(k) / math.factorial(r - k) for k, e in enumerate(euler(r))]
        self._piece = height * Polynomial(numbers[::-1])
        self.norm = self._norm()

    def __call__(self, x: Array) -> Array:
        waves = self._wave(x / self._period)
        if self._weights is not None:
            waves *= self._weights
        return np.asarray(np.prod(1 + waves, axis=1))

    def _wave(self, x: Array) -> Array:
        t = 2 * (x - _KNOT)
        half = np.floor(t)
        sign = 1 - 2 * (half.astype(np.int64) & 1)
        return np.asarray(
            sign * np.polyval(self._piece.coef[::-1].astype(float), 2 * (t - half) - 1)
        )

    def _odd_sum(self, power: int, first: Array | int = 1) -> Array:
        """Σ amplitude² / (2 k^power) over the odd k from `first` on."""
        from scipy.special import zeta

        return np.asarray(self._amplitude**2 / 2 * 2.0**-power * zeta(power, (first | 1) / 2))

    def _norm(self) -> float:
        r, omega = self.space.r, 2 * math.pi / self._period
        squares = np.array(
            [omega ** (2 * a) * self._odd_sum(2 * (r + 1 - a)) for a in range(r + 1)]
        )
        with np.errstate(over="ignore"):
            if self._weights is not None:  # the norm divides the square of γ_j a φ by γ_j
                return float(np.exp(np.log1p(self._weights * squares.sum()).sum() / 2))
            squares[0] += 1
            if isinstance(self._basis, MixedBasis):
                return float(squares.sum() ** (self.space.d / 2))
            total = np.ones(1)
            for _ in range(self.space.d):
                total = np.convolve(total, squares)[: r + 1]
            return math.sqrt(total.sum())

    def _univariate(self, terms: Terms) -> tuple[Array, Array]:
        return _remembered(self, 2 ** max(6, int(terms.degrees.max()).bit_length()))

    def by_degree(self, count: int) -> tuple[Array, Array]:
        """Coefficients by degree, and for each degree the sum of the squares of all later ones."""
        c, rest = (self._on_torus if isinstance(self._factor, Fourier) else self._on_cube)(count)
        return np.append(1, c), np.cumsum(np.append(rest, c[::-1] ** 2))[::-1]

    def _coefficients(self, terms: Terms) -> Array:
        factors = self._univariate(terms)[0][terms.degrees]
        if self._weights is not None:
            factors *= np.where(terms.degrees > 0, self._weights[terms.axes], 1)
        return np.asarray(factors.prod(axis=1))

    def _tail(self, terms: Terms) -> float:
        return product_tail(terms, self.space.d, *self._univariate(terms), self._weights)

    def _on_torus(self, count: int) -> tuple[Array, float]:
        """The coefficients of degree 1 to the even `count`, and the squared norm beyond."""
        k, r = np.arange(1, count // 2 + 1), self.space.r
        size = self._amplitude / math.sqrt(2) * (k % 2) / k.astype(float) ** (r + 1)
        phase = 2 * np.pi * (k * _KNOT + r / 4)
        pairs = size[:, None] * np.column_stack([-np.sin(phase), np.cos(phase)])
        return pairs.ravel(), float(self._odd_sum(2 * r + 2, count // 2 + 1))

    def _on_cube(self, count: int) -> tuple[Array, float]:
        """The same, for 16 times as many. The rest follows the decay k^−(r+1) that these have."""
        count, r, factor = 16 * count, self.space.r, self._factor
        k = np.arange(1, count + 1)
        cosines = np.column_stack([k * 0 + math.sqrt(2), k * 0, k / 2, k * 0])[:, None]
        a, h, f, p = np.moveaxis(
            factor.parts(count)[:count] if isinstance(factor, CubeModes) else cosines, 2, 0
        )
        size, z = a * np.exp(2j * np.pi * p), h * math.log(2) - 2j * np.pi * f
        near = (size * self._against_exponential(z, 0)).real.sum(axis=1)
        far = (size * self._against_exponential(-z, 1))[:, 1:].real.sum(axis=1)
        c = near + (-1.0) ** k * far
        # For slow exponentials, integration by parts cancels. Quadrature takes their place.
        nodes, weights = np.polynomial.legendre.leggauss(96)
        edges = np.array([0, _KNOT, _KNOT + 0.5, 1])
        x = (edges[:-1, None] + np.outer(np.diff(edges), nodes + 1) / 2).ravel()
        basis = type(self.space)(1, r).basis(x[:, None], 33)[:, 1:]
        c[:32] = (np.outer(np.diff(edges), weights / 2).ravel() * self._wave(x)) @ basis
        return c, float(np.sum(c[count // 2 :] ** 2)) / (2 ** (2 * r + 1) - 1)

    def _against_exponential(self, z: Array, origin: float) -> Array:
        """∫ aφ(x) exp(−z (x − origin)) dx over [0, 1], by parts on each piece."""
        total = np.zeros_like(z)
        for half in (-1, 0, 1):
            start = _KNOT + half / 2
            for x, side in ((max(start, 0), 1), (min(start + 0.5, 1), -1)):
                t = 4 * (x - start) - 1
                derivatives = [4**j * self._piece.deriv(j)(t) for j in range(self.space.r, -1, -1)]
                total += (
                    side
                    * (-1) ** half
                    * np.exp(-z * (x - origin))
                    * np.polyval(derivatives, 1 / z)
                    / z
                )
        return total


_remembered = lru_cache(maxsize=32)(BSpline.by_degree)
