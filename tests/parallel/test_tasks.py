"""Timings decide how many calls of f share a task and a sync, and never the calls themselves."""

import os
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import dask
import numpy as np
import pytest
from support import Counted, cautioned, results, stored_runs, wait_for, write_study

import mcdist
from mcdist.parallel import batches, executor
from mcdist.parallel.evaluation import Evaluator
from mcdist.parallel.executor import Stream
from mcdist.simulators import model
from mcdist.spaces import MixedTorus
from mcdist.sweeps import placement

pytestmark = pytest.mark.usefixtures("serial")
SPACE = MixedTorus(2, 1)


def smooth(x):
    return np.sin(x @ np.array([0.3, 1.7]))


@pytest.fixture
def clock(monkeypatch):
    """Time passes only when f says so."""
    clock = SimpleNamespace(now=0.0)
    clock.perf_counter = clock.monotonic = lambda: clock.now
    for module in (model, batches, executor, placement):
        monkeypatch.setattr(module, "time", clock)
    return clock


def costing(clock, seconds):
    def f(x):
        clock.now += seconds(x)
        return smooth(x)

    return Counted(f)


@pytest.fixture
def tasks(monkeypatch):
    items, submit = [], Stream.submit
    monkeypatch.setattr(Stream, "submit", lambda self, new: items.extend(new) or submit(self, new))
    return items


def test_quick_calls_share_tasks_and_syncs_and_stay_the_same_calls(clock, tasks, monkeypatch):
    syncs, counts, calls = [], [], []
    monkeypatch.setattr(os, "fsync", syncs.append)
    for path, seconds in [("slow", 1), ("quick", 1e-5)]:
        f = costing(clock, lambda x, seconds=seconds: seconds * len(x))
        mcdist.approximate(f, SPACE, 1000, seed=0, checkpoint=path)
        counts.append((len(tasks), len(syncs)))
        calls.append([x.tolist() for x in f.batches])
        del tasks[:], syncs[:]
    assert calls[0] == calls[1]
    assert counts[0][0] >= len(calls[0]) > 400
    assert max(counts[1]) < 20


def test_f_goes_on_while_the_disk_syncs_and_the_run_ends_synced(monkeypatch):
    f, sizes = Counted(smooth), []

    def slow(descriptor):
        if threading.current_thread() is not threading.main_thread():
            wait_for(lambda: f.count == 50, 20)
        sizes.append(os.fstat(descriptor).st_size)

    monkeypatch.setattr(os, "fsync", slow)
    mcdist.integrate(f, SPACE, 50, method="direct", checkpoint="kept")
    assert Path("kept/checkpoint/values.log").stat().st_size in sizes


def test_a_resumed_run_makes_the_calls_of_an_unbroken_one():
    whole, before, after = Counted(smooth), Counted(smooth, limit=333), Counted(smooth)
    mcdist.approximate(whole, SPACE, 1000, seed=0, batch_size=7)
    with pytest.raises(KeyboardInterrupt):
        mcdist.approximate(before, SPACE, 1000, seed=0, batch_size=7, checkpoint="kept")
    mcdist.approximate(after, SPACE, 1000, batch_size=7, checkpoint="kept")
    np.testing.assert_equal(before.batches + after.batches, whole.batches)


def test_a_task_gives_up_its_other_batches_when_f_turns_slow(clock):
    unsaved = []

    def seconds(x):
        if f.count > 50:
            unsaved.append(f.count - len(stored_runs("kept").failures))
        return 1e-6 if f.count < 50 else 60

    f = costing(clock, seconds)
    mcdist.integrate(f, SPACE, 100, method="direct", checkpoint="kept", batch_size=1)
    assert (f.count, unsaved) == (100, [1] * 50)


def test_a_default_run_has_batches_for_a_thousand_workers():
    mcdist.integrate(f := Counted(smooth), SPACE, 8192, method="direct")
    assert len(f.batches) > 4000


