"""Sixteen small physical models, each solved numerically, with inputs in their own laws.

`ASIDE` was drawn at random before the blend was developed, and played no part in its design.
"""

import numpy as np
from scipy import stats

SIMULATORS = {}


def uniform(low, high):
    return stats.uniform(low, high - low)


def lognormal(median, sigma):
    return stats.lognorm(sigma, scale=median)


def triangular(low, mode, high):
    return stats.triang((mode - low) / (high - low), low, high - low)


normal = stats.norm


def simulator(**laws):
    def register(solve):
        SIMULATORS[solve.__name__] = laws, lambda x: solve(*np.asarray(x, float).T)
        return solve

    return register


def numbered(name, laws):
    return {f"{name}{i + 1}": law for i, law in enumerate(laws)}


def steps(slope, state, end, count):
    """The states of the classical Runge–Kutta method, of shape (count + 1, variables, points)."""
    y, h = np.array(np.broadcast_arrays(*state), float), end / count
    path = [y]
    for k in range(count):
        a = np.array(slope(k * h, *y))
        b = np.array(slope((k + 0.5) * h, *(y + h / 2 * a)))
        c = np.array(slope((k + 0.5) * h, *(y + h / 2 * b)))
        y = y + h / 6 * (a + 2 * b + 2 * c + np.array(slope((k + 1) * h, *(y + h * c))))
        path.append(y)
    return np.array(path)


def peak(curve):
    """The maximum along the first axis, from a parabola through the three highest samples."""
    top, points = np.clip(curve.argmax(axis=0), 1, len(curve) - 2), np.arange(curve.shape[1])
    a, b, c = (curve[top + k, points] for k in (-1, 0, 1))
    shift = np.clip((a - c) / (2 * (a - 2 * b + c) - 1e-300), -1, 1)
    return np.maximum(b + shift * (c - a) / 2 + shift**2 * (a - 2 * b + c) / 2, curve.max(axis=0))


