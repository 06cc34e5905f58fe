"""`optimize`, on problems whose optima and risks have formulas."""

import numpy as np
import pytest
from scipy import optimize, stats
from support import Counted, cautioned

import mcdist
from mcdist.analysis.design.task import Wish
from mcdist.spaces import DesignVariable, Fidelity, Inputs, Seed
from mcdist.util.outputs import Output

pytestmark = pytest.mark.usefixtures("serial")
LOAD, STRENGTH = stats.lognorm(0.2, scale=100), stats.lognorm(0.1, scale=50)
LAWS = {"b": DesignVariable(1, 4), "h": DesignVariable(1, 4), "load": LOAD, "strength": STRENGTH}
BAR, SQUARE = Inputs(LAWS), Inputs({"a": DesignVariable(-2, 2), "b": DesignVariable(-2, 2)})
LEAST = {"minimize": 0, "above": [None, 1], "seed": 0}


def bar(x):
    """For a given area, the perimeter is least for a square."""
    return np.column_stack([x[:, 0] + x[:, 1], x[:, 2] / (x[:, 0] * x[:, 1] * x[:, 3])])


def risk_of(design):
    return stats.norm.sf(np.log(design["b"] * design["h"] / 2) / np.hypot(0.2, 0.1))


def least_cost(risk):
    return 2 * np.sqrt(2 * np.exp(stats.norm.isf(risk) * np.hypot(0.2, 0.1)))


def disc(x):
    return np.column_stack([x[:, 0] + 2 * x[:, 1], np.hypot(*x.T) ** 2])


@pytest.mark.parametrize("risk", [1e-6, pytest.param(0.1, marks=pytest.mark.costly)])
def test_the_design_costs_least_and_keeps_its_risk(risk):
    best = mcdist.optimize(bar, BAR, 22, risk=risk, **LEAST)
    assert best.value == pytest.approx(least_cost(risk), rel=0.01)
    assert best.value == pytest.approx(sum(best.design.values()), rel=1e-3)
    (found,) = best.probabilities
    low, high = found.interval(0.99)
    assert low < risk_of(best.design) < high
    assert low < found.interval()[0] < found.value < found.interval()[1] <= risk
    best.save("best.zarr")
    again = mcdist.load("best.zarr")
    assert (again.design, again.value, again.evaluations) == (best.design, best.value, 22)
    assert again.probabilities[0].interval(0.99) == pytest.approx((low, high), rel=1e-6)
    assert repr(again) == repr(best)
    x = np.array([[*best.design.values(), 150, 45]])
    np.testing.assert_allclose(again.fit(x), bar(x), rtol=0.01)


def test_scatter_counts_in_the_risk_and_in_the_mean_that_is_maximised():
    space = Inputs({"t": DesignVariable(1, 9, cov=0.1)})
    task = {"maximize": 0, "above": [None, 8], "risk": 0.01, "seed": 0}
    best = mcdist.optimize(lambda x: np.hstack([x**2, x]), space, 12, **task)
    assert best.design["t"] == pytest.approx(8 / (1 + 0.1 * stats.norm.isf(0.01)), rel=0.005)
    assert best.value == pytest.approx(1.01 * best.design["t"] ** 2, rel=1e-3)


def test_with_nothing_uncertain_the_design_was_run_and_kept_the_limits():
    f = Counted(disc)
    best = mcdist.optimize(f, SQUARE, 19, **LEAST)
    point = np.array([[*best.design.values()]])
    assert point[0].tolist() in np.vstack(f.batches).tolist()
    assert best.value == disc(point)[0, 0] == pytest.approx(-np.sqrt(5), rel=2e-3)
    assert disc(point)[0, 1] <= 1
    assert (best.probabilities[0].value, *best.probabilities[0].interval(0.9)) == (0, 0, 0)


def test_where_no_design_is_safe_it_says_so_and_gives_the_safest():
    def f(x):
        return np.column_stack([x[:, 0], x[:, 1] + (x[:, 0] - 3) ** 2])

    space = Inputs({"a": DesignVariable(0, 5), "z": stats.norm()})
    with pytest.warns(UserWarning, match="No design in the ranges .* Widen the ranges"):
        best = mcdist.optimize(f, space, 14, risk=1e-3, **LEAST)
    assert best.design["a"] == pytest.approx(3, abs=0.05)
    assert best.probabilities[0].value == pytest.approx(stats.norm.sf(1), rel=0.02)


