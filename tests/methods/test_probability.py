"""Failure probabilities, against closed forms."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Counted, cautioned, error_of, logged, run, write_script

import mcdist
from mcdist.spaces import Inputs, MixedTorus

pytestmark = pytest.mark.usefixtures("serial")
PLANE = Inputs({"a": stats.norm(), "b": stats.norm()})
tail = stats.norm.sf


def curved(x):
    """Above tanh(t / 4) where (a + b) / √2 is above t."""
    return np.tanh(x.sum(axis=1) / 32**0.5)


def assert_close(found, truth, within):
    low, high = found.interval()
    assert found.value == pytest.approx(truth, rel=within)
    assert low <= truth <= high


@pytest.mark.parametrize(
    ("f", "limits", "truth"),
    [
        (lambda x: x[:, 0], {"above": 6}, tail(6)),
        (lambda x: x[:, 0], {"above": 4.2, "below": -4}, tail(4.2) + tail(4)),
        (lambda x: np.sum(x**2, axis=1), {"above": 40}, np.exp(-20)),
        (lambda x: x, {"above": [1, None], "below": {1: -2}}, 1 - tail(-1) * tail(-2)),
        (lambda x: x[:, [0, 0]], {"above": [3, 3.1]}, tail(3)),
    ],
)
def test_an_exact_surrogate_resolves_rare_and_separate_regions(f, limits, truth):
    assert_close(mcdist.approximate(f, PLANE, 30, seed=0).probability(**limits), truth, 0.02)


@pytest.mark.parametrize(
    ("law", "limits", "truth"),
    [
        (stats.bernoulli(0.1), {"above": 1}, 0.028),
        (stats.bernoulli(0.1), {"above": 0}, 0.271),
        (stats.randint(1, 7), {"below": 5}, 4 / 216),
    ],
)
def test_a_count_that_equals_its_limit_does_not_break_it(law, limits, truth):
    space = Inputs(dict.fromkeys("abc", law))
    fit = mcdist.approximate(lambda x: x.sum(axis=1), space, 40, seed=0)
    assert_close(cautioned(fit.probability, **limits)[0], truth, 0.02)


def test_an_output_that_is_cut_off_at_its_limit_is_named():
    x = PLANE.sample(40, seed=0)
    fit = cautioned(mcdist.Approximation.from_data, PLANE, x, np.maximum(x[:, 0] - 1, 0))[0]
    found, said = cautioned(fit.probability, above=0)
    assert f"{np.sum(x[:, 0] < 1)} runs lie exactly on the limit" in said
    assert found.interval()[0] <= tail(1) <= found.interval()[1]


@pytest.mark.parametrize("n", [3, 4])
def test_a_handful_of_runs_gives_only_a_bound(n):
    laws = {"a": stats.lognorm(0.4), "b": stats.gamma(3), "m": ["x", "y"]}
    space = Inputs(laws, rank_correlation={("a", "b"): 0.7})

    def f(x):
        return np.sqrt(x[:, 0] + x[:, 1]) + x[:, 2] / 5

    found, said = cautioned(mcdist.probability, f, space, n, above=3.5, seed=0)
    assert "too few runs, so the result is only a bound" in said
    assert found.interval()[0] == 0
    assert found.interval()[1] > np.mean(f(space.sample(10**5, seed=0)) > 3.5)
    assert found.fit.error_estimate > error_of(found.fit, f) / 10


def test_failed_runs_among_the_failures_are_named_after_saving():
    x = 2 * PLANE.sample(60, seed=0)
    y = np.where(x[:, 0] > 2, np.nan, x[:, 0] + x[:, 1] / 9)
    cautioned(mcdist.Approximation.from_data, PLANE, x, pd.DataFrame({"y": y}))[0].save("fit.zarr")
    fit = cautioned(mcdist.load, "fit.zarr")[0]
    for limit, share in (({"above": 4}, "100%"), ({"below": -2}, " 0%")):
        said = cautioned(fit.probability, **limit)[1]
        assert f"{np.isnan(y).sum()} runs failed" in said
        assert f"{share} lies in the region where runs fail" in said


def test_a_margin_that_was_positive_in_every_run_can_fail():
    space = Inputs({"r": stats.lognorm(0.1, scale=2), "s": stats.lognorm(0.1)})
    x = space.sample(40, seed=0)
    y = np.sqrt(x[:, 0]) - np.sqrt(x[:, 1])
    assert y.min() > 0.1
    found, said = cautioned(mcdist.Approximation.from_data(space, x, y).probability, below=0)
    assert_close(found, tail(np.log(2) / 0.02**0.5), 0.5)
    assert "No run has come near" in said


@pytest.mark.costly
def test_the_interval_is_wide_where_the_runs_say_little():
    def width(n):
        fit = cautioned(mcdist.approximate, curved, PLANE, n, seed=0)[0]
        low, high = cautioned(fit.probability, above=np.tanh(3 / 4))[0].interval()
        assert low <= tail(3) <= high
        return high - low

    assert width(10) > 5 * width(60)


@pytest.mark.costly
def test_the_search_finds_four_regions_in_wide_rounds():
    def two_bands(x):
        u, v = (x[:, 0] + x[:, 1]) / 2**0.5, (x[:, 0] - x[:, 1]) / 2**0.5
        return np.minimum(3 - abs(u), 2 * (3.2 - abs(v)))

    f = Counted(two_bands)
    found = mcdist.probability(f, PLANE, 80, below=0, seed=0, batch_size=80)
    assert_close(found, 1 - (1 - 2 * tail(3)) * (1 - 2 * tail(3.2)), 0.05)
    assert found.evaluations == f.count == 80
    assert len(f.batches) <= 10


def test_a_limit_that_is_never_met_gives_a_bound():
    found, said = cautioned(mcdist.probability, curved, PLANE, 24, above=2, seed=0)
    assert "only a bound" in said
    assert found.interval()[0] == 0
    assert found.interval()[1] >= 1 - 0.05 ** (1 / 24)


def test_a_tolerance_stops_early():
    found = mcdist.probability(curved, PLANE, 400, above=np.tanh(1), tolerance=0.2, seed=0)
    assert_close(found, tail(4), 0.1)
    assert np.ptp(found.interval()) <= 0.2 * found.value
    assert found.evaluations < 100


@pytest.mark.costly
def test_a_search_resumes_with_the_same_bits_and_repeats_no_run():
    options = {"above": np.tanh(3 / 4), "seed": 0, "batch_size": 4}
    whole, f = mcdist.probability(curved, PLANE, 24, **options), Counted(curved, limit=16)
    with pytest.raises(KeyboardInterrupt):
        mcdist.probability(f, PLANE, 24, checkpoint="values", **options)
    f.limit = np.inf
    resumed = mcdist.probability(f, PLANE, 24, checkpoint="values", **options)
    assert (resumed.value, resumed.interval(), f.count) == (whole.value, whole.interval(), 24)
    resumed.fit.save("fit.zarr")
    again = mcdist.load("fit.zarr").probability(above=options["above"])
    assert (again.value, again.interval()) == (whole.value, whole.interval())


def test_given_runs_start_a_search_and_failed_ones_can_be_skipped():
    x = PLANE.sample(20, seed=1)

    def f(x):
        return np.where(x[:, 0] < -2.5, np.nan, curved(x))

    options = {"above": np.tanh(3 / 4), "seed": 0, "on_failure": "skip", "data": (x, curved(x))}
    found = cautioned(mcdist.probability, f, PLANE, 20, **options)[0]
    assert_close(found, tail(3), 0.05)
    assert found.evaluations == 40


@pytest.mark.parametrize(
    ("space", "limits", "said"),
    [
        (PLANE, {}, "No limit is given"),
        (PLANE, {"above": 1, "below": 2}, "Swap them"),
        (PLANE, {"above": np.nan}, "finite"),
        (PLANE, {"above": {"stress": 1}}, "'stress'"),
        (MixedTorus(2, 1), {"above": 1}, "Inputs"),
    ],
)
def test_a_bad_request_costs_no_run(space, limits, said):
    with pytest.raises(ValueError, match=said):
        mcdist.probability(Counted(curved, limit=0), space, 20, **limits)


def model(limits):
    inputs = "\n".join(f"{k} = {{ distribution = 'normal', mean = 0, std = 1 }}" for k in "ab")
    keys = {"command": ["sh", "solver.sh", "{a} {b}"], "outputs": ["stress"]}
    write_script('echo "${1% *}"', f"{inputs}\n[limits]\n{limits}", **keys)


def printed(text):
    return float(re.search(r"stress > [\d.]+ +(\S+)", text)[1])


def test_a_programs_limits_are_no_part_of_its_identity_and_a_search_adds_to_its_fit():
    model("stress = { max = 1 }")
    out = "--out", "fit.zarr"
    assert printed(run("fit", "model.toml", "-n", 12, *out).stdout) == pytest.approx(tail(1), 0.01)
    model("Stress = { max = 4 }")
    for _ in range(2):
        text = run("probability", "model.toml", "-n", 8, *out).stdout
        assert printed(text) == pytest.approx(tail(4), 0.02)
    assert re.search(r"\na +1.00 .*\nb +0.0", text)  # a alone drives the failures
    run("fit", "model.toml", "-n", 12, *out)
    calls = logged()
    assert len(calls) == len(set(calls)) == mcdist.load("fit.zarr").evaluations == 20
    run("report", "fit.zarr", "--out", "page.html")
    assert "<td>stress &gt; 4</td>" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ("", "states no limits"),
        ("strss = { max = 1 }", "stress"),
        ("stress = 235", "max = …"),
        ("stress = { maximum = 1 }", "max"),
        ("stress = { max = '1' }", "must be a number"),
        ("stress = { min = 2, max = 1 }", "Swap them"),
    ],
)
def test_bad_limits_in_a_file_cost_no_run(limits, said):
    model(limits)
    assert said in run("probability", "model.toml", "-n", 8, "--out", "f.zarr", status=2).stderr
    assert not logged()