def root(function, low, high):
    """Bisection, for a function that rises through 0."""
    for _ in range(52):
        middle = (low + high) / 2
        below = function(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


@simulator(
    conductivity=lognormal(60, 0.3),
    convection=uniform(5, 60),
    emissivity=stats.beta(4, 3, 0.1, 0.85),
    base=normal(750, 50),
    air=triangular(260, 293, 320),
    length=uniform(0.05, 0.2),
    diameter=uniform(0.004, 0.015),
)
def radiating_fin(k, h, emissivity, base, air, length, diameter):
    """The heat that a pin fin sheds, by shooting from its tip."""

    def slope(_, t, gradient):
        t = np.clip(t, 0, 3000)
        return gradient, 4 / (k * diameter) * (
            h * (t - air) + emissivity * 5.67e-8 * (t**4 - air**4)
        )

    def shoot(tip):
        return steps(slope, (tip, 0.0), length, 24)[-1]

    return shoot(root(lambda tip: shoot(tip)[0] - base, air, base))[1] * k * np.pi * diameter**2 / 4


@simulator(
    contact=lognormal(0.45, 0.25),
    incubation=stats.gamma(12, scale=0.4),
    infectious=stats.gamma(16, scale=0.4),
    immune=stats.beta(2, 12),
    seeded=stats.loguniform(1e-5, 1e-3),
    lockdown=uniform(25, 60),
    effect=uniform(0.1, 0.6),
)
def epidemic(contact, incubation, infectious, immune, seeded, lockdown, effect):
    """The largest share of a population that is ill at one time."""

    def slope(t, s, e, i):
        new = contact * (1 - effect / (1 + np.exp((lockdown - t) / 4))) * s * i
        return -new, new - e / incubation, e / incubation - i / infectious

    return peak(steps(slope, (1 - immune, seeded, 0.0), 300, 400)[:, 2])


@simulator(
    speed=normal(300, 20),
    angle=uniform(0.3, 1.2),
    mass=lognormal(5, 0.2),
    drag=uniform(0.2, 0.5),
    radius=normal(0.05, 0.003),
    wind=stats.gumbel_r(0, 6),
    density=normal(1.2, 0.05),
    height=stats.expon(scale=30),
)
def projectile(speed, angle, mass, drag, radius, wind, density, height):
    """The range, with drag that rises near the speed of sound."""

    def slope(_, x, z, u, w):
        air = np.hypot(u - wind, w)
        k = drag * (1.4 + 0.4 * np.tanh((air - 310) / 40)) * density * np.exp(-z / 8000)
        k = k * np.pi * radius**2 / (2 * mass) * air
        return u, w, -k * (u - wind), -9.81 - k * w

    path = steps(slope, (0.0, height, speed * np.cos(angle), speed * np.sin(angle)), 80, 240)
    last = path[np.argmax(path[:, 1] < 0, axis=0) - 1, :, np.arange(len(speed))].T
    time = root(lambda t: -steps(slope, last, t, 1)[-1, 1], 0 * speed, 0 * speed + 1 / 3)
    return steps(slope, last, time, 1)[-1, 0]


@simulator(
    dose=uniform(200, 800),
    absorption=lognormal(1, 0.4),
    central=lognormal(30, 0.25),
    peripheral=lognormal(60, 0.3),
    exchange=lognormal(8, 0.3),
    capacity=lognormal(30, 0.3),
    saturation=lognormal(4, 0.4),
    renal=lognormal(1, 0.4),
)
def drug(dose, absorption, central, peripheral, exchange, capacity, saturation, renal):
    """A plasma level after 18 hours, with two compartments and saturable elimination."""

    def slope(t, c, p):
        taken = dose * absorption * np.exp(-absorption * t)
        lost = capacity * c / (saturation + c) + renal * c + exchange * (c - p)
        return (taken - lost) / central, exchange * (c - p) / peripheral

    return steps(slope, (0 * dose, 0.0), 18, 150)[-1, 0]


@simulator(
    rate1=lognormal(0.02, 0.25),
    rate2=lognormal(0.004, 0.3),
    barrier1=normal(6000, 300),
    barrier2=normal(8500, 400),
    heating=uniform(20, 55),
    cooling=lognormal(0.05, 0.25),
    jacket=normal(340, 4),
    start=uniform(315, 340),
    duration=uniform(60, 140),
)
def reactor(rate1, rate2, barrier1, barrier2, heating, cooling, jacket, start, duration):
    """The yield of B in a cooled batch with A → B → C, which can come near a runaway."""

    def slope(_, a, b, t):
        first = rate1 * np.exp(barrier1 * (1 / 340 - 1 / t)) * a
        second = rate2 * np.exp(barrier2 * (1 / 340 - 1 / t)) * b
        return -first, first - second, heating * (first + second / 2) - cooling * (t - jacket)

    return steps(slope, (1.0, 0.0, start), duration, 300)[-1, 1]


@simulator(
    modulus=lognormal(2e11, 0.08),
    inner=stats.gumbel_r(4e5, 6e4),
    outer=stats.gumbel_r(3e5, 5e4),
    depth=uniform(6, 11),
    **numbered("area", [lognormal(a * 1e-3, 0.3) for a in (9, 2, 8, 5, 2, 2, 4, 6, 6, 2)]),
)
def truss(modulus, inner, outer, depth, *areas):
    """The largest stress in a cantilever of ten bars: a maximum, and so it has kinks."""
    nodes = np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)], float)
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    strains, lengths = np.zeros((len(depth), 10, 12)), np.zeros((len(depth), 10))
    for k, (i, j) in enumerate(bars):
        along = (nodes[j] - nodes[i]) * np.column_stack([0 * depth + 9, depth])
        lengths[:, k] = np.linalg.norm(along, axis=1)
        strains[:, k, 2 * j : 2 * j + 2] = along / lengths[:, [k]] ** 2
        strains[:, k, 2 * i : 2 * i + 2] = -along / lengths[:, [k]] ** 2
    b, loads = strains[:, :, :8], np.zeros((len(depth), 8, 1))
    loads[:, 3, 0], loads[:, 7, 0] = -outer, -inner
    stiffness = np.einsum("pk,pki,pkj->pij", np.transpose(areas) * lengths, b, b)
    moves = np.linalg.solve(stiffness * modulus[:, None, None], loads)
    return abs(b @ moves)[:, :, 0].max(axis=1) * modulus


@simulator(recharge=lognormal(2, 0.3), river=uniform(0, 1), **numbered("mode", [normal()] * 28))
def aquifer(recharge, river, *modes):
    """The head in a confined aquifer whose log conductivity is a random field."""
    x, k = (np.arange(120) + 0.5) / 120, np.arange(1, 29)
    field = np.transpose(modes) * (0.7 / k**1.2) @ np.cos(np.pi * np.outer(k, x))
    resistance = np.exp(-field) / 120
    inflow = (river + recharge * (resistance @ x)) / resistance.sum(axis=1)
    return np.sum(((inflow[:, None] - np.outer(recharge, x)) * resistance)[:, :50], axis=1)


