"""Independent uncertain inputs, in the user's own units."""

import copy
import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mcdist.base import checks, limits
from mcdist.base.arrays import Array
from mcdist.base.warn import warn
from mcdist.spaces.builtin import ProductSpace
from mcdist.spaces.listing import additive, list_terms
from mcdist.spaces.product_span import Factors
from mcdist.spaces.spectrum import Spectrum, product
from mcdist.spaces.terms import Terms


class Inputs(ProductSpace):
    """Named inputs with independent scipy.stats distributions, of any kind.

    Points have one column for each input, in the given order. The basis is that of orthonormal
    polynomials, by total degree. Where those do not converge, as for a lognormal input or a heavy
    tail, they are polynomials in a changed variable. Raises TypeError or ValueError, with the
    input's name, for anything but a valid distribution.

    Frozen distributions, objects such as `Normal` or `Mixture`, and `gaussian_kde` all work.
    A number is a constant, which keeps its column. A list of names, or a dictionary from names to
    weights, is a choice among them: f gets the index of the name, from 0.

    >>> from scipy import stats
    >>> mcdist.spaces.Inputs({"load": stats.norm(500, 40), "length": stats.uniform(2, 0.2)})
    Inputs(load, length)
    """

    def __init__(self, distributions: Mapping[str, Any]) -> None:
        # SciPy is slow to import, and only needed here.
        from mcdist.spaces import marginals
        from mcdist.spaces.laws.descriptions import describe

        if not isinstance(distributions, Mapping) or not all(
            isinstance(name, str) and name for name in distributions
        ):
            raise TypeError(
                "Inputs takes a dictionary from names to distributions, such as "
                "{'load': scipy.stats.norm(500, 40)}."
            )
        self.d = checks.whole("The number of inputs", len(distributions), high=limits.DIMENSION)
        self._descriptions = {name: describe(name, given) for name, given in distributions.items()}
        self._own: dict[str, Any] = {}
        factors: dict[int, marginals.Marginal] = {}  # one object may serve many inputs
        items = list(distributions.items())
        for name, given in items:
            entry = self._descriptions[name]
            if id(given) not in factors:
                factors[id(given)] = marginals.marginal(name, entry, given)
            factor = factors[id(given)]
            if factor.law.doubt:
                warn(f"Input {name!r}: {factor.law.doubt}")
            if entry["family"] == "own":
                self._own[name] = given
                entry["fingerprint"] = factor.fingerprint()
            elif factor.law.revised and entry["family"] not in ("kde", "mixture"):
                entry["revised"] = True
        self._set_factors([factors[id(given)] for _, given in items])
        if len(self._constants) == self.d:
            raise ValueError("Every input is a constant. Give at least one of them a distribution.")

    def _set_factors(self, factors: list[Any]) -> None:
        self._marginals = Factors(factors)
        pairs = zip(self._names, factors, strict=True)
        self._heavy = tuple(name for name, factor in pairs if factor.law.heavy)
        sizes = [factor.size for factor in self._marginals if factor.size is not None]
        self.size = math.prod(sizes) if len(sizes) == self.d else None

    def __repr__(self) -> str:
        names = self._names if self.d <= 8 else (*self._names[:6], f"… {self.d} in all")
        return f"Inputs({', '.join(names)})"

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(self._descriptions)

    @property
    def _factors(self) -> Factors:
        return self._marginals

    @property
    def _has_spectrum(self) -> bool:
        return False

    @cached_property
    def _constants(self) -> dict[str, float]:
        entries = self._descriptions.items()
        return {name: entry["loc"] for name, entry in entries if entry["family"] == "constant"}

    @cached_property
    def _choices(self) -> dict[str, tuple[str, ...]]:
        entries = self._descriptions.items()
        return {name: tuple(entry["names"]) for name, entry in entries if "names" in entry}

    @cached_property
    def _laws(self) -> dict[str, str]:
        """Each input's law in a line of words."""
        from mcdist.spaces.laws.words import in_words

        return {name: in_words(entry) for name, entry in self._descriptions.items()}

    def _median(self) -> Array:
        """The point, shape (d,), with each input at its median."""
        return np.asarray(self._marginals.quantile(np.full((1, self.d), 0.5))[0])

    def _warn_outside(self, x: Array) -> None:
        lows, highs = self._supports
        # Inputs may have been rounded, and a constant to six digits.
        widths = np.where(lows == highs, 0.05 * abs(lows), highs - lows)
        slack = np.nan_to_num(1e-4 * widths, posinf=0)
        outside = (x < lows - slack) | (x > highs + slack)
        for axis in np.flatnonzero(outside.any(axis=0))[:8]:
            row, name = np.argmax(outside[:, axis]), self._names[axis]
            if name in self._constants:
                warn(
                    f"Point {row} has {name} = {x[row, axis]:.9g}, but that input is the constant "
                    f"{lows[axis]:.9g}. The surrogate does not show what another value would do."
                )
            else:
                warn(
                    f"Point {row} has {name} = {x[row, axis]:g}, outside that input's range "
                    f"[{lows[axis]:g}, {highs[axis]:g}]. A surrogate can be far off there."
                )

    @cached_property
    def _supports(self) -> Array:
        return np.array([factor.support for factor in self._marginals]).T

    def _terms(self, m: int) -> Terms:
        # The cost of a term is its total degree.
        reach = min(m, 16)
        while True:
            degrees = [np.arange(min(reach + 1, m, factor.size or m)) for factor in self._marginals]
            spectrum = product([Spectrum(k, np.ones_like(k)) for k in degrees], m)
            if reach == m or (spectrum.ends[-1] == m and spectrum.costs[-1] <= reach):
                steps = additive([k[1:] for k in degrees])
                return list_terms(spectrum, self.d, steps, waves=False, alike=False)
            reach = min(m, 8 * reach)

    def _as_stored(self, description: dict[str, Any], *, resume: bool) -> "Inputs":
        from mcdist.spaces import marginals

        stored = {entry["name"]: entry for entry in description.get("inputs", ())}
        found = copy.copy(self)
        found._descriptions, factors = dict(self._descriptions), list[Any](self._marginals)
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
            found._descriptions[name], factors[axis] = plain, earlier
        if factors == list(self._marginals):
            return self
        found._set_factors(factors)
        return found

    def _describe(self) -> dict[str, Any]:
        inputs = [{"name": name, **entry} for name, entry in self._descriptions.items()]
        return {"kind": "inputs", "inputs": inputs}
