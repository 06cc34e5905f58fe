"""Learn a function of many variables from few values, on a laptop or a cluster.

>>> space = mcdist.spaces.MixedTorus(d=2, r=2)
>>> fit = mcdist.approximate(lambda x: 1 + np.cos(2 * np.pi * x[:, 0]), space, n=1000, seed=0)
>>> round(fit.mean, 2)
1.0
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcdist import methods, spaces
    from mcdist.api.asking import ask, tell
    from mcdist.api.calibration import calibrate
    from mcdist.api.loading import load
    from mcdist.api.optimizing import optimize
    from mcdist.api.planning import Plan, plan
    from mcdist.api.reliability import probability
    from mcdist.api.running import approximate, integrate
    from mcdist.parallel.clusters.cluster import cluster
    from mcdist.results.approximation import Approximation
    from mcdist.results.calibration import Calibration
    from mcdist.results.failed_runs import FailedRuns
    from mcdist.results.integral import Integral
    from mcdist.results.optimum import Optimum
    from mcdist.results.probability import Probability
    from mcdist.simulators.errors import ModelError
    from mcdist.sweeps.functions import builtin_function
    from mcdist.sweeps.sweeping import sweep

# Names load on first use, so that `import mcdist` and `mcdist --help` are quick.
_HOMES = {
    "Approximation": "results.approximation",
    "Calibration": "results.calibration",
    "FailedRuns": "results.failed_runs",
    "Integral": "results.integral",
    "ModelError": "simulators.errors",
    "Optimum": "results.optimum",
    "Plan": "api.planning",
    "Probability": "results.probability",
    "approximate": "api.running",
    "ask": "api.asking",
    "builtin_function": "sweeps.functions",
    "calibrate": "api.calibration",
    "cluster": "parallel.clusters.cluster",
    "integrate": "api.running",
    "load": "api.loading",
    "optimize": "api.optimizing",
    "plan": "api.planning",
    "probability": "api.reliability",
    "sweep": "sweeps.sweeping",
    "tell": "api.asking",
}
__all__ = [
    "Approximation",
    "Calibration",
    "FailedRuns",
    "Integral",
    "ModelError",
    "Optimum",
    "Plan",
    "Probability",
    "approximate",
    "ask",
    "builtin_function",
    "calibrate",
    "cluster",
    "integrate",
    "load",
    "methods",
    "optimize",
    "plan",
    "probability",
    "spaces",
    "sweep",
    "tell",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("mcdist")
    if name in _HOMES:
        return getattr(importlib.import_module(f"mcdist.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"mcdist.{name}")
    raise AttributeError(f"module 'mcdist' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