def test_where_no_run_is_feasible_it_gives_the_closest():
    with pytest.warns(UserWarning, match="No feasible design .* y2 > -1"):
        best = mcdist.optimize(disc, SQUARE, 13, **LEAST | {"above": [None, -1]})
    assert np.hypot(*best.design.values()) < 0.1
    assert best.probabilities[0].value == 1


def test_it_names_the_end_of_a_range_and_stops_at_a_tolerance():
    def f(x):
        return 5 + x[:, 0] + (x[:, 1] - 1) ** 2

    with pytest.warns(UserWarning, match="end of a range, with a = -2. A wider"):
        best = mcdist.optimize(f, SQUARE, 200, minimize=0, tolerance=0.01, seed=0)
    assert best.evaluations < 30
    assert best.value == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize("n", [1, 7])
def test_it_says_when_runs_are_too_few(n):
    with pytest.warns(UserWarning, match="More runs are needed"):
        assert mcdist.optimize(bar, BAR, n, risk=1e-3, **LEAST).evaluations == n


def test_a_resumed_run_and_ask_and_tell_give_the_same_design():
    before, after = Counted(disc, 11), Counted(disc)
    with pytest.raises(KeyboardInterrupt):
        mcdist.optimize(before, SQUARE, 16, checkpoint="run", batch_size=1, **LEAST)
    best = mcdist.optimize(after, SQUARE, 16, checkpoint="run", batch_size=1, **LEAST)
    assert before.count + after.count == best.evaluations == 16
    while len((asked := mcdist.ask(SQUARE, 16, checkpoint="asked", **LEAST)).ids):
        told = mcdist.tell("asked", asked.ids, disc(asked.points))
    assert told.design == best.design
    more = Counted(disc)
    wider = mcdist.optimize(more, SQUARE, 25, checkpoint="run", **LEAST | {"above": [None, 2]})
    assert more.count == 9
    assert wider.value == pytest.approx(-np.sqrt(10), rel=0.01)


def test_given_runs_outside_the_ranges_inform_the_search_but_are_no_design():
    x = np.vstack([SQUARE.sample(12, seed=0), [[-3, -3]]])
    given = {"data": (x, x.sum(axis=1)), "minimize": 0, "seed": 0}
    best, said = cautioned(mcdist.optimize, None, SQUARE, 0, **given)
    assert best.value == x[:-1].sum(axis=1).min()
    assert "More runs are needed: a design with y = -4 " in said
    best, said = cautioned(mcdist.optimize, lambda x: x.sum(axis=1), SQUARE, 3, **given)
    assert (best.design, best.evaluations) == ({"a": -2, "b": -2}, 16)


@pytest.mark.costly
def test_named_discrete_correlated_and_constant_inputs_all_count():
    laws = {"z": stats.norm(), "d": DesignVariable(0, 12), "c": 0.5, "w": stats.norm()}
    laws |= {
        "kind": ["a", "b", "c"],
        "k": stats.binom(3, 0.5),
        "mesh": Fidelity([1, 2], cost=[0.1, 1]),
    }
    offsets = np.array([0, 1.5, 0.4])

    def f(x):
        z, d, c, w, kind, k, mesh = x.T
        load = z + w + offsets[kind.astype(int)] + c * k + 9 * (mesh != 2)
        return np.column_stack([d, load - d + 1])

    def true_risk(d):
        tails = stats.norm.sf((d - offsets[:, None] - 0.5 * np.arange(4)) / np.sqrt(3))
        return np.mean(tails @ stats.binom.pmf(np.arange(4), 3, 0.5))

    best = mcdist.optimize(f, Inputs(laws, correlation={("z", "w"): 0.5}), 34, risk=1e-4, **LEAST)
    assert 0.8e-4 < true_risk(best.design["d"]) < 1.02e-4


