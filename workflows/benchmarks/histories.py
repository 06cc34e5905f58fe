"""Cheap histories with fronts, peaks, shifting phases and contact. Each takes points (k, d).

Of each pair, one was drawn by lot and set aside before the method was designed.
"""

import numpy as np
from scipy import stats
from scipy.special import erfc, expit


def between(low, high):
    return stats.uniform(low, high - low)


def times(end, count):
    return np.linspace(0, end, count)


def ignition(x, count=200):
    """A slow rise, a runaway after an Arrhenius delay, and cooling."""
    start, pressure, ratio, loss, activation = x.T[:, :, None]
    t = times(1, count)
    delay = 0.3 * np.exp(activation * (1100 / start - 1)) / pressure**0.7 / ratio**0.3
    burnt = expit((t - delay) / (0.004 + 0.01 * delay))
    rise = 1500 * ratio / (0.2 + 0.8 * ratio**2) * np.exp(-loss * np.maximum(t - delay, 0))
    return start + (1 - burnt) * 60 * np.minimum(t / delay, 1.5) ** 3 + burnt * rise


def breakthrough(x, count=300):
    """A decaying solute arrives at a well, after Ogata and Banks."""
    speed, dispersivity, retardation, decay, source = x.T[:, :, None]
    t, u = times(3, count + 1)[1:], speed / retardation
    front = erfc((1 - u * t) / np.sqrt(4 * dispersivity * u * t)) / 2
    return source * np.exp(-decay / u) * front


def two_waves(x, count=250):
    """An elastic precursor and a plastic wave pass a gauge."""
    stiffness, hardening, density, strength, load, viscosity = x.T[:, :, None]
    t = times(4, count)
    first, second = np.sqrt(density / stiffness), np.sqrt(density / hardening)
    plastic = expit((t - second) / viscosity) * np.exp(-0.1 * (t - second))
    return strength * expit((t - first) / 0.015) + (load - strength) * plastic


def freezing(x, count=200):
    """A liquid cools, stays at its melting point until the front has passed, and cools on."""
    start, wall, rate, latent, depth = x.T[:, :, None]
    t = times(10, count)
    reached = np.log((start - wall) / -wall) / rate
    passed = reached + latent * depth**2 / -wall
    liquid = np.maximum(wall + (start - wall) * np.exp(-rate * t), 0)
    return liquid + wall * -np.expm1(-4 * rate * np.maximum(t - passed, 0))


def ringing(x, count=300):
    """The step response of a damped oscillator."""
    mass, stiffness, damping, force, speed = x.T[:, :, None]
    t, natural = times(30, count), np.sqrt(stiffness / mass)
    decay = damping / (2 * mass)
    w, rest = np.sqrt(natural**2 - decay**2), force / stiffness
    swing = -rest * np.cos(w * t) + (speed - decay * rest) / w * np.sin(w * t)
    return rest + np.exp(-decay * t) * swing


def pendulum(x, count=300):
    """A swing whose frequency rises as it dies down, with a third harmonic."""
    length, angle, friction, phase = x.T[:, :, None]
    t = times(10, count)
    size = angle * np.exp(-friction * t)
    turned = np.sqrt(9.81 / length) * (t - (angle**2 - size**2) / (32 * friction)) + phase
    return size * np.cos(turned) - size**3 / 192 * np.cos(3 * turned)


def bouncing(x, count=250):
    """The height of a ball that is thrown at the floor."""
    height, speed, restitution, gravity = x.T[:, :, None]
    t, impact = times(2, count), np.sqrt(speed**2 + 2 * gravity * height)
    y, landed = np.maximum(height + speed * t - gravity * t**2 / 2, 0), (speed + impact) / gravity
    for _ in range(12):
        impact = restitution * impact
        y = y + np.maximum(impact * (t - landed) - gravity * (t - landed) ** 2 / 2, 0)
        landed = landed + 2 * impact / gravity
    return y


def buffer_stop(x, count=250):
    """The force on a damped buffer, which a wagon reaches after closing a gap."""
    gap, speed, mass, stiffness, damping = x.T[:, :, None]
    w, since = np.sqrt(stiffness / mass), np.maximum(times(3, count) - gap / speed, 0)
    force = mass * speed * w * np.exp(-damping * w * since) * np.sin(w * since)
    return np.where(w * since < np.pi, force, 0)


def elution(x, count=300):
    """Two skewed peaks leave a column."""
    flow, first, second, plates, share = x.T[:, :, None]
    t = times(12, count + 1)[1:]

    def peak(retention):
        return np.exp(-plates * np.log(t * flow / (1 + retention)) ** 2 / 2) * plates**0.5 / t

    return share * peak(first) + (1 - share) * peak(second)


def resonance(x, count=200):
    """The amplitude of a mass with an absorber, over the frequency."""
    mass, stiffness, small, spring, damping = x.T[:, :, None]
    w = np.linspace(0.4, 1.8, count)
    link = spring + 1j * w * damping
    absorber = link - small * w**2
    return abs(absorber / ((stiffness + 0.04j * w + link - mass * w**2) * absorber - link**2))


def _lognormal(median, spread):
    return stats.lognorm(spread, scale=median)


LAWS = {
    ignition: [(1030, 1200), (0.8, 1.3), (0.7, 1.3), (0.1, 0.5), (8, 11)],
    breakthrough: [_lognormal(1, 0.2), (5e-4, 2e-3), (1, 1.5), (0, 0.4), stats.norm(1, 0.1)],
    two_waves: [(0.8, 1.6), (0.12, 0.3), (0.8, 1.2), (0.6, 1.2), (2, 3), (0.02, 0.06)],
    freezing: [(10, 30), (-25, -12), (0.6, 1.2), (30, 50), (0.8, 1.3)],
    ringing: [(0.8, 1.2), _lognormal(1.5, 0.15), (0.08, 0.25), stats.norm(1, 0.1), (-0.3, 0.3)],
    pendulum: [(0.7, 1.3), (0.6, 1.5), (0.05, 0.2), (-0.4, 0.4)],
    bouncing: [(0.8, 1.5), (-1, 1), (0.6, 0.8), stats.norm(9.81, 0.1)],
    buffer_stop: [(0.5, 1.5), (0.9, 1.6), (0.8, 1.3), _lognormal(40, 0.2), (0.05, 0.3)],
    elution: [(0.85, 1.15), (2, 3), (5, 7), (300, 900), (0.3, 0.7)],
    resonance: [(0.85, 1.15), (0.8, 1.25), (0.08, 0.12), (0.07, 0.11), (0.01, 0.03)],
}
LAWS = {
    f: [between(*law) if isinstance(law, tuple) else law for law in laws]
    for f, laws in LAWS.items()
}
_PAIRS = [[*LAWS][i : i + 2] for i in range(0, len(LAWS), 2)]
_LOTS = np.random.default_rng(22).integers(2, size=len(_PAIRS))
OPEN = [pair[lot] for pair, lot in zip(_PAIRS, _LOTS, strict=True)]
SET_ASIDE = [pair[1 - lot] for pair, lot in zip(_PAIRS, _LOTS, strict=True)]
