"""Curves and fields as whole things, against models whose figures are known."""

import pickle
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray
from scipy import stats
from scipy.special import erfc, expit
from support import box, cautioned, rms, run

import mcdist
from mcdist.analysis.pick_freeze import PickFreeze
from mcdist.fitting.curves.modes import components_of, without_own_fold
from mcdist.fitting.curves.parts import stretches_in
from mcdist.results.approximation import fit_of
from mcdist.spaces import Fidelity, Inputs, Seed
from mcdist.storage.folders import DamageError
from mcdist.surrogates.reduced import Decoder
from mcdist.util.outputs import Output

TWO, TIMES = box("ab"), np.linspace(0, 1, 100)
POINTS = TWO.sample(2000, seed=9)
ROWS, COLUMNS = np.linspace(0, 1, 4), np.linspace(10, 20, 6)


def front(x):
    """It is 0 until a front arrives, at 0.5 + a / 4, and then 2 + b."""
    return (2 + x[:, 1:2]) * erfc((0.5 + x[:, :1] / 4 - TIMES) / 0.02) / 2


def plane(x, rows=ROWS, columns=COLUMNS):
    return x[:, :1, None] * rows[:, None] + x[:, 1:2, None] * columns / 10


def covered(fit, x, y):
    low, high = fit.interval(x)
    return np.mean((low <= y) & (y <= high))


def given(space, f, n, **options):
    x = space.sample(n, seed=0)
    return mcdist.Approximation.from_data(space, x, f(x), **options)


@pytest.fixture(scope="module")
def fit():
    """Warnings are errors here, so this also shows that no entry is judged alone."""
    x = stats.qmc.Sobol(2, seed=0).random(32) * 2 - 1
    curve = xarray.DataArray(front(x), {"time": TIMES}, ("run", "time"))
    return mcdist.Approximation.from_data(TWO, x, {"T": curve, "small": 1e-9 * x[:, 0] * x[:, 1]})


def test_a_front_comes_at_the_right_time_and_keeps_its_levels(fit):
    y, truth = fit(POINTS)[:, :-1], front(POINTS)
    error = np.linalg.norm(rms(y - truth))
    assert error < 0.01 * np.linalg.norm(truth.std(axis=0))
    assert y.min() >= 0
    assert np.all(y.max(axis=1) < 1.02 * (2 + POINTS[:, 1]))
    assert 0.4 < np.linalg.norm(fit.error_estimate[:-1]) / error < 2.5
    assert covered(fit, POINTS, np.column_stack([truth, 1e-9 * POINTS.prod(axis=1)])) > 0.9


def test_a_number_beside_a_curve_is_fitted_on_its_own(fit):
    np.testing.assert_allclose(fit(POINTS)[:, -1], 1e-9 * POINTS.prod(axis=1), atol=1e-20)
    assert fit.coefficients.shape == (len(fit.indices), 101)


def test_the_summary_gives_the_typical_error_and_the_worst_with_its_place(fit):
    errors = fit.error_estimate[:-1]
    words = f"typically {rms(errors):.2g}, at most {errors.max():.2g} at time = "
    assert f"{words}{TIMES[errors.argmax()]:.6g}" in repr(fit)
    assert re.search(r"a curve of 100 values along time, in \d+ modes after alignment", repr(fit))


