"""A goal says only what to run next. The loop gives it checkpoints, workers, `ask` and `tell`."""

import time
from contextlib import nullcontext
from pathlib import Path

import dask
import numpy as np
import pytest
from scipy import stats
from support import Counted, box, run, wait_for

import mcdist
from mcdist.api.asking import next_points
from mcdist.api.problem import Problem
from mcdist.api.running import carry_out
from mcdist.goals.job import Job
from mcdist.simulators.model import Model
from mcdist.spaces import Inputs

SPACE, BEST = box("ab"), np.array([0.3, -0.4])
NORMAL = Inputs(dict.fromkeys("ab", stats.norm()))


class Lowest(Job, name="lowest"):
    """Thompson sampling: each run goes where one joint draw of the posterior is least."""

    stage, runs = "lowest", "runs near the minimum"

    def round_size(self, proposed):
        return 4 if proposed else 12

    def overlaps(self, proposal):
        return bool(self.data)

    def propose(self, start, count, pending):
        rng = self.setting.run.rng(f"lowest from {start}")
        options = self.setting.basis.sample(self.options["options"], rng)
        if not self.data:
            return {"points": options[:count]}
        draws = self.posterior().given(pending).draws(options, count, rng)
        return {"points": options[draws[:, :, 0].argmin(axis=1)]}

    @classmethod
    def result(cls, fit, *, is_final):
        runs = fit.all_runs().usable()
        return runs.points[runs.values.argmin()]


def bowl(x):
    return np.cosh(2 * (x - BEST)).sum(axis=1)


def lowest(f):
    model = f and Model.check(f, True, "raise", False)
    problem = Problem.check(model, SPACE, 20, job="approximate", seed=0, batch_size=1)
    return problem.pursuing("lowest", {"options": 300})


def test_a_new_goal_resumes_and_works_through_ask_and_tell(serial):
    before, after = Counted(bowl, 14), Counted(bowl)
    with pytest.raises(KeyboardInterrupt):
        carry_out(lowest(before), nullcontext, "run", False, False)
    fit = carry_out(lowest(after), nullcontext, "run", False, False)
    assert before.count + after.count == fit.evaluations == 20
    best = Lowest.result(fit, is_final=True)
    np.testing.assert_allclose(best, BEST, atol=0.08)
    while len((asked := next_points(lowest(None), Path("asked"))).ids):
        told = mcdist.tell("asked", asked.ids, bowl(asked.points))
    np.testing.assert_array_equal(told, best)


def margin(x):
    return 3 - (x[:, 0] + x[:, 1]) / np.sqrt(2)


def test_ask_and_tell_search_near_a_limit_as_probability_does():
    options = {"below": 0, "seed": 0, "round_size": 8}
    sizes = []
    while len((asked := mcdist.ask(NORMAL, 24, checkpoint="asked", **options)).ids):
        sizes.append(len(asked.ids))
        told = mcdist.tell("asked", asked.ids, margin(asked.points))
    assert sum(sizes) == told.evaluations == 24
    assert min(sizes[:-1]) >= 8
    assert told.value == mcdist.probability(margin, NORMAL, 24, **options).value
    low, high = told.interval(level=0.99)
    assert low < stats.norm.sf(3) < high < 1.1 * low


def test_the_command_asks_for_runs_near_the_limits():
    Path("model.toml").write_text(
        'seed = 0\noutputs = ["y"]\n[inputs]\na = { distribution = "normal", mean = 0, std = 1 }\n'
        "[limits]\ny = { max = 5 }\n"
    )
    ask = "ask", "model.toml", "-n", "10", "--out", "fit.zarr", "--goal", "probability"
    while rows := [line.split(",") for line in run(*ask).stdout.split()[1:]]:
        Path("told.csv").write_text("id,y\n" + "".join(f"{i},{2 * float(a)}\n" for i, a in rows))
        said = run("tell", "fit.zarr", "told.csv").stdout
    assert "runs near the limits" in said
    assert float(said.split("y > 5")[-1].split()[0]) == pytest.approx(stats.norm.sf(2.5), rel=0.02)


@pytest.mark.costly
def test_a_search_keeps_workers_busy_while_one_run_is_slow():
    with dask.config.set(scheduler="synchronous"):
        expected = mcdist.probability(f := Counted(margin), NORMAL, 36, below=0, seed=0)
    slow, seen = np.vstack(f.batches)[18, 0], []  # it opens the second round, of four

    def held_up(x):
        if x[0, 0] == slow:
            wait_for(lambda: len(seen) > 22, 20)
        time.sleep(0.05)  # one run a task
        seen.append(x)
        return margin(x)

    with dask.config.set(scheduler="threads", num_workers=4):
        options = {"batch_size": 1, "thread_safe": True}
        found = mcdist.probability(held_up, NORMAL, 36, below=0, seed=0, **options)
    assert found.value == expected.value
