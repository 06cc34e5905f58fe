"""The product of any spaces."""

from collections.abc import Iterable

from mcdist.bases.tensor import TensorBasis
from mcdist.spaces.space import BuiltinSpace, Space, basis_of


class Tensor(BuiltinSpace):
    """The product of spaces, whose points are those of the parts side by side.

    Singular values multiply. Ties go by the parts' ranks, compared from the last part. A part
    without singular values is ordered as if they were 1 / rank, and the product then has none.
    Raises TypeError if a part is not a space.

    >>> from mcdist.spaces import MixedCube, MixedTorus, Tensor
    >>> Tensor([MixedTorus(2, 1), MixedCube(1, 3)]).d
    3
    """

    def __init__(self, spaces: Iterable[Space]) -> None:
        if not isinstance(spaces, Iterable):
            raise TypeError(f"Tensor takes a list of spaces, not {spaces!r}.")
        self.spaces = tuple(spaces)
        super().__init__(TensorBasis(tuple(map(basis_of, self.spaces))))

    def __repr__(self) -> str:
        return f"Tensor({list(self.spaces)!r})"