def test_moments_quantiles_and_indices_along_a_curve_are_those_of_the_model(fit):
    a = np.linspace(-1, 1, 2001)[:, None]
    shape = front(np.hstack([a, -1 + 0 * a]))  # the curve is this times 2 + b
    variance = 13 / 3 * np.mean(shape**2, axis=0) - 4 * shape.mean(axis=0) ** 2
    found, inside = fit.to_xarray(), variance > 0.01
    assert found.T_mean.dims == ("time",)
    np.testing.assert_allclose(found.T_mean, 2 * shape.mean(axis=0), atol=0.01)
    np.testing.assert_allclose(found.T_std[inside], np.sqrt(variance[inside]), rtol=0.02)
    of_a = 4 * shape.var(axis=0)
    first = found.T_first_order.sel(input="a")[inside]
    np.testing.assert_allclose(first, of_a[inside] / variance[inside], atol=0.04)
    whole = fit.sobol(whole=True).first_order.sel(input="a")
    assert whole.sel(output="T") == pytest.approx(of_a.sum() / variance.sum(), abs=0.01)
    assert found.T_whole_first_order[0] == whole.sel(output="T")
    assert whole.sel(output="small") == pytest.approx(0, abs=1e-9)
    assert fit.quantile([0.1, 0.9])[:, 99] == pytest.approx([1.2, 2.8], abs=0.02)
    low, high = fit.mean_interval()
    mean = 2 * np.trapezoid(shape, a[:, 0], axis=0) / 2
    assert np.mean((low[:-1] <= mean) & (mean <= high[:-1])) > 0.9


