"""Eighteen models that jump, saturate, resonate or have many inputs, in pairs of one kind.

One of each pair was drawn into `ASIDE` before any method for them was designed.
"""

import numpy as np
from scipy import special, stats
from simulators import lognormal, normal, numbered, root, uniform

AWKWARD, KINDS = {}, {}


def simulator(kind, **laws):
    def register(solve):
        AWKWARD[solve.__name__] = laws, lambda x: solve(*np.asarray(x, float).T)
        KINDS[solve.__name__] = kind
        return solve

    return register


@simulator(
    "jump",
    load=lognormal(11e3, 0.25),
    modulus=lognormal(2e11, 0.06),
    area=normal(2e-4, 1.2e-5),
    rise=uniform(0.085, 0.115),
    span=uniform(0.9, 1.1),
    spring=uniform(0, 6e4),
)
def snap_through(load, modulus, area, rise, span, spring):
    """The sag of a shallow two-bar arch on a spring, loaded from rest."""
    length = np.hypot(span, rise)

    def force(sag):
        now = np.hypot(span, rise - sag)
        return 2 * modulus * area * (1 - now / length) * (rise - sag) / now + spring * sag

    top = root(lambda sag: force(sag - 1e-7) - force(sag + 1e-7), 0 * rise, rise)
    holds = force(top) > load
    return root(lambda sag: force(sag) - load, np.where(holds, 0, top), np.where(holds, top, 1))


@simulator(
    "jump",
    rate=lognormal(4.2e-4, 0.2),
    barrier=normal(9000, 300),
    residence=uniform(120, 260),
    heating=uniform(150, 220),
    cooling=lognormal(0.8, 0.2),
    feed=normal(330, 3),
    jacket=normal(326, 4),
)
def runaway(rate, barrier, residence, heating, cooling, feed, jacket):
    """The steady temperature that a stirred tank reaches from a cold start."""

    def loss(t):
        damkohler = rate * residence * np.exp(barrier * (1 / 340 - 1 / t))
        return t - feed + cooling * (t - jacket) - heating * damkohler / (1 + damkohler)

    grid = np.arange(290.0, 600.0, 0.5)
    first = grid[np.argmax(loss(grid[:, None]) > 0, axis=0)]
    return root(loss, first - 0.5, first)


