"""What is learnt of a model with a seed, against formulas and plain Monte Carlo."""

import numpy as np
import pytest
from scipy import stats
from support import cautioned, rms

import mcdist
from mcdist.fitting.scatter.shape import learn_shape
from mcdist.spaces import Inputs, Seed
from mcdist.surrogates.scatter import SCORES

LAWS = {"a": stats.norm(), "b": stats.uniform()}
SPACE = Inputs(LAWS | {"seed": Seed()})
QUEUE = {"load": stats.uniform(0.4, 0.4), "pace": stats.uniform(0.9, 0.2)}
pytestmark = pytest.mark.usefixtures("serial")


def normals(x, count=1):
    return np.array([np.random.default_rng(int(seed)).normal(size=count) for seed in x[:, -1]])


def mean_wait(load, pace, rng):
    """Of 200 customers at one server."""
    work, gaps = rng.exponential(size=(2, 200, *np.shape(load)))
    steps = np.cumsum(load * work - gaps, axis=0)
    return np.mean(steps - np.minimum(np.minimum.accumulate(steps), 0), axis=0) / pace


def skewed(x):
    return np.exp(0.4 * x[:, 0] + (0.1 + 0.4 * x[:, 1]) * normals(x)[:, 0])


@pytest.fixture(scope="module")
def fit():
    x = SPACE.sample(300, seed=0)
    return mcdist.Approximation.from_data(SPACE, x, skewed(x))


def error_of_mean(fit):
    x = SPACE.sample(4000, seed=99)
    return rms(fit(x) - np.exp(0.4 * x[:, 0] + (0.1 + 0.4 * x[:, 1]) ** 2 / 2))


def test_the_surrogate_is_the_mean_over_the_seed_and_its_estimate_is_not_the_scatter(fit):
    assert max(error_of_mean(fit), fit.error_estimate) < 0.4 / 5  # as from 25 runs at each point


@pytest.mark.costly
def test_the_error_estimate_is_that_of_the_mean_over_many_samples():
    samples = (SPACE.sample(150, seed=seed) for seed in range(10))
    fits = [mcdist.Approximation.from_data(SPACE, x, skewed(x)) for x in samples]
    estimates, errors = np.array([[fit.error_estimate, error_of_mean(fit)] for fit in fits]).T
    assert 0.6 < rms(estimates) / rms(errors) < 1.6


def test_intervals_hold_a_new_run_where_the_scatter_is_small_and_where_it_is_large(fit):
    x = SPACE.sample(4000, seed=1)
    y, (low, high) = skewed(x), fit.interval(x, 0.9)
    for part in (x[:, 1] < 0.3, x[:, 1] > 0.7):
        assert 0.02 < np.mean(y[part] > high[part]) < 0.09
        assert 0.02 < np.mean(y[part] < low[part]) < 0.09


def test_quantiles_and_shares_include_the_scatter(fit):
    rng = np.random.default_rng(0)
    a, z, b = *rng.normal(size=(2, 10**6)), rng.random(10**6)
    y, mean = (np.exp(0.4 * a + own) for own in ((0.1 + 0.4 * b) * z, (0.1 + 0.4 * b) ** 2 / 2))
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(fit.quantile(levels), np.quantile(y, levels), rtol=0.08)
    share = fit.sobol().sel(input="seed")
    assert abs(share.total_order - (1 - mean.var() / y.var())) < share.total_order_error < 0.12
    assert share.first_order < fit.shapley().sel(input="seed") < share.total_order


def test_runs_that_scatter_past_a_limit_are_no_further_mode_of_failure(fit):
    y = skewed(SPACE.sample(20_000, seed=1))
    found, said = cautioned(fit.probability, above=np.quantile(y, 0.98))
    assert not said
    assert 0.005 < found.interval()[0] < 0.02 < found.interval()[1] < 0.05


def test_a_saved_fit_gives_the_same_figures(fit):
    fit.save("fit.zarr")
    loaded, x = mcdist.load("fit.zarr"), SPACE.sample(5, seed=1)
    np.testing.assert_array_equal([loaded(x), *loaded.interval(x)], [fit(x), *fit.interval(x)])
    assert repr(loaded) == repr(fit)
    assert "scatter by seed" in repr(loaded)


