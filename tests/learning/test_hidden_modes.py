"""The search finds a mode of failure that the bulk of the inputs does not show."""

import numpy as np
import pytest
from scipy import stats
from support import Counted, cautioned, costly

import mcdist
from mcdist.analysis.rare_events import Event, measure
from mcdist.bases.product_span import sobol_points
from mcdist.goals.failure.modes import modes_of, suspects
from mcdist.goals.failure.scouts import first_scores
from mcdist.spaces import Inputs

pytestmark = pytest.mark.usefixtures("serial")
TEN = Inputs({f"x{i + 1}": stats.norm() for i in range(10)})
OBLIQUE = np.append(0, np.full(9, 1 / 3))
TRUTH = 1 - stats.norm.cdf(4.5) * stats.norm.cdf(3.6)


def series(x):
    return np.minimum(0.6 * (4.5 - x[:, 0]), 6 * (3.6 - x @ OBLIQUE))


@pytest.mark.parametrize("seed", [costly(seed) for seed in range(2)])
def test_a_second_mode_among_ten_inputs_is_found_and_measured(seed):
    found, said = cautioned(mcdist.probability, series, TEN, 150, below=0, seed=seed)
    low, high = found.interval()
    assert round(TRUTH, 6) == 1.63e-4
    assert TRUTH / 2 < low < TRUTH < high < 2 * TRUTH
    assert "another mode" not in said


@pytest.mark.costly
def test_a_search_that_follows_a_mode_resumes_with_the_same_runs():
    options = {"below": 0, "seed": 0, "batch_size": 8, "method": "adaptive"}
    whole, f = (
        cautioned(mcdist.probability, series, TEN, 80, **options)[0],
        Counted(series, limit=56),
    )
    with pytest.raises(KeyboardInterrupt):
        mcdist.probability(f, TEN, 80, checkpoint="values", **options)
    f.limit = np.inf
    resumed = cautioned(mcdist.probability, f, TEN, 80, checkpoint="values", **options)[0]
    assert resumed.fit.runs.equals(whole.fit.runs)
    assert f.count == 80


@pytest.mark.parametrize("d", [6, 10, 40])
def test_the_first_round_reaches_far_along_most_directions_whatever_the_dimension(d):
    rng = np.random.default_rng(0)
    directions = stats.uniform_direction(d).rvs(500, random_state=rng)
    scores = first_scores(d, 50, rng)
    assert abs(scores).max() < 4.5
    assert np.mean((scores @ directions.T).max(axis=0) > 3.2) > 0.8


def test_runs_off_the_plane_of_the_others_give_the_plane_of_their_own_mode():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 10))
    x[:15] += np.outer(3.6 + rng.random(15) - x[:15] @ OBLIQUE, OBLIQUE)
    strays = suspects(x, margins := -series(x))
    assert np.array_equal(strays, series(x) < 0.6 * (4.5 - x[:, 0]))
    (mode,) = modes_of(x, margins, strays, leads=margins > 0)
    assert mode.is_located
    assert mode.beta == pytest.approx(3.6, abs=0.02)
    assert mode.direction @ OBLIQUE > 0.999


def test_noise_gives_no_suspects():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 10))
    assert not suspects(x, x[:, 0] - 4 + rng.normal(size=200)).any()


def test_a_failing_run_that_the_surrogate_does_not_reproduce_widens_the_interval_and_is_named():
    x = np.vstack([TEN.sample(50, seed=0), 3.7 * OBLIQUE + np.eye(10)[1] - np.eye(10)[2]])
    x[:6, 0] += 4  # the first mode is well known
    fit = cautioned(mcdist.Approximation.from_data, TEN, x, series(x), method="adaptive")[0]
    found, said = cautioned(fit.probability, below=0)
    assert "1 run broke the limit y < 0 where the surrogate shows no region" in said
    assert found.interval()[0] < TRUTH < found.interval()[1]


@pytest.mark.costly
def test_the_probability_of_a_hidden_mode_is_not_left_to_the_few_chains_that_find_it():
    for seed in range(100):
        event = measure(lambda w: -series(w), 10, 2**13, 1e-13, np.random.default_rng(seed))
        assert event.probability == pytest.approx(TRUTH, rel=0.2)


def test_thinned_sobol_points_keep_their_law():
    rng = np.random.default_rng(0)
    event = Event(1.0, 0.0, sobol_points(2, 2**14, rng), np.full(2**14, 2.0**-14))
    assert event.thinned(1024, rng).mean(axis=0) == pytest.approx(0.5, abs=4 / (12 * 1024) ** 0.5)


@pytest.mark.costly
def test_a_search_from_given_runs_still_looks_far_out():
    x = TEN.sample(80, seed=1)
    found, _ = cautioned(mcdist.probability, series, TEN, 70, below=0, seed=1, data=(x, series(x)))
    assert found.interval()[0] < 1.01 * TRUTH and found.interval()[1] > 0.99 * TRUTH
