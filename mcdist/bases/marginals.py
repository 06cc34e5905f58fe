"""One uncertain input as a factor of a product space."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from mcdist.bases.factors import FARTHEST, Factor
from mcdist.bases.seeds import levels_of, seeds_at
from mcdist.compiled.families import Family, Recurrence
from mcdist.distributions import descriptions, measured, sources, tails
from mcdist.distributions.kinds import kind_of
from mcdist.distributions.polynomials import TABULATED, UNIFORM, Hermite, Law, Legendre
from mcdist.distributions.selection import LEVELS, choose, on_table, unrevised
from mcdist.distributions.tabulation import from_cdf
from mcdist.util.arrays import Array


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

    @property
    def is_normal(self) -> bool:
        return isinstance(self.law, Hermite)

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

    def at_score(self, z: Array) -> Array:
        if self.is_normal:
            return self.loc + self.scale * z
        if self.discrete or self.law.distribution is None:
            return super().at_score(z)
        with np.errstate(all="ignore"):
            t = tails.at_score(self.law.distribution, np.clip(z, -FARTHEST, FARTHEST))
        x = self.loc + self.scale * t
        return x if np.isfinite(x).all() else np.where(np.isfinite(x), x, super().at_score(z))

    def score(self, x: Array) -> Array:
        t = (x - self.loc) / self.scale
        if self.is_normal:
            return t
        z = super().score(x)
        if not self.discrete and self.law.distribution is not None and (far := z > 3).any():
            with np.errstate(all="ignore"):
                z[far] = np.clip(-ndtri(self.law.distribution.sf(t[far])), 0, FARTHEST)
        return z

    def draw(self, degrees: Array, u: Array, rng: np.random.Generator) -> Array:
        return self.loc + self.scale * self.law.draw_each(degrees, u, rng)

    def fingerprint(self) -> list[Array]:
        """Numbers that change with the law: some quantiles, and the probabilities up to them."""
        x = self.law.quantile(LEVELS)
        return [x, np.asarray(self.law.cdf(x), float)] if self.discrete else [x]


@dataclass(frozen=True)
class SeedFactor(Marginal):
    """Uniform on the seeds. No polynomial follows a seed, so its `law` is that of a constant."""

    @property
    def discrete(self) -> bool:
        return False  # no value comes up twice

    @cached_property
    def support(self) -> Array:
        return np.array([-np.inf, np.inf])  # a user's own runs may have any seed

    def coordinate(self, x: Array) -> Array:
        return np.zeros(x.shape)

    def quantile(self, u: Array) -> Array:
        return seeds_at(u)

    def cdf(self, x: Array) -> Array:
        return levels_of(x)

    def at_score(self, z: Array) -> Array:
        return seeds_at(ndtr(z))

    def score(self, x: Array) -> Array:
        return np.asarray(ndtri(levels_of(x)))


def constant_law() -> Law:
    return _shared(json.dumps({"family": "constant", "shapes": [], "loc": 0, "scale": 1}))


def marginal(name: str, description: dict[str, Any], given: Any) -> Marginal:
    """Raises ValueError, with the input's name, for a law that cannot be computed."""
    if kind := kind_of(description):
        return cast(Marginal, kind.factor())
    family, loc, scale = description["family"], description["loc"], description["scale"]
    with _computing(name):
        if family == "measured":
            standard, loc, scale = measured.distribution(description["values"])
            law = choose(standard, family)
        elif family in ("kde", "mixture"):
            source = descriptions.rebuild(description)
            ends = source.support() if family == "mixture" else (-np.inf, np.inf)
            law = on_table(from_cdf(source.cdf, ends))
        elif family == "own":
            law = choose(_own(description, given), family)
        else:
            law = _shared(json.dumps(description | {"loc": 0, "scale": 1}))
        if not np.isfinite([*law.quantile(LEVELS), law.centre, law.spread]).all():
            raise ValueError("SciPy gives no finite quantiles for it. Check its parameters.")
    if family == "levy_stable" and "parameterization" not in description:
        alpha, beta = map(float, description["shapes"])
        if alpha == 1:  # in the S1 form, the scale of this one law also moves it
            loc += 2 / math.pi * beta * scale * math.log(scale)
    return Marginal(law, loc, scale)


def as_unrevised(name: str, description: dict[str, Any], given: Any) -> Marginal:
    """The factor of a store that has no fingerprint for this input."""
    with _computing(name):
        if description["family"] == "own":
            standard = getattr(given, "dist", given)(*map(float, description["shapes"]))
        else:
            standard = descriptions.frozen(description)
        law = unrevised(standard, description["family"])
    return Marginal(law, description["loc"], description["scale"])


def distance(first: Marginal, second: Marginal) -> float:
    """The largest difference in probability between two laws, at some of their quantiles."""
    x = np.concatenate([first.quantile(LEVELS), second.quantile(LEVELS)])
    return float(abs(first.cdf(x) - second.cdf(x)).max())


@contextmanager
def _computing(name: str) -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):  # far tails make SciPy complain
        warnings.simplefilter("ignore")
        try:
            yield
        except RecursionError:
            raise ValueError(
                f"Input {name!r} needs a method _pdf, _cdf or _pmf. Add one."
            ) from None
        except (ValueError, RuntimeError, ArithmeticError) as error:
            raise ValueError(f"Input {name!r} cannot be used: {error}") from error


def _own(description: dict[str, Any], given: Any) -> Any:
    if sources.is_newer(given):
        return sources.from_newer(given)
    # Freezing builds the family anew, without what its user has set on it since.
    family = getattr(given, "dist", given)
    if not description["shapes"]:
        return family
    standard = family(*map(float, description["shapes"]))
    standard.dist = family
    return standard


@lru_cache(maxsize=256)
def _shared(text: str) -> Law:
    """Inputs that differ only in position share their law."""
    description = json.loads(text)
    family, shapes = description["family"], description["shapes"]
    if family == "constant":
        return choose(stats.rv_discrete(values=([0], [1])), family)
    if family == "choice":
        return choose(stats.rv_discrete(values=(range(len(shapes[0])), shapes[0])), family)
    if family == "table":
        return choose(stats.rv_discrete(values=shapes), family)
    if family == "vonmises":  # SciPy repeats its density along the whole line
        return choose(stats.vonmises_line(float(shapes[0])), family)
    return choose(descriptions.frozen(description), family)