@simulator(
    "jump",
    flow=lognormal(6e-4, 0.25),
    bore=normal(0.03, 0.002),
    temperature=uniform(290, 330),
    density=normal(870, 15),
    roughness=lognormal(1e-4, 0.5),
    length=uniform(8, 12),
    fittings=uniform(1, 4),
)
def transition(flow, bore, temperature, density, roughness, length, fittings):
    """The pressure drop in an oil line, whose flow turns turbulent at a Reynolds number of 2300."""
    speed = flow / (np.pi * bore**2 / 4)
    reynolds = density * speed * bore / (0.011 * np.exp(2200 * (1 / temperature - 1 / 310)))
    rough = (-1.8 * np.log10((roughness / bore / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
    friction = np.where(reynolds < 2300, 64 / reynolds, rough)
    return density * speed**2 / 2 * (friction * length / bore + fittings)


@simulator(
    "jump",
    angle=uniform(6, 15),
    gust=stats.gumbel_r(0, 1),
    speed=normal(55, 4),
    thickness=uniform(0.1, 0.16),
    camber=uniform(0, 0.04),
    aspect=uniform(6, 10),
    ice=stats.beta(2, 6),
    density=normal(1.1, 0.05),
)
def stall(angle, gust, speed, thickness, camber, aspect, ice, density):
    """The lift of a wing per square metre, which falls at once when the flow separates."""
    seen = np.radians(angle) + np.arctan(gust / speed)
    limit = np.radians(8 + 45 * thickness - 30 * camber) * (speed / 55) ** 0.15 * (1 - 0.25 * ice)
    attached = 2 * np.pi * (seen + 2 * camber) * aspect / (aspect + 2)
    separated = 0.35 + 0.9 * np.sin(2 * seen) + 3 * camber
    return density * speed**2 / 2 * np.where(seen < limit, attached, separated)


@simulator(
    "cap",
    stress=lognormal(90, 0.12),
    flaw=lognormal(5e-4, 0.4),
    growth=lognormal(8e-12, 0.3),
    exponent=normal(3, 0.08),
    toughness=normal(60, 5),
    shape=uniform(1.05, 1.25),
    ratio=uniform(0, 0.3),
)
def fatigue(stress, flaw, growth, exponent, toughness, shape, ratio):
    """Millions of cycles until a crack is critical. The test stops at 1.3."""
    critical, power = (toughness * (1 - ratio) / (shape * stress)) ** 2 / np.pi, 1 - exponent / 2
    rate = growth * (shape * stress * np.sqrt(np.pi / (1 - ratio))) ** exponent
    return np.minimum((critical**power - flaw**power) / (power * rate) / 1e6, 1.3)


@simulator(
    "cap",
    peak=stats.gumbel_r(330, 70),
    hours=uniform(10, 24),
    level=stats.beta(4, 3),
    capacity=normal(2600, 150),
    outlet=uniform(120, 200),
    base=lognormal(20, 0.3),
)
def spill(peak, hours, level, capacity, outlet, base):
    """The volume that goes over a dam in a flood. Often there is none."""
    stored, spilt = level * capacity, 0 * peak
    for t in np.arange(0.05, 30, 0.1):
        inflow = base + peak * np.sin(np.pi * np.minimum(t / hours, 1)) ** 2
        stored = stored + 0.1 * (inflow - outlet * np.sqrt(stored / capacity))
        spilt, stored = spilt + np.maximum(stored - capacity, 0), np.minimum(stored, capacity)
    return spilt


@simulator(
    "kink",
    load=lognormal(400, 0.3),
    modulus=lognormal(7e10, 0.05),
    depth=normal(0.03, 0.0012),
    gap=uniform(0.004, 0.012),
    place=uniform(0.6, 0.85),
    stop=lognormal(1.5e6, 0.4),
)
def contact(load, modulus, depth, gap, place, stop):
    """The deflection of a cantilever's tip, with a stiff stop below it."""
    rigidity = modulus * 0.04 * depth**3 / 12
    across, own = place**2 * (3 - place) / (6 * rigidity), place**3 / (3 * rigidity)
    reaction = np.maximum(0.5 * load * across - gap, 0) / (own + 1 / stop)
    return 0.5 * load / (3 * rigidity) - reaction * across


@simulator(
    "kink",
    demand=lognormal(100, 0.2),
    wind=stats.weibull_min(2, scale=7),
    sun=stats.beta(2, 2),
    baseload=normal(55, 5),
    gas=lognormal(70, 0.2),
    coal=lognormal(25, 0.15),
    losses=uniform(0.02, 0.08),
)
def dispatch(demand, wind, sun, baseload, gas, coal, losses):
    """The cost of an hour's power. Gas burns only what coal cannot supply."""
    net = demand * (1 + losses) - 40 * np.tanh((wind / 10) ** 3) - 35 * sun
    return coal * np.minimum(net, baseload) + gas * np.maximum(net - baseload, 0)


@simulator(
    "maximum",
    **numbered("power", [lognormal(p, 0.2) for p in (20, 16, 13)]),
    conductivity=lognormal(150, 0.15),
    thickness=uniform(0.002, 0.004),
    cooling=uniform(200, 500),
    spacing=uniform(0.03, 0.05),
    air=normal(300, 3),
)
def hot_spot(first, second, third, conductivity, thickness, cooling, spacing, air):
    """The hottest of three chips on a cooled plate."""
    powers, radii = np.array([first, second, third]), np.array([0.008, 0.005, 0.003])
    apart = abs(np.arange(3)[:, None] - np.arange(3))[:, :, None] * spacing
    distances = apart + np.diag(radii)[:, :, None]
    rises = special.k0(distances * np.sqrt(cooling / (conductivity * thickness))) * powers
    bonds = powers * np.array([1.0, 1.2, 1.5])[:, None]
    return air + np.max(rises.sum(axis=1) / (2 * np.pi * conductivity * thickness) + bonds, axis=0)


@simulator(
    "maximum",
    speed=uniform(4, 14),
    bump=lognormal(0.05, 0.15),
    body=normal(300, 30),
    wheel=normal(40, 3),
    spring=lognormal(2e4, 0.12),
    damper=lognormal(1400, 0.25),
    tyre=lognormal(1.9e5, 0.1),
)
def suspension(speed, bump, body, wheel, spring, damper, tyre):
    """The longest travel of a car's spring, either way, as it crosses a bump."""
    z, v, u, w, largest = np.zeros((5, len(speed)))
    for t in np.arange(1200) * 5e-4:
        road = bump * np.sin(np.pi * np.minimum(speed * t / 1.2, 1)) ** 2
        force = spring * (u - z) + damper * (w - v)
        v, w = v + 5e-4 * force / body, w + 5e-4 * (tyre * (road - u) - force) / wheel
        z, u = z + 5e-4 * v, u + 5e-4 * w
        largest = np.maximum(largest, abs(u - z))
    return largest


@simulator(
    "resonance",
    mass=normal(100, 6),
    stiffness=lognormal(4e5, 0.1),
    damping=uniform(0.04, 0.09),
    speed=uniform(48, 75),
    unbalance=lognormal(0.01, 0.15),
    foundation=lognormal(4e6, 0.3),
)
def rotor(mass, stiffness, damping, speed, unbalance, foundation):
    """The amplitude of a machine that may run at its critical speed."""
    ratio = speed * np.sqrt(mass * (1 / stiffness + 1 / foundation))
    return unbalance / mass * ratio**2 / np.hypot(1 - ratio**2, 2 * damping * ratio)


@simulator(
    "resonance",
    sender=normal(24e-6, 1e-6),
    receiver=normal(24e-6, 1e-6),
    first=normal(1e-7, 4e-9),
    second=normal(1e-7, 4e-9),
    coupling=uniform(0.12, 0.2),
    load=uniform(4, 8),
    loss=lognormal(0.6, 0.2),
)
def charger(sender, receiver, first, second, coupling, load, loss):
    """The power that two tuned coils pass to a load."""
    w = 2 * np.pi * 1.05e5
    mutual = w * coupling * np.sqrt(sender * receiver)
    one = loss + 1j * (w * sender - 1 / (w * first))
    two = loss + load + 1j * (w * receiver - 1 / (w * second))
    return load * abs(12 * mutual / (one * two + mutual**2)) ** 2


@simulator(
    "front",
    conductivity=lognormal(10, 0.3),
    gradient=uniform(0.006, 0.012),
    porosity=normal(0.3, 0.025),
    sorption=lognormal(0.1, 0.4),
    dispersivity=lognormal(0.6, 0.3),
    distance=uniform(60, 90),
    source=uniform(0.8, 1.2),
)
def breakthrough(conductivity, gradient, porosity, sorption, dispersivity, distance, source):
    """The concentration at a well after a year, as a plume's front arrives."""
    way = 365 * conductivity * gradient / (porosity + 1.7 * sorption)
    return source * special.erfc((distance - way) / np.sqrt(4 * dispersivity * way)) / 2


@simulator(
    "front",
    **numbered("width", [normal(500, 2)] * 2),
    **numbered("temperature", [normal(300, 1.5)] * 2),
    wavelength=uniform(1549, 1551),
    split=uniform(0.4, 0.6),
    loss=lognormal(0.1, 0.3),
    drive=uniform(1.5, 2.5),
)
def interferometer(width1, width2, warm1, warm2, wavelength, split, loss, drive):
    """The light that leaves two waveguides: fringes along an oblique direction."""
    index = 1.2e-3 * (width1 - width2) + 1.8e-4 * (warm1 - warm2)
    phase = 2 * np.pi * (1.1e5 * index + 9e4) / wavelength + 0.4 * drive**2
    return np.exp(-loss) * (1 + 2 * np.sqrt(split * (1 - split)) * np.cos(phase)) / 2


@simulator("many inputs", **numbered("part", [uniform(-1, 1)] * 20 + [normal(0, 0.5)] * 20))
def alignment(*parts):
    """The light that enters a fibre, whose offset and tilt add up along forty parts."""
    sizes = np.random.default_rng(3).normal(size=(2, 40)) * np.linspace(0.22, 0.06, 40)
    offset, tilt = sizes @ np.array(parts)
    return np.exp(-((offset + 0.5) ** 2) - 0.6 * (tilt - 0.3) ** 2 + 0.4 * offset * tilt)


@simulator("many inputs", **numbered("panel", [lognormal(1, 0.3)] * 32))
def roof(*panels):
    """The stress in a column that sways under its load, from snow on 32 panels."""
    x, snow = np.linspace(-1, 1, 32), np.array(panels)
    weight, moment = (1.2 - x**2) @ snow / 17, (x + 0.1) @ snow / 4
    return np.hypot(weight + 0.5 * moment, 2 * moment / (1 - 0.45 * weight))


@simulator(
    "rough",
    hot=normal(420, 15),
    cold=normal(290, 5),
    first=lognormal(2, 0.25),
    second=lognormal(3, 0.25),
    area=uniform(8, 16),
    fouling=lognormal(2e-4, 0.4),
)
def exchanger(hot, cold, first, second, area, fouling):
    """The duty of a heat exchanger, from an iteration that stops a little early."""
    capacities = np.array([2100 * first, 4200 * second])
    transfer = area / (1 / (500 * first**0.8) + 1 / (900 * second**0.8) + fouling)

    def excess(duty):
        ends = hot - cold - duty / capacities
        return duty - transfer * (ends[0] - ends[1]) / np.log(ends[0] / ends[1])

    low, high = 0 * hot, capacities.min(axis=0) * (hot - cold)
    for _ in range(8):
        middle = (low + high) / 2
        below = excess(middle) < 0
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


@simulator(
    "rough",
    load=stats.gumbel_r(0.5, 0.08),
    modulus=lognormal(1, 0.06),
    depth=normal(1, 0.025),
    length=uniform(0.92, 1.08),
    bow=lognormal(0.002, 0.5),
    eccentricity=normal(0, 0.001),
)
def column(load, modulus, depth, length, bow, eccentricity):
    """The sway of a crooked column, which soars near its buckling load: a heavy tail."""
    share, start = load * length**2 / (modulus * depth**3), abs(bow + 1.23 * eccentricity + 0.004)
    return root(lambda sway: sway * (1 + 8 * sway**2 - share) - start, 0 * load, 0 * load + 2)


_PAIRS = np.reshape(list(AWKWARD), (-1, 2))
_DRAWN = np.random.default_rng(0).integers(2, size=len(_PAIRS))
ASIDE = [str(pair[k]) for pair, k in zip(_PAIRS, _DRAWN, strict=True)]
DEVELOPED = [name for name in AWKWARD if name not in ASIDE]
