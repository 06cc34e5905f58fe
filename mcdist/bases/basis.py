"""What the layers above may ask of a space. `spaces.space.basis_of` gives this for any space."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from mcdist.bases.columns import Columns
from mcdist.bases.fidelities import Fidelities
from mcdist.bases.product_span import Factors, sobol_points
from mcdist.bases.span import Span
from mcdist.bases.spectrum import Spectrum, to_cost
from mcdist.bases.terms import Terms
from mcdist.distributions.kinds import Kind
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array


class Basis(ABC):
    """An ordered orthonormal basis of `size` functions of d inputs, with its measure.

    It never changes, and it can be pickled. The first m terms are the first m of any longer list.
    """

    space: Any  # the public object that it stands behind, which also names it in messages
    d: int
    size: int | None = None
    has_spectrum = False  # singular values are known
    cacheable = True  # equal bases stay equal, so results that follow from one may be kept
    named = False  # its user chose the names of the inputs
    heavy: tuple[str, ...] = ()  # the inputs whose variance may be infinite

    def __repr__(self) -> str:
        return repr(self.space)

    @abstractmethod
    def span_of(self, terms: Terms) -> Span:
        """Any of its functions."""

    @abstractmethod
    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """n independent points from the measure."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """JSON with a `kind`, which rebuilds the space, or names it if it is code."""

    def spectrum(self, m: int) -> Spectrum:
        """The first m singular values, or all if there are fewer. Only where `has_spectrum`."""
        raise TypeError(f"{self!r} has no singular values. Use a Sobolev space, or supply them.")

    @property
    def laws(self) -> dict[str, str]:
        """Each input's law in a line of words, where its user stated one."""
        return {}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"x{i + 1}" for i in range(self.d))

    @property
    def factors(self) -> Factors | None:
        """The univariate factors, if the basis is a product of them."""
        return None

    @property
    def joint(self) -> Factors:
        """Factors whose `quantile` gives the measure. Empty unless the basis is a product."""
        return Factors(self.factors or ())

    @property
    def marginal(self) -> "Basis":
        """For dependent inputs: the same measure, with plain products of the inputs' polynomials.

        Those are not orthonormal under it, but a model is simpler in them.
        """
        return self

    @property
    def dependence(self) -> list[tuple[str, str]]:
        """Each pair of inputs that move together, and how, in words."""
        return []

    @property
    def rate(self) -> float | None:
        """The r of σ(n) ~ n^−r. Here it is read off the singular values."""
        if not self.has_spectrum:
            return None
        m = self.at_most(256)
        first, last = self.spectrum(m).log_sigma(np.array([max(1, m // 16), m]))
        return round(float((first - last) / np.log(max(2, m / max(1, m // 16)))), 2)

    @property
    def preasymptotic_rate(self) -> float | None:
        """A p with σ(n) <= (2/n)^p for all n, where the paper gives one."""
        return None

    @property
    def level_offsets(self) -> Array:
        """For each input, how many doublings of the frequency lower σ as much as its weight."""
        return np.zeros(self.d)

    @property
    def constants(self) -> dict[str, float]:
        """The inputs that have one value."""
        return {}

    @property
    def choices(self) -> dict[str, tuple[str, ...]]:
        """The inputs whose values are names, in the order of their indices."""
        return {}

    @property
    def kinds(self) -> dict[str, Kind]:
        """The inputs that are more than a law."""
        return {}

    @property
    def seed_axis(self) -> int | None:
        """The column of the `Seed`, if there is one."""
        seeds = [name for name, kind in self.kinds.items() if kind.family == "seed"]
        return self.names.index(seeds[0]) if seeds else None

    @property
    def fidelities(self) -> Fidelities | None:
        """The levels of the `Fidelity`, if there is one. Under the law, that is a constant."""
        return None

    @property
    def design_variables(self) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind.family == "design"]

    @property
    def unseeded(self) -> "Basis":
        """The same with a constant for its seed, as ordinary surrogates see it."""
        return self

    @property
    def defaults(self) -> dict[str, float]:
        """What stands in each column that a table may leave out."""
        own = {name: kind.default for name, kind in self.kinds.items() if kind.default is not None}
        return self.constants | own

    @property
    def varying(self) -> tuple[str, ...]:
        """The names that a table must have, which are those that a surrogate may depend on."""
        defaults = self.defaults
        return tuple(name for name in self.names if name not in defaults)

    def read_points(self, given: object) -> Array:
        """A user's points as an array, with NaN for gaps. A table goes by its headings."""
        spare = self.seed_axis if self.fidelities is None else self.fidelities.axis
        x = Columns(self.names, self.defaults, self.choices, self.named, spare).read(given)
        self.span(1).check_domain(x)
        return x

    def check_points(self, given: object) -> Array:
        """The same, with a warning for points that the measure never gives."""
        x = self.read_points(given)
        self.warn_outside(x)
        return x

    def warn_outside(self, x: Array) -> None:
        """Only the inputs of `Inputs` have ranges that a point may leave."""
        return

    def spread_points(self, count: int) -> Array:
        """Fixed points from the measure, evenly spread where the basis allows."""
        count, rng = min(count, 2**25 // self.d), np.random.default_rng(0)
        if self.factors:
            return self.joint.quantile(sobol_points(self.d, count, rng))
        return self.sample(count, rng)

    def at_most(self, m: int) -> int:
        return m if self.size is None else min(m, self.size)

    def check_terms(self, m: object, limit: int = ceilings.TERMS) -> int:
        count = checks.whole("The number of terms", m, high=limit)
        if count > self.at_most(count):
            raise ValueError(f"{self!r} has only {self.size} terms, not {count}. Ask for fewer.")
        return count

    def order(self, m: int) -> Spectrum:
        """What orders the terms of a tensor product: the singular values, or else 1 / rank."""
        if self.has_spectrum:
            return self.spectrum(m)
        ranks = np.arange(1, self.at_most(m) + 1)
        return Spectrum(to_cost(-np.log(ranks)), np.ones_like(ranks))

    def terms(self, m: int) -> Terms:
        """The first m multi-indices. Without a product basis, a term is its rank."""
        return Terms.ranks(m)

    def span(self, m: int) -> Span:
        """The first m functions."""
        return self.span_of(self.terms(m))

    def spans(self, counts: list[int]) -> list[Span]:
        """The spans of a schedule, from one listing."""
        terms = self.terms(max(counts))
        spans = {m: self.prefix(terms, m) for m in counts}
        return [spans[m] for m in counts]

    def prefix(self, listing: Terms, m: int) -> Span:
        """The first m of a listing from `terms`."""
        return self.span_of(listing[:m])

    def as_stored(self, description: dict[str, Any], *, resume: bool) -> "Basis":
        """The same, with the basis that a store of this description was made on.

        If that stood for a wrong measure, it warns, or refuses to `resume`.
        """
        return self
