"""The singular functions of the Sobolev space of order r >= 2 on [0, 1].

Each is the real part of Σ_l c_l (e^(−z_l x) ± e^(−z_l (1 − x))), where y = −z² runs through the
roots of Σ_{a<=r} y^a = 1/σ². The positive root y = ω² gives a wave. The others give boundary
layers, written to decay from the ends so that nothing overflows. The r natural boundary
conditions have a solution only for certain ω, which are the zeros of a determinant.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcdist.bases.factors import Factor
from mcdist.compiled.families import DampedWaves, Family
from mcdist.util.arrays import Array

_SOLVED = 512  # past this degree, ω follows its expansion in powers of 1/ω to rounding
_BLOCK = 4096  # points whose intermediate values stay in the cache


@dataclass(frozen=True)
class CubeModes(Factor):
    r: int

    @property
    def domain(self) -> tuple[float, float]:
        return 0.0, 1.0

    def family(self, degree: int) -> Family:
        return DampedWaves(self.parts(degree), period=2 if self.r % 2 else 4)

    def parts(self, degree: int) -> Array:
        # Fixed blocks, so that a function's bits do not depend on how many were asked for.
        blocks = range(max(0, degree - 1).bit_length() + 1)
        return np.concatenate([_block_ofparts(self.r, block) for block in blocks])

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        """Rejection on the left half, under two steps: a high one over the boundary layer."""
        parts = self.parts(int(degrees.max()))[degrees - 1]
        sizes, rates = abs(parts[:, 1:, 0]), parts[:, 1:, 1]
        edge, peak = np.minimum(0.5, 4 / rates.min(axis=1)), 2 * self.r + 1
        layers = sizes * (2 ** (-rates * edge[:, None]) + 2 ** (-rates / 2))
        plateau = np.minimum(peak, (abs(parts[:, 0, 0]) + layers.sum(axis=1)) ** 2)
        x, todo = np.empty(len(degrees)), np.arange(len(degrees))
        while len(todo):
            high, low = peak * edge[todo], plateau[todo] * (0.5 - edge[todo])
            mass = rng.random(len(todo)) * (high + low)
            y = np.where(mass < high, mass / peak, edge[todo] + (mass - high) / plateau[todo])
            height = rng.random(len(todo)) * np.where(mass < high, peak, plateau[todo])
            values = np.empty(len(todo))
            for start in range(0, len(todo), _BLOCK):
                block = slice(start, start + _BLOCK)
                values[block] = left_half(parts[todo[block]], degrees[todo[block]], y[block])
            accepted = height < values**2
            x[todo[accepted]], todo = y[accepted], todo[~accepted]
        return np.where(u < 0.5, x, 1 - x)


def left_half(parts: Array, degrees: Array, x: Array) -> Array:
    """The plain version of the compiled table: function `parts[i]` at `x[i]`."""
    a, h, f, p = np.moveaxis(parts, 2, 0)
    near, far = (
        a * 2 ** (-h * y) * np.cos(2 * np.pi * (f * y + p)) for y in (x[:, None], 1 - x[:, None])
    )
    result: Array = near.sum(axis=1) + (-1.0) ** degrees * far[:, 1:].sum(axis=1)
    return result


def frequencies(r: int, degrees: Array) -> Array:
    """ω at these degrees, from 1 on."""
    solved, expansion = _solve(r)
    nominal = _nominal(r, np.maximum(degrees, _SOLVED))
    beyond = nominal + np.polyval(expansion, _SOLVED / nominal)
    return np.asarray(
        np.where(degrees <= _SOLVED, solved[np.minimum(degrees, _SOLVED) - 1], beyond)
    )


def _nominal(r: int, degrees: Array) -> Array:
    return np.pi * (degrees - (r - 1) / 2)


def _exponents(r: int, omega: Array) -> Array:
    """z for the wave, and for one root of each conjugate pair: shape (len(ω), 1 + r // 2)."""
    turns = np.exp(2j * np.pi * np.arange(1, r // 2 + 1) / r)
    square = omega[:, None] ** 2
    scaled = (1 - square ** -(r + 1.0)) / (1 - 1 / square)  # 1/σ² over ω^(2r)
    y = square * turns
    for _ in range(40):  # a contraction, from y^(r+1) − 1 = (y − 1)/σ²
        y = square * turns * (scaled * (1 - 1 / y) + square ** -float(r) / y) ** (1 / r)
    return np.column_stack([1j * omega, np.sqrt(-y)])


def _conditions(r: int, z: Array, degrees: Array) -> Array:
    """The boundary conditions at x = 0, as real r × r matrices that act on Re c and Im c."""
    omega, sign = z[:, :1].imag, (-1.0) ** degrees[:, None]
    rows = []
    for i in range(r):
        scaled = sum((-z * z) ** b for b in range(r - i)) * z ** (i + 1) / omega ** (2 * r - i - 1)
        rows.append(scaled * ((-1) ** (i + 1) + sign * np.exp(-z)))
    matrix = np.stack(rows, axis=1)
    wave = (matrix[:, :, 0] * _wave_phase(omega, sign)).real
    return np.dstack([wave, matrix[:, :, 1:].real, -matrix[:, :, 1 : (r + 1) // 2].imag])


def _wave_phase(omega: Array, sign: Array) -> Array:
    """The c that makes the wave real: cos or sin of ω(x − ½)."""
    result: Array = np.exp(0.5j * omega) * np.where(sign > 0, 0.5, 0.5j)
    return result


def _determinant(r: int, omega: Array, degrees: Array) -> Array:
    result: Array = np.linalg.det(_conditions(r, _exponents(r, omega), degrees))
    return result


@lru_cache
def _solve(r: int) -> tuple[Array, Array]:
    """ω for the degrees up to _SOLVED, and the polynomial that continues them."""
    degrees = np.arange(1, _SOLVED + 1)
    low, high = _nominal(r, degrees) - 1.4, _nominal(r, degrees) + 1.4
    grid = np.linspace(1.02, low[r - 1], 200)
    for parity in (1, 2):  # the degrees below r resemble polynomials, and are found by a scan
        signs = np.sign(_determinant(r, grid, np.full(len(grid), parity)))
        changes = np.flatnonzero(signs[1:] != signs[:-1])
        low[parity - 1 : r - 1 : 2], high[parity - 1 : r - 1 : 2] = grid[changes], grid[changes + 1]
    at_low, at_high = _determinant(r, low, degrees), _determinant(r, high, degrees)
    for _ in range(14):  # the Illinois method, which keeps each zero bracketed
        gap = np.where(at_high == at_low, np.inf, at_high - at_low)
        middle = high - at_high * (high - low) / gap
        at_middle = _determinant(r, middle, degrees)
        crossed = np.sign(at_middle) != np.sign(at_high)
        low, at_low = np.where(crossed, high, low), np.where(crossed, at_high, at_low / 2)
        high, at_high = middle, at_middle
    nominal = _nominal(r, degrees[63:])
    powers = (_SOLVED / nominal[:, None]) ** np.arange(6, 0, -1)
    return high, np.append(np.linalg.lstsq(powers, high[63:] - nominal)[0], 0)


def _overlap(a: Array, b: Array, sign: Array) -> Array:
    """∫ (e^(−a x) ± e^(−a (1 − x))) (e^(−b x) ± e^(−b (1 − x))) over [0, 1]."""

    def mean_decay(z: Array) -> Array:
        small = abs(z) < 1e-12
        return np.where(small, 1, -np.expm1(-z) / np.where(small, 1, z))

    slow, fast = np.where(a.real < b.real, a, b), np.where(a.real < b.real, b, a)
    result: Array = 2 * mean_decay(a + b) + 2 * sign * np.exp(-slow) * mean_decay(fast - slow)
    return result


@lru_cache(maxsize=256)
def _block_ofparts(r: int, block: int) -> Array:
    """The normalised functions of degree above 2^(block − 1), up to 2^block."""
    degrees = np.arange(2**block // 2 + 1, 2**block + 1)
    omega, sign = frequencies(r, degrees), (-1.0) ** degrees
    z = _exponents(r, omega)
    null = np.linalg.svd(_conditions(r, z, degrees))[2][:, -1]
    c = null[:, : 1 + r // 2].astype(complex)
    c[:, 1 : (r + 1) // 2] += 1j * null[:, 1 + r // 2 :]
    c[:, 0] *= _wave_phase(omega, sign)
    both_c, both_z = np.hstack([c, c.conj()]) / 2, np.hstack([z, z.conj()])
    overlaps = _overlap(both_z[:, :, None], both_z[:, None, :], sign[:, None, None])
    norm = np.sqrt(np.einsum("ka,kab,kb->k", both_c, overlaps, both_c).real)
    at_zero = np.sum(c * (1 + sign[:, None] * np.exp(-z)), axis=1).real
    c *= (np.sign(at_zero) / norm)[:, None]
    c[:, 0] *= 2  # the wave's mirror image is the wave again
    turn = 2 * np.pi
    return np.dstack([abs(c), z.real / np.log(2), -z.imag / turn, np.angle(c) / turn])
