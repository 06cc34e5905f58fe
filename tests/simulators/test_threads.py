"""Python models that cannot stand a second thread."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import dask
import numpy as np
import pytest

import mcdist
from mcdist.simulators.model import Model


class Solver:
    def solve(self, x):
        self.state = x[0]
        time.sleep(0.002)
        return self.state


def test_two_look_ups_of_one_method_never_overlap():
    solver, points = Solver(), np.arange(20.0).reshape(2, 10, 1)
    models = [Model(solver.solve, vectorized=False) for _ in points]
    with ThreadPoolExecutor(2) as pool:
        outcomes = list(pool.map(Model.__call__, models, points))
    assert [outcome.good[0].values.tolist() for outcome in outcomes] == points[..., 0].tolist()


def test_an_object_that_is_bound_to_the_main_thread_works_as_the_error_advises():
    with closing(sqlite3.connect(":memory:")) as database:

        def f(x):
            return [database.execute("select 3").fetchone()[0] for _ in x]

        space = mcdist.spaces.MixedCube(2, 1)
        with pytest.raises(mcdist.ModelError, match='scheduler="synchronous"'):
            mcdist.integrate(f, space, 8, method="direct")
        with dask.config.set(scheduler="synchronous"):
            assert mcdist.integrate(f, space, 8, method="direct").value == pytest.approx(3)
