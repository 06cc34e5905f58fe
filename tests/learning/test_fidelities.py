"""Coarse and fine runs in one fit. The model is Euler's method for a decay that saturates."""

import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import (
    assert_mean,
    cautioned,
    error_of,
    logged,
    rms,
    run,
    started,
    stored_runs,
    wait_for,
    write_script,
)

import mcdist
from mcdist.learning.fidelity.allocation import Seen, best_plan
from mcdist.spaces import DesignVariable, Fidelity, Inputs

pytestmark = pytest.mark.usefixtures("serial")

LAWS = {name: stats.uniform(0.5, 1) for name in ("start", "rate", "half")}
COSTS = {12: 0.05, 36: 0.2, 120: 1}
QUICK = {"method": "adaptive", "seed": 0}


def space_with(*steps):
    return Inputs(LAWS | {"steps": Fidelity(steps, cost=[40 * COSTS[own] for own in steps])})


SPACE = space_with(12, 120)


def history(x):
    """At six times."""
    found = np.empty((len(x), 6))
    for steps in np.unique(x[:, 3]).astype(int):
        y, rate, half = x[x[:, 3] == steps, :3].T
        for step in range(1, steps + 1):
            y = y - 2 / steps * rate * y / (half + y) * (1 + np.sin(4 * y) / 2)
            found[x[:, 3] == steps, (step - 1) * 6 // steps] = y
    return found


def decay(x):
    return history(x)[:, 3]


def misleading(x):
    return np.where(x[:, 3] == 120, decay(x), np.sin(40 * x[:, :3].prod(axis=1)))


class Counted:
    def __init__(self, f):
        self._f, self.points = f, []

    def __call__(self, x):
        self.points += map(tuple, x)
        return self._f(x)

    def count(self, steps):
        return sum(point[3] == steps for point in self.points)

    @property
    def cost(self):
        return sum(COSTS[point[3]] for point in self.points)


@pytest.fixture(scope="module")
def fit():
    return mcdist.approximate(decay, SPACE, 16, seed=0)


def test_coarse_runs_cut_the_error_for_the_same_cost(fit):
    alone = mcdist.approximate(decay, Inputs(LAWS | {"steps": 120}), 16, seed=0)
    assert error_of(fit, decay) < 0.5 * error_of(alone, decay)
    assert fit.evaluations == len(fit.runs.steps) > 40
    assert 15 < sum(COSTS[steps] for steps in fit.runs.steps.values) <= 16 + 1e-9


def test_the_estimate_and_the_intervals_are_for_the_finest_level(fit):
    x = SPACE.sample(2000, seed=1)
    low, high = fit.interval(x)
    assert 0.4 < fit.error_estimate / error_of(fit, decay) < 3
    assert np.mean((low <= decay(x)) & (decay(x) <= high)) > 0.85
    truth = decay(np.c_[0.5 + stats.qmc.Sobol(3, seed=0).random(2**14), np.full(2**14, 120)])
    assert np.all(np.diff(np.insert(fit.mean_interval(), 1, truth.mean())) > 0)
    assert np.all(np.diff(np.insert(fit.quantile_interval(0.9), 1, np.quantile(truth, 0.9))) > 0)


def test_points_may_leave_the_level_out_and_a_coarse_one_is_warned_of(fit):
    x = SPACE.sample(4, seed=1)
    assert np.array_equal(fit(x[:, :3]), fit(x))
    assert np.array_equal(fit(dict(zip(LAWS, x.T, strict=False))), fit(x))
    with pytest.warns(UserWarning, match="every prediction is for that level, the finest"):
        assert np.array_equal(fit(x * [1, 1, 1, 0.1]), fit(x))


def test_a_saved_fit_keeps_its_levels_and_its_intervals(fit):
    fit.save("fit.zarr")
    loaded, x = mcdist.load("fit.zarr"), SPACE.sample(20, seed=1)
    assert np.allclose(loaded.interval(x), fit.interval(x), rtol=1e-9)
    assert repr(loaded) == repr(fit)
    fine = int((fit.runs.steps == 120).sum())
    assert f"{fine} runs, at a cost of {fine}. All figures are for this level" in repr(fit)


def test_a_level_that_misleads_is_dropped_and_the_summary_says_so():
    f = Counted(misleading)
    found = mcdist.approximate(f, SPACE, 24, **QUICK)
    assert f.count(120) == 23 and f.count(12) <= 18
    assert "Dropped: it misleads or adds nothing" in repr(found)
    assert error_of(found, decay) < 2.5 * found.error_estimate


def test_an_output_that_a_level_misleads_does_not_spoil_one_that_it_helps():
    def both(x):
        return np.column_stack([decay(x), misleading(x)])

    found = mcdist.approximate(both, SPACE, 20, **QUICK)
    errors = error_of(found, both)
    assert errors[0] < 0.5 * errors[1]
    assert np.all(errors < 2.5 * found.error_estimate)


def test_runs_go_to_the_level_whose_error_is_larger():
    def added(surrogate, correction):
        seen = Seen(0.5, 10), Seen(surrogate, 50), {0: Seen(correction, 10)}
        plan = best_plan(np.array([0.1, 1]), np.array([50, 10]), *seen, 10)
        return dict(zip(plan.levels, plan.shared(10, 1000), strict=True))

    assert added(0.1, 0.001) == {0: 100, 1: 0}
    assert added(0.001, 0.1) == {0: 0, 1: 10}
    assert added(0.1, 0.45) == {1: 10}  # fine runs alone would do better


@pytest.mark.parametrize("n", [1, 3, 5, 9])
def test_the_cost_stays_within_a_small_budget_and_uses_it(n):
    f = Counted(decay)
    cautioned(mcdist.approximate, f, space_with(12, 36, 120), n, **QUICK)
    assert n - 1 < f.cost <= n + 1e-9


def test_a_larger_budget_goes_on_and_repeats_no_run():
    f = Counted(decay)
    for n in (9, 9, 13):
        found = mcdist.approximate(f, SPACE, n, checkpoint="runs", reuse=True, **QUICK)
        assert n - 1 < f.cost <= n + 1e-9
    assert len(set(f.points)) == len(f.points) == found.evaluations


@pytest.mark.parametrize("share", [0.2, 1])
def test_failed_coarse_runs_are_paid_for_and_say_nothing_of_the_finest(share):
    f = Counted(lambda x: np.where((x[:, 3] == 12) & (x[:, 1] < 0.5 + share), np.nan, decay(x)))
    found, said = cautioned(mcdist.approximate, f, SPACE, 14, on_failure="skip", **QUICK)
    assert "f failed at" in said and 13 < f.cost <= 14 + 1e-9
    assert found.failed_runs().probability == 0
    assert error_of(found, decay) < 2.5 * found.error_estimate


@pytest.mark.costly
def test_ask_and_tell_give_the_runs_of_approximate_even_if_coarse_values_come_first():
    f = Counted(decay)
    while len((asked := mcdist.ask(SPACE, 7, checkpoint="asked", seed=0)).ids):
        for steps in np.unique(asked.points[:, 3]):
            own = asked.points[:, 3] == steps
            told = mcdist.tell("asked", asked.ids[own], f(asked.points[own]))
    direct = mcdist.approximate(decay, SPACE, 7, seed=0)
    assert told.runs.equals(direct.runs) and told.mean == direct.mean
    assert f.cost <= 7 + 1e-9


@pytest.mark.parametrize("is_nested", [True, False])
def test_given_runs_of_any_levels_are_fitted_together(is_nested):
    x = SPACE.sample(70, seed=2)
    x[10:, 3] = 12
    x[10:20, :3] = x[:10, :3] if is_nested else x[10:20, :3]
    fits = [
        cautioned(mcdist.Approximation.from_data, SPACE, own, decay(own), method="adaptive")[0]
        for own in (x, x[:10])
    ]
    assert error_of(fits[0], decay) < 0.5 * error_of(fits[1], decay)
    assert error_of(fits[0], decay) < 2.5 * fits[0].error_estimate


def test_given_runs_at_no_known_level_or_none_at_the_finest_are_warned_of():
    x = SPACE.sample(30, seed=2) * [1, 1, 1, 0.1]
    y, x[0, 3], x[1, 3] = decay(x), 50, np.nan
    found, said = cautioned(mcdist.approximate, decay, SPACE, 0, data=(x, y), **QUICK)
    assert "2 of the 30 given runs are left out" in said and "row 0 has steps = 50" in said
    assert "No run at the finest level, steps = 120, has given a value" in said
    assert found.error_estimate > error_of(found, decay)


def test_the_integral_stays_within_its_budget_and_its_error():
    f = Counted(decay)
    found = mcdist.integrate(f, SPACE, 30, seed=0)
    truth = decay(np.c_[0.5 + stats.qmc.Sobol(3, seed=0).random(2**14), np.full(2**14, 120)])
    assert 29 < f.cost <= 30 + 1e-9 and found.evaluations == len(f.points)
    assert abs(found.value - truth.mean()) < 4 * found.standard_error < 4 * truth.std() / 30


def test_run_times_that_are_far_from_the_stated_costs_are_reported():
    def as_slow_as_the_finest(x):
        time.sleep(0.004)
        return x[0] + np.sin(4 * x[1]) + 1 / x[3]

    options = {"vectorized": False, "checkpoint": "runs"} | QUICK
    for _ in range(2):  # the second call runs nothing
        found = cautioned(mcdist.approximate, as_slow_as_the_finest, SPACE, 6, **options)[0]
        assert "far from its stated cost of 0.05" in repr(found)


def test_a_program_gets_the_name_of_its_level_and_show_has_the_runs_of_each():
    inputs = "a = { distribution = 'uniform', low = 0, high = 1 }\n"
    inputs += "mesh = { fidelity = ['rough', 'fine'], cost = [1, 4] }"
    script = """awk -v a="$1" -v m="$2" 'BEGIN { print sin(6 * a) + (m == "rough") }'"""
    write_script(script, inputs, command=["sh", "solver.sh", "{a}", "{mesh}"], method="adaptive")
    shown = run("fit", "model.toml", "-n", 8, "--out", "fit.zarr").output
    counts = np.bincount(stored_runs().points[:, 1].astype(int))
    assert counts @ [0.25, 1] <= 8 and counts.sum() == len(logged())
    assert ["rough", str(counts[0]), f"{counts[0] / 4:g}"] in [
        line.split()[:3] for line in shown.splitlines()
    ]
    assert mcdist.load("fit.zarr")({"a": [0.5]}) == pytest.approx(np.sin(3), abs=0.02)


@pytest.mark.costly
def test_a_curve_from_three_levels_has_intervals_that_hold():
    def curve(x):
        return history(x) @ np.cos(np.outer(np.arange(6), np.linspace(0, 3, 40)))

    space = space_with(12, 36, 120)
    found, x = mcdist.approximate(curve, space, 24, seed=0), space.sample(500, seed=1)
    low, high = found.interval(x)
    assert "stand in for fine ones" in repr(found)
    assert np.mean((low <= curve(x)) & (curve(x) <= high)) > 0.85
    assert 0.4 < rms(found.error_estimate) / rms(error_of(found, curve)) < 3


@pytest.mark.costly
def test_the_integral_is_unbiased_whatever_the_coarse_level_does():
    def f(x):
        return (
            np.exp(x[:, 0]) + (x[:, 1] == 0) * (1 + 0.02 * np.sin(50 * x[:, 0])) + (x[:, 0] > 0.5)
        )

    space = Inputs({"a": stats.uniform(), "mesh": Fidelity(["rough", "fine"], cost=[1, 5])})
    found = [mcdist.integrate(f, space, 20, seed=seed) for seed in range(30)]
    assert np.median([own.evaluations for own in found]) > 35
    assert_mean([own.value for own in found], np.e - 0.5)


@pytest.mark.costly
def test_a_probability_from_coarse_and_fine_runs_is_that_of_the_finest_level():
    y, f = decay(SPACE.sample(100_000, seed=1)), Counted(decay)
    found = mcdist.probability(f, SPACE, 20, above=np.quantile(y, 0.99), seed=0)
    (low, high), sampling = found.interval(), 3 * np.sqrt(0.01 / len(y))
    assert f.cost <= 20 + 1e-9 and f.count(12) > f.count(120)
    assert 0.007 < low < 0.01 + sampling and 0.01 - sampling < high < 0.014


@pytest.mark.costly
def test_a_calibration_from_coarse_and_fine_runs_is_that_of_the_finest_level():
    x, f = SPACE.sample(200_000, seed=1), Counted(history)
    measured = history(np.array([[1.2, 0.9, 1.0, 120]]))[0]
    weights = np.exp(-np.sum((history(x) - measured) ** 2, axis=1) / 2 / 0.01**2)
    mean = np.average(x, axis=0, weights=weights)
    std = np.sqrt(np.average((x - mean) ** 2, axis=0, weights=weights))
    found, said = cautioned(mcdist.calibrate, f, SPACE, 30, measured=measured, noise=0.01, seed=0)
    assert "More runs" not in said
    assert f.cost <= 30 + 1e-9 and f.count(12) > f.count(120)
    for axis, name in enumerate(LAWS):
        assert abs(found.samples[name].mean() - mean[axis]) < 0.3 * std[axis]


@pytest.mark.costly
def test_a_calibration_warns_where_the_correction_is_too_unsure_for_the_noise():
    def f(x):
        return x[:, :3] + 0.05 * (x[:, 3:] == 120) * np.sin(30 * x[:, [1, 2, 0]]) + x[:, :3] ** 4

    measured = f(np.array([[1.2, 0.9, 1.0, 120]]))[0]
    said = cautioned(mcdist.calibrate, f, SPACE, 12, measured=measured, noise=1e-3, seed=0)[1]
    assert "More runs are needed" in said


@pytest.mark.costly
def test_a_design_is_sought_at_the_finest_level_and_a_later_fit_has_all_runs():
    mesh = Fidelity([12, 120], cost=[0.05, 1])
    space = Inputs({"a": DesignVariable(0, 2), "b": DesignVariable(0, 2), "c": 1, "steps": mesh})
    f = Counted(lambda x: np.cosh(x[:, 0] - 1 - 6 / x[:, 3]) + np.sin(5 * x[:, 1]) + x[:, 1])
    options = {"checkpoint": "runs", "reuse": True, "seed": 0}
    cautioned(mcdist.approximate, f, space, 10, **options)
    coarse = f.count(12)
    best = cautioned(mcdist.optimize, f, space, 15, minimize=0, **options)[0]
    assert f.count(12) == coarse and f.cost <= 25 + 1e-9
    assert best.design["a"] == pytest.approx(1.05, abs=0.05)
    later = cautioned(mcdist.approximate, f, space, 10, **options)[0]
    assert later.evaluations == len(f.points) and "once corrected" in repr(later)


@pytest.mark.costly
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs the solver ccx")
def test_the_bracket_on_two_meshes_survives_a_kill_and_goes_on_to_a_larger_budget():
    run("example", "bracket")
    mesher = Path("bracket.awk")
    note = f'BEGIN {{ print cells, root, end >> "{Path("calls.log").absolute()}" }}\n'
    mesher.write_text(mesher.read_text() + note)
    command = "fit", "bracket.toml", "--out", "fit.zarr", "-n"
    with started(*command, 9):
        wait_for(lambda: len(logged()) >= 12)
    begun = len(logged())
    for n in (9, 13):
        run(*command, n)
        cells = stored_runs().points[:, 0]
        assert n - 1 < np.sum(np.where(cells == 12, 1, 0.15)) <= n + 1e-9
    assert len(set(logged())) == len(cells) > begun
    assert len(logged()) - len(cells) <= 4  # only those that the kill cut short ran again
    # Timoshenko's beam for a depth of 20 throughout, which the coarse mesh misses by a quarter.
    beam = 2000 * 100**3 / (3 * 210e3 * 10 * 20**3 / 12) * (1 + 0.78 * 0.2**2)
    tip = mcdist.load("fit.zarr")({"root": [20], "end": [20], "F": [2000], "E": [210e3]})[0, 0]
    assert tip == pytest.approx(beam, rel=0.06)
    run("report", "fit.zarr", "--out", "fit.html")
    assert "where several levels were run" in Path("fit.html").read_text()
