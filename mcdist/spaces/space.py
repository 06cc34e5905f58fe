"""The base class of all spaces, and the way from one to its `Basis`."""

import copy
from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from mcdist.bases.basis import Basis
from mcdist.bases.own import OwnBasis
from mcdist.util import ceilings, checks
from mcdist.util.arrays import Array, squared

Seed: TypeAlias = int | np.random.Generator | None


class Space(ABC):
    """A probability measure with an ordered orthonormal basis b_1, b_2, …

    For a space of your own, set `d`, and `size` if the basis is finite, and write `basis` and
    `sample`. Write `integrals` too unless b_1 is constant. With `singular_values`, plans are
    exact and `Optimized` is the default method.

    >>> class Haar(mcdist.spaces.Space):
    ...     d, size = 1, 2
    ...     def basis(self, x, m):
    ...         return np.column_stack([np.ones(len(x)), np.where(x[:, 0] < 0.5, 1, -1)])[:, :m]
    ...     def sample(self, n, m=None, seed=None):
    ...         return np.random.default_rng(seed).random((n, 1))
    >>> Haar().integrals(2)
    array([1., 0.])
    """

    d: int
    size: int | None = None

    @abstractmethod
    def basis(self, x: Array, m: int) -> Array:
        """The first m functions at the points x: from shape (k, d) to (k, m)."""

    @abstractmethod
    def sample(self, n: int, m: int | None = None, seed: Seed = None) -> Array:
        """Draw n points, shape (n, d), from u_m, or from the measure itself for `m=None`."""

    def density(self, x: Array, m: int) -> Array:
        """u_m, the mean of |b_j(x)|² over j <= m: from shape (k, d) to (k,)."""
        basis = basis_of(self)
        return basis.span(basis.check_terms(m)).density(checks.points(x, self.d))

    def integrals(self, m: int) -> Array:
        """The integral of each of the first m functions, shape (m,)."""
        basis = basis_of(self)
        first = basis.span(1).matrix(basis.sample(256, np.random.default_rng(0)))[:, 0]
        if not np.allclose(first, first[0]) or not np.isclose(squared(first)[0], 1):
            raise TypeError(
                f"The first basis function of {type(self).__name__} is not constant, so its "
                "integrals are not known. Give the class a method integrals(m)."
            )
        return np.append(first[0], np.zeros(basis.check_terms(m) - 1))

    def singular_values(self, m: int) -> Array:
        """The first m singular values in falling order. Raises TypeError if there are none."""
        raise TypeError(f"{self!r} has no singular values. Use a Sobolev space, or supply them.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(d={self.d})"


class BuiltinSpace(Space):
    """Public methods that check their input and call a `Basis`."""

    _basis: Basis

    def __init__(self, basis: Basis) -> None:
        self._basis, self.d, self.size = basis, basis.d, basis.size
        basis.space = self

    def basis(self, x: Array, m: int) -> Array:
        x, m = checks.points(x, self.d), self._basis.check_terms(m)
        checks.fits_in_memory("The matrix of basis values", len(x), m)
        span = self._basis.span(m)
        span.check_domain(x)
        return span.matrix(x)

    def sample(self, n: int, m: int | None = None, seed: Seed = None) -> Array:
        n, rng = checks.whole("n", n, low=0, high=ceilings.BUDGET), np.random.default_rng(seed)
        checks.fits_in_memory("The sample", n, self.d)
        if m is None:
            return self._basis.sample(n, rng)
        return self._basis.span(self._basis.check_terms(m)).sample(n, rng)

    def integrals(self, m: int) -> Array:
        return self._basis.span(self._basis.check_terms(m)).integrals()

    def singular_values(self, m: int) -> Array:
        if not self._basis.has_spectrum:
            return super().singular_values(m)
        spectrum = self._basis.spectrum(self._basis.check_terms(m, ceilings.RANK))
        return np.repeat(np.exp(spectrum.log_values), spectrum.counts)


def basis_of(space: object) -> Basis:
    """Raises TypeError or ValueError for anything but a space."""
    if isinstance(space, BuiltinSpace):
        return space._basis  # noqa: SLF001 - the one way in
    if not isinstance(space, Space):
        raise TypeError(
            f"space must be a space such as mcdist.spaces.MixedTorus(d=2, r=1), not {space!r}."
        )
    checks.whole(f"{type(space).__name__}.d", getattr(space, "d", None), high=ceilings.DIMENSION)
    return OwnBasis(space, type(space).singular_values is not Space.singular_values)


def space_of(basis: Basis) -> Space:
    """The public object, also for a basis that `as_stored` has changed."""
    space: Space = basis.space
    if isinstance(space, BuiltinSpace) and basis_of(space) != basis:
        space = copy.copy(space)
        BuiltinSpace.__init__(space, basis)
    return space