def test_a_saved_curve_is_shown_without_sampling_it_again(fit, monkeypatch):
    fit.save("fit.zarr")
    counts, decode = [], Decoder.__call__
    monkeypatch.setattr(Decoder, "__call__", lambda *a: counts.append(len(a[1])) or decode(*a))
    monkeypatch.delattr(PickFreeze, "of_sets")
    loaded = mcdist.load("fit.zarr")
    assert repr(loaded) == repr(fit)
    assert loaded.sobol(whole=True).equals(fit.sobol(whole=True))
    assert not counts
    assert "for all of T" in run("show", "fit.zarr").stdout
    assert sum(counts) < 5000  # for the main effects at one entry
    for other in (loaded, pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(other(POINTS), fit(POINTS))
        np.testing.assert_allclose(other.interval(POINTS), fit.interval(POINTS), atol=1e-12)


@pytest.mark.costly
def test_a_limit_holds_anywhere_along_a_curve(fit):
    found = fit.probability(above={"T": 2.8})
    assert found.value == pytest.approx(0.1, abs=0.005)
    assert found.interval()[0] < 0.1 < found.interval()[1]


def test_draws_of_a_curve_scatter_as_its_variance_says(fit):
    posterior = fit_of(fit).posterior
    draws = posterior.draws(POINTS[:5], 400, np.random.default_rng(0))
    sizes = draws.std(axis=0), posterior.std(POINTS[:5], noise=False)
    assert np.linalg.norm(sizes[0]) == pytest.approx(np.linalg.norm(sizes[1]), rel=0.3)


def test_modes_that_were_found_without_a_run_cannot_fit_its_noise():
    scores = components_of(np.random.default_rng(0).normal(size=(32, 500))).scores
    kept = without_own_fold(scores, scores[:, :16])
    assert np.sum((scores[:, 16:]) ** 2) < 0.5 * np.sum(scores**2)
    assert np.sum((scores - kept) ** 2) > 0.85 * np.sum(scores**2)


def test_bare_numbers_are_a_curve_only_as_far_as_neighbours_are_alike():
    y, rng = front(POINTS[:40]), np.random.default_rng(0)

    def found(values, outputs=()):
        return [(own.columns.start, own.columns.stop) for own in stretches_in(values, outputs)]

    assert found(np.column_stack([300 + y, POINTS[:40, 0], 5000 + y[:, 30:]])) == [
        (0, 100),
        (101, 171),
    ]
    assert found(POINTS[:40] @ rng.normal(size=(2, 30)) * 10.0 ** rng.integers(-9, 9, 30)) == []
    assert found(y, [Output("a"), Output("T", 99)]) == [(1, 100)]
    assert found(y, [Output(f"T{i}") for i in range(100)]) == []


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("checkpoint", [None, "fit.zarr"])
def test_a_field_keeps_the_shape_of_its_array(vectorized, checkpoint):
    f = plane if vectorized else lambda x: plane(x[None])[0]
    fit = mcdist.approximate(f, TWO, 16, seed=0, vectorized=vectorized, checkpoint=checkpoint)
    np.testing.assert_allclose(fit(POINTS), plane(POINTS).reshape(-1, 24), atol=1e-12)
    variances = np.array(np.broadcast_arrays(ROWS[:, None] ** 2, COLUMNS**2 / 100)) / 3
    found = fit.to_xarray()
    np.testing.assert_allclose(found.y_std**2, variances.sum(axis=0))
    np.testing.assert_allclose(found.y_total_order, variances / variances.sum(axis=0), atol=1e-12)
    assert fit.runs.y.shape == (16, 4, 6)
    assert fit.sobol().first_order.shape == (2, 24)


def test_a_field_keeps_its_axes_in_stores_and_as_given_runs():
    def f(x):
        return xarray.DataArray(plane(x), {"z": ROWS, "r": COLUMNS}, ("run", "z", "r"), "p/MPa")

    mcdist.approximate(f, TWO, 16, seed=0, checkpoint="fit.zarr").save("fit.zarr")
    again = mcdist.approximate(f, TWO, 4, seed=1, data="fit.zarr")
    for found in (xarray.open_zarr("fit.zarr"), again.to_xarray()):
        assert found.p_MPa_std.sel(z=1, r=20) == pytest.approx(np.sqrt(5 / 3))
    assert "4 × 6 values along z, r" in repr(again)
    assert "p/MPa at z = 1, r = 20" in run("show", "fit.zarr").stdout


def test_a_run_on_another_grid_fails_and_says_so():
    def f(x):
        return xarray.DataArray(plane(x[None])[0], {"z": ROWS + (x[0] > 0.8)}, ("z", "r"))

    with pytest.raises(ValueError, match="y at other values of z than other runs"):
        mcdist.approximate(f, TWO, 32, seed=0, vectorized=False)


def test_runs_that_lack_a_curve_or_a_part_of_it_still_count():
    x = TWO.sample(20, seed=0)
    y = {"whole": plane(x), "torn": plane(x)[:, :, ::-1].copy(), "sum": x.sum(axis=1)}
    y["whole"][3], y["torn"][5, 2:] = np.nan, np.nan
    fit, said = cautioned(mcdist.Approximation.from_data, TWO, x, y)
    assert "Each output is fitted on the runs that have it" in said
    parts = plane(POINTS), plane(POINTS)[:, :, ::-1], POINTS.sum(axis=1)
    truth = np.hstack([part.reshape(len(POINTS), -1) for part in parts])
    np.testing.assert_allclose(fit(POINTS), truth, atol=1e-10)


def test_bounds_hold_along_a_curve_and_in_its_figures():
    def f(x):
        return x[:, :1] * (1 + TIMES[::8])

    fit, said = cautioned(given, TWO, f, 16, bounds=(0, None))
    assert "lie outside the bounds" in said
    assert fit.interval(POINTS)[0].min() == 0
    np.testing.assert_allclose(fit.mean, (1 + TIMES[::8]) / 4, rtol=1e-3)


@pytest.mark.costly
def test_a_large_field_takes_a_few_times_its_runs_and_notices_damage():
    rows, columns = np.linspace(0, 1, 100), np.linspace(10, 20, 250)
    x = TWO.sample(64, seed=0)
    y = np.exp(plane(x, rows, columns) / 2)
    peaks = []
    # The first fit loads code, and the second shows what does not grow with the field.
    for values in (y[:, :10], y[:, :10], y):
        tracemalloc.start()
        fit = mcdist.Approximation.from_data(TWO, x, values)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 6 * 0.9 * y.nbytes
    fit.save("fit.zarr")
    loaded = mcdist.load("fit.zarr")
    np.testing.assert_array_equal(loaded.coefficients, fit.coefficients)
    np.testing.assert_array_equal(loaded.runs.y, y)
    # The field is highest at a corner: max(a, 0) + max(b, 2 b) passes 2.5 on a triangle.
    assert loaded.probability(above=np.exp(1.25)).value == pytest.approx(1 / 64, rel=0.03)
    file = Path("fit.zarr/run_values/0.0")
    file.write_bytes(file.read_bytes()[:5000] + b"oops" + file.read_bytes()[5004:])
    with pytest.raises(DamageError, match="run_values"):
        mcdist.load("fit.zarr")


@pytest.mark.costly
def test_an_ignition_stays_between_the_temperatures_of_the_model():
    def f(x):
        start, delay = 1100 + 130 * x[:, :1], 0.3 * np.exp(-0.7 * x[:, :1] - 0.2 * x[:, 1:2])
        return start + (1300 + 150 * x[:, 2:]) * expit((TIMES - delay) / (0.02 * delay + 0.004))

    space = box("abc")
    fit, x = mcdist.approximate(f, space, 80, seed=0), space.sample(2000, seed=1)
    y, truth = fit(x), f(x)
    assert np.all(
        (y.min(axis=1) > truth.min(axis=1) - 30) & (y.max(axis=1) < truth.max(axis=1) + 30)
    )
    assert abs(np.argmax(y > 1700, axis=1) - np.argmax(truth > 1700, axis=1)).max() <= 1
    assert covered(fit, x, truth) > 0.9


@pytest.mark.costly
def test_a_shifting_phase_is_learnt_from_few_runs_of_which_some_fail():
    def f(x):
        return np.exp(-TIMES * (1.5 + x[:, 1:])) * np.cos(30 * TIMES * (1 + 0.3 * x[:, :1]))

    def failing(x):
        return np.where(x[:, 1:] > 0.9, np.nan, f(x))

    fit, said = cautioned(mcdist.approximate, failing, TWO, 48, seed=0, on_failure="skip")
    assert "They were skipped" in said
    assert np.linalg.norm(rms(fit(POINTS) - f(POINTS))) < 0.05 * np.linalg.norm(f(POINTS).std(0))


@pytest.mark.costly
def test_a_whole_curve_in_another_unit_is_named():
    x = TWO.sample(32, seed=0)
    y = 1 + front(x)
    y[7] *= 1000
    said = cautioned(mcdist.Approximation.from_data, TWO, x, y)[1]
    assert re.search("Row 7 lies far off.*a factor of 1000", said)


@pytest.mark.costly
def test_dependent_inputs_share_the_variance_of_a_whole_curve():
    laws = dict.fromkeys("ab", stats.norm())
    space = Inputs(laws, correlation={("a", "b"): 0.6})
    fit = given(space, lambda x: x[:, :1] * (1 + TIMES[::8]), 20)
    assert fit.sobol(whole=True).first_order[:, 0].values == pytest.approx([1, 0.36], abs=0.02)
    np.testing.assert_allclose(fit.shapley()[1], 0.18, atol=0.02)


@pytest.mark.costly
def test_a_field_with_a_seed_has_the_scatter_in_its_standard_deviation():
    def f(x):
        draws = [np.random.default_rng(int(seed)).normal() for seed in x[:, 1]]
        return plane(np.column_stack([x[:, 0], draws]))

    space = Inputs({"a": stats.norm(), "seed": Seed()})
    fit = cautioned(mcdist.approximate, f, space, 100, seed=0)[0]
    np.testing.assert_allclose(fit.to_xarray().y_std, np.hypot(ROWS[:, None], COLUMNS / 10), 0.25)


@pytest.mark.costly
def test_coarse_runs_of_a_front_serve_the_finest():
    def f(x):
        return front(x) + 0.2 * (x[:, 2:] == 1) * TIMES

    levels = Fidelity([1, 2], cost=[0.1, 1])
    space = Inputs(dict.fromkeys("ab", stats.uniform(-1, 2)) | {"mesh": levels})
    fit, x = (
        mcdist.approximate(f, space, 14, seed=0),
        np.pad(POINTS, ((0, 0), (0, 1)), constant_values=2),
    )
    assert np.linalg.norm(rms(fit(x) - f(x))) < 0.02 * np.linalg.norm(f(x).std(axis=0))
