"""Test problems on the unit cube, from uqtestfuns, each mapped through its inputs' quantiles."""

from functools import cache

import numpy as np
import uqtestfuns
from scipy import stats

from mcdist.spaces import Inputs

MAIN = {
    "Ishigami": {},
    "Borehole": {"input_id": "Morris1993"},
    "WingWeight": {},
    "OTLCircuit": {},
    "Piston": {},
    "Friedman6D": {},
    "SobolG": {"input_dimension": 8},
    "Welch20D": {},
    "RobotArm": {},
    "decay100": {},
}
# Problems beyond the ten that the targets name.
FURTHER = {
    "Alemazkoor20D": {},
    "BratleyD": {"input_dimension": 10},
    "Dette8D": {},
    "DetteExp": {},
    "Franke1": {},
    "GenzContinuous": {"input_dimension": 4},
    "GenzCornerPeak": {"input_dimension": 6},
    "GenzDiscontinuous": {"input_dimension": 3},
    "GenzOscillatory": {"input_dimension": 3},
    "McLainS2": {},
    "SobolLevitan": {"input_dimension": 6},
    "UndampedOscillator": {},
}


def uniform(d):
    return Inputs({f"x{i}": stats.uniform() for i in range(d)})


@cache
def problem(name):
    """The dimension and the function."""
    if name == "decay100":
        return 100, lambda x: 1 / (1 + 0.5 * (2 * x - 1) @ np.arange(1.0, 101) ** -2)
    model = getattr(uqtestfuns, name)(**(MAIN | FURTHER)[name])
    marginals = model.prob_input.marginals

    def f(x):
        return np.ravel(model(np.column_stack([m.icdf(x[:, i]) for i, m in enumerate(marginals)])))

    return len(marginals), f


@cache
def test_set(name):
    d, f = problem(name)
    x = np.random.default_rng(1).random((20_000, d))
    return x, f(x)


def relative_error(name, surrogate):
    """The RMS error at 20,000 random points, over the standard deviation of f."""
    x, y = test_set(name)
    return float(np.sqrt(np.mean((np.ravel(surrogate(x)) - y) ** 2)) / y.std())