@simulator(
    light=uniform(100, 1100),
    temperature=normal(315, 12),
    leakage=stats.loguniform(1e-10, 1e-8),
    ideality=uniform(1.0, 1.5),
    series=lognormal(0.006, 0.5),
    shunt=lognormal(5, 0.7),
)
def solar_cell(light, temperature, leakage, ideality, series, shunt):
    """The largest power of the single-diode model."""
    thermal = ideality * 8.617e-5 * temperature
    dark = (
        leakage * (temperature / 298) ** 3 * np.exp(13000 / ideality * (1 / 298 - 1 / temperature))
    )

    def power(junction):
        current = 0.009 * light - dark * np.expm1(junction / thermal) - junction / shunt
        return current * (junction - series * current)

    top = thermal * np.log(0.009 * light / dark)
    return power(root(lambda v: power(v - 1e-6) - power(v + 1e-6), 0 * top, top))


@simulator(
    mass=normal(1, 0.08),
    stiffness=lognormal(40, 0.15),
    strength=lognormal(1.2, 0.15),
    hardening=uniform(0.02, 0.15),
    damping=uniform(0.01, 0.08),
    force=stats.gumbel_r(0.9, 0.2),
    pulse=uniform(0.3, 1.0),
)
def blast(mass, stiffness, strength, hardening, damping, force, pulse):
    """The largest sway of a frame that yields under a half-sine pulse."""
    u, v, spring, largest = np.zeros((4, len(mass)))
    h, limit = 0.002, (1 - hardening) * strength
    for t in np.arange(1000) * h:
        load = force * np.sin(np.pi * np.minimum(t / pulse, 1))
        resisting = spring + hardening * stiffness * u + 2 * damping * np.sqrt(stiffness * mass) * v
        v = v + h * (load - resisting) / mass
        spring = np.clip(spring + (1 - hardening) * stiffness * h * v, -limit, limit)
        u = u + h * v
        largest = np.maximum(largest, u)
    return largest


@simulator(
    **numbered("demand", [stats.gamma(9, scale=q / 9) for q in (0.02, 0.03, 0.025, 0.035, 0.02)]),
    **numbered("bore", [normal(d, 0.06 * d) for d in (0.3, 0.25, 0.2, 0.2, 0.15, 0.15, 0.15)]),
    roughness=uniform(90, 140),
)
def water_network(*inputs):
    """The loss of head to the far node of two loops of pipes, by Newton's method."""
    demand, bore = np.transpose(inputs[:5]), np.transpose(inputs[5:12])
    resistance = 10.67 * 600 / (inputs[12][:, None] ** 1.852 * bore**4.87)
    tree = np.zeros((5, 7))
    for node, pipes in enumerate([(0,), (1,), (0, 2), (0, 4), (0, 4, 6)]):
        tree[node, list(pipes)] = 1
    loops, flow = np.array([[1, -1, 1, -1, 0, 0, 0], [0, 0, -1, 0, 1, -1, 1.0]]), demand @ tree
    for _ in range(40):
        slope = resistance * (abs(flow) + 1e-12) ** 0.852
        matrix = np.einsum("ak,pk,bk->pab", loops, 1.852 * slope, loops)
        flow = (
            flow - np.linalg.solve(matrix, ((slope * flow) @ loops.T)[:, :, None])[:, :, 0] @ loops
        )
    return (slope * flow) @ tree[4]


@simulator(
    length=uniform(0.5, 2), push=stats.weibull_min(4, scale=2.5), friction=lognormal(0.25, 0.4)
)
def pendulum(length, push, friction):
    """The angle of a damped pendulum, four seconds after a push."""

    def slope(_, angle, rate):
        return rate, -9.81 / length * np.sin(angle) - friction * rate * (1 + 0.3 * abs(rate))

    return steps(slope, (0.0, push / length), 4, 200)[-1, 0]


