"""Where runs fail, against regions whose probabilities are known."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import Counted, cautioned, costly, run

import mcdist
from mcdist.results.failed_runs import share_of
from mcdist.spaces import Inputs, MixedCube
from mcdist.spaces.space import basis_of
from mcdist.surrogates.dataset import Dataset

pytestmark = pytest.mark.usefixtures("serial")
SPACE = Inputs(dict.fromkeys("abcd", stats.norm()))
QUICK = {"seed": 0, "method": "adaptive", "on_failure": "skip"}
tail = stats.norm.sf


def breaking(where):
    """The output is a, unless the run fails."""
    return lambda x: np.where(where(x), np.nan, x[:, 0])


def at_random(rate):
    """By the far digits of a point, so that the model is still a function."""
    return lambda x: (1e6 * x[:, 3]) % 1 < rate


def wide_runs(where, seed=0, count=150):
    """Their share of failures is far from that under the law."""
    x = 1.6 * SPACE.sample(count, seed=seed)
    return x, breaking(where)(x)


def given(where):
    x, y = wide_runs(where)
    table = pd.DataFrame({"y": y})
    return cautioned(mcdist.Approximation.from_data, SPACE, x, table, method="adaptive")[0]


def failures(fit):
    return (fit.runs["failure"] != "").to_numpy()


REGIONS = {
    "a half space": (lambda x: x[:, 1] > 1.8, tail(1.8), "b"),
    "an oblique one": (lambda x: x[:, 1:].sum(axis=1) > 2.5, tail(2.5 / 3**0.5), "bcd"),
    "both ends": (lambda x: abs(x[:, 2]) > 2, 2 * tail(2), "c"),
    "a corner": (lambda x: (x[:, 0] > 0.5) & (x[:, 2] > 0.5), tail(0.5) ** 2, "ac"),
    "an island": (lambda x: np.hypot(x[:, 0], x[:, 1]) < 0.8, 1 - np.exp(-0.32), "ab"),
    "patches": (lambda x: (x[:, 0] > 1) & at_random(0.6)(x), 0.6 * tail(1), "a"),
    "also at random": (lambda x: (x[:, 0] > 1) | at_random(0.1)(x), 0.1 + 0.9 * tail(1), "a"),
}


@pytest.mark.parametrize("name", REGIONS)
def test_runs_from_a_wider_law_give_the_probability_and_the_drivers_of_a_region(name):
    where, truth, drivers = REGIONS[name]
    failed = given(where).failed_runs()
    low, high = failed.interval(0.99)
    assert truth / 3 < low < truth < high < 3 * truth
    assert sorted(failed.drivers) == list(drivers)


@pytest.mark.costly
def test_intervals_cover_nine_times_in_ten():
    covered = []
    for seed in range(4):
        for where, truth, _ in REGIONS.values():
            x, y = wide_runs(where, seed + 1, count=100)
            low, high = share_of(basis_of(SPACE), 100, Dataset.of(x, y[:, None])).interval(0.95)
            covered.append(low <= truth <= high)
    assert np.mean(covered) > 0.9 - 2 * (0.09 / len(covered)) ** 0.5


def test_random_failures_have_no_driver_and_a_binomial_interval():
    fit = given(at_random(0.2))
    failed, exact = fit.failed_runs(), stats.binomtest(fit.failed, 150).proportion_ci()
    assert failed.drivers == {}
    assert failed.probability == fit.failed / 150
    assert failed.interval() == pytest.approx(tuple(exact))
    assert "taken as random" in repr(fit)
    counted = fit.probability(above=1, count_failed=True)
    assert counted.value == pytest.approx(1 - (1 - fit.failed / 150) * (1 - tail(1)), rel=0.01)
    assert counted.interval()[0] < 1 - 0.8 * (1 - tail(1)) < counted.interval()[1]


def test_one_failed_run_far_out_leaves_both_readings_open():
    x = 1.6 * SPACE.sample(80, seed=0)
    edge = np.sort(x[:, 1])[-2:].mean()
    table = pd.DataFrame({"y": breaking(lambda x: x[:, 1] > edge)(x)})
    fit = cautioned(mcdist.Approximation.from_data, SPACE, x, table, method="adaptive")[0]
    low, high = fit.failed_runs().interval()
    assert low < tail(edge) < 1 / 80 < high
    assert "cannot tell whether" in cautioned(fit.probability, above=2, count_failed=True)[1]


@pytest.mark.costly
def test_random_failures_steer_no_run(monkeypatch):
    def points():
        fit = cautioned(mcdist.approximate, breaking(at_random(0.3)), SPACE, 128, **QUICK)[0]
        return fit.runs["a"].to_numpy()

    own = points()
    monkeypatch.setattr("mcdist.surrogates.failing.RunClassifier.excess", lambda _, x: 0 * x[:, 0])
    assert np.array_equal(own, points())


def test_without_a_failed_run_there_is_a_bound_and_nothing_to_count():
    fit = mcdist.approximate(lambda x: x[:, 0], SPACE, 20, **QUICK)
    assert fit.failed_runs().probability == 0
    assert fit.failed_runs().interval() == pytest.approx((0, 1 - 0.025 ** (1 / 20)))
    assert fit.probability(above=1, count_failed=True).value == fit.probability(above=1).value


def test_a_saved_fit_gives_the_same_figures_and_says_that_the_others_extrapolate():
    fit = given(REGIONS["a half space"][0])
    fit.save("fit.zarr")
    loaded = cautioned(mcdist.load, "fit.zarr")[0]
    assert loaded.failed_runs().interval() == fit.failed_runs().interval()
    assert "a region set by b. The other figures extrapolate over that region" in repr(loaded)
    assert loaded.failed_runs()([[0, 0, 0, 0], [0, 3, 0, 0]]) == pytest.approx([0, 1], abs=0.02)


@pytest.mark.parametrize(
    ("where", "truth"),
    [
        (lambda x: x[:, 1] > 1.5, 1 - tail(-1.5) * tail(-2)),
        (lambda x: x[:, 0] > 1.5, tail(1.5)),  # before the limit is reached
        (lambda x: x[:, 0] > 2.5, tail(2)),  # only after it is broken
    ],
)
def test_a_point_that_fails_and_breaks_a_limit_counts_once(where, truth):
    found = given(where).probability(above=2, count_failed=True)
    low, high = found.interval()
    assert 0.6 * truth < low < truth < high < 1.5 * truth
    assert "y > 2 or the run fails" in repr(found)


def test_later_rounds_of_a_fit_keep_out_of_the_region_and_resume_with_the_same_bits():
    f, options = breaking(lambda x: x[:, 1] + x[:, 2] > 0.6), QUICK | {"batch_size": 16}
    whole, counted = (
        cautioned(mcdist.approximate, f, SPACE, 128, **options)[0],
        Counted(f, limit=96),
    )
    assert failures(whole)[:64].mean() > 0.25
    assert failures(whole)[64:].mean() < 0.12
    low, high = whole.failed_runs().interval()
    assert low < tail(0.6 / 2**0.5) < high
    with pytest.raises(KeyboardInterrupt):
        mcdist.approximate(counted, SPACE, 128, checkpoint="values", **options)
    counted.limit = np.inf
    resumed = cautioned(mcdist.approximate, counted, SPACE, 128, checkpoint="values", **options)[0]
    assert resumed.runs[[*"abcdy"]].equals(whole.runs[[*"abcdy"]])
    assert counted.count == 128


def test_given_runs_that_failed_keep_the_first_round_out():
    def where(x):
        return x[:, 1] > 0

    data = given(where)
    fit = cautioned(mcdist.approximate, breaking(where), SPACE, 32, data=data, **QUICK)[0]
    assert failures(fit)[150:].sum() <= 4


def test_a_discrete_choice_that_always_fails_is_found_and_avoided():
    space = Inputs({"a": stats.randint(0, 200), "solver": ["old", "new", "other"]})
    fit = cautioned(mcdist.approximate, breaking(lambda x: x[:, 1] == 1), space, 128, **QUICK)[0]
    assert list(fit.failed_runs().drivers) == ["solver"]
    assert fit.failed_runs().probability == pytest.approx(1 / 3, abs=0.03)
    assert failures(fit)[64:].mean() < 0.12


@pytest.mark.parametrize("count_failed", [costly(False), costly(True)])
def test_a_search_keeps_out_of_the_region_or_measures_its_edge(count_failed):
    f, options = breaking(lambda x: x[:, 1] > 0), QUICK | {"count_failed": count_failed}
    found = cautioned(mcdist.probability, f, SPACE, 100, above=3, **options)[0]
    truth = 1 - tail(-3) / 2 if count_failed else tail(3)
    assert 0.95 * truth < found.interval()[0] < truth < found.interval()[1] < 1.05 * truth
    assert failures(found.fit)[24:].mean() < (0.35 if count_failed else 0.15)


def test_ask_and_tell_keep_the_option():
    f = breaking(lambda x: x[:, 1] > 0.5)
    asked = mcdist.ask(SPACE, 200, checkpoint="store", seed=0, above=1, count_failed=True)
    found = mcdist.tell("store", asked.ids, f(asked.points))
    assert found.interval()[0] < 1 - tail(-0.5) * tail(-1) < found.interval()[1]


@pytest.mark.parametrize(
    ("key", "command"),
    [costly("count_failed = true", ["fit"]), costly("", ["probability", "--count-failed"])],
)
def test_a_model_file_or_the_command_counts_failed_runs(key, command):
    Path("model.py").write_text(
        "import numpy as np\ndef f(x):\n    return np.where(x[:, 1] > 1, np.nan, x[:, 0])\n"
    )
    laws = "\n".join(f"{k} = {{ distribution = 'normal', mean = 0, std = 1 }}" for k in "ab")
    Path("model.toml").write_text(
        f"function = 'model.py:f'\nmethod = 'adaptive'\nseed = 0\noutputs = ['y']\n{key}\n"
        f"[inputs]\n{laws}\n[limits]\ny = {{ max = 1.5 }}\n"
    )
    run(*command, "model.toml", "-n", 60, "--out", "fit.zarr")
    text = run("show", "fit.zarr").stdout
    low, high = map(float, re.search(r"any of these +\S+ +(\S+) +(\S+)", text).groups())
    assert 0.15 < low < 1 - tail(-1) * tail(-1.5) < high < 0.3
    assert re.search(r"in failed runs: 5%.*\nb +0\.[89]", text)
    run("report", "fit.zarr", "--out", "page.html")
    assert "<td>the run fails</td>" in (page := Path("page.html").read_text())
    assert "a region set by b" in page


@pytest.mark.parametrize(
    ("options", "error", "said"),
    [
        ({"count_failed": True}, ValueError, r"failed_runs\(\)"),
        ({"above": 1, "count_failed": "no"}, TypeError, "True or False"),
    ],
)
def test_a_bad_option_costs_no_run(options, error, said):
    with pytest.raises(error, match=said):
        mcdist.probability(Counted(np.sum, limit=0), SPACE, 20, **options)


def test_a_sharded_fit_needs_its_checkpoint_to_say_where_runs_fail():
    f, space = breaking(lambda x: x[:, 1] > 0.9), MixedCube(2, 1)
    options = {"seed": 0, "on_failure": "skip", "method": "least-squares"}
    with pytest.raises(ValueError, match="Pass checkpoint="):
        cautioned(mcdist.approximate, f, space, 200, **options)[0].failed_runs()
    fit = cautioned(mcdist.approximate, f, space, 200, checkpoint="values", **options)[0]
    assert fit.failed_runs().probability == pytest.approx(0.1, abs=0.02)