@pytest.mark.costly
def test_each_limit_keeps_its_own_risk_and_one_output_may_have_two():
    def f(x):
        return np.column_stack([x[:, 0], (x[:, 1] + x[:, 2]) / x[:, 0]])

    space = Inputs({"a": DesignVariable(1, 9), "b": DesignVariable(-3, 3), "z": stats.norm()})
    risks = np.array([1e-2, 1e-5])
    best = mcdist.optimize(f, space, 30, below=[None, -1], risk=risks, **LEAST)
    a, b = best.design.values()
    assert a == pytest.approx(stats.norm.isf(risks).mean(), rel=0.01)
    true = stats.norm.sf([a + b, a - b])
    assert np.all(true < 1.02 * risks)
    np.testing.assert_allclose([own.value for own in best.probabilities], true, rtol=0.05)


@pytest.mark.costly
def test_the_design_keeps_away_from_where_runs_fail():
    def f(x):
        return np.where(x[:, [1]] < -0.6, np.nan, disc(x))

    best, said = cautioned(mcdist.optimize, f, SQUARE, 45, on_failure="skip", **LEAST)
    assert "f failed at" in said
    assert best.value == pytest.approx(-2, rel=0.05)
    assert best.fit.failed < 18


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(4))
def test_a_mode_that_hides_behind_another_is_kept_or_warned_of(seed):
    def f(x):
        hidden = 6 * (x[:, 2:].sum(axis=1) / 2 - 1.5 - 0.4 * x[:, 0])
        return np.column_stack([x[:, 0], 1 + np.maximum(x[:, 1] - x[:, 0], hidden)])

    def true_risk(d):
        return 1 - stats.norm.cdf(d) * stats.norm.cdf(1.5 + 0.4 * d)

    space = Inputs({"d": DesignVariable(1, 8)} | dict.fromkeys("vwxyz", stats.norm()))
    best, said = cautioned(mcdist.optimize, f, space, 60, risk=1e-3, **LEAST | {"seed": seed})
    assert true_risk(optimize.brentq(lambda d: stats.norm.sf(d) - 1e-3, 1, 8)) > 3e-3
    assert true_risk(best.design["d"]) < 2e-3 or "the risks may be higher" in said


@pytest.mark.parametrize(
    ("laws", "changes", "message"),
    [
        ({"a": LOAD}, {}, "nothing to choose"),
        (LAWS | {"s": Seed()}, {}, "scatter of the seed 's'"),
        (LAWS | {f"x{i}": LOAD for i in range(61)}, {}, "at most 64 inputs"),
        (LAWS, {"risk": None}, "needs a risk, since load and strength are uncertain"),
        (LAWS, {"risk": 0.999}, "For 99.9% safe, write 0.001"),
        (LAWS, {"risk": {0: 0.1}}, "output 0, which has no limit"),
        (LAWS, {"risk": [0.1, 0.1, 0.1]}, "do not say which"),
        (LAWS, {"above": None}, "risk belongs to a limit"),
        (LAWS, {"maximize": 1}, "either minimize or maximize"),
        (LAWS, {"minimize": "mass"}, "the outputs have no names"),
        (LAWS, {"minimize": 2}, "the outputs count from 0 to 1"),
        (LAWS, {"minimize": [0, 1]}, "takes one output"),
        (LAWS, {"method": "least-squares"}, "needs points of its own"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(laws, changes, message):
    f = Counted(bar)
    with pytest.raises((TypeError, ValueError), match=message):
        mcdist.optimize(f, Inputs(laws), 400, **LEAST | {"risk": 1e-3} | changes)
    assert f.count == 0


@pytest.mark.parametrize(
    ("above", "below", "risk"),
    [
        ([None, None, 5], [None, 1, None], [None, 0.1, 0.2]),
        ([None, None, 5], [None, 1, None], [0.1, 0.2]),
        ({2: 5}, {1: 1}, {2: 0.2, "y2": 0.1}),
        ({"y3": 5}, {"y2": 1}, (0.1, 0.2)),
    ],
)
def test_risks_go_by_output_or_by_limit(above, below, risk):
    task = Wish.read(0, None, above, below, risk, ()).on([Output("y", 3)])
    assert ([own.text for own in task.limits], task.risks) == (["y2 < 1", "y3 > 5"], (0.1, 0.2))
