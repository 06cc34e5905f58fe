"""Inputs on which similar libraries have failed their users, with the right answers."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import stats
from support import Counted, uniform

import mcdist
from mcdist.spaces import Inputs, MixedTorus


def total(x):
    return x.sum(axis=1)


def test_a_narrow_normal_input_keeps_its_moments():
    fit = mcdist.approximate(lambda x: x[:, 0], Inputs({"x": stats.norm(10, 0.1)}), 50, seed=0)
    assert (fit.mean, np.sqrt(fit.variance)) == pytest.approx((10, 0.1), abs=1e-10)
    assert fit.quantile([0.5, 0.975]) == pytest.approx([10, 10.196], abs=1e-4)


def test_the_logarithm_of_a_lognormal_input_is_normal():
    space = Inputs({"x": stats.lognorm(0.37, scale=np.exp(1.5))})
    fit = mcdist.approximate(lambda x: np.log(x[:, 0]), space, 50, seed=0)
    assert (fit.mean, np.sqrt(fit.variance)) == pytest.approx((1.5, 0.37), abs=1e-8)


@pytest.mark.parametrize(("d", "n"), [(8, 100), (100, 500)])
def test_a_sum_shares_its_variance_equally(d, n):
    fit = mcdist.approximate(total, uniform(d), n, seed=0)
    assert fit.variance == pytest.approx(d / 12, rel=1e-10)
    np.testing.assert_allclose(fit.sobol().to_dataarray(), 1 / d, rtol=1e-9)


def test_tiny_inputs_have_their_indices():
    space = Inputs(dict.fromkeys("ab", stats.uniform(1e-14, 1e-14)))
    np.testing.assert_allclose(
        mcdist.approximate(total, space, 60, seed=0).sobol().first_order, 0.5, rtol=1e-9
    )


@pytest.mark.parametrize("seeds", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_a_linear_model_is_exact_for_every_seed(serial, seeds):
    space = uniform(2)
    x = space.sample(200, seed=0)
    for seed in range(seeds):
        np.testing.assert_allclose(
            mcdist.approximate(total, space, 60, seed=seed)(x), total(x), atol=1e-10
        )


def test_inputs_keep_their_given_order(serial):
    order = [10, 2, 11, 1, 3, 9, 4, 8, 5, 7, 6]
    space = Inputs({f"x{i}": stats.uniform(i, 0.5) for i in order})
    f = Counted(lambda x: np.ones(len(x)))
    fit = mcdist.approximate(f, space, 50, seed=0)
    assert fit.mean == 1
    assert np.all(np.floor(np.vstack(f.batches)) == order)
    with pytest.warns(UserWarning, match="constant"):
        assert list(fit.sobol().input) == [f"x{i}" for i in order]


@pytest.mark.parametrize("space", [uniform(3), MixedTorus(3, 1)], ids=repr)
@pytest.mark.parametrize("method", [None, "least-squares"])
def test_a_constant_has_no_variance_and_no_indices(space, method):
    fit = mcdist.approximate(lambda x: np.full(len(x), 192.53), space, 300, method=method, seed=0)
    assert fit.variance == 0
    with pytest.warns(UserWarning, match="constant and has no variance"):
        assert fit.sobol().to_dataarray().isnull().all()


def test_a_constant_output_leaves_the_others_their_indices():
    fit = mcdist.approximate(lambda x: x * [1, 0] + [0, 7], uniform(2), 60, seed=0)
    with pytest.warns(UserWarning, match="Output 1 is constant"):
        indices = fit.sobol().first_order
    np.testing.assert_allclose(indices, [[1, np.nan], [0, np.nan]], atol=1e-12)


def test_nan_is_reported_with_its_count_and_a_point_and_good_values_are_kept(serial):
    f = Counted(lambda x: np.where(x[:, 0] > 0.7, np.nan, 1.0))
    with pytest.raises(mcdist.ModelError, match="NaN") as caught:
        mcdist.approximate(f, uniform(2), 400, seed=0, checkpoint="kept", batch_size=25)
    bad = np.vstack(f.batches)[:, 0] > 0.7
    assert f"at {bad.sum()} of the {f.count} points" in str(caught.value)
    assert caught.value.point[0] > 0.7
    assert str(caught.value.point.tolist()) in str(caught.value)
    mended = Counted(lambda x: np.ones(len(x)))
    mcdist.approximate(mended, uniform(2), 400, checkpoint="kept")
    assert mended.count == 400 - np.sum(~bad)


def test_transposed_arrays_name_the_expected_shape():
    with pytest.raises(ValueError, match=r"expected \(k, 2\)"):
        mcdist.approximate(total, uniform(2), 20)(np.zeros((2, 5)))
    for n in (20, 600, 1000, 5000):  # some batches are square, and so look right
        with pytest.raises(mcdist.ModelError, match=r"expected \(\w+,\) or \(\w+, q\)"):
            mcdist.approximate(lambda x: x.T, MixedTorus(4, 1), n)


@pytest.mark.parametrize("space", [uniform(2), MixedTorus(2, 1)], ids=repr)
def test_f_may_change_its_argument(space):
    def doubling(x):
        x *= 2
        return total(x)

    fits = [mcdist.approximate(f, space, 200, seed=0) for f in (doubling, lambda x: total(2 * x))]
    np.testing.assert_array_equal(fits[0].coefficients, fits[1].coefficients)


def test_absurd_requests_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="limit of 1,000,000,000"):
        mcdist.approximate(total, uniform(2), 1e12)
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        mcdist.methods.LeastSquares(terms=1e12)
    with pytest.raises(ValueError, match="limit of 10,000,000"):
        mcdist.approximate(total, MixedTorus(2, 1), 1e9, method="multilevel")
    with pytest.raises(ValueError, match="limit"):
        mcdist.approximate(total, uniform(2), 1e9)


@pytest.mark.parametrize("space", [uniform(2), MixedTorus(2, 1)], ids=repr)
@pytest.mark.costly
def test_seeds_repeat_differ_and_are_recorded(space):
    def at(seed):
        fit = mcdist.approximate(lambda x: abs(x[:, 0] - x[:, 1]), space, 30, seed=seed)
        return fit([[0.2, 0.6]])[0], fit.seed

    assert at(1) == at(1)
    assert at(1)[0] != at(2)[0]
    drawn = at(None)
    assert drawn[0] != at(None)[0]
    assert at(drawn[1]) == drawn


@pytest.mark.costly
def test_a_saved_fit_predicts_the_same_bits_in_a_new_process():
    space = Inputs({"a": stats.lognorm(0.3), "b": stats.beta(2, 3), "c": stats.poisson(3)})
    fit, x = (
        mcdist.approximate(lambda x: np.sqrt(total(x)), space, 150, seed=0),
        space.sample(100, seed=1),
    )
    fit.save("fit.zarr")
    np.save("x.npy", x)
    program = (
        "import mcdist, numpy as np; np.save('y.npy', mcdist.load('fit.zarr')(np.load('x.npy')))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
    np.testing.assert_array_equal(np.load("y.npy"), fit(x))


@pytest.mark.parametrize(
    "space", [MixedTorus(3, 2), pytest.param(uniform(3), marks=pytest.mark.slow)], ids=repr
)
def test_1000_outputs_take_a_few_times_their_80_mb(space):
    tracemalloc.start()
    fit = mcdist.approximate(
        lambda x: np.sin(np.outer(total(x), np.linspace(0, 3, 1000))), space, 10_000, seed=0
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.mean.shape == (1000,)
    assert peak < 5 * 80e6


@pytest.mark.parametrize("call", [mcdist.approximate, mcdist.integrate])
@pytest.mark.parametrize("space", [uniform(2), MixedTorus(2, 1)], ids=repr)
def test_a_finished_run_does_not_call_f_again(call, space):
    first, again = Counted(total), Counted(total)
    assert repr(call(first, space, 200, checkpoint="kept")) == repr(
        call(again, space, 200, checkpoint="kept")
    )
    assert first.count > 0 == again.count
