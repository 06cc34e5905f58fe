import subprocess
import sys

import numpy as np
import pytest
from support import Circle, Counted, uniform

import mcdist
from mcdist.methods import LeastSquares
from mcdist.spaces import MixedCube, MixedTorus


@pytest.mark.parametrize(
    "space", [MixedTorus(3, 1), MixedCube(2, 3), uniform(4), Circle()], ids=repr
)
def test_a_function_in_the_span_is_recovered(space):
    c = np.random.default_rng(0).normal(size=(60, 2)) * [1, 1e-9j]
    fit = mcdist.approximate(
        lambda x: space.basis(x, 60) @ c, space, 9000, method=LeastSquares(60), seed=0
    )
    assert np.all(abs(fit.coefficients - c).max(axis=0) < [1e-10, 1e-19])


def test_the_result_is_the_dense_weighted_solution(serial):
    space, f = MixedCube(2, 2), Counted(lambda x: abs(x[:, 0] - x[:, 1]))
    fit = mcdist.approximate(f, space, 300, method=LeastSquares(40), seed=0)
    x = np.vstack(f.batches)
    root = space.density(x, 40) ** -0.5
    dense = np.linalg.lstsq(space.basis(x, 40) * root[:, None], f(x) * root)[0]
    np.testing.assert_allclose(fit.coefficients, dense, atol=1e-12)


def test_more_terms_than_points_are_refused():
    with pytest.raises(ValueError, match="needs n of at least 50"):
        mcdist.approximate(np.sin, MixedTorus(1, 1), 49, method=LeastSquares(50))


@pytest.mark.slow
def test_20000_terms_from_500000_points_fit_in_2_gb():
    program = """
import resource, mcdist, numpy as np
space = mcdist.spaces.MixedTorus(4, 2)
c, span = np.random.default_rng(0).normal(size=(20_000, 1)), basis_of(space).span(20_000)
method = mcdist.methods.LeastSquares(20_000)
fit = mcdist.approximate(lambda x: span.evaluate(c, x), space, 500_000, method=method, seed=0)
print(abs(fit.coefficients - c).max(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
    error, kilobytes = map(float, subprocess.check_output([sys.executable, "-c", program]).split())
    assert error < 1e-10
    assert kilobytes < 2e6
