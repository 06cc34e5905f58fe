"""A law in a line of words, with its parameters as an engineer reads them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from mcdist.distributions.kinds import kind_of


def in_words(description: dict[str, Any]) -> str:
    if kind := kind_of(description):
        return kind.words
    family, shapes = description["family"], description["shapes"]
    loc, scale = description["loc"], description["scale"]
    match family:
        case "constant":
            return f"constant, {loc:.12g}"
        case "choice":
            return _choice(description["names"], shapes[0])
        case "table":
            return _choice([f"{loc + value:.8g}" for value in shapes[0]], shapes[1])
        case "measured":
            values = description["values"]
            span, moments = (
                _range(values.min(), values.max()),
                _moments(values.mean(), values.std()),
            )
            return f"{len(values):,} measured values {span}, {moments}"
        case "histogram":
            span = _range(loc + scale * shapes[1][0], loc + scale * shapes[1][-1])
            return f"histogram of {len(shapes[0]):,} bins {span}"
        case "kde":
            values, weights = description["values"], description["weights"]
            mean = weights @ values
            std = math.sqrt(weights @ (values - mean) ** 2 + description["bandwidth"] ** 2)
            return f"kernel density of {len(values):,} values, {_moments(mean, std)}"
        case "mixture":
            parts = zip(shapes[0], description["components"], strict=True)
            shares = [f"{100 * share:.3g}% {in_words(part)}" for share, part in parts]
            return f"mixture of {'; '.join(shares if len(shares) <= 4 else [*shares[:3], '…'])}"
        case "own":
            return "a distribution of your own"
    numbers = [float(shape) for shape in shapes]
    form = f", form {description['parameterization']}" if "parameterization" in description else ""
    return _familiar(family, numbers, loc, scale) or _by_scipy(family, numbers, loc, scale) + form


def _familiar(family: str, shapes: list[float], loc: float, scale: float) -> str | None:
    """The laws that a model file has words for."""
    span, placed = _range(loc, loc + scale), [loc + scale * shape for shape in shapes]
    match family:
        case "norm":
            return f"normal, {_moments(loc, scale)}"
        case "truncnorm":
            return f"normal, {_moments(loc, scale)}, truncated {_range(*placed)}"
        case "uniform":
            return f"uniform {span}"
        case "triang":
            return f"triangular {span}, mode {placed[0]:.8g}"
        case "beta":
            return f"beta {span}, a {shapes[0]:.6g}, b {shapes[1]:.6g}"
        case "gumbel_r":
            return f"Gumbel, {_moments(loc + np.euler_gamma * scale, scale * math.pi / 6**0.5)}"
        case "randint":
            return f"whole numbers {_range(loc + shapes[0], loc + shapes[1] - 1)}"
        case "loguniform" | "reciprocal" if loc == 0:
            return f"log-uniform {_range(*placed)}"
        case "lognorm" if loc == 0 and shapes[0] < 20:
            mean = scale * math.exp(shapes[0] ** 2 / 2)
            return f"lognormal, {_moments(mean, mean * math.sqrt(math.expm1(shapes[0] ** 2)))}"
        case "weibull_min" | "gamma" if loc == 0:
            name = "gamma" if family == "gamma" else "Weibull"
            return f"{name}, shape {shapes[0]:.6g}, scale {scale:.6g}"
        case "expon" if loc == 0:
            return f"exponential, mean {scale:.6g}"
    return None


def _by_scipy(family: str, shapes: list[float], loc: float, scale: float) -> str:
    keys = (getattr(stats, family).shapes or "").replace(",", " ").split()
    given = dict(zip(keys, shapes, strict=True))
    given |= ({"loc": loc} if loc else {}) | ({"scale": scale} if scale != 1 else {})
    return ", ".join([family, *(f"{key} {value:.6g}" for key, value in given.items())])


def _choice(names: Sequence[str], masses: Sequence[float]) -> str:
    if len(names) > 12:
        return f"one of {len(names):,} values, {names[0]} to {names[-1]}"
    if max(masses) == min(masses):
        return f"one of {', '.join(names)}"
    shares = (f"{name} ({100 * mass:.3g}%)" for name, mass in zip(names, masses, strict=True))
    return f"one of {', '.join(shares)}"


def _range(low: float, high: float) -> str:
    ends = (("from", low), ("to" if math.isfinite(low) else "at", high))
    return " ".join(f"{word} {end:.8g}" for word, end in ends if math.isfinite(end))


def _moments(mean: float, std: float) -> str:
    return f"mean {mean:.8g}, std {std:.6g}"
