"""The intervals of the mean and of quantiles hold the truth, and are not much wider than that."""

import numpy as np
import pytest
from scipy import stats
from support import Circle, box, cautioned, costly, grid, run

import mcdist
from mcdist.spaces import Inputs, MixedCube, Seed

SQUARE = box("ab", 0, 1)
NORMAL = Inputs({"a": stats.norm(), "b": stats.norm()})
from_data = mcdist.Approximation.from_data


def gap(x):
    """It has the triangular law on [0, 1] with its mode at 0."""
    return abs(x[:, 0] - x[:, 1])


def resonance(x):
    return 1 / np.hypot(x[:, 0] + x[:, 1] - 1.3, 0.08)


def held_and_width(fits, f, space):
    """For the mean and the 99% quantile: the count of fits, and the width over the miss."""
    y = f(stats.qmc.Sobol(space.d, seed=1).random(2**19))
    truth = np.array([y.mean(), np.quantile(y, 0.99)])
    ends = np.array([[fit.mean_interval(), fit.quantile_interval(0.99)] for fit in fits])
    misses = abs([[fit.mean, fit.quantile(0.99)] for fit in fits] - truth)
    held = np.sum((ends[..., 0] <= truth) & (truth <= ends[..., 1]), axis=0)
    return held, np.median(np.ptp(ends, axis=2), axis=0) / np.median(misses, axis=0)


@pytest.mark.parametrize(
    ("f", "space", "n", "method"),
    [
        costly(resonance, SQUARE, 128, "blend"),
        costly(gap, SQUARE, 60, "adaptive"),
        costly(gap, MixedCube(2, 1), 3000, "optimized"),
        costly(gap, MixedCube(2, 1), 1000, "least-squares"),
    ],
)
def test_the_intervals_hold_the_truth_in_most_fits(f, space, n, method):
    fits = [cautioned(mcdist.approximate, f, space, n, method=method, seed=s)[0] for s in range(8)]
    held, widths = held_and_width(fits, f, space)
    assert np.all(held >= 6)  # with 95%, fewer have a chance of 0.6%
    assert widths.min() < 15  # one of the two may be hit by luck


def test_an_exact_fit_is_left_with_the_error_of_sampling():
    x = NORMAL.sample(20, seed=0)
    fit = from_data(NORMAL, x, np.c_[3 * x[:, 0] + 4 * x[:, 1], 7 + 0 * x[:, 0]])
    np.testing.assert_allclose(fit.mean_interval(), [[0, 7], [0, 7]], atol=1e-7)
    p = np.array([[0.01, 0.5, 0.99]])
    low, high = fit.quantile_interval(p, level=0.99)
    truth = np.stack([5 * stats.norm.ppf(p), 7 + 0 * p], axis=-1)
    assert low.shape == (1, 3, 2)
    assert np.all((low < truth) & (truth < high) & (high - low < 0.1))
    assert fit.quantile_interval(1 - 1e-7)[1][0] == np.inf


@pytest.fixture(scope="module")
def kinked():
    x = SQUARE.sample(50, seed=0)
    return from_data(SQUARE, x, gap(x))


def test_a_higher_level_is_wider_and_a_wrong_one_is_refused(kinked):
    for interval in (kinked.mean_interval, lambda level: kinked.quantile_interval(0.99, level)):
        (low, high), (lower, higher) = interval(0.5), interval(0.99)
        assert lower < low < high < higher
        with pytest.raises(ValueError, match="level must be below 1"):
            interval(95)
    with pytest.raises(ValueError, match="p must lie between 0 and 1"):
        kinked.quantile_interval(99)


def test_the_summary_and_the_report_show_the_intervals_of_a_saved_fit(kinked, tmp_path):
    low, high = kinked.mean_interval()
    assert low < 1 / 3 < high
    assert f"(95% interval: {low:.6g} to {high:.6g})" in repr(kinked)
    kinked.save("fit.zarr")
    row = run("show", "fit.zarr").stdout.partition("as 95% intervals:\n")[2].splitlines()[1]
    shown = [float(word) for word in row.split()[1:] if word != "to"]
    assert shown[:2] == pytest.approx([low, high], rel=2e-3)
    assert shown[-2:] == pytest.approx(kinked.quantile_interval(0.99), rel=2e-3)
    run("report", "fit.zarr", "--out", "page.html")
    assert " ".join(row.split()[-3:]) in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_the_intervals_go_with_the_unit_of_the_output(unit):
    x = SQUARE.sample(40, seed=0)
    plain, scaled = (from_data(SQUARE, x, u * gap(x), method="adaptive") for u in (1, unit))
    np.testing.assert_allclose(np.divide(scaled.mean_interval(), unit), plain.mean_interval(), 1e-3)
    ends = np.divide(scaled.quantile_interval(0.9), unit)
    np.testing.assert_allclose(ends, plain.quantile_interval(0.9), 1e-3)


def test_what_a_design_hides_widens_the_interval_of_the_mean():
    x = grid(2, 3)
    low, high = cautioned(from_data, box("abc"), x, x[:, 0] + 0.3 * x[:, 0] ** 2)[0].mean_interval()
    assert low < 0.1 < high  # all the runs agree on 0.3


def test_the_ends_keep_within_the_bounds():
    x = SQUARE.sample(40, seed=0)
    fit = from_data(SQUARE, x, np.minimum(x.sum(axis=1), 1), method="adaptive", bounds=(0, 1))
    assert fit.quantile_interval(0.99) == (1, 1)
    assert fit.quantile_interval(0)[0] == 0


def test_a_complex_mean_has_a_square_around_it():
    fit = mcdist.approximate(lambda x: x[:, 0] * (1 - x[:, 0]) * 1j, Circle(), 300, seed=0)
    low, high = fit.mean_interval(0.999)
    assert low.real < 0 < high.real
    assert low.imag < 1 / 6 < high.imag < 0.18


@pytest.mark.costly
def test_the_scatter_of_a_seed_is_part_of_the_quantiles():
    space, held = Inputs({"a": stats.norm(0, 3), "seed": Seed()}), []
    for seed in range(8):
        x = space.sample(150, seed=seed)
        fit = from_data(space, x, x[:, 0] + 4 * np.random.default_rng(seed + 99).normal(size=150))
        ends = np.array([fit.mean_interval(), fit.quantile_interval(0.99)])
        held.append((ends[:, 0] < [0, 11.63]) & (ends[:, 1] > [0, 11.63]))
        assert np.all(np.ptp(ends, axis=1) < [2, 8])
    assert np.all(np.sum(held, axis=0) >= 6)
