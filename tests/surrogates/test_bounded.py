"""Every figure of a posterior with bounds is that of its mean, cut off at them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import mcdist
from mcdist.results.approximation import approximation_of, fit_of

SPACE = mcdist.spaces.Inputs({"a": stats.norm(), "b": stats.norm()})


@pytest.fixture(scope="module")
def positive():
    """max(a, 0) and b."""
    x = SPACE.sample(20, seed=0)
    fit = fit_of(mcdist.Approximation.from_data(SPACE, x, x))
    bounds = np.array([[0, -np.inf], [np.inf, np.inf]])
    return approximation_of(replace(fit, posterior=replace(fit.posterior, bounds=bounds)))


def test_the_figures_are_those_of_a_rectified_normal_law(positive):
    assert positive.mean == pytest.approx([1 / np.sqrt(2 * np.pi), 0], abs=1e-3)
    assert positive.variance == pytest.approx([0.5 - 1 / (2 * np.pi), 1], abs=1e-3)
    expected = [[0, stats.norm.ppf(0.1)], [stats.norm.ppf(0.9)] * 2]
    np.testing.assert_allclose(positive.quantile([0.1, 0.9]), expected, atol=1e-3)
    np.testing.assert_allclose(positive.sobol().total_order, np.eye(2), atol=5e-3)
    assert positive.probability(above=[1, None]).value == pytest.approx(stats.norm.sf(1), rel=0.01)


def test_values_intervals_and_draws_keep_within_the_bounds_after_saving(positive, tmp_path):
    positive.save(tmp_path / "fit")
    loaded, x = mcdist.load(tmp_path / "fit"), np.array([[-1.0, -1], [2, 2]])
    draws = fit_of(loaded).posterior.draws(x, 3, np.random.default_rng(0))
    for y in (loaded(x), *loaded.interval(x), *draws):
        np.testing.assert_allclose(y, [[0, -1], [2, 2]], atol=1e-6)


def test_further_bounds_are_intersected_with_a_posteriors_own(positive):
    both = fit_of(positive).posterior.within(np.array([[-5, -7], [5, np.inf]]))
    assert both.bounds.tolist() == [[0, -7], [5, np.inf]]
