"""The first m terms of a Sobolev space. They travel to workers as a name, and are listed there."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from mcdist.bases.factors import Fourier
from mcdist.bases.product_span import ProductSpan
from mcdist.bases.terms import Terms

if TYPE_CHECKING:
    from mcdist.bases.product import ProductBasis


class Leading(ProductSpan):
    """The first m of a `listing`, which the levels of a schedule share."""

    def __init__(self, basis: ProductBasis, listing: Terms, m: int) -> None:
        super().__init__(basis.factors, listing[:m])
        self._name = basis, len(listing), m

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, self._name

    @property
    def _whole_groups(self) -> int:
        if not isinstance(self.factors[0], Fourier):
            return 0
        # A group is listed in one piece, and starts with its product of cosines.
        tail = self.terms.degrees[-(2**self.terms.width) :]
        starts = np.flatnonzero(np.all((tail % 2 == 1) | (tail == 0), axis=1))
        return len(self) - len(tail) + int(starts[-1])


@lru_cache(maxsize=2)
def _listing(basis: ProductBasis, m: int) -> Terms:
    return basis.terms(m)


@lru_cache(maxsize=3)  # one level's layouts serve the next level too
def _arrive(basis: ProductBasis, listed: int, m: int) -> Leading:
    return Leading(basis, _listing(basis, listed), m)
