"""The Gaussian process and its likelihood, against dense formulas and differences."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import box

from mcdist.compiled.radial import ONCE, SMOOTH, TWICE, radial_matrix
from mcdist.fitting.gp.hyperparameters import Hyperparameters
from mcdist.fitting.gp.likelihood import Likelihood
from mcdist.fitting.gp.training import features_for
from mcdist.spaces.space import basis_of
from mcdist.surrogates.gaussian_process import GaussianProcess
from mcdist.surrogates.kernel import Kernel
from mcdist.surrogates.warps import OutputWarp

RNG = np.random.default_rng
FEATURES = features_for(basis_of(box("ab")), None)


@pytest.mark.parametrize(("family", "order", "stretch"), [(ONCE, 1.5, 2), (TWICE, 2.5, 5)])
def test_the_rough_kernels_are_mixtures_of_materns(family, order, stretch):
    def matern(r):
        return 2 ** (1 - order) / special.gamma(order) * r**order * special.kv(order, r)

    values, slopes = np.empty((2, 1, 1))
    radial_matrix(family, np.array([[0.7]]), np.zeros((1, 1)), values, slopes)
    density, r = stats.gamma(4, scale=1 / 4).pdf, 0.7 * np.sqrt(stretch)
    assert values.item() == pytest.approx(
        integrate.quad(lambda a: matern(a * r) * density(a), 0, 30)[0]
    )


@pytest.mark.parametrize("family", [SMOOTH, TWICE, ONCE])
@pytest.mark.parametrize(("positive", "outputs"), [(False, 1), (True, 1), (True, 3)])
def test_the_likelihoods_gradient_is_that_of_differences(family, positive, outputs):
    s, y = RNG(0).normal(size=(25, 3)), RNG(1).lognormal(size=(25, outputs))
    start = Hyperparameters.start(family, 3, OutputWarp.of(y, positive), True).with_directions(s, 2)
    vector = start.parts.vector + 0.3 * RNG(2).normal(size=len(start.parts.vector))
    vector[0] += 5  # a nugget that keeps the differences clear of rounding
    prior = (vector - start.prior_means.vector) / start.prior_widths.vector**2
    up, down = (
        np.array([Likelihood(start.at(vector + h), s, y).cost for h in e * np.eye(len(vector))])
        for e in (1e-5, -1e-5)
    )
    found = Likelihood(start.at(vector), s, y).gradient() + prior
    np.testing.assert_allclose(found, (up - down) / 2e-5, rtol=1e-4, atol=1e-4)


def conditioned(s, y, input_warps=(0.0, 0.0), log_nugget=-6.0, warp=None):
    kernel = Kernel(SMOOTH, np.array(input_warps), np.zeros(2), np.zeros((2, 0)), 0.0, log_nugget)
    return GaussianProcess.conditioned(FEATURES, kernel, warp or OutputWarp.of(y, False), s, y)


def test_leaving_one_out_is_conditioning_on_the_others():
    x = RNG(0).uniform(-1, 1, (12, 2))
    s, y = FEATURES(x), np.sin(3 * x[:, :1]) + x[:, 1:]
    whole, left_out = conditioned(s, y)
    others = conditioned(s[1:], y[1:], warp=whole.warp)[0]
    assert left_out.residuals[0] == pytest.approx((y - others(x))[0], rel=1e-6)
    assert left_out.std[0] / whole.amplitude == pytest.approx(others.std(x)[0] / others.amplitude)


def test_an_input_warp_goes_on_as_a_line_far_beyond_the_runs():
    s = RNG(0).uniform(-1, 1, (30, 2))
    process = conditioned(s, np.exp(s[:, :1] / 2) + np.exp(-s[:, 1:] / 2), (0.5, -0.5), -20.0)[0]
    near, far, farther = process.latent_mean(np.outer([50, 100, 150], [1, -1]))[:, 0]
    assert farther - far == pytest.approx(far - near)
