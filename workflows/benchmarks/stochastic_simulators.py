"""Six models with random numbers of their own.

Each takes arrays of inputs and a generator, so that a reference can run many at once. Those in
`ASIDE` were not run while the method for seeds was designed.
"""

import numpy as np
from scipy import stats

STOCHASTIC = {}
ASIDE = ("inventory", "crack", "epidemic")


def simulator(**laws):
    def register(solve):
        STOCHASTIC[solve.__name__] = laws, solve
        return solve

    return register


def uniform(low, high):
    return stats.uniform(low, high - low)


@simulator(arrivals=uniform(0.4, 0.8), service=uniform(0.8, 1.1), variation=uniform(0.5, 1.2))
def queue(rng, arrivals, service, variation):
    """The mean wait of 200 customers at one server, by Lindley's recursion."""
    wait, total = np.zeros((2, len(arrivals)))
    for _ in range(200):
        total += wait
        work = rng.gamma(variation**-2, service * variation**2)
        wait = np.maximum(wait + work - rng.exponential(1 / arrivals), 0)
    return total / 200


@simulator(
    frequency=stats.lognorm(0.15, scale=6),
    damping=stats.lognorm(0.4, scale=0.04),
    shaking=stats.lognorm(0.2),
    hardening=uniform(0, 3),
)
def oscillator(rng, frequency, damping, shaking, hardening):
    """The largest sway of a Duffing oscillator in ten seconds of white noise."""
    sway, speed, peak = np.zeros((3, len(shaking)))
    for _ in range(500):
        force = frequency**2 * sway * (1 + hardening * sway**2) + 2 * damping * frequency * speed
        speed += shaking * 0.02**0.5 * rng.standard_normal(len(sway)) - 0.02 * force
        sway += 0.02 * speed
        peak = np.maximum(peak, abs(sway))
    return peak


@simulator(drift=stats.norm(0, 0.3), noise=uniform(0.1, 1), start=stats.norm(), pull=uniform(0, 2))
def particle(rng, drift, noise, start, pull):
    """Where a particle ends that a spring holds. The scatter changes tenfold, and not the mean."""
    place = start.copy()
    for _ in range(50):
        kicks = noise * 0.02**0.5 * rng.standard_normal(len(place))
        place += 0.02 * (drift - pull * place) + kicks
    return place


@simulator(
    demand=uniform(8, 14), reorder=uniform(15, 45), lot=uniform(30, 70), penalty=uniform(3, 6)
)
def inventory(rng, demand, reorder, lot, penalty):
    """The daily cost of a stock over 60 days, where an order comes with a chance of 0.4 a day."""
    stock, (ordered, cost) = reorder + lot / 2, np.zeros((2, len(lot)))
    for _ in range(60):
        arrives = rng.random(len(lot)) < 0.4
        stock, ordered = stock + ordered * arrives, ordered * ~arrives
        stock -= rng.poisson(demand)
        cost += penalty * np.maximum(-stock, 0) + 0.1 * np.maximum(stock, 0)
        stock = np.maximum(stock, 0)
        ordered = np.where((stock < reorder) & (ordered == 0), lot, ordered)
    return cost / 60


@simulator(
    flaw=stats.lognorm(0.2),
    rate=stats.lognorm(0.2, scale=0.0015),
    stress=stats.norm(1, 0.05),
    exponent=uniform(2.7, 3.3),
    gusts=uniform(0.2, 0.5),
)
def crack(rng, flaw, rate, stress, exponent, gusts):
    """A crack's length after 40 blocks of random load, by Paris's law."""
    length = flaw.copy()
    for _ in range(40):
        load = stress * np.exp(gusts * rng.standard_normal(len(flaw)))
        length += 3 * rate * (load * np.sqrt(np.minimum(length, 4))) ** exponent
    return length


@simulator(contacts=uniform(0.25, 0.45), recovery=uniform(0.15, 0.25), immune=stats.beta(2, 8))
def epidemic(rng, contacts, recovery, immune):
    """The most who are ill at once among 500 people, of whom 8 start it: a count."""
    healthy, ill = np.round(492 * (1 - immune)).astype(int), np.full(len(immune), 8)
    peak = ill
    for _ in range(80):
        caught = rng.binomial(healthy, -np.expm1(-contacts * ill / 500))
        healthy, ill = healthy - caught, ill + caught - rng.binomial(ill, recovery)
        peak = np.maximum(peak, ill)
    return peak.astype(float)
