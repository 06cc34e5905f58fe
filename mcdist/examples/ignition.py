"""How soon hydrogen and air ignite in a closed vessel, and how hot they get."""

import cantera
import numpy as np

# All calls share this object, which is why they must not overlap in one process.
gas = cantera.Solution("h2o2.yaml")


def ignite(point: list[float]) -> tuple[float, float]:
    temperature, pressure, ratio = point
    gas.set_equivalence_ratio(ratio, "H2", "O2:1, N2:3.76")
    gas.TP = temperature, pressure
    reactor = cantera.IdealGasReactor(gas, clone=False)
    network = cantera.ReactorNet([reactor])
    times, temperatures = [0.0], [temperature]
    while temperatures[-1] < temperature + 400:
        times.append(network.step())
        temperatures.append(reactor.T)
    delay = float(np.interp(temperature + 400, temperatures[-2:], times[-2:]))
    network.advance(0.01)
    return delay, reactor.T
