import functools
import json
import struct
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import Counted, cautioned, costly, stored_runs, uniform

import mcdist
from mcdist.parallel import design
from mcdist.simulators.layout import Layout
from mcdist.spaces import MixedCube, MixedTorus
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.opening import opened
from mcdist.util.outputs import Output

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


def test_without_the_copy_damage_costs_only_the_records_that_it_hits():
    whole = mcdist.approximate(Counted(smooth), SPACE, 200, checkpoint="kept")
    data = bytearray(LOG.read_bytes()[:-10])
    data[len(data) // 2] ^= 0xFF
    LOG.write_bytes(data)
    LOG.with_suffix(".copy").unlink()
    runs, said = cautioned(stored_runs, "kept")
    lost = whole.evaluations - len(runs.failures)
    assert "values.log is damaged at byte" in said
    assert 2 <= lost < 150  # two records, each of one level at most
    for expected in (lost, 0):
        f = Counted(smooth)
        fit, said = cautioned(mcdist.approximate, f, SPACE, 200, checkpoint="kept")
        np.testing.assert_array_equal(fit.coefficients, whole.coefficients)
        assert (f.count, "is damaged" in said) == (expected, expected > 0)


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


def test_runs_come_once_each_in_the_order_of_stage_and_row():
    with opened(Path("kept")) as stored:
        for stage, row, value in [("round 10", 0, 4), ("round 2", 1, 9), ("round 2", 0, 1)]:
            stored.add(stage, np.array([row]), np.array([[value]], float), np.array([value], float))
        stored.fail("round 2", np.array([2, 1]), np.array([[3.0], [2.0]]), "hung.", skipped=False)
        stored.add("round 2", np.array([2]), np.array([[3.0]]), np.array([3.0]))
        np.testing.assert_equal(
            tuple(stored.runs()),
            ([[1], [2], [3], [4]], [[1], [np.nan], [3], [4]], ["", "hung.", "", ""]),
        )


def test_a_failure_that_was_told_is_recorded_and_stays_open():
    ids, points = mcdist.ask(uniform(2), 8, checkpoint="kept", seed=0)
    with pytest.raises(mcdist.ModelError):
        mcdist.tell("kept", ids, np.where(ids == 3, np.nan, points[:, 0]))
    assert [bool(failure) for failure in stored_runs("kept").failures] == (ids == 3).tolist()
    assert mcdist.ask(uniform(2), 8, checkpoint="kept").ids.tolist() == [3]


def test_too_few_outputs_that_were_told_first_can_be_replaced():
    ids, points = mcdist.ask(uniform(2), 8, checkpoint="kept", seed=0)
    mcdist.tell("kept", ids[:1], points[:1, 0])
    with pytest.raises(ValueError, match="tell them all again with replace=True"):
        mcdist.tell("kept", ids, points)
    assert mcdist.tell("kept", ids, points, replace=True).mean.shape == (2,)


JUNK = st.sampled_from(
    [None, -1, 0, 3, 2**70, 0.5, "", "x", "|O", "<U1", [], [0], [[]], {}, {"array": 1}]
)


def _places(item):
    for key in item if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from _places(item[key])


@pytest.mark.filterwarnings("ignore:.*values.log is damaged")
@pytest.mark.parametrize("examples", [60, costly(400)])
def test_a_log_with_any_fault_is_read_or_refused_in_clear_words(examples):
    problem = {"job": "j", "space": {}, "method": {}, "n": 3, "seed": 0}
    problem["function"] = {"name": "f", "source": "0", "files": [["mesh", "0"]]}
    rows, curve = np.arange(2), (Output("T", 2, "t", (0.0, 1.0)),)
    with opened(Path("kept")) as stored:
        stored.claim(problem, reuse=False, grows=False)
        stored.name_outputs(("T",))
        stored.add("a", rows, np.eye(2), np.eye(2), curve)
        stored.settle(Layout((2,), curve))
        stored.fail("b", rows, np.eye(2), "hung.", skipped=True)
    whole, parts = LOG.read_bytes(), []
    for record in whole.split(b"MCDL")[1:]:
        end = 16 + int.from_bytes(record[:4], "little")
        parts.append((record[16:end], record[end:]))

    @settings(derandomize=True, database=None, deadline=None, max_examples=examples)
    @given(st.data())
    def check(data):
        metas = [json.loads(text) for text, _ in parts]
        holder, key = data.draw(st.sampled_from([p for meta in metas for p in _places(meta)]))
        holder[key] = data.draw(JUNK)
        if data.draw(st.booleans()):
            del holder[key]
        log = bytearray()
        for meta, (_, arrays) in zip(metas, parts, strict=True):
            text = json.dumps(meta).encode()
            head = struct.pack("<IQI", len(text), len(arrays), zlib.crc32(text + arrays))
            log += b"MCDL" + head + text + arrays
        for at in data.draw(st.lists(st.integers(0, len(log) - 1), max_size=2)):
            log[at] ^= 0x55
        LOG.write_bytes(log)
        LOG.with_suffix(".copy").unlink(missing_ok=True)
        try:
            with closing(Checkpoint(LOG)) as stored:
                runs = stored.runs()
                assert len(runs.points) == len(runs.values) == len(runs.failures) >= stored.count
                assert all(isinstance(output.name, str) for output in stored.outputs())
                stored.claim(problem, reuse=False, grows=True)
        except ValueError as error:
            said = str(error)
            assert said.startswith("kept")

    check()
