import subprocess
import sys

import numpy as np
import pytest
from support import Counted, uniform

import mcdist
from mcdist.spaces import MixedTorus

SPACE = MixedTorus(2, 1)


def first(x):
    return x[:, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "optimised"}, "Did you mean 'optimized'"),
        ({"method": "sobol"}, "only an integral"),
        ({"method": 3}, "method must be"),
        ({"n": 0}, "at least 1"),
        ({"n": 10.5}, "whole number"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"on_failure": "ignore"}, "raise, skip"),
        ({"space": "mixed-torus"}, "space must be"),
        ({"f": 3}, "f must be"),
        ({"client": "tcp://127.0.0.1:1"}, "client must be"),
        ({"f": lambda x: None}, "f returned None"),
        ({"f": lambda x: 1.0}, "vectorized=False"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcdist.approximate(**{"f": first, "space": SPACE, "n": 100} | options)


def test_a_function_of_one_point_gives_the_same_bits():
    whole = mcdist.approximate(first, SPACE, 1e3, seed=0)
    single = mcdist.approximate(lambda p: p[0], SPACE, 1000, seed=0, vectorized=False)
    np.testing.assert_array_equal(whole.coefficients, single.coefficients)


def fragile(x):
    if np.any(x[:, 0] > 0.95):
        raise ArithmeticError("diverged")
    return x[:, 1]


def test_an_exception_is_traced_to_its_point():
    with pytest.raises(mcdist.ModelError, match="ArithmeticError: diverged") as caught:
        mcdist.approximate(fragile, SPACE, 10_000, seed=0)
    assert caught.value.point[0] > 0.95
    assert isinstance(caught.value.__cause__, ArithmeticError)


@pytest.mark.parametrize("method", ["adaptive", "least-squares"])
def test_skipped_points_are_counted_and_left_out(method):
    with pytest.warns(UserWarning, match=r"failed at \d+ of 600 points"):
        fit = mcdist.approximate(fragile, uniform(2), 600, method=method, seed=0, on_failure="skip")
    assert 0 < fit.failed < 150
    assert fit.mean == pytest.approx(0.5, abs=1e-5)


def test_skipping_every_point_is_an_error():
    with pytest.raises(mcdist.ModelError, match="No value is left"):
        mcdist.integrate(lambda x: first(x) * np.nan, SPACE, 50, on_failure="skip")


@pytest.mark.parametrize(("n", "least", "most"), [(50, 50, 50), (500_000, 60, 200)])
def test_a_costly_f_is_spread_and_a_cheap_one_is_not_drowned(n, least, most, serial):
    f = Counted(first)
    mcdist.integrate(f, SPACE, n, method="direct")
    assert least <= len(f.batches) <= most


@pytest.mark.costly
def test_the_library_is_silent_and_leaves_global_state_alone():
    program = """
import logging, random, sys, numpy as np, mcdist
assert "numba" not in sys.modules
before = random.getstate(), repr(np.random.get_state())
mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.MixedTorus(2, 1), 10_000)
assert before == (random.getstate(), repr(np.random.get_state()))
assert not logging.root.handlers and "distributed" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_progress_bar_goes_to_standard_error(capsys):
    mcdist.approximate(first, SPACE, 100, progress=True)
    printed = capsys.readouterr()
    assert "100/100" in printed.err
    assert not printed.out
