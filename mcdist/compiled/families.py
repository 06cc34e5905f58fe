"""The kinds of univariate basis that the loops can tabulate. Degree 0 is always 1."""

from dataclasses import dataclass
from typing import TypeAlias

from mcdist.util.arrays import Array


@dataclass(frozen=True)
class Waves:
    """√2 cos(2π k x / period) at degree k. With `sines`, cosine and sine at 2k − 1 and 2k."""

    period: float
    sines: bool


@dataclass(frozen=True, eq=False)
class Recurrence:
    """p_{k+1} = (A t + B) p_k + C p_{k−1} in t = (x − centre) / scale. Row k holds A, B, C."""

    centre: float
    scale: float
    steps: Array


@dataclass(frozen=True, eq=False)
class DampedWaves:
    """Functions on [0, 1] that are even about ½ at even degrees, and odd at odd ones.

    `parts[k − 1]` describes degree k on the left half, in rows (a, h, f, p). The first row is the
    wave a cos 2π(f x + p). Each other is v(x) ± v(1 − x) with v(x) = a 2^(−h x) cos 2π(f x + p).
    As k grows, the wave's −f tends to a multiple of 1 / period, in steps of ½.
    """

    parts: Array
    period: int


Family: TypeAlias = Waves | Recurrence | DampedWaves
