"""Models with measurements to calibrate them to. Each is vectorised, so that it can be sampled.

The noise is known. A seed draws it once for each problem. Half of the problems were drawn by lot
and set aside, and nothing was tuned on those.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats


class Problem(NamedTuple):
    f: object
    laws: list
    truth: list
    noise: float
    mode: object = None  # tells for each point whether it lies in the first of two modes

    @property
    def measured(self):
        y = self.f(np.array([self.truth], float))[0]
        return y + self.noise * np.random.default_rng(7).standard_normal(len(y))


def between(low, high):
    return stats.uniform(low, high - low)


def about(median, factor):
    """Lognormal, with 95% within this factor of the median."""
    return stats.lognorm(np.log(factor) / 2, scale=median)


def solved(rate, state, end, count, steps):
    """The states at `count` even times, by the classical Runge–Kutta method."""
    h, states = end / count / steps, []
    for _ in range(count):
        for _ in range(steps):
            a = rate(state)
            b = rate(state + h / 2 * a)
            c = rate(state + h / 2 * b)
            state = state + h / 6 * (a + 2 * b + 2 * c + rate(state + h * c))
        states.append(state)
    return np.array(states)


def pumping(x):
    """Theis's drawdown in two wells."""
    transmissivity, storage = x.T[:, :, None]
    t, r = np.tile(np.geomspace(0.01, 2, 12), 2), np.repeat([30, 90], 12)
    return (
        800 / (4 * np.pi * transmissivity) * special.exp1(r**2 * storage / 4 / transmissivity / t)
    )


def demand(x):
    """Oxygen demand, seen too early to tell its limit from its rate: a thin, bent ridge."""
    return x[:, :1] * -np.expm1(-x[:, 1:] * np.linspace(0.05, 1, 20))


def dose(x):
    """A drug's concentration. Absorption and elimination can swap, which gives two modes."""
    uptake, loss, clearance = x.T[:, :, None]
    t = np.geomspace(0.25, 12, 20)
    return (
        10 * uptake * loss / clearance * t * np.exp(-loss * t) * special.exprel((loss - uptake) * t)
    )


def source(x):
    """A plume, from sensors along one line. Its source may lie on either side."""
    along, across, strength, width = x.T[:, :, None]
    squares = (np.linspace(-2, 2, 21) - along) ** 2 + across**2
    return np.hstack([strength / (1 + squares / width**2), strength / (1 + squares / 4)])


def epidemic(x):
    """The infected in an SIR model."""
    contact, recovery, first = x.T

    def rate(u):
        return np.array([-contact * u[0] * u[1], (contact * u[0] - recovery) * u[1]])

    return solved(rate, np.array([1 - first, first]), 30, 20, 2)[:, 1].T


def ringing(x):
    """A damped oscillation."""
    frequency, damping, size, phase = x.T[:, :, None]
    t = np.linspace(0, 6, 40)
    return size * np.exp(-damping * frequency * t) * np.cos(frequency * t + phase)


def tracer(x):
    """A pulse that drifts, spreads and decays, at two stations."""
    speed, dispersion, decay, mass, background = x.T[:, :, None]
    t, place = np.tile(np.linspace(0.5, 12, 20), 2), np.repeat([3, 6], 20)
    spread = 4 * dispersion * t
    pulse = np.exp(-((place - speed * t) ** 2) / spread - decay * t) / np.sqrt(np.pi * spread)
    return background + mass * pulse


def predators(x):
    """Lotka and Volterra's two species."""
    birth, eaten, death, fed = x.T[:4]

    def rate(u):
        return np.array([u[0] * (birth - eaten * u[1]), u[1] * (fed * u[0] - death)])

    return solved(rate, x.T[4:], 7, 14, 2).reshape(28, -1).T


def reactor(x):
    """A → B → C at three temperatures, with Arrhenius's rates and a sensor's gain."""
    first, second, first_energy, second_energy, start, gain = x.T[:, :, None]
    t, heat = np.tile(np.linspace(0.3, 4, 8), 3), np.repeat([-0.1, 0, 0.1], 8)
    a, b = first * np.exp(first_energy * heat), second * np.exp(second_energy * heat)
    between = a * t * np.exp(-b * t) * special.exprel((b - a) * t)
    return np.hstack([start * np.exp(-a * t), gain * start * between])


def frame(x):
    """The frequencies and the first shape of a building with seven storeys."""
    k, i = np.pad(x, ((0, 0), (0, 1))), np.arange(7)
    matrix = np.zeros((len(x), 7, 7))
    matrix[:, i, i] = k[:, :-1] + k[:, 1:]
    matrix[:, i[1:], i[:-1]] = -k[:, 1:-1]
    values, shapes = np.linalg.eigh(matrix)
    return np.hstack([np.sqrt(values), 3 * abs(shapes[:, :, 0])])


