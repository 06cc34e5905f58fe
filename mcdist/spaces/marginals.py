"""One uncertain input: a scipy.stats distribution as a factor of a product space."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcdist.base import headings
from mcdist.base.arrays import Array
from mcdist.kernels.families import Family, Recurrence
from mcdist.spaces.factors import Factor
from mcdist.spaces.laws import measured
from mcdist.spaces.laws.polynomials import TABULATED, UNIFORM, Law, Legendre, choose


@dataclass(frozen=True)
class Marginal(Factor):
    """x = loc + scale × (a standard law). Keeping the two apart makes any scale safe."""

    law: Law = UNIFORM
    loc: float = 0.0
    scale: float = 1.0

    @property
    def size(self) -> int | None:
        return self.law.size

    @property
    def discrete(self) -> bool:
        return hasattr(self.law.distribution, "pmf")

    @cached_property
    def support(self) -> Array:
        ends = (0, 1) if self.law.distribution is None else self.law.distribution.support()
        return np.array([self.loc + self.scale * end for end in ends], float)

    @cached_property
    def sampled_degree(self) -> int:
        # On an unbounded input, degree k reaches 2√k standard deviations, where models break.
        if isinstance(self.law, Legendre):
            return super().sampled_degree
        return TABULATED if np.isfinite(self.support).all() else 10

    def family(self, degree: int) -> Family:
        a, b = self.law.jacobi(degree)
        steps = np.column_stack([1 / b, -a / b, -np.append(0, b)[:-1] / b])
        if self.law.changes_variable:
            return Recurrence(self.law.centre, self.law.spread, steps)
        centre = self.loc + self.scale * self.law.centre
        return Recurrence(centre, self.scale * self.law.spread, steps)

    def coordinate(self, x: Array) -> Array:
        return self.law.variable((x - self.loc) / self.scale) if self.law.changes_variable else x

    def quantile(self, u: Array) -> Array:
        return self.loc + self.scale * self.law.quantile(u)

    def cdf(self, x: Array) -> Array:
        t = (x - self.loc) / self.scale
        if self.discrete:  # taking loc off may round a value to just below its atom
            t = t + 4 * np.spacing(np.minimum(abs(x), 1e300) + abs(self.loc))
        with np.errstate(all="ignore"):
            return np.asarray(self.law.cdf(t), float)

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        return self.loc + self.scale * self.law.draw_each(degrees, u, rng)


def describe(name: str, distribution: Any) -> dict[str, Any]:
    """Check a distribution, and return JSON that rebuilds it. Its family is "own" if it is code."""
    from scipy import stats

    standard = {"shapes": [], "loc": 0.0, "scale": 1.0}
    if isinstance(distribution, numbers.Real) and not isinstance(distribution, bool):
        if not math.isfinite(distribution):
            raise ValueError(f"Input {name!r} is {distribution}. A constant is a finite number.")
        return {"family": "constant", **standard, "loc": float(distribution)}
    if isinstance(distribution, list | tuple | Mapping):
        return {"family": "choice", **standard, **_choice(name, distribution)}
    if isinstance(distribution, measured.Measured):
        return {"family": "measured", **standard, "values": np.sort(distribution.values)}
    family = getattr(distribution, "dist", distribution)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete) or (
        family is distribution and family.numargs and not hasattr(family, "xk")
    ):
        raise TypeError(
            f"Input {name!r} must be a frozen scipy.stats distribution, such as "
            f"scipy.stats.norm(10, 0.1), a number, or a list of names, not {distribution!r}."
        )
    keys = [key.strip() for key in (family.shapes or "").split(",") if key.strip()]
    given = dict(zip([*keys, "loc", "scale"], getattr(distribution, "args", ()), strict=False))
    given |= getattr(distribution, "kwds", {})
    with np.errstate(all="ignore"):
        if any(np.ndim(value) for value in given.values()) or not np.isfinite(
            distribution.ppf(0.5)
        ):
            raise ValueError(
                f"Input {name!r} has parameters that {family.name} does not allow: {given}. "
                "Each is one number, and a scale or standard deviation is above 0."
            )
    place = {"loc": float(given.get("loc", 0)), "scale": float(given.get("scale", 1))}
    if hasattr(family, "xk"):
        return {"family": "table", "shapes": [family.xk.tolist(), family.pk.tolist()], **place}
    if isinstance(family, stats.rv_histogram):
        bins = [family._hpdf[1:-1].tolist(), family._hbins.tolist()]
        return {"family": "histogram", "shapes": bins, **place}
    known = type(getattr(stats, family.name, None)) is type(family)
    shapes = [repr(float(given[key])) for key in keys]  # as text, since JSON has no infinity
    return {"family": family.name if known else "own", "shapes": shapes, **place}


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


def rebuild(description: dict[str, Any]) -> Any:
    """The frozen distribution that `describe` wrote down."""
    match description["family"]:
        case "constant":
            return description["loc"]
        case "choice":
            return dict(zip(description["names"], description["shapes"][0], strict=True))
        case "measured":
            return measured.Measured(description["values"])
    family, shapes = _family(description["family"], _hashable(description["shapes"]))
    place = {"scale": description["scale"]} if hasattr(family, "pdf") else {}
    return family(*shapes, loc=description["loc"], **place)


def marginal(description: dict[str, Any], distribution: Any) -> Marginal:
    if description["family"] == "measured":
        standard, loc, scale = measured.distribution(description["values"])
        return Marginal(choose(standard, "measured"), loc, scale)
    if description["family"] == "own":
        family = getattr(distribution, "dist", distribution)
        law = choose(family(*map(float, description["shapes"])), "own")
    else:
        law = _law(description["family"], _hashable(description["shapes"]))
    return Marginal(law, description["loc"], description["scale"])


def _hashable(shapes: list[Any]) -> tuple[Any, ...]:
    return tuple(tuple(shape) if isinstance(shape, list) else float(shape) for shape in shapes)


def _family(name: str, shapes: tuple[Any, ...]) -> tuple[Any, tuple[Any, ...]]:
    from scipy import stats

    if name == "constant":
        return stats.rv_discrete(values=([0], [1])), ()
    if name == "choice":
        return stats.rv_discrete(values=(range(len(shapes[0])), shapes[0])), ()
    if name == "table":
        return stats.rv_discrete(values=shapes), ()
    if name == "histogram":
        return stats.rv_histogram(tuple(map(np.array, shapes)), density=True), ()
    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"scipy.stats has no distribution {name!r}.")
    return family, shapes


@lru_cache(maxsize=256)
def _law(name: str, shapes: tuple[Any, ...]) -> Law:
    family, shapes = _family(name, shapes)
    return choose(family if hasattr(family, "xk") else family(*shapes), name)
