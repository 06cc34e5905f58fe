import numpy as np
import pytest
from support import assert_mean, rms

import mcdist
from mcdist.spaces import IsotropicTorus, MixedCube, MixedTorus

pytestmark = pytest.mark.usefixtures("serial")


@pytest.mark.parametrize(
    "space",
    [
        MixedTorus(2, 1),
        MixedTorus(2, 3),
        IsotropicTorus(2, 2),
        MixedCube(2, 1),
        MixedCube(2, 3),
        MixedTorus(2, 1, [0.2, 0.9]),
        MixedCube(2, 2, [0.8, 0.1]),
    ],
    ids=repr,
)
def test_the_exact_error_and_integral_equal_quadrature(space):
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 400, seed=0)
    side = (np.arange(800) + 0.5) / 800 * (2 * np.pi if isinstance(space, IsotropicTorus) else 1)
    x = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    assert f.error(fit) == pytest.approx(rms(f(x) - fit(x)), rel=2e-3)
    assert f.integral == pytest.approx(f(x).mean(), rel=1e-5)


def test_an_error_far_below_the_root_of_rounding_is_still_exact():
    space = MixedTorus(1, 6)
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 61, method="projection")
    x = (np.arange(5000)[:, None] + 0.5) / 5000
    assert f.error(fit) < 1e-10
    assert f.error(fit) == pytest.approx(rms(f(x) - fit(x)), rel=1e-3)


def test_the_worst_function_reaches_the_worst_case():
    space = MixedTorus(2, 1)
    f = mcdist.builtin_function("worst", space, 300)
    squares = [f.error(mcdist.approximate(f, space, 300, seed=seed)) ** 2 for seed in range(200)]
    assert_mean(squares, mcdist.plan(space, 300).worst_case_error ** 2)
