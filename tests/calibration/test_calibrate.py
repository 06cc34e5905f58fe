"""`calibrate`, against posteriors from quadrature of the model itself."""

import warnings

import numpy as np
import pytest
from scipy import stats
from support import Counted, cautioned, costly

import mcdist
from mcdist.spaces import Inputs, MixedCube, Seed

pytestmark = pytest.mark.usefixtures("serial")
TIMES = np.linspace(0, 4, 12)
LAWS = {"a": stats.uniform(1, 9), "k": stats.lognorm(1, scale=0.5)}
SPACE = Inputs(LAWS)


def decay(x, times=TIMES):
    return x[:, :1] * np.exp(-x[:, 1:2] * times) + 0.3 * x[:, 1:2] * times - 2


MEASURED = decay(np.array([[5, 0.3]]))[0] + 0.02 * np.random.default_rng(0).normal(size=12)
GRID = np.stack(np.meshgrid(np.linspace(4.9, 5.1, 90), np.linspace(0.27, 0.33, 90)), -1).reshape(
    -1, 2
)


def calibrated(f=decay, space=SPACE, n=30, **options):
    options = {"measured": MEASURED, "noise": 0.02, "seed": 0} | options
    return cautioned(mcdist.calibrate, f, space, n, **options)


def posterior_on_grid(f=decay, measured=MEASURED, noise=0.02):
    squares = np.nansum((f(GRID) - measured) ** 2, axis=1)
    logs = -squares / noise**2 / 2 if noise else -len(measured) / 2 * np.log(squares)
    return np.exp(logs - logs.max()) * LAWS["k"].pdf(GRID[:, 1])


def assert_like(draws, values, weights):
    mean = np.average(values, weights=weights)
    std = np.sqrt(np.average((values - mean) ** 2, weights=weights))
    assert float(draws.mean()) == pytest.approx(mean, abs=0.1 * std)
    assert float(draws.std()) == pytest.approx(std, rel=0.08)


def assert_right(found, weights):
    for name, values in zip("ak", GRID.T, strict=True):
        assert_like(found.samples[name], values, weights)


def test_the_posterior_and_an_unmeasured_output_are_right_and_survive_saving():
    measured = np.where(TIMES < 3.5, MEASURED, np.nan)
    found, warned = calibrated(measured=measured)
    weights = posterior_on_grid(measured=measured)
    assert (warned, found.evaluations) == ("", 30)
    assert_right(found, weights)
    assert_like(found.samples["y"][..., -1], decay(GRID)[:, -1], weights)
    np.testing.assert_allclose([*found.best.values()], GRID[weights.argmax()], atol=0.003)
    x = SPACE.sample(2000, seed=1)
    errors = np.sqrt(np.mean((found.fit(x) - decay(x)) ** 2, axis=0))
    assert np.median(errors / found.fit.error_estimate) < 5
    found.save("found.zarr")
    again = mcdist.load("found.zarr")
    assert (type(again), again.best, repr(again)) == (mcdist.Calibration, found.best, repr(found))
    assert again.samples.identical(found.samples)
    found.fit.save("fit.zarr")
    assert type(mcdist.load("fit.zarr")) is mcdist.Approximation


def test_unknown_noise_is_inferred_and_a_tolerance_stops_early():
    found, warned = calibrated(n=200, noise=None, tolerance=0.05)
    assert (warned, found.evaluations < 45) == ("", True)
    assert_right(found, weights := posterior_on_grid(noise=None))
    variance = np.average(np.sum((decay(GRID) - MEASURED) ** 2, axis=1), weights=weights) / 10
    assert float((found.samples["noise_y"] ** 2).mean()) == pytest.approx(variance, rel=0.06)


@pytest.mark.costly
def test_arviz_reads_the_samples():
    with warnings.catch_warnings(action="ignore"):
        import arviz

    summary = arviz.summary(calibrated(n=22)[0].samples, var_names=["a", "k"])
    assert summary["r_hat"].max() < 1.02
    assert summary["ess_bulk"].min() > 2000


@pytest.mark.costly
def test_a_long_curve_gives_the_same_posterior_by_way_of_its_condensed_misfit():
    def f(x):
        return decay(x, np.linspace(0, 4, 300))

    measured = f(np.array([[5, 0.3]]))[0] + 0.1 * np.random.default_rng(1).normal(size=300)
    assert_right(
        calibrated(f, measured=measured, noise=0.1)[0], posterior_on_grid(f, measured, 0.1)
    )