def aquifer(x):
    """Heads in a strip with recharge, and a log conductivity of several cosines."""
    z = (np.arange(48) + 0.5) / 48
    k = np.arange(x.shape[1])[:, None]
    resistance = np.exp(-x @ (np.cos(np.pi * k * z) / (1 + k / 2))) / 48
    heads = []
    for drawn in (4 * z, 2.0 * (z > 0.3), 2.0 * (z > 0.7)):
        flow = (resistance @ drawn / resistance.sum(axis=1))[:, None] - drawn
        heads.append(np.cumsum(resistance * flow, axis=1)[:, 2:-1:3])
    return np.hstack(heads)


def girder(x):
    """The deflections of a beam of twelve segments on two supports, under three loads."""
    z, at = (np.arange(48) + 0.5) / 48, np.linspace(0.04, 0.96, 20)[:, None]

    def moment(place):
        return np.minimum(z * (1 - place), place * (1 - z))

    work = np.vstack([moment(at) * moment(load) for load in (0.2, 0.5, 0.8)])
    return np.repeat(1 / x, 4, axis=1) @ work.T


def relaxation(x):
    """A Prony series of two terms, with a loading ramp and a drift."""
    rest, first, second, quick, slow, ramp, drift, shape = x.T[:, :, None]
    t = np.geomspace(0.01, 100, 50)
    decay = rest + first * np.exp(-t / quick) + second * np.exp(-((t / slow) ** shape))
    return decay * -np.expm1(-t / ramp) + drift * t / 100


def cooling(x):
    """Ten inputs of a wall that cools: five layers, each with a start and a rate."""
    t = np.linspace(0.2, 3, 10)
    own = x[:, :5, None] * np.exp(-x[:, 5:, None] * t)
    mixing = 0.35 ** abs(np.arange(5)[:, None] - np.arange(5))
    return ((mixing @ own) ** 1.25).reshape(len(x), -1)


PROBLEMS = {
    "pumping": Problem(pumping, [about(300, 8), about(1e-3, 10)], [140, 2.6e-3], 0.01),
    "demand": Problem(demand, [between(2, 40), between(0.02, 1)], [14, 0.15], 0.03),
    "dose": Problem(
        dose,
        [about(0.7, 5), about(0.5, 5), about(1, 3)],
        [1.2, 0.3, 0.8],
        0.04,
        lambda x: x[:, 0] > x[:, 1],
    ),
    "source": Problem(
        source,
        [between(-1.5, 1.5), stats.norm(0.2, 0.7), about(2, 2), about(1, 2)],
        [0.4, 0.8, 2.4, 0.8],
        0.01,
        lambda x: x[:, 1] > 0,
    ),
    "epidemic": Problem(
        epidemic, [between(0.3, 1), between(0.05, 0.3), about(0.005, 5)], [0.62, 0.21, 0.003], 0.004
    ),
    "ringing": Problem(
        ringing,
        [between(1.5, 3), between(0.03, 0.3), about(1, 2), stats.norm(0, 0.4)],
        [2.4, 0.09, 1.25, -0.3],
        0.02,
    ),
    "tracer": Problem(
        tracer,
        [about(1, 1.6), about(0.4, 3), about(0.05, 4), about(5, 2), stats.norm(0.1, 0.1)],
        [0.85, 0.25, 0.08, 6, 0.05],
        0.02,
    ),
    "predators": Problem(
        predators,
        [about(1, 1.4)] * 4 + [about(2, 1.4), about(0.7, 1.4)],
        [1.1, 0.88, 0.9, 1.15, 1.8, 0.6],
        0.04,
    ),
    "reactor": Problem(
        reactor,
        [about(1, 3), about(0.4, 3), between(2, 10), between(2, 10), about(1, 1.3), about(1, 1.5)],
        [0.7, 0.55, 7, 4, 1.08, 0.9],
        0.005,
    ),
    "frame": Problem(frame, [about(1, 1.6)] * 7, [1.2, 0.8, 1.05, 0.7, 1.1, 0.95, 1.3], 0.004),
    "aquifer": Problem(
        aquifer, [stats.norm(0, 0.5)] * 8, [0.3, -0.6, 0.5, 0.2, -0.7, 0.4, 0.1, -0.5], 0.004
    ),
    "relaxation": Problem(
        relaxation,
        [
            *(about(median, 2) for median in (1, 2, 1.5, 0.5, 15, 0.03)),
            stats.norm(0, 0.05),
            between(0.6, 1),
        ],
        [1.2, 1.6, 1.9, 0.4, 11, 0.04, 0.03, 0.75],
        0.01,
    ),
    "cooling": Problem(
        cooling,
        [about(1, 1.6)] * 5 + [about(0.7, 2)] * 5,
        [1.2, 0.8, 1.1, 0.9, 1.3, 0.5, 0.9, 0.6, 1.0, 0.75],
        0.01,
    ),
    "girder": Problem(
        girder,
        [about(1, 1.6)] * 12,
        [1.1, 0.9, 1.2, 0.6, 0.8, 1.0, 1.3, 1.1, 0.9, 0.7, 1.2, 1.0],
        0.001,
    ),
}
# One of each pair of neighbours above, by lot.
_LOTS = np.random.default_rng(2026).integers(2, size=len(PROBLEMS) // 2)
SET_ASIDE = [list(PROBLEMS)[2 * k + lot] for k, lot in enumerate(_LOTS)]
