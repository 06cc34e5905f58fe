"""The basis of `Inputs`: orthonormal polynomials for each law, by total degree."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mcdist.bases.fidelities import Fidelities
from mcdist.bases.listing import additive, list_terms
from mcdist.bases.product import ProductBasis
from mcdist.bases.product_span import Factors
from mcdist.bases.seeds import UNKNOWN
from mcdist.bases.spectrum import Spectrum, product
from mcdist.bases.terms import Terms
from mcdist.distributions.kinds import Kind, kind_of
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array, extremes
from mcdist.util.warn import warn

_RARE = 8.0  # standard deviations


class InputsBasis(ProductBasis):
    named = True

    def __init__(self, distributions: Mapping[str, Any], **correlations: Any) -> None:
        # SciPy is slow to import, and only needed here.
        from mcdist.bases import marginals
        from mcdist.distributions.descriptions import describe

        if not isinstance(distributions, Mapping) or not all(
            isinstance(name, str) and name for name in distributions
        ):
            raise TypeError(
                "Inputs takes a dictionary from names to distributions, such as "
                "{'load': scipy.stats.norm(500, 40)}."
            )
        self.d = checks.whole("The number of inputs", len(distributions), high=ceilings.DIMENSION)
        self._descriptions = {name: describe(name, given) for name, given in distributions.items()}
        self._own: dict[str, Any] = {}
        factors: dict[int, marginals.Marginal] = {}  # one object may serve many inputs
        items = list(distributions.items())
        for name, given in items:
            entry = self._descriptions[name]
            if id(given) not in factors:
                factors[id(given)] = marginals.marginal(name, entry, given)
            factor = factors[id(given)]
            if factor.law.warning:
                warn(f"Input {name!r}: {factor.law.warning}")
            if entry["family"] == "own":
                self._own[name] = given
                entry["fingerprint"] = factor.fingerprint()
            elif factor.law.revised and entry["family"] not in ("kde", "mixture"):
                entry["revised"] = True
        self._read(correlations)
        self._check_seeds()
        self._check_fidelities()
        self._check_design_variables()
        self._set(self._descriptions, [factors[id(given)] for _, given in items])
        if len(self.constants) == self.d:
            raise ValueError("Every input is a constant. Give at least one of them a distribution.")

    def _read(self, correlations: dict[str, Any]) -> None:
        from mcdist.bases.correlations import read_pairs

        stated = {key: given for key, given in correlations.items() if given is not None}
        if len(stated) > 1:
            raise ValueError("Give correlation (Pearson's) or rank_correlation, not both.")
        self._kind = next(iter(stated), "")
        self._pairs = read_pairs(stated[self._kind], self.names, self._kind) if stated else {}

    def _check_seeds(self) -> None:
        seeds = [name for name, kind in self.kinds.items() if kind.family == "seed"]
        if len(seeds) > 1:
            raise ValueError(
                f"{seeds[0]!r} and {seeds[1]!r} are both seeds, and no runs could tell their "
                "effects apart. Keep one, and derive the others from it inside the model."
            )
        if any(self.seed_axis in pair for pair in self._pairs):
            raise ValueError(f"The seed {seeds[0]!r} can have no correlation. Leave its pair out.")

    def _check_fidelities(self) -> None:
        names = [name for name, kind in self.kinds.items() if kind.family == "fidelity"]
        if len(names) > 1:
            raise ValueError(
                f"{names[0]!r} and {names[1]!r} are both fidelities. Keep one, with a level for "
                "each setting, and derive the other from it inside the model."
            )
        if names and self.seed_axis is not None:
            raise ValueError(
                f"The fidelity {names[0]!r} cannot go with the seed "
                f"{self.names[self.seed_axis]!r}, since a coarse level does not show the scatter "
                "of the finest. Make one of them a constant."
            )
        if names and any(self.names.index(names[0]) in pair for pair in self._pairs):
            raise ValueError(
                f"The fidelity {names[0]!r} can have no correlation. Leave its pair out."
            )

    def _check_design_variables(self) -> None:
        for name in self.design_variables:
            if any(self.names.index(name) in pair for pair in self._pairs):
                raise ValueError(
                    f"The design variable {name!r} can have no correlation. Make its scatter an "
                    "input of its own, and add the two in the model."
                )

    def _set(self, descriptions: dict[str, Any], factors: list[Any]) -> None:
        self._descriptions, self._marginals = descriptions, Factors(factors)
        if self._pairs:
            from mcdist.bases.correlations import copula_for
            from mcdist.bases.nataf import NatafFactors

            copula = copula_for(self._pairs, self._kind, self.names, factors)
            self._marginals = NatafFactors.of(self._marginals, copula)
        self._joint = self._marginals
        pairs = zip(self.names, factors, strict=True)
        self.heavy = tuple(name for name, factor in pairs if factor.law.heavy)
        sizes = [factor.size for factor in self._marginals if factor.size is not None]
        self.size = math.prod(sizes) if len(sizes) == self.d else None

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self._descriptions)

    @property
    def factors(self) -> Factors:
        return self._marginals

    @property
    def joint(self) -> Factors:
        return self._joint

    @property
    def marginal(self) -> "InputsBasis":
        if self._marginals.copula is None:
            return self
        view = copy.copy(self)
        vars(view)["_marginals"] = Factors(tuple(self._marginals))
        return view

    @property
    def dependence(self) -> list[tuple[str, str]]:
        kind = "Pearson's" if self._kind == "correlation" else "Spearman's rank"
        return [
            (f"{self.names[i]} and {self.names[j]}", f"{kind} correlation {value:.6g}")
            for (i, j), value in self._pairs.items()
        ]

    @cached_property
    def constants(self) -> dict[str, float]:
        entries = self._descriptions.items()
        found = {name: entry["loc"] for name, entry in entries if entry["family"] == "constant"}
        levels = self.fidelities
        return found if levels is None else found | {levels.name: float(levels.values[-1])}

    @cached_property
    def fidelities(self) -> Fidelities | None:
        for axis, (name, entry) in enumerate(self._descriptions.items()):
            if entry["family"] == "fidelity":
                return Fidelities.of(name, axis, **entry["options"])
        return None

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        entries = self._descriptions.items()
        return {name: kind for name, entry in entries if (kind := kind_of(entry))}

    @cached_property
    def unseeded(self) -> "InputsBasis":
        axis = self.seed_axis
        return self if axis is None else self.replacing({self.names[axis]: UNKNOWN})

    def replacing(self, laws: Mapping[str, Any]) -> "InputsBasis":
        """The same with other laws or constants for some inputs that have no correlation."""
        from mcdist.bases.marginals import marginal
        from mcdist.distributions.descriptions import describe

        entries, factors = dict(self._descriptions), list[Any](self._marginals)
        for name, law in laws.items():
            entries[name] = describe(name, law)
            factors[self.names.index(name)] = marginal(name, entries[name], law)
        found = object.__new__(InputsBasis)
        vars(found).update(d=self.d, _own=self._own, _kind=self._kind, _pairs=self._pairs)
        found._set(entries, factors)
        return found

    @cached_property
    def choices(self) -> dict[str, tuple[str, ...]]:
        entries = self._descriptions.items()
        found = {name: tuple(entry["names"]) for name, entry in entries if "names" in entry}
        levels = self.fidelities
        return found | {levels.name: levels.labels} if levels and levels.is_named else found

    @cached_property
    def laws(self) -> dict[str, str]:
        """Each input's law in a line of words."""
        from mcdist.distributions.words import in_words

        return {name: in_words(entry) for name, entry in self._descriptions.items()}

    def median(self) -> Array:
        """The point, shape (d,), with each input at its median."""
        return np.asarray(self._marginals.quantile(np.full((1, self.d), 0.5))[0])

    def read_points(self, given: object) -> Array:
        """A loop over single points passes arrays, which mostly need no reading."""
        is_ready = (
            type(given) is np.ndarray and given.dtype == float and given.shape[1:] == (self.d,)
        )
        if is_ready and not self.choices and not self.kinds:
            return np.ascontiguousarray(given)
        return super().read_points(given)

    def warn_outside(self, x: Array) -> None:
        if not self.factors.outside(x if len(x) < 64 else extremes(x)).any():
            if self._pairs:
                self._warn_apart(x)
            return
        outside = self.factors.outside(x)
        for axis in np.flatnonzero(outside.any(axis=0))[:8]:
            row, name = np.argmax(outside[:, axis]), self.names[axis]
            low, high = self.factors[axis].support
            if (levels := self.fidelities) and name == levels.name:
                warn(
                    f"Point {row} is not at {levels.words(levels.finest)}, but every prediction is "
                    "for that level, the finest. Leave the column out."
                )
            elif name in self.constants:
                warn(
                    f"Point {row} has {name} = {x[row, axis]:.9g}, but that input is the constant "
                    f"{low:.9g}. The surrogate does not show what another value would do."
                )
            else:
                warn(
                    f"Point {row} has {name} = {x[row, axis]:g}, outside that input's range "
                    f"[{low:g}, {high:g}]. A surrogate can be far off there."
                )

    def _warn_apart(self, x: Array) -> None:
        """Of a point whose inputs are each likely, and yet never come together."""
        copula = self._joint.copula
        assert copula is not None
        z = np.clip(self._joint.scores(x), -_RARE / 2, _RARE / 2)
        rare = np.argwhere(abs(copula.separated(z)) > _RARE)
        if len(rare):
            row, axis = rare[0]
            i, j = max((pair for pair in self._pairs if axis in pair), key=self._strength)
            warn(
                f"Point {row} goes far against the correlation of {self.names[i]} and "
                f"{self.names[j]}. A surrogate can be far off there."
            )

    def _strength(self, pair: tuple[int, int]) -> float:
        return abs(self._pairs[pair])

    def terms(self, m: int) -> Terms:
        # The cost of a term is its total degree.
        reach = min(m, 16)
        while True:
            degrees = [np.arange(min(reach + 1, m, factor.size or m)) for factor in self._marginals]
            spectrum = product([Spectrum(k, np.ones_like(k)) for k in degrees], m)
            if reach == m or (spectrum.ends[-1] == m and spectrum.costs[-1] <= reach):
                steps = additive([k[1:] for k in degrees])
                return list_terms(spectrum, self.d, steps, waves=False, alike=False)
            reach = min(m, 8 * reach)

    def with_laws(self, laws: Mapping[str, Any]) -> "InputsBasis":
        """The same inputs, all independent, of which some have other laws."""
        other, found = InputsBasis(laws), object.__new__(InputsBasis)
        factors = dict(zip(self.names, self._marginals, strict=True))
        factors |= dict(zip(other.names, other.factors, strict=True))
        vars(found).update(d=self.d, _own=self._own, _kind="", _pairs={})
        descriptions = self._descriptions | other._descriptions
        found._set(descriptions, [*factors.values()])
        return found

    def as_stored(self, description: dict[str, Any], *, resume: bool) -> "InputsBasis":
        from mcdist.bases import marginals

        stored = {entry["name"]: entry for entry in description.get("inputs", ())}
        entries, factors = dict(self._descriptions), list[Any](self._marginals)
        for axis, (name, entry) in enumerate(self._descriptions.items()):
            plain = {key: entry[key] for key in ("family", "shapes", "loc", "scale")}
            if not {"fingerprint", "revised"} & set(entry) or stored.get(name) != {
                "name": name,
                **plain,
            }:
                continue
            earlier = marginals.as_unrevised(name, plain, self._own.get(name))
            if (gap := marginals.distance(earlier, factors[axis])) > 1e-4:
                message = (
                    f"An earlier version of mcdist made this with a law for input {name!r} "
                    f"that differs from the given one by {gap:.2g} in probability, so its mean, "
                    "variance and error estimate are wrong. Fit again under another path, with "
                    "its runs as data."
                )
                if resume:
                    raise ValueError(message)
                warn(message)
            entries[name], factors[axis] = plain, earlier
        if factors == list(self._marginals):
            return self
        found = copy.copy(self)
        found._set(entries, factors)  # noqa: SLF001 - its own copy
        return found

    def describe(self) -> dict[str, Any]:
        inputs = [{"name": name, **entry} for name, entry in self._descriptions.items()]
        pairs = [[self.names[i], self.names[j], value] for (i, j), value in self._pairs.items()]
        return {"kind": "inputs", "inputs": inputs} | ({self._kind: pairs} if pairs else {})
