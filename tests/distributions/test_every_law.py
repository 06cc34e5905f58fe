"""Every family of scipy.stats, with the shapes that SciPy's own tests use."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

import mcdist
from mcdist.spaces import Inputs
from mcdist.spaces.space import basis_of

# A table has no name, and the shape of poisson_binom is a list.
FAMILIES = [
    (name, shapes)
    for name, shapes in distcont + distdiscrete
    if isinstance(name, str) and name != "poisson_binom"
]


@pytest.mark.slow
@pytest.mark.usefixtures("serial")
@pytest.mark.parametrize(("name", "shapes"), FAMILIES, ids=[name for name, _ in FAMILIES])
def test_the_fit_of_an_input_itself_has_its_moments(name, shapes):
    law = getattr(stats, name)(*shapes)
    space = Inputs({"a": law})
    truth = stats.vonmises_line(*shapes) if name == "vonmises" else law
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of an infinite variance, and of SciPy's integrals
        fit = mcdist.approximate(lambda x: x[:, 0], space, 60, seed=0)
        mean, std = truth.mean(), truth.std()
        if (
            np.isnan(mean) and not basis_of(space).heavy
        ):  # SciPy has no formula for some shapes of kappa4
            mean = truth.expect()
            std = truth.expect(lambda x: (x - mean) ** 2) ** 0.5
        points = np.sort(space.sample(5, seed=0)[:, 0])
        np.testing.assert_allclose(
            basis_of(space).factors[0].cdf(points), truth.cdf(points), atol=1e-6
        )
    if not basis_of(space).heavy:
        allowed = 2 * fit.error_estimate + 3e-3 * std
        assert (fit.mean, fit.variance**0.5) == pytest.approx((mean, std), abs=allowed)
    else:  # it has no variance, or hardly one
        assert not np.isfinite(truth.stats("k"))
