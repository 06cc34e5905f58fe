"""The mean, the variance and the joint draws of a posterior agree with each other."""

import numpy as np
import pytest
from support import assert_mean, box

import mcdist
from mcdist.results.approximation import fit_of

SPACE = box("ab")
POINTS = np.array([[0.1, 0.2], [0.1, 0.2001], [-0.9, 0.7]])


def f(x):
    return np.abs(x[:, 0] + x[:, 1] / 2) ** 1.5


@pytest.fixture(scope="module", params=["blend", "adaptive"])
def posterior(request):
    x = SPACE.sample(40, seed=0)
    return fit_of(mcdist.Approximation.from_data(SPACE, x, f(x), method=request.param)).posterior


def test_draws_have_the_mean_and_the_variance_and_are_joint(posterior):
    draws = posterior.draws(POINTS, 20_000, np.random.default_rng(0))
    assert_mean(draws, posterior.mean(POINTS))
    assert_mean((draws - posterior.mean(POINTS)) ** 2, posterior.variance(POINTS, noise=False))
    assert np.corrcoef(draws[:, :2, 0].T)[0, 1] > 0.99


def test_a_pending_run_lowers_the_variance_near_it_and_keeps_the_mean():
    x = SPACE.sample(30, seed=0)
    x = x[x[:, 0] > -0.5]
    before = fit_of(mcdist.Approximation.from_data(box("ab"), x, f(x))).posterior
    hole = np.array([[-0.2, 0.3]])
    after = before.given(hole)
    assert after.variance(hole) < before.variance(hole)
    np.testing.assert_array_equal(after.mean(POINTS), before.mean(POINTS))


def test_the_variance_without_noise_is_that_of_f_itself():
    x, fresh = np.repeat(SPACE.sample(40, seed=0), 5, axis=0), SPACE.sample(2000, seed=1)
    y = x[:, 0] + 0.1 * np.random.default_rng(0).normal(size=200)
    posterior = fit_of(mcdist.Approximation.from_data(SPACE, x, y)).posterior
    assert posterior.variance(fresh).mean() == pytest.approx(0.01, rel=0.4)
    error = np.mean((posterior.mean(fresh) - fresh[:, :1]) ** 2)
    assert error / 4 < posterior.variance(fresh, noise=False).mean() < 0.002