@pytest.mark.costly
def test_choices_constants_and_correlations_are_part_of_the_prior():
    laws = {"a": stats.norm(), "b": stats.norm(), "kind": ["p", "q"], "c": 2.0}
    space = Inputs(laws, correlation=[("a", "b", 0.6)])
    found, _ = calibrated(lambda x: x[:, 3] * x[:, 0] + 3 * x[:, 2], space, measured=2.5, noise=0.1)
    odds = stats.norm.pdf([2.5, -0.5], scale=np.hypot(2, 0.1))
    share, samples = odds[1] / odds.sum(), found.samples
    assert float((samples["kind"] == "q").mean()) == pytest.approx(share, abs=0.04)
    assert float(samples["b"].mean()) == pytest.approx(0.6 * (1.25 - 1.5 * share), abs=0.07)
    assert (found.best["kind"], found.best["c"]) == ("q", 2)


@pytest.mark.costly
def test_two_modes_get_their_shares():
    space = Inputs({"a": stats.norm(0.3, 1), "b": stats.norm()})

    def f(x):
        return np.column_stack([np.cosh(x[:, 0]), x[:, 1] + x[:, 0] ** 2, x[:, 0] ** 2 * x[:, 1]])

    found, warned = calibrated(f, space, 45, measured=f(np.array([[1, 0.5]]))[0], noise=0.005)
    assert float((found.samples["a"] > 0).mean()) == pytest.approx(1 / (1 + np.exp(-0.6)), abs=0.04)
    assert not warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "More runs are needed than 1:"),
        ({"n": 8}, "More runs are needed than 8:"),
        ({"measured": MEASURED + 0.3 * np.sin(2 * TIMES)}, "cannot match the measurements of y"),
        costly({"measured": 1000 * MEASURED}, "cannot match the measurements of y"),
        costly({"measured": MEASURED + 0.3 * (TIMES == 4)}, "disagrees with the rest: y12 is"),
        costly({"measured": decay(np.array([[10.02, 0.3]]))}, "a presses on the upper edge"),
        costly({"f": lambda x: x.prod(axis=1), "measured": 1.5}, "cannot tell a and k apart"),
        costly({"f": lambda x: decay(x) + 0.1 * np.sin(1e6 * x[:, :1] * (1 + TIMES))}, "noisy"),
    ],
)
def test_a_warning_names_the_cause(options, message):
    assert message in calibrated(**options)[1]


@pytest.mark.costly
def test_failing_runs_are_avoided_and_named_where_they_cut_the_posterior():
    def failing(edge):
        return lambda x: np.where(x[:, 1:] > edge, np.nan, decay(x))

    found, warned = calibrated(failing(0.6), n=40, on_failure="skip")
    assert_right(found, posterior_on_grid())
    assert (found.fit.failed < 14, "borders" in warned) == (True, False)
    assert "borders on inputs at which" in calibrated(failing(0.3), n=50, on_failure="skip")[1]


@pytest.mark.costly
def test_a_crash_resumes_to_the_same_bits_and_a_larger_budget_repeats_no_run():
    f = Counted(decay, limit=18)
    with pytest.raises(KeyboardInterrupt):
        calibrated(f, n=26, checkpoint="kept", batch_size=1)
    f.limit = np.inf
    resumed = calibrated(f, n=26, checkpoint="kept", batch_size=1)[0]
    assert resumed.samples.identical(calibrated(n=26, batch_size=1)[0].samples)
    assert calibrated(f, n=32, checkpoint="kept")[0].evaluations == f.count == 32
    fit, _ = cautioned(mcdist.approximate, f, SPACE, 10, checkpoint="kept")
    assert fit.evaluations == f.count == 42


@pytest.mark.costly
def test_given_runs_are_used_with_new_ones_or_alone():
    x, f = SPACE.sample(20, seed=0), Counted(decay)
    found = calibrated(f, n=12, data=(x, decay(x)))[0]
    alone = calibrated(None, n=0, data=found)[0]
    assert (found.evaluations, alone.evaluations, f.count) == (32, 32, 12)
    assert_right(alone, posterior_on_grid())


@pytest.mark.costly
def test_ask_and_tell_give_the_result_of_calibrate():
    options = {"checkpoint": "asked", "measured": MEASURED, "noise": 0.02, "seed": 0}
    while len((asked := mcdist.ask(SPACE, 22, **options)).ids):
        found = cautioned(mcdist.tell, "asked", asked.ids, decay(asked.points))[0]
    assert found.samples.identical(calibrated(n=22)[0].samples)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"space": MixedCube(2, 1)}, "needs Inputs"),
        ({"space": Inputs(LAWS | {"s": Seed()})}, "the seed 's' cannot be calibrated"),
        ({"noise": 0}, "must be above 0"),
        ({"measured": {"T": 1}}, "have no names"),
        ({"method": "least-squares"}, "needs points of its own"),
        ({"data": (GRID[::500], GRID[::500])}, "gives 2 numbers"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(options, message):
    f = Counted(decay)
    with pytest.raises(ValueError, match=message):
        calibrated(f, **options)
    assert f.count == 0
