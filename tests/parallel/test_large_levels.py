"""Large levels on a cluster: each is laid out once, and no result depends on the workers."""

import os
from pathlib import Path

import dask
import numpy as np
import pytest

import mcdist
from mcdist.methods import Schedule
from mcdist.parallel.clusters import processes
from mcdist.spaces import MixedCube, MixedTorus

LEVELS = Schedule([(20, 1), (66_000, 100), (40_000, 9_000), (40_000, 12_000), (40_000, 15_000)])


def fit(space, f=lambda x: np.cos(x.sum(axis=1)), **options):
    return mcdist.approximate(f, space, 200_000, method=LEVELS, seed=0, **options).coefficients


def alone(space):
    with dask.config.set(scheduler="synchronous"):
        return fit(space)


@pytest.fixture(scope="module")
def client():
    with processes.local(2) as client:
        yield client


@pytest.mark.costly
@pytest.mark.parametrize("space", [MixedTorus(6, 2), MixedCube(3, 2)], ids=repr)
def test_each_level_is_laid_out_by_one_worker_for_all(space, client, tmp_path):
    log = tmp_path / "layouts"

    def watch():
        from mcdist.compiled import products, tiling

        def arrange(families, axes, degrees, squares):
            if not squares:
                with log.open("a") as file:
                    print(len(axes), file=file)
            return tiling.arrange(families, axes, degrees, squares)

        products.arrange = arrange

    client.run(watch)
    np.testing.assert_array_equal(fit(space, client=client), alone(space))
    large = [m for m in np.loadtxt(log) if m > 100]
    assert len(large) == len(set(large)) >= 3


@pytest.mark.costly
def test_a_worker_that_dies_with_its_layouts_costs_only_time(client):
    flag, space = Path("died").absolute(), MixedTorus(5, 2)
    calls = Path("calls").absolute()

    def f(x):
        with calls.open("ab") as file:
            file.write(b"." * (len(x) // 100))
        if calls.stat().st_size > 1200 and not flag.exists():  # in the last level but one
            flag.touch()
            os._exit(1)
        return np.cos(x.sum(axis=1))

    found = fit(space, f, client=client, batch_size=1000)
    assert flag.exists()
    np.testing.assert_array_equal(found, alone(space))