@pytest.mark.costly
@pytest.mark.parametrize("job", ["approximate", "probability"])
def test_the_mean_wait_in_a_queue_has_its_spread_and_its_tail(job):
    rng, space = np.random.default_rng(0), Inputs(QUEUE | {"seed": Seed()})
    truth = mean_wait(*(law.rvs(50_000, random_state=rng) for law in QUEUE.values()), rng)
    limit, errors, covered = np.quantile(truth, 0.98), [], 0

    def f(x):
        return mean_wait(x[0], x[1], np.random.default_rng(int(x[2])))

    for seed in range(3):
        options = {"n": 300, "vectorized": False, "seed": seed}
        if job == "probability":
            fit = (found := mcdist.probability(f, space, above=limit, **options)).fit
        else:
            found = (fit := mcdist.approximate(f, space, **options)).probability(above=limit)
        errors.append([fit.variance**0.5 / truth.std() - 1, found.value / 0.02 - 1])
        covered += found.interval()[0] < 0.02 < found.interval()[1]
    # One fit's standard errors are about 8% and 20%. These are three of a mean of three fits.
    assert np.all(abs(np.mean(errors, axis=0)) < [0.14, 0.35])
    assert covered >= 2


def test_without_a_seed_the_summary_says_that_the_figures_leave_noise_out():
    x = (space := Inputs(QUEUE)).sample(150, seed=0)
    y = mean_wait(*x.T, np.random.default_rng(0))
    fit = cautioned(mcdist.Approximation.from_data, space, x, y)[0]
    assert "The figures leave noise out" in repr(fit)


def test_a_seed_that_does_nothing_costs_an_exact_fit_nothing():
    fit = mcdist.approximate(lambda x: x[:, 0] * x[:, 1], SPACE, 30, seed=0)
    assert fit.error_estimate < 1e-12
    assert fit.variance == pytest.approx(1 / 3, rel=1e-6)
    assert fit.sobol().total_order.sel(input="seed") < 1e-12


def test_a_seed_may_be_all_that_varies():
    fit = mcdist.approximate(lambda x: normals(x)[:, 0], Inputs({"seed": Seed()}), 100, seed=0)
    assert fit.error_estimate == pytest.approx(0.1, rel=0.3)
    assert fit.variance == pytest.approx(float(fit.runs.y.var()), rel=0.05)


@pytest.mark.costly
@pytest.mark.parametrize(("mixing", "either"), [([[1, 0], [0, 1]], 0.19), ([[1, 1], [0, 0]], 0.1)])
def test_outputs_scatter_together_only_as_far_as_their_runs_do(mixing, either):
    x = SPACE.sample(400, seed=0)
    fit = mcdist.Approximation.from_data(SPACE, x, y := normals(x, 2) @ mixing)
    found = fit.probability(above=np.quantile(y, 0.9, axis=0).tolist())
    assert found.value == pytest.approx(either, abs=0.03)


@pytest.mark.costly
def test_each_entry_of_a_curve_has_its_own_scatter():
    x = SPACE.sample(200, seed=0)
    y = 3 * x[:, :1] + np.cumsum(normals(x, 12), axis=1)
    shares = mcdist.Approximation.from_data(SPACE, x, y).sobol().total_order.sel(input="seed")
    np.testing.assert_allclose(shares, np.arange(1, 13) / np.arange(10, 22), atol=0.1)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y: np.maximum(y, 0), "the output is exactly 0"),
        (lambda y: np.where(np.arange(60) == 7, 500, y), "One run, in which the output is 500"),
    ],
)
def test_a_scatter_that_the_model_cannot_hold_gets_a_warning(spoil, message):
    x = SPACE.sample(60, seed=0)
    y = spoil(x[:, 0] + normals(x)[:, 0])
    assert message in cautioned(mcdist.Approximation.from_data, SPACE, x, y)[1]


def test_an_output_of_0_or_1_has_the_chance_as_its_mean():
    def f(x):
        return 1.0 * (x[:, 0] + normals(x)[:, 0] > 1)

    fit, chance = cautioned(mcdist.approximate, f, SPACE, 150, seed=0)[0], stats.norm.sf(0.5**0.5)
    assert fit.mean == pytest.approx(chance, abs=0.1)  # three standard errors
    assert fit.variance == pytest.approx(chance * (1 - chance), rel=0.4)


@pytest.mark.parametrize("law", [stats.norm(), stats.expon(-1), stats.uniform(-(3**0.5), 12**0.5)])
def test_a_shape_is_within_its_error_of_the_quantiles(law):
    shape, error = learn_shape(law.rvs(2000, random_state=np.random.default_rng(0)))
    inner = abs(SCORES) <= 2.5
    assert np.all(abs(shape - law.ppf(stats.norm.cdf(SCORES)))[inner] < 4 * error[inner])
    assert error[inner].max() < 0.35
