"""What a user gives as an input, checked and written down as data, and back."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from mcdist.distributions.kernel_density import KernelDensity
from mcdist.distributions.kinds import KINDS, Kind, kind_of
from mcdist.distributions.measured import Measured
from mcdist.distributions.sources import is_newer
from mcdist.util import headings

_STANDARD = {"shapes": [], "loc": 0.0, "scale": 1.0}


def describe(name: str, given: Any) -> dict[str, Any]:
    """Check an input, and return data that rebuild it. Its family is "own" if it is code."""
    if isinstance(given, Kind):
        return {"family": given.family, **_STANDARD, **given.describe()}
    if any(given is kind for kind in KINDS.values()):
        raise TypeError(f"Input {name!r} is the class {given.__name__}. Write {given.__name__}(…).")
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not math.isfinite(given):
            raise ValueError(f"Input {name!r} is {given}. A constant is a finite number.")
        return {"family": "constant", **_STANDARD, "loc": float(given)}
    if isinstance(given, list | tuple | Mapping):
        return {"family": "choice", **_STANDARD, **_choice(name, given)}
    if isinstance(given, Measured):
        return {"family": "measured", **_STANDARD, "values": np.sort(given.values)}
    if isinstance(given, stats.gaussian_kde):
        if given.d != 1:
            raise ValueError(
                f"Input {name!r} is a gaussian_kde of {given.d} variables. Make one for each input."
            )
        bandwidth = math.sqrt(given.covariance[0, 0])
        given = KernelDensity(given.dataset[0].astype(float), given.weights.copy(), bandwidth)
    if isinstance(given, KernelDensity):
        density = {"values": given.values, "weights": given.weights, "bandwidth": given.bandwidth}
        return {"family": "kde", **_STANDARD, **density}
    return _newer(name, given) if is_newer(given) else _frozen(name, given)


def _choice(name: str, given: Any) -> dict[str, Any]:
    if not given or not all(isinstance(item, str) for item in given):
        raise TypeError(
            f"Input {name!r}: a choice is a list of names, such as ['steel', 'aluminium']. For a "
            "choice among numbers, use scipy.stats.rv_discrete(values=(numbers, probabilities))."
        )
    names = [item.strip() for item in given]
    if not all(names) or len({headings.exact(item) for item in names}) < len(names):
        raise ValueError(f"Input {name!r} has a name that is empty or repeated: {list(given)}.")
    weights = list(given.values()) if isinstance(given, Mapping) else [1] * len(names)
    if not all(
        isinstance(weight, numbers.Real) and 0 < float(weight) < math.inf for weight in weights
    ):
        raise ValueError(f"Input {name!r} needs a weight above 0 for each name, not {weights}.")
    # Shares that add up to 1 stay as they are, so that a stored choice comes back the same.
    total = 1 if math.isclose(sum(weights), 1, rel_tol=1e-12) else sum(weights)
    return {"names": names, "shapes": [[float(weight / total) for weight in weights]]}


def _newer(name: str, given: Any) -> dict[str, Any]:
    ends = np.array(given.support(), float)
    if ends.shape != (2,) or np.isnan(ends).any():
        raise ValueError(
            f"Input {name!r} has parameters that SciPy does not allow: {given}. "
            "Each is one number, and a scale or standard deviation is above 0."
        )
    kind = type(given)
    if isinstance(given, stats.Normal) and kind.__module__ == stats.Normal.__module__:
        return _frozen(name, stats.norm(given.mu, given.sigma))
    if kind is stats.Uniform:
        return _frozen(name, stats.uniform(given.a, given.b - given.a))
    if kind is getattr(stats, "Binomial", None):
        return _frozen(name, stats.binom(given.n, given.p))
    if kind is getattr(stats, "Logistic", None):
        return _frozen(name, stats.logistic())
    if kind is stats.Mixture:
        parts = [_newer(name, component) for component in given.components]
        if all(part["family"] in ("norm", "uniform") for part in parts):
            # A uniform part keeps its ends, which its loc and scale would round.
            for part, component in zip(parts, given.components, strict=True):
                if part["family"] == "uniform":
                    part["ends"] = [float(component.a), float(component.b)]
            shapes = [given.weights.tolist()]
            return {"family": "mixture", **_STANDARD, "shapes": shapes, "components": parts}
    return {"family": "own", **_STANDARD}


def _frozen(name: str, distribution: Any) -> dict[str, Any]:
    family = getattr(distribution, "dist", distribution)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or (
        family is distribution and family.numargs and not hasattr(family, "xk")
    ):
        raise TypeError(
            f"Input {name!r} must be a scipy.stats distribution with its parameters, such as "
            f"scipy.stats.norm(10, 0.1), or a number, or a list of names, not {distribution!r}."
        )
    keys = [key.strip() for key in (family.shapes or "").split(",") if key.strip()]
    given = dict(zip([*keys, "loc", "scale"], getattr(distribution, "args", ()), strict=False))
    given |= getattr(distribution, "kwds", {})
    with np.errstate(all="ignore"):
        if (
            any(np.ndim(value) for value in given.values())
            or not np.isfinite([given.get("loc", 0), given.get("scale", 1)]).all()
            or np.isnan(distribution.support()).any()
        ):
            raise ValueError(
                f"Input {name!r} has parameters that {family.name} does not allow: {given}. "
                "Each is one number, and a scale or standard deviation is above 0."
            )
    place = {"loc": float(given.get("loc", 0)), "scale": float(given.get("scale", 1))}
    if hasattr(family, "xk"):
        return {"family": "table", "shapes": [family.xk.tolist(), family.pk.tolist()], **place}
    if isinstance(family, stats.rv_histogram):  # nothing public gives its bins
        bins = [family._hpdf[1:-1].tolist(), family._hbins.tolist()]  # noqa: SLF001
        return {"family": "histogram", "shapes": bins, **place}
    known = type(getattr(stats, family.name, None)) is type(family)
    shapes = [repr(float(given[key])) for key in keys]  # as text, since JSON has no infinity
    found = {"family": family.name if known else "own", "shapes": shapes, **place}
    if found["family"] == "levy_stable" and family.parameterization != "S1":
        found["parameterization"] = family.parameterization
    return found


def rebuild(description: dict[str, Any]) -> Any:
    """The input that `describe` wrote down."""
    if kind := kind_of(description):
        return kind
    shapes = description["shapes"]
    match description["family"]:
        case "constant":
            return description["loc"]
        case "choice":
            return dict(zip(description["names"], shapes[0], strict=True))
        case "measured":
            return Measured(description["values"])
        case "kde":
            return KernelDensity(*(description[key] for key in ("values", "weights", "bandwidth")))
        case "mixture":
            parts = [
                stats.Uniform(a=part["ends"][0], b=part["ends"][1])
                if "ends" in part
                else stats.Normal(mu=part["loc"], sigma=part["scale"])
                for part in description["components"]
            ]
            return stats.Mixture(parts, weights=shapes[0])
    return frozen(description, description["loc"], description["scale"])


def frozen(description: dict[str, Any], loc: float = 0.0, scale: float = 1.0) -> Any:
    """A family of SciPy's, a table or a histogram, in this position."""
    name, shapes = description["family"], description["shapes"]
    if name == "table":
        return stats.rv_discrete(values=shapes)(loc=loc)
    if name == "histogram":
        return stats.rv_histogram(tuple(map(np.array, shapes)), density=True)(loc, scale)
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}.")
    place = {"scale": scale} if hasattr(family, "pdf") else {}
    found = family(*map(float, shapes), loc=loc, **place)
    if name == "levy_stable":
        found.dist.parameterization = description.get("parameterization", "S1")
    return found
