"""The blend, against closed forms and fresh points."""

import pickle
from pathlib import Path

import dask
import numpy as np
import pytest
from scipy import special, stats
from support import Counted, box, cautioned, error_of, run

import mcdist
from mcdist.spaces import Inputs, MixedTorus

RNG = np.random.default_rng
RATES = np.array([1.0, 0.7, 0.4, 0.2, 0.0])
FIVE = box("abcde")


def ridge(x):
    return np.sin(2 * x @ RATES) + 0.3 * np.abs(x[:, 1] + x[:, 4]) ** 3


@pytest.fixture(scope="module")
def fit():
    return mcdist.approximate(ridge, FIVE, 100, seed=0)


def test_an_oblique_ridge_is_found_and_the_expansion_is_that_of_adaptive(fit):
    plain = mcdist.Approximation.from_data(FIVE, fit.runs, fit.runs.y, method="adaptive")
    assert error_of(fit, ridge) < 0.5 * error_of(plain, ridge)
    x = FIVE.sample(5000, seed=0)
    norms = np.sqrt(2 * fit.indices + 1)
    expansion = (
        np.prod(special.eval_legendre(fit.indices, x[:, None]) * norms, axis=2) @ fit.coefficients
    )
    error = np.sqrt(np.mean((expansion - ridge(x)) ** 2))
    assert error < 1.1 * error_of(plain, ridge)
    assert 0.5 < fit.to_xarray().expansion_error_estimate / error < 2


def test_a_polynomial_stays_exact_and_pure():
    own, plain = (
        mcdist.approximate(lambda x: x[:, 0] * x[:, 1] ** 2, box("ab"), 40, seed=0, method=method)
        for method in (None, "adaptive")
    )
    assert own([[0.3, 0.7]]) == plain([[0.3, 0.7]]) == pytest.approx(0.147, abs=1e-14)


def test_mean_variance_and_indices_come_from_the_whole_blend():
    rates = 1.5 * RATES[:4]
    fit = mcdist.approximate(lambda x: np.exp(x @ rates), box("abcd"), 30, seed=0)
    means, squares = np.sinh(rates) / rates, np.sinh(2 * rates) / (2 * rates)
    own, variance = squares / means**2 - 1, np.prod(squares) - np.prod(means) ** 2
    assert fit.to_xarray().expansion_error_estimate > 0.03 * variance**0.5
    assert (fit.mean, fit.variance) == pytest.approx((np.prod(means), variance), rel=5e-4)
    found, unit = fit.sobol(pairs=True), np.prod(means) ** 2 / variance
    assert np.all(abs(found.first_order - unit * own) <= found.first_order_error)
    assert np.all(
        abs(found.total_order - unit * own * np.prod(1 + own) / (1 + own))
        <= found.total_order_error
    )
    assert found.total_order_error.max() < 0.02
    np.testing.assert_allclose(found.second_order[0, 1:], unit * own[0] * own[1:], atol=3e-3)


@pytest.mark.costly
def test_an_output_that_spans_decades_stays_positive():
    space = Inputs(dict.fromkeys("abcd", stats.loguniform(0.1, 10)))
    fit = mcdist.approximate(lambda x: x[:, 0] * x[:, 1] / (x[:, 2] * x[:, 3]), space, 200, seed=0)
    assert fit(space.sample(20_000, seed=0)).min() > 0
    # The logarithm is a sum of four uniform numbers.
    quantiles = 100 ** (stats.irwinhall(4).ppf([0.05, 0.5]) - 2)
    np.testing.assert_allclose(fit.quantile([0.05, 0.5]), quantiles, rtol=0.02)


def test_the_variance_of_a_long_tail_is_not_missed():
    space = Inputs(dict.fromkeys("ab", stats.lognorm(0.8)))
    fit = mcdist.approximate(lambda x: x[:, 0] ** 1.5 / x[:, 1], space, 40, seed=0)
    truth = stats.lognorm(0.8 * np.hypot(1.5, 1))
    assert (fit.mean, fit.variance) == pytest.approx((truth.mean(), truth.var()), rel=0.01)


@pytest.mark.parametrize(("sigma", "within"), [(1.25, 0.01), (2, 0.15)])
def test_a_product_of_inputs_that_span_decades(sigma, within):
    space = Inputs(dict.fromkeys("ab", stats.lognorm(sigma)))
    fit, said = cautioned(mcdist.approximate, lambda x: x.prod(axis=1), space, 40, seed=0)
    truth = stats.lognorm(sigma * 2**0.5)
    assert fit.mean == pytest.approx(truth.mean(), rel=0.01)
    assert fit.variance**0.5 == pytest.approx(truth.std(), rel=within)
    assert ("comes from values beyond" in said) == (within > 0.01)
    assert "noise" not in repr(fit)
    np.testing.assert_allclose(fit.shapley(), 0.5, atol=0.02)


