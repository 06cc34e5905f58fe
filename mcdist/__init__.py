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
    from mcdist.approximation import Approximation, load
    from mcdist.asking import ask, tell
    from mcdist.calls import approximate, integrate
    from mcdist.integral import Integral
    from mcdist.models.errors import ModelError
    from mcdist.parallel.batch import cluster
    from mcdist.planning import Plan, plan
    from mcdist.studies.functions import builtin_function
    from mcdist.studies.sweeping import sweep

# Names load on first use, so that `import mcdist` and `mcdist --help` are quick.
_HOMES = {
    "Approximation": "approximation",
    "Integral": "integral",
    "ModelError": "models.errors",
    "Plan": "planning",
    "approximate": "calls",
    "ask": "asking",
    "builtin_function": "studies.functions",
    "cluster": "parallel.batch",
    "integrate": "calls",
    "load": "approximation",
    "plan": "planning",
    "sweep": "studies.sweeping",
    "tell": "asking",
}
__all__ = [
    "Approximation",
    "Integral",
    "ModelError",
    "Plan",
    "approximate",
    "ask",
    "builtin_function",
    "cluster",
    "integrate",
    "load",
    "methods",
    "plan",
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
