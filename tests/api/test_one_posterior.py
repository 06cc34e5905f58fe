"""Inputs on which a second way of holding runs, or of stating uncertainty, gives wrong numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Counted, box, cautioned, error_of, rms

import mcdist
from mcdist.spaces import Inputs

from_data = mcdist.Approximation.from_data


def smooth(x):
    return np.cosh(x[:, 0] + x[:, 1] / 2) / (2 + x[:, 2]) + x[:, 1] ** 2


def test_one_further_run_does_not_hide_what_a_design_cannot_show():
    def f(x):
        return x[:, 0] + x[:, 1] / 2 + x[:, 2] * x[:, 3]

    x = np.vstack([np.zeros(4), np.kron(np.eye(4), np.array([[-3, -2, -1, 1, 2, 3]]).T)])
    space = Inputs(dict.fromkeys("abcd", stats.norm()))
    found, said = cautioned(mcdist.probability, f, space, 1, above=2.9, seed=1, data=(x, f(x)))
    low, high = found.interval()
    assert low < 0.0275 < high
    assert "The runs cannot tell" in said
    assert found.fit.error_estimate > error_of(found.fit, f) / 3


def test_an_empty_cell_leaves_the_other_output_as_it_is():
    space = box("abc")
    x = space.sample(100, seed=0)
    y = pd.DataFrame({"first": smooth(x), "second": np.cos(x.sum(axis=1))})
    whole = from_data(space, x, y)
    y.loc[7, "second"] = np.nan
    with pytest.warns(UserWarning, match="missing in row 7"):
        gap = from_data(space, x, y)
    before, after = (error_of(fit, lambda x: smooth(x)[:, None])[0] for fit in (whole, gap))
    assert after < 1.5 * before


@pytest.mark.parametrize("method", ["blend", "adaptive"])
def test_replicates_show_the_noise_and_intervals_hold_it(method):
    space, rng = box("abc"), np.random.default_rng(0)
    x, fresh = np.repeat(space.sample(80, seed=0), 10, axis=0), space.sample(4000, seed=1)
    fit = from_data(space, x, smooth(x) + 0.1 * rng.normal(size=800), method=method)
    assert fit.to_xarray().noise == pytest.approx(0.1, abs=4 * 0.1 / np.sqrt(2 * 720))
    fit.save("fit.zarr")
    low, high = mcdist.load("fit.zarr").interval(fresh)
    y = smooth(fresh) + 0.1 * rng.normal(size=4000)
    assert np.mean((low < y) & (y < high)) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("method", ["blend", "adaptive"])
def test_intervals_widen_far_from_the_runs(method):
    def f(x):
        return np.tanh((x[:, 0] - 10) / 3) * x[:, 1]

    space = Inputs({"a": stats.norm(10, 1), "b": stats.lognorm(0.2)})
    x = np.array([[10.5, 1], [16, 1], [20, 1]])
    low, high = mcdist.approximate(f, space, 60, seed=0, method=method).interval(x)
    assert np.all((low < f(x)) & (f(x) < high))
    assert high[0] - low[0] < 1e-3 < high[1] - low[1] < high[2] - low[2]


def test_no_point_of_a_finite_space_is_run_twice(serial):
    f = Counted(lambda x: x[:, 0] * np.array([1, 5, 2])[x[:, 1].astype(int)])
    fit = mcdist.approximate(
        f, Inputs({"k": stats.randint(0, 4), "c": ["p", "q", "r"]}), 40, seed=0
    )
    assert fit.mean == pytest.approx(4, abs=1e-12)
    assert len(np.unique(np.vstack(f.batches), axis=0)) == f.count == fit.evaluations == 12


def test_an_earlier_fit_serves_when_an_input_has_become_a_constant():
    old = mcdist.approximate(smooth, box("abc"), 60, seed=0)
    space = Inputs(dict.fromkeys("ab", stats.uniform(-1, 2)) | {"c": 0.4})
    new, x = mcdist.approximate(smooth, space, 0, data=old), space.sample(2000, seed=0)
    assert rms(new(x) - smooth(x)) < 2 * rms(old(x) - smooth(x))
    assert new.mean == pytest.approx(np.sinh(1) * 2 * np.sinh(0.5) / 2.4 + 1 / 3, rel=1e-3)
    assert new.sobol().total_order.sel(input="c") == 0


def test_many_new_runs_do_not_hide_that_the_given_ones_vary_a_constant():
    def f(x):
        return x[:, 0] ** 2 + x[:, 0] * x[:, 1] + 3 * x[:, 1]

    x, space = box("ac").sample(12, seed=0), Inputs({"a": stats.uniform(-1, 2), "c": 0.4})
    fit = mcdist.approximate(f, space, 40, data=(x, f(x)), seed=0)
    assert fit.mean == pytest.approx(1 / 3 + 1.2, rel=1e-8)
    assert fit.error_estimate < 1e-8


@pytest.mark.parametrize("idle", ["replicates", "gaps"])
def test_a_bound_counts_only_the_points_that_have_the_limited_output(idle):
    x = box("abc").sample(40, seed=0)
    x = np.tile(x[:10], (4, 1)) if idle == "replicates" else x
    y = np.column_stack([smooth(x), x[:, 0]])
    if idle == "gaps":
        y[10:, 0] = np.nan
    with pytest.warns(UserWarning) as caught:
        found = mcdist.probability(None, box("abc"), 0, above=[1e6, None], data=(x, y))
    assert "what 10 runs can rule out" in str(caught[-1].message)
    assert found.interval() == pytest.approx((0, 1 - 0.025 ** (1 / 10)))


@pytest.mark.parametrize("method", ["blend", "adaptive"])
def test_figures_are_as_at_any_other_scale(method):
    def figures(scale):
        fit = mcdist.approximate(lambda x: scale * smooth(x), box("abc"), 40, seed=0, method=method)
        ends = np.ravel(fit.interval([[0.1, 0.2, 0.3]]))
        std = float(repr(fit).split("standard deviation")[1].split()[0])
        own = np.array([fit.mean, std, fit.quantile(0.9), *ends]) / scale
        found = fit.probability(above=scale)
        return [
            *own,
            *fit.sobol().total_order,
            *fit.shapley(),
            found.value,
        ], fit.error_estimate / scale

    usual, error = figures(1.0)
    for scale in (1e-170, 1e170):
        found, own_error = figures(scale)
        np.testing.assert_allclose(found, usual, rtol=0.01)
        assert own_error == pytest.approx(error, rel=0.2)
