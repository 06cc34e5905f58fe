import numpy as np
import pytest
from support import uniform

import mcdist
from mcdist.spaces import MixedTorus


def model(x):
    return np.column_stack([np.exp(x[:, 0] * x[:, 1]), x[:, 0]])


@pytest.mark.parametrize("space", [uniform(2), MixedTorus(2, 1)], ids=repr)
def test_results_in_parts_and_any_order_give_the_fit_of_approximate(space):
    rng = np.random.default_rng(0)
    while len((asked := mcdist.ask(space, 100, checkpoint="run", seed=3)).ids):
        part = rng.permutation(len(asked.ids))[:25]
        fit = mcdist.tell("run", asked.ids[part], model(asked.points[part]))
    np.testing.assert_array_equal(
        fit.coefficients, mcdist.approximate(model, space, 100, seed=3).coefficients
    )


def test_a_wrong_id_or_a_second_value_is_refused_until_replaced():
    ids, points = mcdist.ask(uniform(2), 100, checkpoint="run")
    assert mcdist.tell("run", ids[:10], points[:10, 0]).evaluations == 10
    assert mcdist.tell("run", ids[:10], points[:10, 0]).evaluations == 10
    with pytest.raises(ValueError, match="id 999 was never asked"):
        mcdist.tell("run", [999], [1.0])
    with pytest.raises(ValueError, match="two values.*replace=True"):
        mcdist.tell("run", ids[:1], [5.0])
    with pytest.raises(ValueError, match="2 outputs"):
        mcdist.tell("run", ids[10:], points[10:])
    assert mcdist.tell("run", ids[:10], np.full(10, 5.0), replace=True).mean == 5


def test_failed_runs_are_asked_again_unless_skipped():
    ids, points = mcdist.ask(uniform(2), 100, checkpoint="run")
    values = np.where(ids == 4, np.nan, points[:, 0])
    with pytest.raises(mcdist.ModelError, match="id 4"):
        mcdist.tell("run", ids, values)
    assert mcdist.ask(uniform(2), 100, checkpoint="run").ids.tolist() == [4]
    assert mcdist.tell("run", [4], [np.nan], on_failure="skip").failed == 1
    assert mcdist.ask(uniform(2), 100, checkpoint="run").ids[0] == len(ids) + 1
