import numpy as np
import pytest
from support import assert_mean

import mcdist
from mcdist.methods import Schedule
from mcdist.spaces import Discrete

X = np.arange(6.0)
LOCAL = Discrete(X, np.eye(6)[:, :4])  # b_1 is not constant, and u_m vanishes at some points


def values(x):
    return x[:, 0] + 1


def test_points_where_the_density_vanishes_add_nothing(serial):
    squares = np.arange(1, 7) ** 2 / 6
    fits = [
        mcdist.approximate(values, LOCAL, 5, method=Schedule([(5, 4)]), seed=s) for s in range(600)
    ]
    errors = [np.mean((fit(X[:, None]) - (X + 1)) ** 2) for fit in fits]
    tail = squares[4:].sum()
    assert_mean(errors, tail + (3 * squares.sum() + tail) / 5 - 4 / 5 * tail)


def test_moments_hold_when_the_first_function_is_not_constant():
    fit = mcdist.approximate(values, LOCAL, 200, seed=0)
    assert (fit.mean, fit.variance) == pytest.approx((10 / 6, np.var([1, 2, 3, 4, 0, 0])))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Discrete([0, 0, 1], np.eye(3)), "repeated"),
        (lambda: Discrete(X, np.ones((6, 2))), "Column 1"),
        (lambda: Discrete(X, np.eye(6), weights=-X), "weights"),
        (lambda: Discrete(X, np.eye(6), singular_values=X + 1), "falling"),
        (lambda: LOCAL.basis([[0.5]], 2), "not a point"),
        (lambda: LOCAL.basis([[1]], 5), "only 4 terms"),
    ],
)
def test_bad_arguments_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