def test_a_long_tail_without_a_logarithm_does_not_blow_up_and_is_named():
    law = stats.lognorm(1.5, loc=-1)
    space = Inputs(dict.fromkeys("ab", law))
    x = space.sample(50, seed=1)
    assert x.max() < 25
    fit, said = cautioned(mcdist.Approximation.from_data, space, x, np.hypot(x[:, 0], x[:, 1]))
    assert law.std() / 2 < fit.variance**0.5 < 4 * law.std()
    assert "comes from values beyond those of the runs" in said


def test_a_margin_that_was_positive_in_every_run_can_cross_zero():
    def margin(x):
        return 9 - x[:, 0] * np.sqrt(1 + x[:, 1] ** 2 * x[:, 2])

    space = Inputs(dict.fromkeys("abc", stats.lognorm(0.4)))
    x = space.sample(60, seed=0)
    assert margin(x).min() > 0
    far = np.array([[2.8, 2.6, 2.0]])
    assert mcdist.Approximation.from_data(space, x, margin(x))(far) == pytest.approx(
        margin(far), abs=1
    )
    assert margin(far) < -1


def test_intervals_cover_and_widen_with_the_level(fit):
    x = FIVE.sample(4000, seed=1)
    covered = [
        np.mean((ridge(x) > low) & (ridge(x) < high))
        for low, high in (fit.interval(x, p) for p in (0.5, 0.95))
    ]
    assert 0.3 < covered[0] < covered[1]
    assert covered[1] > 0.88
    assert np.mean(np.subtract(*fit.interval(x)[::-1])) < 10 * error_of(fit, ridge)
    assert 0.4 < fit.error_estimate / error_of(fit, ridge) < 2.5
    with pytest.raises(ValueError, match="such as 0.95"):
        fit.interval(x, 95)


def test_noise_is_measured_and_shown(fit):
    x = FIVE.sample(200, seed=0)
    noisy = mcdist.Approximation.from_data(FIVE, x, ridge(x) + 0.05 * RNG(0).normal(size=200))
    assert noisy.to_xarray().noise == pytest.approx(0.05, rel=0.2)
    assert error_of(noisy, ridge) < 0.05
    noisy.save("fit.zarr")
    assert "Noise" in run("show", "fit.zarr").stdout
    assert "noise" in repr(noisy)


@pytest.mark.costly
def test_choices_and_constants_take_part():
    def f(x):
        return np.tanh(2 * x[:, 0] + x[:, 1] + np.array([0, 0.8, -0.5])[x[:, 2].astype(int)])

    laws = dict.fromkeys("ab", stats.uniform(-1, 2)) | {"metal": ["x", "y", "z"], "g": 9.81}
    own, plain = (
        mcdist.approximate(f, Inputs(laws), 80, seed=0, method=m) for m in (None, "adaptive")
    )
    assert error_of(own, f) < 0.3 * error_of(plain, f)
    assert own.sobol().total_order.sel(input="g") == 0


@pytest.mark.costly
def test_a_curve_of_many_outputs_gains_too():
    def f(x):
        return np.tanh(1.5 * (x @ RATES)[:, None] + np.linspace(-1, 1, 30))

    own = mcdist.approximate(f, FIVE, 100, seed=0)
    plain, _ = cautioned(mcdist.approximate, f, FIVE, 100, seed=0, method="adaptive")
    assert np.all(error_of(own, f) < 0.3 * error_of(plain, f))
    assert own.mean[0] == pytest.approx(-own.mean[-1], abs=2e-3)


@pytest.mark.costly
def test_saving_pickling_and_one_thread_keep_the_bits(fit):
    fit.save("fit.zarr")
    x = FIVE.sample(50, seed=0)
    with dask.config.set(scheduler="synchronous"):
        serial = mcdist.approximate(ridge, FIVE, 100, seed=0)
    for other in (mcdist.load("fit.zarr"), pickle.loads(pickle.dumps(fit)), serial):
        np.testing.assert_array_equal(other.interval(x), fit.interval(x))
        assert repr(other) == repr(fit)
    Path("points.csv").write_text("a,b,c,d,e\n0.1,0.2,0.3,0.4,0.5\n")
    header, row = run("predict", "fit.zarr", "points.csv", "--interval").stdout.split()
    assert header.endswith(",y,y_low,y_high")
    assert [*map(float, row.split(",")[-2:])] == np.ravel(
        fit.interval([[0.1, 0.2, 0.3, 0.4, 0.5]])
    ).tolist()


def test_a_checkpoint_keeps_its_method_unless_another_is_named(serial):
    f = Counted(lambda x: np.tanh(x @ RATES))
    for method, shown in (
        ("adaptive", "adaptive"),
        (None, "adaptive"),
        ("blend", "blend"),
        (None, "blend"),
    ):
        assert f"by {shown}" in repr(
            mcdist.approximate(f, FIVE, 40, method=method, seed=0, checkpoint="kept")
        )
    assert f.count == 40


def test_other_spaces_and_integrals_keep_their_methods():
    with pytest.raises(ValueError, match="Use method='adaptive'"):
        mcdist.approximate(ridge, MixedTorus(5, 1), 50, method="blend")
    assert "adaptive + sobol" in repr(mcdist.integrate(ridge, FIVE, 64, seed=0))
