import functools
from pathlib import Path

import numpy as np
import pytest
from support import Counted, uniform

import mcdist
from mcdist.parallel import design
from mcdist.spaces import MixedCube, MixedTorus
from mcdist.storage.checkpoint import opened

pytestmark = pytest.mark.usefixtures("serial")
SPACE, LOG = MixedCube(2, 2), Path("kept/checkpoint/values.log")


def smooth(x, rate=1.0):
    return np.exp(rate * x[:, 0] * x[:, 1])


@pytest.mark.parametrize(
    ("call", "method"),
    [(mcdist.approximate, name) for name in ("optimized", "least-squares", "adaptive", "smolyak")]
    + [(mcdist.integrate, name) for name in ("optimized", "sobol", "frolov")],
)
def test_an_interrupted_run_resumes_to_the_same_bits(call, method):
    before, after = Counted(smooth, limit=70), Counted(smooth)
    with pytest.raises(KeyboardInterrupt):
        call(before, SPACE, 300, method=method, seed=5, checkpoint="kept")
    resumed = call(after, SPACE, 300, method=method, checkpoint="kept", batch_size=7)
    unbroken = call(smooth, SPACE, 300, method=method, seed=5)
    name = "value" if call is mcdist.integrate else "coefficients"
    np.testing.assert_array_equal(getattr(resumed, name), getattr(unbroken, name))
    assert before.count + after.count == unbroken.evaluations


def test_values_stay_with_their_points_when_the_streams_change(monkeypatch):
    options = {"method": mcdist.methods.LeastSquares(10), "checkpoint": "kept"}
    with pytest.raises(KeyboardInterrupt):
        mcdist.approximate(Counted(lambda x: x[:, 0], limit=50), uniform(2), 100, **options)
    monkeypatch.setattr(design, "stream", lambda *key: np.random.default_rng(1))
    fit = mcdist.approximate(Counted(lambda x: x[:, 0]), uniform(2), 100, **options)
    assert fit([[0.3, 0.9]]) == pytest.approx(0.3, abs=1e-12)


def test_damage_costs_only_the_records_that_it_hits():
    whole = mcdist.approximate(Counted(smooth), SPACE, 200, checkpoint="kept")
    data = bytearray(LOG.read_bytes()[:-10])
    data[len(data) // 2] ^= 0xFF
    LOG.write_bytes(data)
    for expected in (2, 0):
        f = Counted(smooth)
        np.testing.assert_array_equal(
            mcdist.approximate(f, SPACE, 200, checkpoint="kept").coefficients, whole.coefficients
        )
        assert f.count == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed = 0, not 1"),
        ({"n": 60}, "n = 50, not 60"),
        ({"space": MixedCube(2, 3)}, "space r = 2, not 3"),
        ({"space": MixedTorus(2, 2)}, "mixed-cube"),
        ({"method": "constant"}, "optimized"),
        ({"f": lambda x: x[:, 0]}, "function smooth, not .*reuse=True"),
        ({"f": functools.partial(smooth, rate=2)}, "other source"),
    ],
)
def test_another_problem_is_refused_with_the_difference(change, message):
    options = {"f": smooth, "space": SPACE, "n": 50, "seed": 0, "checkpoint": "kept"}
    mcdist.approximate(**options)
    stored = LOG.read_bytes()
    with pytest.raises(ValueError, match=message):
        mcdist.approximate(**options | change)
    assert LOG.read_bytes() == stored


def test_reuse_accepts_a_changed_function_for_good():
    mcdist.approximate(smooth, SPACE, 50, checkpoint="kept")
    f = Counted(smooth)
    mcdist.approximate(f, SPACE, 50, checkpoint="kept", reuse=True)
    mcdist.approximate(f, SPACE, 50, checkpoint="kept")
    assert f.count == 0


def test_a_lambda_is_known_by_its_own_text_not_its_line():
    mcdist.approximate(lambda x: x[:, 0], SPACE, 50, checkpoint="kept", seed=4)
    assert mcdist.approximate(lambda x: x[:, 0], SPACE, 50, checkpoint="kept").seed == 4
    with pytest.raises(ValueError, match="other source"):
        mcdist.approximate(lambda x: x[:, 1], SPACE, 50, checkpoint="kept")


def test_a_larger_budget_continues_an_adaptive_run():
    f = Counted(smooth)
    small, large = (
        mcdist.approximate(f, uniform(2), n, checkpoint="kept", seed=0) for n in (40, 120)
    )
    assert f.count == large.evaluations == 120
    assert large.error_estimate < small.error_estimate / 100


def test_a_second_writer_is_refused():
    with opened(Path("kept")), pytest.raises(ValueError, match="Another run is writing"):
        mcdist.approximate(smooth, SPACE, 50, checkpoint="kept")


@pytest.mark.parametrize(
    "pair",
    [
        (np.sin, np.cos),
        (lambda x: x[:, 0], lambda x: x[:, 1]),
        [functools.partial(np.dot, b=weights) for weights in ([1, 2], [1, 3])],
    ],
)
def test_functions_that_look_alike_are_told_apart(pair):
    mcdist.approximate(pair[0], SPACE, 20, checkpoint="kept")
    with pytest.raises(ValueError, match="reuse=True"):
        mcdist.approximate(pair[1], SPACE, 20, checkpoint="kept")
