import numpy as np
import pytest
from support import Counted

import mcdist
from mcdist.spaces import IsotropicTorus, MixedCube, MixedTorus, Tensor


@pytest.mark.parametrize(
    "space",
    [
        MixedTorus(1, 1),
        MixedTorus(3, 1),
        IsotropicTorus(2, 1),
        MixedCube(1, 2),
        MixedCube(4, 1),
        MixedCube(40, 1),
        Tensor([MixedTorus(1, 1), MixedCube(2, 2)]),
    ],
    ids=repr,
)
def test_smolyak_interpolates_on_its_grid(space, serial):
    f = Counted(lambda x: np.column_stack([abs(x.sum(axis=1) - 0.7), np.exp(1j * x[:, 0])]))
    fit = mcdist.approximate(f, space, 700, method="smolyak")
    x = np.vstack(f.batches)
    assert len(np.unique(x, axis=0)) == len(x) == fit.evaluations <= 700
    np.testing.assert_allclose(fit(x), f(x), atol=1e-11)


def test_smolyak_has_the_known_grid_sizes_and_is_exact_on_polynomials():
    sizes = [
        mcdist.plan(MixedCube(2, 1), n, method="smolyak").evaluations for n in (4, 5, 28, 29, 145)
    ]
    assert sizes == [1, 5, 13, 29, 145]
    fit = mcdist.approximate(
        lambda x: x[:, 0] ** 4 * x[:, 1] ** 2, MixedCube(2, 1), 29, method="smolyak"
    )
    assert (fit.mean, fit.variance) == pytest.approx((1 / 15, 1 / 45 - 1 / 225), rel=1e-13)


def test_projection_has_the_coefficients_that_quadrature_gives():
    space, x = MixedTorus(1, 3), np.arange(4096)[:, None] / 4096
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 20, method="projection")
    np.testing.assert_allclose(fit.coefficients, f(x) @ space.basis(x, 20) / 4096, atol=1e-13)
    with pytest.raises(ValueError, match="least-squares"):
        mcdist.approximate(np.sin, space, 20, method="projection")
