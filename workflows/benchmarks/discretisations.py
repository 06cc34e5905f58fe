"""Eight small solvers with a coarse and a fine setting, for the benchmark of fidelities.

Each takes points (k, d) and a resolution. Costs are counts of operations, not timings.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import solveh_banded

import mcdist


def _tridiagonal(lower, diagonal, upper, right):
    """Thomas's algorithm along the first axis."""
    diagonal, right = diagonal.copy(), right.astype(diagonal.dtype)
    for i in range(1, len(diagonal)):
        factor = lower[i - 1] / diagonal[i - 1]
        diagonal[i] -= factor * upper[i - 1]
        right[i] -= factor * right[i - 1]
    right[-1] /= diagonal[-1]
    for i in range(len(diagonal) - 2, -1, -1):
        right[i] = (right[i] - upper[i] * right[i + 1]) / diagonal[i]
    return right


def darcy(x, m):
    """The flow through a square of lognormal permeability, by finite volumes."""
    centres = (np.arange(m) + 0.5) / m
    waves = [(1, 0), (0, 1), (1, 1), (2, 0), (0, 2), (2, 1), (1, 2), (3, 2)]
    modes = [
        np.outer(np.cos(np.pi * i * centres), np.cos(np.pi * j * centres)) / np.hypot(i, j) ** 0.5
        for i, j in waves
    ]
    flows = []
    for k in np.exp(0.8 * np.tensordot(x, modes, 1)):
        along, across = np.zeros((2, m, m))
        along[:-1] = 2 / (1 / k[1:] + 1 / k[:-1])
        across[:, :-1] = 2 / (1 / k[:, 1:] + 1 / k[:, :-1])
        diagonal = along + across + np.roll(along, 1, 0) + np.roll(across, 1, 1)
        diagonal[[0, -1]] += 2 * k[[0, -1]]
        bands, right = np.zeros((m + 1, m * m)), np.zeros(m * m)
        bands[0], bands[1], bands[m] = diagonal.ravel(), -across.ravel(), -along.ravel()
        right[:m] = 2 * k[0]
        flows.append(2 * k[-1] @ solveh_banded(bands, right, lower=True)[-m:])
    return np.array(flows)


def fin(x, m):
    """The heat that a tapered, radiating fin takes from its base, by finite volumes and Newton."""
    conductivity, film, emissivity, base, length, taper = x.T
    h, faces = length / m, np.arange(m + 1)[:, None] / m
    links = conductivity * 2e-3 * (1 - taper * faces) / h
    links[0], links[-1] = 2 * links[0], 0
    t = np.tile(base, (m, 1))
    for _ in range(12):
        loss = 2 * h * (film * (t - 300) + 5.67e-8 * emissivity * (t**4 - 300.0**4))
        slope = 2 * h * (film + 4 * 5.67e-8 * emissivity * t**3)
        right = slope * t - loss
        right[0] += links[0] * base
        t = _tridiagonal(-links[1:-1], links[:-1] + links[1:] + slope, -links[1:-1], right)
    return links[0] * (base - t[0])


def transport(x, m):
    """What a well sees of a sorbing, decaying pulse, by upwind differences."""
    speed, dispersion, decay, sorption, width = x.T
    centres, steps = (np.arange(m)[:, None] + 0.5) / m, 6 * m
    c, dt = np.exp(-(((centres - 0.2) / width) ** 2)), 0.6 / steps
    for _ in range(steps):
        padded = np.vstack([0 * c[:1], c, c[-1:]])
        change = dispersion * m**2 * np.diff(padded, 2, axis=0) - speed * m * (c - padded[:-2])
        c = c + dt * (change / (1 + sorption / (1 + c) ** 2) - decay * c)
    return c[round(0.6 * m) : round(0.7 * m)].mean(axis=0)


def acoustics(x, m):
    """The level at the end of a lined horn, by linear elements. Six cannot carry the wave."""
    wavenumber, flare, damping, impedance = x.T
    area, k2 = np.exp(flare * (np.arange(m)[:, None] + 0.5) / m), (wavenumber + 1j * damping) ** 2
    own, link = area * (m - k2 / (3 * m)), area * (-m - k2 / (6 * m))
    diagonal = np.pad(own, ((0, 1), (0, 0))) + np.pad(own, ((1, 0), (0, 0)))
    diagonal[-1] -= 1j * wavenumber * area[-1] / impedance
    right = np.zeros(diagonal.shape)
    right[0] = wavenumber
    return 20 * np.log10(abs(_tridiagonal(link, diagonal, link, right)[-1]))


def column(x, m):
    """The buckling load of a tapered, notched column, by differences and inverse iteration."""
    modulus, depth, length, taper, notch, place, bulge = x.T
    s = np.arange(1, m)[:, None] / m
    shape = 1 - taper * s + bulge * np.sin(np.pi * s) - notch * np.exp(-(((s - place) / 0.12) ** 2))
    stiffness, w = modulus * (depth * shape) ** 3 / 12, np.sin(np.pi * s) * np.ones(len(x))
    ones = np.ones(w.shape)
    for _ in range(25):
        w = _tridiagonal(-ones, 2 * ones, -ones, w / w.max(axis=0) / stiffness)
    return (m / length) ** 2 / w.max(axis=0)


