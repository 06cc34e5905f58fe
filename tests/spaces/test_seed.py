"""How seeds are declared, drawn, written and read."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import cautioned, logged, run, write_script

import mcdist
from mcdist.bases.seeds import fresh_seeds
from mcdist.spaces import Inputs, MixedCube, Seed, Tensor

SPACE = Inputs({"a": stats.uniform(), "seed": Seed()})
INPUTS = "a = { distribution = 'Seed' }\nb = { distribution = 'uniform', low = 0, high = 1 }"
pytestmark = pytest.mark.usefixtures("serial")


def noisy(x):
    return 4 * x[:, 0] + [np.random.default_rng(int(seed)).normal(0, 0.3) for seed in x[:, 1]]


@pytest.mark.costly
def test_runs_get_distinct_whole_seeds_and_the_same_ones_by_ask_and_tell():
    seeds = mcdist.approximate(noisy, SPACE, 40, seed=3).runs.seed.values
    assert len(set(seeds)) == 40
    assert np.all((seeds % 1 == 0) & (seeds > 0) & (seeds < 2**31))
    while len((asked := mcdist.ask(SPACE, 40, checkpoint="run", seed=3)).ids):
        told = mcdist.tell("run", asked.ids, noisy(asked.points))
    assert told.runs.seed.values.tolist() == seeds.tolist()


def test_a_larger_budget_keeps_its_seeds_and_adds_new_ones():
    first, second = (
        mcdist.approximate(noisy, SPACE, n, seed=0, checkpoint="run").runs.seed.values
        for n in (20, 40)
    )
    assert second[:20].tolist() == first.tolist()
    assert len(set(second)) == 40
    assert np.all((second % 1 == 0) & (second > 0) & (second < 2**31))


def test_a_seed_that_was_used_is_not_drawn_again():
    used = fresh_seeds(5, np.zeros(0), np.random.default_rng(0))
    again = fresh_seeds(5, used, np.random.default_rng(0))
    assert len({*used, *again}) == 10


def test_points_and_given_runs_may_leave_the_seed_out():
    x = SPACE.sample(40, seed=0)
    y = noisy(x)
    fit = mcdist.Approximation.from_data(SPACE, x, y)
    np.savetxt("runs.csv", np.column_stack([x[:, 0], y]), delimiter=",", header="a,y", comments="")
    for data in (({"a": x[:, 0]}, y), (x[:, :1], y), (x * [1, np.nan], y), "runs.csv"):
        other = mcdist.approximate(noisy, SPACE, 0, data=data)
        assert other.variance == pytest.approx(fit.variance)
    values = [fit(point)[0] for point in ([[0.5, 7]], [[0.5, -3e12]], [[0.5]], {"a": [0.5]})]
    assert values == [values[0]] * 4


def test_given_runs_that_share_a_seed_get_a_warning():
    x = SPACE.sample(30, seed=0) * [1, 0] + [0, 42]
    said = cautioned(mcdist.Approximation.from_data, SPACE, x, noisy(x))[1]
    assert "30 runs have only 1 distinct values of seed" in said


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Inputs({"a": Seed(), "b": Seed()}), "both seeds"),
        (lambda: Inputs({"a": Seed}), r"Write Seed\("),
        (lambda: Inputs({"a": stats.norm(), "s": Seed()}, correlation={("a", "s"): 0.5}), "no cor"),
        (lambda: Tensor([SPACE, MixedCube(1, 1)]), "cannot hold the input 'seed'"),
        (lambda: mcdist.approximate(noisy, SPACE, 99, method="least-squares"), "cannot learn"),
    ],
)
def test_what_a_seed_cannot_do_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_program_gets_the_digits_and_the_report_gives_the_share():
    command = ["sh", "solver.sh", "{a}", "{b}"]
    write_script("echo \"$2 $(($1 % 100))\" | awk '{print 400 * $1 + $2}'", INPUTS, command=command)
    run("fit", "model.toml", "-n", 24, "--out", "fit.zarr")
    assert all(text.isdigit() for text in logged())
    assert sorted(map(int, logged())) == sorted(mcdist.load("fit.zarr").runs.a.values)
    assert "The seed causes a scatter" in run("show", "fit.zarr").stdout


@pytest.mark.parametrize(
    ("entry", "message"), [("format = '.3e'", "not its digits"), ("low = 1", "Unknown key 'low'")]
)
def test_a_seed_takes_no_parameters_and_no_format_that_rounds(entry, message):
    write_script("echo 1", f"a = {{ distribution = 'seed', {entry} }}")
    assert message in run("check", "model.toml", status=2).stderr


@pytest.mark.costly
def test_check_finds_that_a_seeded_function_repeats_and_the_page_shows_the_scatter():
    Path("model.py").write_text(
        "import random\ndef f(x):\n    return 9 * x[1] + random.Random(int(x[0])).gauss()"
    )
    write_script("", INPUTS, command=None, function="model.py:f", vectorized=False)
    checked = run("check", "model.toml")
    assert "Repeated: the same values" in checked.stdout
    assert "other values" not in checked.stdout + checked.stderr
    run("fit", "model.toml", "-n", 40, "--out", "fit.zarr")
    run("report", "fit.zarr", "--out", "fit.html")
    assert "The seed causes a scatter" in Path("fit.html").read_text()