@simulator(
    thrust=normal(6000, 400),
    impulse=normal(230, 8),
    fuel=uniform(40, 90),
    dry=lognormal(50, 0.15),
    drag=triangular(0.25, 0.4, 0.7),
    diameter=uniform(0.2, 0.35),
    density=normal(1.2, 0.05),
    thinning=normal(8000, 400),
    tilt=stats.rayleigh(scale=0.05),
)
def rocket(thrust, impulse, fuel, dry, drag, diameter, density, thinning, tilt):
    """The highest point of a sounding rocket."""
    burn = fuel * impulse * 9.81 / thrust

    def slope(t, z, u, w, burning):
        mass, speed = dry + burning * fuel * (1 - t / burn), np.hypot(u, w)
        k = drag * (1 + 0.8 * np.exp(-(((speed - 380) / 150) ** 2))) * np.pi * diameter**2 / 8
        push = (burning * thrust / speed - k * density * np.exp(-abs(z) / thinning) * speed) / mass
        return w, push * u, push * w - 9.81

    start = 0.0, 30 * np.sin(tilt), 30 * np.cos(tilt)
    coasting = steps(lambda *state: slope(*state, 1), start, burn, 120)[-1]
    return peak(steps(lambda *state: slope(*state, 0), coasting, coasting[2] / 9.81, 240)[:, 0])


@simulator(
    spot=lognormal(100, 0.15),
    volatility=stats.gamma(10, scale=0.025),
    rate=uniform(0.01, 0.09),
    dividend=uniform(0, 0.04),
    years=uniform(0.2, 2),
)
def american_put(spot, volatility, rate, dividend, years):
    """Its price on a binomial tree, whose nodes leave small kinks."""
    h = years / 150
    up = np.exp(volatility * np.sqrt(h))
    odds = (np.exp((rate - dividend) * h) - 1 / up) / (up - 1 / up)
    prices = spot * up ** np.arange(-150, 151, 2.0)[:, None]
    value = np.maximum(100 - prices, 0)
    for _ in range(150):
        prices = prices[1:] / up
        held = np.exp(-rate * h) * (odds * value[1:] + (1 - odds) * value[:-1])
        value = np.maximum(held, 100 - prices)
    return value[0]


@simulator(
    high=normal(2.3, 0.05),
    low=normal(1.42, 0.02),
    angle=uniform(0, 0.6),
    **numbered("layer", [normal(t, 0.06 * t) for t in (60, 97) * 4]),
)
def mirror(high, low, angle, *layers):
    """The reflectance of a coating near the edge of its band, by transfer matrices."""

    def normal_index(index):
        return np.sqrt(index**2 - np.sin(angle) ** 2)

    e, h = 1 + 0j * angle, normal_index(1.52) + 0j
    for thickness, index in zip(layers, [normal_index(high), normal_index(low)] * 4, strict=True):
        phase = 2 * np.pi * index * thickness / 650
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        e, h = cos * e + sin * h / index, sin * index * e + cos * h
    return abs((np.cos(angle) * e - h) / (np.cos(angle) * e + h)) ** 2


@simulator(
    storm=stats.gumbel_r(70, 18),
    storage=uniform(60, 200),
    wetness=stats.beta(3, 3),
    infiltration=lognormal(12, 0.35),
    paved=uniform(0.05, 0.3),
    quick=lognormal(2.5, 0.3),
    slow=lognormal(40, 0.3),
    hours=uniform(4, 14),
)
def catchment(storm, storage, wetness, infiltration, paved, quick, slow, hours):
    """The peak flow after a storm, from a soil that sheds water past two thresholds."""
    soil, (surface, river, largest) = wetness * storage, np.zeros((3, len(storm)))
    for t in np.arange(600) * 0.04:
        rain = 2 * storm / hours * np.sin(np.pi * np.minimum(t / hours, 1)) ** 2
        soaked = np.minimum(np.minimum((1 - paved) * rain, infiltration), (storage - soil) / 0.5)
        drained = soil**2 / (storage * slow)
        river = river + 0.04 * (surface / quick + drained - river) / quick
        soil, surface = (
            soil + 0.04 * (soaked - drained),
            surface + 0.04 * (rain - soaked - surface / quick),
        )
        largest = np.maximum(largest, river)
    return largest


@simulator(
    **numbered("stiffness", [lognormal(2e8 * 0.92**i, 0.25) for i in range(10)]),
    **numbered("mass", [stats.gamma(40, scale=5e3)] * 10),
)
def tower(*inputs):
    """The second natural frequency of a building of ten storeys."""
    stiffness, mass = np.transpose(inputs[:10]), np.transpose(inputs[10:])
    drift = (np.eye(10) - np.eye(10, k=-1)) / np.sqrt(mass)[:, None, :]
    return np.sqrt(np.linalg.eigvalsh(np.einsum("pk,pki,pkj->pij", stiffness, drift, drift))[:, 1])


ASIDE = sorted(np.random.default_rng(0).permutation(sorted(SIMULATORS))[:8].tolist())
DEVELOPED = sorted(set(SIMULATORS) - set(ASIDE))