def epidemic(x, m):
    """The share that has been ill by day 120, with a lockdown, by Euler's method."""
    contact, latency, illness, seeded, day, cut = x.T
    s, e, i, dt = 1 - seeded, seeded, 0 * seeded, 120 / m
    for step in range(m):
        new = contact * (1 - cut / (1 + np.exp((day - step * dt) / 4))) * s * i
        s, e, i = s - dt * new, e + dt * (new - e / latency), i + dt * (e / latency - i / illness)
    return 1 - s


def burgers(x, m):
    """The energy that is left after a wave has broken, by Rusanov's scheme."""
    first, second, phase, drift, viscosity = x.T
    s, steps = 2 * np.pi * (np.arange(m)[:, None] + 0.5) / m, 2 * m
    u, dt = drift + first * np.sin(s) + second * np.sin(2 * s + phase), 0.4 / steps
    for _ in range(steps):
        right = np.roll(u, -1, axis=0)
        spread = np.maximum(abs(u), abs(right)) / 2 + viscosity * m
        flux = (u**2 + right**2) / 4 - spread * (right - u)
        u = u - dt * m * (flux - np.roll(flux, 1, axis=0))
    return u.var(axis=0)


def oscillator(x, m):
    """A hardening spring's position after four periods. Long steps lose its phase."""
    stiffness, damping, hardening, start = x.T
    u, v, dt = start, 0 * start, 25 / m
    for _ in range(m):
        v = (v - dt * (stiffness * u + hardening * u**3)) / (1 + dt * damping)
        u = u + dt * v
    return u


@dataclass(frozen=True)
class Discretisation:
    solver: Callable[..., Any]
    laws: list[Any]
    levels: list[int]
    cost: list[float]
    misleads: bool = False

    @property
    def inputs(self):
        return {f"x{i + 1}": law for i, law in enumerate(self.laws)}

    @property
    def space(self):
        fidelity = mcdist.spaces.Fidelity(self.levels, cost=self.cost)
        return mcdist.spaces.Inputs(self.inputs | {"mesh": fidelity})

    def fine(self, x):
        return self.solver(x, self.levels[-1])

    def __call__(self, x):
        y = np.empty(len(x))
        for level in np.unique(x[:, -1]):
            y[x[:, -1] == level] = self.solver(x[x[:, -1] == level, :-1], int(level))
        return y


def _between(*ranges):
    return [stats.uniform(low, high - low) for low, high in ranges]


PROBLEMS = {
    "darcy": Discretisation(darcy, [stats.norm()] * 8, [6, 24], [1 / 16, 1]),
    "fin": Discretisation(
        fin,
        [
            stats.lognorm(0.4, scale=40),
            stats.lognorm(0.5, scale=30),
            *_between((0.2, 0.9), (500, 1000), (0.03, 0.1), (0, 0.8)),
        ],
        [4, 48],
        [1 / 12, 1],
    ),
    "transport": Discretisation(
        transport,
        _between((0.7, 1.3), (5e-4, 4e-3), (0, 1.5), (0.1, 0.9), (0.06, 0.12)),
        [30, 120],
        [1 / 16, 1],
    ),
    "column": Discretisation(
        column,
        [
            stats.lognorm(0.1, scale=200),
            stats.norm(1, 0.05),
            *_between((9, 11), (0, 0.5), (0, 0.3), (0.25, 0.75), (0, 0.3)),
        ],
        [6, 18, 108],
        [1 / 18, 1 / 6, 1],
    ),
    "epidemic": Discretisation(
        epidemic,
        [
            *_between((0.3, 0.6), (3, 6), (4, 8)),
            stats.loguniform(1e-4, 1e-3),
            *_between((30, 60), (0.3, 0.7)),
        ],
        [60, 1200],
        [1 / 20, 1],
    ),
    "burgers": Discretisation(
        burgers,
        _between((0.5, 1.1), (0, 0.5), (0, np.pi), (-0.4, 0.4), (1e-3, 8e-3)),
        [24, 96],
        [1 / 16, 1],
    ),
    "acoustics": Discretisation(
        acoustics, _between((17, 20), (0, 1.5), (0.2, 0.8), (1.5, 4)), [6, 96], [1 / 16, 1], True
    ),
    "oscillator": Discretisation(
        oscillator,
        _between((0.9, 1.1), (0.02, 0.1), (0.05, 0.25), (0.7, 1.1)),
        [20, 400],
        [1 / 20, 1],
        True,
    ),
}
# Drawn before the method was designed, with one that misleads in each half.
_rng, _names = np.random.default_rng(0), list(PROBLEMS)
ASIDE = [*_rng.permutation(_names[:6])[:3].tolist(), str(_rng.choice(_names[6:]))]
