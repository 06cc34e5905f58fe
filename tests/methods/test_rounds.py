"""The rounds of `Adaptive` overlap, and still follow from the seed and the values alone."""

import shutil
import threading
import time

import dask
import numpy as np
import pytest
from support import ROOT, Counted, error_of, stored_runs, uniform, wait_for

import mcdist
from mcdist.learning.accuracy import Accuracy


def smooth(x):
    return np.exp(x[:, 0] * x[:, 1])


def fit(f, n=128, **options):
    return mcdist.approximate(f, uniform(2), n, **{"method": "adaptive", "seed": 0} | options)


@pytest.fixture
def threads():
    with dask.config.set(scheduler="threads", num_workers=4):
        yield


@pytest.fixture(scope="module")
def in_order():
    with dask.config.set(scheduler="synchronous"):
        return fit(f := Counted(smooth)), np.vstack(f.batches)


def test_the_next_round_runs_while_a_slow_run_holds_up_its_own(in_order, threads):
    expected, points = in_order
    seen = []

    def f(x):
        if points[0, 0] in x:  # the first of a round of 32
            wait_for(lambda: len(seen) == 63, 20)
        seen.extend(x[:, 0])
        return smooth(x)

    np.testing.assert_array_equal(
        fit(f, batch_size=1, thread_safe=True).coefficients, expected.coefficients
    )
    assert sorted(seen) == sorted(points[:, 0])


def test_values_are_stored_while_a_round_is_solved(in_order, threads, monkeypatch):
    solving, learn, later = threading.Event(), Accuracy.learn, in_order[1][48:, 0]

    def slow(self, *round_):
        solving.set()
        wait_for(lambda: len(stored_runs("kept").failures) >= 64, 20)
        learn(self, *round_)

    def f(x):
        if x[0, 0] in later:
            assert solving.wait(20)
        time.sleep(0.03)  # one run a task, so that none is put back behind those that wait
        return smooth(x)

    monkeypatch.setattr(Accuracy, "learn", slow)
    assert fit(f, checkpoint="kept", batch_size=1, thread_safe=True).evaluations == 128


def test_a_tolerance_pays_for_no_round_that_it_does_not_use(threads):
    found = fit(f := Counted(smooth), 1000, tolerance=1e-3)
    assert f.count == found.evaluations < 200


def test_a_first_round_that_fails_whole_is_skipped(in_order, threads):
    def f(x):
        return np.where(np.isin(x[:, 0], in_order[1][:32, 0]), np.nan, smooth(x))

    with pytest.warns(UserWarning, match="failed at 32 of 128"):
        assert error_of(fit(f, on_failure="skip"), smooth) < 1e-6


@pytest.mark.costly
@pytest.mark.parametrize("limit", [10, 40, 100])
def test_a_larger_budget_that_is_cut_resumes_to_the_same_bits(limit, serial):
    for path in ("whole", "cut"):
        fit(Counted(smooth), 64, checkpoint=path)
    before, after = Counted(smooth, limit), Counted(smooth)
    with pytest.raises(KeyboardInterrupt):
        fit(before, 256, checkpoint="cut")
    np.testing.assert_array_equal(
        fit(after, 256, checkpoint="cut").coefficients,
        fit(Counted(smooth), 256, checkpoint="whole").coefficients,
    )
    assert before.count + after.count == 192


@pytest.mark.parametrize(
    ("method", "space", "error"),
    [("adaptive", uniform(2), 1e-9), ("optimized", mcdist.spaces.MixedCube(2, 2), 0.02)],
)
def test_a_cut_checkpoint_of_version_1_resumes_and_repeats_no_value(method, space, error):
    """The archive also lists the points that f was called on before the cut."""
    shutil.unpack_archive(ROOT / "tests/storage/fixtures/cut-version-1.zip")
    before, f = np.loadtxt(f"{method}.txt"), Counted(smooth)
    found = mcdist.approximate(f, space, 300, method=method, checkpoint=method, reuse=True)
    points = np.vstack([before, *f.batches])
    assert len(np.unique(points, axis=0)) == len(points) == found.evaluations > len(before) >= 150
    assert error_of(found, smooth) < error
