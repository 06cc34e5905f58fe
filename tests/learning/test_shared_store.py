"""A fit and a search in one checkpoint: neither repeats the runs of the other, or blocks it."""

import numpy as np
import pytest
from scipy import stats
from support import Counted

import mcdist
from mcdist.spaces import Inputs

NORMAL = Inputs(dict.fromkeys("ab", stats.norm()))
FINITE = Inputs({"a": stats.randint(0, 4), "b": stats.randint(0, 3)})
SEARCH = {"above": 4.5, "seed": 0, "checkpoint": "store"}
PLAIN = {"seed": 0, "checkpoint": "store"}


def plane(x):
    return 1 + x[:, 0] + x[:, 1]


@pytest.mark.parametrize("searched", [6, 40])
def test_a_fit_after_a_search_runs_no_point_of_a_finite_space_again(searched, serial):
    f = Counted(plane)
    mcdist.probability(f, FINITE, searched, **SEARCH)
    fit = mcdist.approximate(f, FINITE, 20, **PLAIN)
    assert len(np.unique(np.vstack(f.batches), axis=0)) == f.count == fit.evaluations == 12
    assert fit.mean == pytest.approx(3.5)


def test_a_search_asks_for_no_point_that_a_fit_has_handed_out():
    first = mcdist.ask(FINITE, 8, **PLAIN)
    both = mcdist.ask(FINITE, 8, **SEARCH)
    assert len(first.ids) < len(both.ids) == len(np.unique(both.points, axis=0))


@pytest.mark.parametrize(("first", "second"), [(SEARCH, PLAIN), (PLAIN, SEARCH)])
def test_values_for_the_goal_before_give_a_result(first, second):
    asked = mcdist.ask(NORMAL, 20, **first)
    mcdist.ask(NORMAL, 20, **second)
    told = mcdist.tell("store", asked.ids, plane(asked.points))
    assert told.evaluations == len(asked.ids)
    assert (told.fit if second is SEARCH else told).mean == pytest.approx(1)


def test_a_refused_budget_does_not_stop_tell():
    asked = mcdist.ask(NORMAL, 20, **SEARCH)
    with pytest.raises(ValueError, match="more than n = 4"):
        mcdist.ask(NORMAL, 4, **SEARCH)
    told = mcdist.tell("store", asked.ids, plane(asked.points))
    assert told.value == pytest.approx(stats.norm.sf(3.5 / 2**0.5), rel=0.02)


def test_a_mistyped_limit_does_not_stop_the_fit_in_its_store(serial):
    mcdist.approximate(plane, NORMAL, 12, **PLAIN)
    with pytest.raises(ValueError, match="Unknown output 'stress'"):
        mcdist.probability(plane, NORMAL, 8, above={"stress": 2}, checkpoint="store")
    assert mcdist.approximate(plane, NORMAL, 12, **PLAIN).mean == pytest.approx(1)


def test_a_search_on_complex_runs_is_refused_before_it_pays_for_more(serial):
    f = Counted(lambda x: 1j * plane(x))
    mcdist.approximate(f, NORMAL, 12, **PLAIN)
    with pytest.raises(ValueError, match="Complex values have no limits"):
        mcdist.probability(f, NORMAL, 8, **SEARCH)
    assert f.count == 12
