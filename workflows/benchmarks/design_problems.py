"""Problems of design. Each model gives its cost first, and then the outputs that have limits.

Those with an author or a number such as g04 are published. Half of each kind was drawn aside before
the method was designed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from mcdist.spaces import DesignVariable as Choice


class Problem(NamedTuple):
    model: Callable
    inputs: dict
    above: list  # for each output after the cost
    risk: float | list | None = None
    correlation: dict | None = None

    def __call__(self, x):
        with np.errstate(all="ignore"):
            return np.column_stack(self.model(*x.T))


def lognormal(mean, cov):
    return stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.sqrt(1 + cov**2))


def gumbel(mean, cov):
    scale = cov * mean * np.sqrt(6) / np.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)


def named(*laws):
    return {f"x{i + 1}": law for i, law in enumerate(laws)}


def ranges(*ends):
    return named(*(Choice(*pair) for pair in ends))


def youn_choi(a, b):
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120
    return a + b, 1 - a**2 * b / 20, 1 - second, (a**2 + 8 * b + 5) / 80


def wu_cantilever(w, t, strength, modulus, across, down):
    stress = 600 * down / (w * t**2) + 600 * across / (w**2 * t)
    tip = 4e6 / (modulus * w * t) * np.hypot(down / t**2, across / w**2)
    return w * t, stress / strength, tip


def short_column(b, h, force, moment, strength):
    return b * h, 4 * moment / (b * h**2 * strength) + (force / (b * h * strength)) ** 2


def dubourg_column(b, h, k, modulus, length):
    return b * h, 1.4622e6 - k * np.pi**2 * modulus * b * h**3 / (12 * length**2), h - b


def bracket(upper, lower, t, load, modulus, strength, density, length):
    angle, weight = np.pi / 3, density * 9.81 * lower * t
    bending = 6 * (load * length / 3 + weight * length**2 / 18) / (lower * t**2)
    strut = 2 * length / (3 * np.sin(angle))
    critical = np.pi**2 * modulus * t * upper**3 / (12 * strut**2)
    force = (1.5 * load + 0.75 * weight * length) / np.cos(angle)
    mass = density * t * length * (4 * np.sqrt(3) / 9 * upper + lower)
    return mass, bending / strength, force / critical


def lee_jung(a, b):
    return (a - 3.7) ** 2 + (b - 4) ** 2, a * np.sin(4 * a) + 1.1 * b * np.sin(2 * b), 3 - a - b


def welded_beam(h, weld, t, b, load=6000.0, modulus=30e6):
    direct, radius = load / (np.sqrt(2) * h * weld), np.hypot(weld, h + t) / 2
    polar = 2 * np.sqrt(2) * h * weld * (weld**2 / 12 + (h + t) ** 2 / 4)
    twist = load * (14 + weld / 2) * radius / polar
    shear = np.sqrt(direct**2 + direct * twist * weld / radius + twist**2)
    critical = 4.013 * modulus * t * b**3 / 6 / 196 * (1 - t / 28 * np.sqrt(2.5 / 4))
    cost = 1.10471 * h**2 * weld + 0.04811 * t * b * (14 + weld)
    return cost, shear, 84 * load / (b * t**2), load / critical, h - b


def stepped_beam(a, b, c, d, e, tip, spread, modulus, length, strength):
    heights, ends = np.array([a, b, c, d, e]), np.linspace(1, 0, 6)[:, None] * length
    work = -np.diff(tip * ends**3 / 3 + spread * ends**4 / 8, axis=0)
    deflection = np.sum(work / (modulus * 40 * heights**3 / 12), axis=0)
    stress = 6 * (tip * length + spread * length**2 / 2) / (40 * a**2)
    return heights.mean(axis=0) * 40 * length * 7.85e-6, deflection, stress / strength


def truss(a, b, c, d, e, f, p, q, r, wind, chords, webs, span, height, strength, density):
    slope, diagonal = span / height, np.hypot(span, height)
    shears = p + q + r, q + r, r
    forces = [(p + 2 * q + 3 * r) * slope + wind, (q + 2 * r) * slope + wind, r * slope + wind]
    parts = zip(forces, (3, 2, 1), (a, b, c), shears, (d, e, f), strict=True)
    sag = sum(
        force * arm * slope * span / (chords * chord) + shear * diagonal**3 / height**2 / webs / web
        for force, arm, chord, shear, web in parts
    )
    mass = density * (span * (a + b + c) + diagonal * (d + e + f))
    return mass, sag, forces[0] / (a * strength)


def spring(wire, coil, turns, load=1.0, modulus=1.0):
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    travel = coil**3 * turns * load / (71785 * wire**4 * modulus)
    surge = 140.45 * wire * np.sqrt(modulus) / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, -travel, load * (shear + 1 / (5108 * wire**2)), -surge


def oscillator(first, second, reach, mass, force, duration):
    frequency = np.sqrt((first + second) / mass)
    peak = abs(2 * force / (first + second) * np.sin(frequency * duration / 2))
    return first + 12 * second**2 + 4 * reach**2, peak - 3 * reach


def two_sided(width, offset, gain, drift, a, b):
    """One output with two modes of failure, and a cost whose mean is not that at the mean."""
    error = offset - 0.4 + drift * (1 + 0.3 * gain) + 0.2 * a / gain + 0.05 * b**2
    return width + 0.5 * (gain - 1 + 0.3 * a) ** 2 + 0.2 * offset**2, error**2 / width


UNCERTAIN = {
    "Youn and Choi": Problem(youn_choi, named(*[Choice(0, 10, 0.3)] * 2), [0, 0, 1], 1.35e-3),
    "Wu's cantilever": Problem(
        wu_cantilever,
        named(
            *[Choice(1, 4)] * 2,
            *map(stats.norm, (4e4, 2.9e7, 500, 1000), (2000, 1.45e6, 100, 100)),
        ),
        [1, 2.2535],
        1.35e-3,
    ),
    "Dakota's short column": Problem(
        short_column,
        named(
            *(Choice(5, 15), Choice(15, 25)),
            *(stats.norm(500, 100), stats.norm(2000, 400), lognormal(5, 0.1)),
        ),
        [1],
        6.21e-3,
        {("x3", "x4"): 0.5},
    ),
    "Dubourg's column": Problem(
        dubourg_column,
        named(*[Choice(150, 350)] * 2, *map(lognormal, (0.6, 1e4, 3000), (0.1, 0.05, 0.01))),
        [0, 0],
        0.05,
    ),
    "Chateauneuf's bracket": Problem(
        bracket,
        named(
            *[Choice(0.05, 0.3, cov=0.05)] * 3,
            *(gumbel(1e5, 0.15), gumbel(2e11, 0.08), lognormal(2.25e8, 0.08)),
            *(stats.weibull_min(12.15, scale=8198), stats.norm(5, 0.25)),
        ),
        [1, 1],
        0.0228,
    ),
    "Lee and Jung": Problem(
        lee_jung, named(Choice(0, 3.7, 0.1), Choice(0, 4, 0.1)), [0, 0], 0.0228
    ),
    "welded beam with scatter": Problem(
        welded_beam,
        named(
            *(Choice(0.15, 0.5, cov=0.03), Choice(2, 8, 0.1), Choice(6, 12, 0.05)),
            *(Choice(0.15, 0.5, 0.004), gumbel(6000, 0.08), lognormal(30e6, 0.04)),
        ),
        [13600, 30000, 1, 0],
        [1e-4, 1e-4, 1e-5, 0.05],
    ),
    "stepped beam": Problem(
        stepped_beam,
        named(
            *[Choice(40, 160, 0.8)] * 5,
            *(gumbel(5000, 0.12), lognormal(3, 0.2), lognormal(2.1e5, 0.04)),
            *(stats.norm(1500, 8), lognormal(355, 0.07)),
        ),
        [12, 1],
        1e-6,
    ),
    "truss": Problem(
        truss,
        named(
            *[Choice(500, 5000)] * 6,
            *[gumbel(2e4, 0.15)] * 3,
            *(stats.norm(0, 1e4), *[lognormal(2.1e5, 0.05)] * 2),
            *(stats.norm(2000, 10), stats.norm(1500, 15), lognormal(300, 0.08)),
            stats.uniform(7.8e-6, 1e-7),
        ),
        [8, 1],
        [1e-3, 1e-5],
    ),
    "spring with scatter": Problem(
        spring,
        named(
            *(Choice(0.05, 0.09, cov=0.005), Choice(0.25, 0.9, cov=0.01), Choice(3, 15)),
            *(stats.norm(1, 0.04), lognormal(1, 0.03)),
        ),
        [-1, 1, -1],
        1e-3,
    ),
    "oscillator": Problem(
        oscillator,
        named(
            *(Choice(0.5, 3, cov=0.08), Choice(0.02, 0.4), Choice(0.3, 1.2, 0.04)),
            *(stats.norm(1, 0.05), stats.norm(1, 0.2), stats.norm(1, 0.2)),
        ),
        [0],
        1e-5,
    ),
    "two-sided": Problem(
        two_sided,
        named(
            *(Choice(0.2, 4), Choice(-1, 1.5, 0.05), Choice(0.5, 3)),
            *(stats.norm(0, 0.2), stats.norm(), stats.uniform(-2, 4)),
        ),
        [1],
        1e-3,
    ),
}


def g04(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141, u, v, -v, w, -w


def g07(a, b, c, d, e, f, g, h, i, j):
    cost = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    cost += 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45
    return (
        cost,
        4 * a + 5 * b - 3 * g + 9 * h,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    )


def g09(a, b, c, d, e, f, g):
    cost = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2
    return (
        cost + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e,
        7 * a + 3 * b + 10 * c**2 + d - e,
        23 * a + b**2 + 6 * f**2 - 8 * g,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


def g24(a, b):
    first = -2 * a**4 + 8 * a**3 - 8 * a**2 + b
    return -a - b, first, -4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a + b


def speed_reducer(a, b, c, d, e, f, g):
    cost = 0.7854 * a * b**2 * (3.3333 * c**2 + 14.9334 * c - 43.0934) - 1.508 * a * (f**2 + g**2)
    return (
        cost + 7.4777 * (f**3 + g**3) + 0.7854 * (d * f**2 + e * g**2),
        27 / (a * b**2 * c),
        1.93 * d**3 / (b * c * f**4),
        np.sqrt((745 * d / (b * c)) ** 2 + 16.9e6) / (110 * f**3),
        np.sqrt((745 * e / (b * c)) ** 2 + 157.5e6) / (85 * g**3),
        5 * b / a,
        (1.1 * g + 1.9) / e,
    )


def vessel(shell, head, radius, length):
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, -volume


def gramacy(a, b):
    return a + b, 1.5 - a - 2 * b - 0.5 * np.sin(2 * np.pi * (a**2 - 2 * b)), a**2 + b**2


def gardner(a, b):
    return np.cos(2 * a) * np.cos(b) + np.sin(a), np.cos(a + b)


def hartmann(*x):
    rates = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    centres = [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    x = np.array(x).T
    squares = np.sum(rates * (x[:, None] - 1e-4 * np.array(centres)) ** 2, axis=2)
    return -np.exp(-squares) @ [1, 1.2, 3, 3.2], np.linalg.norm(x, axis=1)


PLAIN = {
    "g04": Problem(g04, ranges((78, 102), (33, 45), *[(27, 45)] * 3), [92, 110, -90, 25, -20]),
    "g07": Problem(g07, ranges(*[(-10, 10)] * 10), [105, 0, 12, 120, 40, 0, 30, 0]),
    "g09": Problem(g09, ranges(*[(-10, 10)] * 7), [127, 282, 196, 0]),
    "Golinski's speed reducer": Problem(
        speed_reducer,
        ranges((2.6, 3.6), (0.7, 0.8), (17, 28), *[(7.3, 8.3)] * 2, (2.9, 3.9), (5, 5.5)),
        [1] * 6,
    ),
    "Arora's spring": Problem(spring, ranges((0.05, 0.2), (0.25, 1.3), (2, 15)), [-1, 1, -1]),
    "Ragsdell's welded beam": Problem(
        welded_beam, ranges((0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)), [13600, 30000, 1, 0]
    ),
    "Sandgren's vessel": Problem(
        vessel, ranges(*[(0.0625, 6.1875)] * 2, *[(10, 200)] * 2), [0, 0, -1296000]
    ),
    "g24, several optima": Problem(g24, ranges((0, 3), (0, 4)), [2, 36]),
    "Gramacy, several optima": Problem(gramacy, ranges((0, 1), (0, 1)), [0, 1.5]),
    "Gardner, several optima": Problem(gardner, ranges((0, 6), (0, 6)), [0.5]),
    "Hartmann, several optima": Problem(hartmann, ranges(*[(0, 1)] * 3), [1]),
    "Wu's cantilever at its means": Problem(
        lambda w, t: wu_cantilever(w, t, 4e4, 2.9e7, 500, 1000), ranges((1, 4), (1, 4)), [1, 2.2535]
    ),
}
ASIDE = {
    str(name)
    for kind in (UNCERTAIN, PLAIN)
    for name in np.random.default_rng(25).permutation(list(kind))[: len(kind) // 2]
}