def test_calls_that_cost_the_same_at_any_size_get_one_early_warning(clock):
    with pytest.raises(UserWarning, match="its 256 calls. Set batch_size=64"):
        mcdist.approximate(f := costing(clock, lambda x: 0.05), SPACE, 256)
    assert len(f.batches) < 64
    said = cautioned(mcdist.approximate, f, SPACE, 256, seed=0)[1]
    assert said.count("batch_size") == 1
    assert "batch_size" not in cautioned(mcdist.approximate, f, SPACE, 256, batch_size=64)[1]


@pytest.mark.parametrize("seed", range(5))
def test_a_cost_for_each_point_gets_no_such_warning(clock, seed):
    rng = np.random.default_rng(seed)
    f = costing(clock, lambda x: rng.lognormal(size=len(x)).sum() + 100 * (f.count == len(x)))
    assert "batch_size" not in cautioned(mcdist.approximate, f, SPACE, 256, seed=0)[1]


def patchy(x):
    return np.where(x[:, 0] < 1e-4, np.nan, smooth(x))


@pytest.mark.parametrize("method", ["optimized", "lattice"])
def test_a_cheap_f_runs_where_its_sums_are_taken_with_the_same_result(clock, monkeypatch, method):
    travelled, fill = [], Evaluator.fill

    def counting(self, slots):
        travelled[-1] += sum(len(slot.known) for slot in slots)
        return fill(self, slots)

    def outcome(seconds, scheduler):
        travelled.append(0)
        f = Counted(lambda x: costing(clock, lambda x: seconds)(x) * 0 + patchy(x))
        with dask.config.set(scheduler=scheduler):
            fit, said = cautioned(
                mcdist.approximate, f, SPACE, 2**18, method=method, seed=0, on_failure="skip"
            )
        assert "They were skipped" in said
        return fit.coefficients, fit.evaluations, said, sorted(x.tobytes() for x in f.batches)

    monkeypatch.setattr(Evaluator, "fill", counting)
    np.testing.assert_equal(outcome(9, "synchronous"), outcome(0, "threads"))
    assert travelled[1] < travelled[0] / 2


@pytest.mark.parametrize(
    ("late", "error"),
    [(lambda x: x[:, 0] * np.nan, mcdist.ModelError), (lambda x: x, ValueError)],
)
def test_a_fault_beside_the_sums_stops_the_run(clock, late, error):
    f = Counted(lambda x: late(x) if f.count > 150_000 else smooth(x))
    with pytest.raises(error, match="NaN|transpose"):
        mcdist.integrate(f, SPACE, 200_000, method="direct")


def write_timed_model(monkeypatch, clock, seconds):
    """A study of 20 cells with 32 values each. `seconds` is for a point, by the count so far."""
    monkeypatch.setattr(time, "mcdist_test", f := costing(clock, lambda x: 0), raising=False)
    f.function = lambda x: costing(clock, lambda x: seconds(f.count) * len(x))(x)
    Path("model.py").write_text("import time\ndef f(x):\n    return time.mcdist_test(x)\n")
    write_study(function="model.py:f", repeats=20, test_points=0, grid={"n": [32]})
    return f


@pytest.mark.costly
def test_small_cells_run_whole_and_one_that_overruns_keeps_its_values(clock, monkeypatch):
    sharded, compute = [], placement.compute
    monkeypatch.setattr(placement, "compute", lambda *a, **k: sharded.append(1) or compute(*a, **k))
    quick = write_timed_model(monkeypatch, clock, lambda count: 0.002)
    mcdist.sweep("study.toml", "quick.zarr")
    assert len(sharded) == 1
    slow = write_timed_model(monkeypatch, clock, lambda count: 0.002 if count < 100 else 1)
    mcdist.sweep("study.toml", "slow.zarr")
    assert len(sharded) > 10
    assert slow.count == quick.count
    assert results("slow.zarr").equals(results("quick.zarr"))


def test_a_whole_cell_that_fails_keeps_its_values(clock, monkeypatch):
    f = write_timed_model(monkeypatch, clock, lambda count: 0.002 / (count != 120) + 0.002)
    with pytest.warns(UserWarning, match="1 cells failed"):
        mcdist.sweep("study.toml", "out.zarr")
    found = mcdist.sweep("study.toml", "out.zarr")
    assert found.done.all()
    assert f.count == found.evaluations.sum() + 1
