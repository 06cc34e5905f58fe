"""A warning names a cause only on evidence: slips are named, and features of f are not."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc
from support import box, cautioned, costly, grid

import mcdist
from mcdist.fitting.designs.ties import find_ties
from mcdist.spaces import Inputs

CUBE = box("abc", 0, 1)
X = CUBE.sample(100, seed=0)
MIDDLE = int(np.argmin(np.sum((X - 0.5) ** 2, axis=1)))


def said(y, x=X, space=CUBE):
    return cautioned(mcdist.Approximation.from_data, space, x, y, method="adaptive")[1]


def smooth(x):
    return 3 + np.sin(2 * x[:, 0]) + x[:, 1] * x[:, 2]


@pytest.mark.parametrize(
    ("slip", "sign"),
    [
        (lambda y: 10 * y, "just a factor of 10."),
        (lambda y: y / 1000, "just a factor of 0.001."),
        (lambda y: -y, "just the opposite sign"),
        (lambda y: -999.25, "looks like a code"),
        (lambda y: y + 1.8, "The runs around it show nothing of the kind"),
    ],
)
def test_a_slip_is_named_with_its_evidence(slip, sign):
    y = smooth(X)
    y[MIDDLE] = slip(y[MIDDLE])
    text = said(y)
    assert f"Row {MIDDLE} lies far off the other runs" in text
    assert sign in text


def test_a_code_is_named_where_it_fills_a_region_and_beside_large_values():
    text = said(np.where(X[:, 0] > 0.8, -9999, 1e6 * X[:, 1] ** 2))
    assert "y is -9999 where" in text


@pytest.mark.costly
def test_beside_a_seed_a_code_is_named():
    space = Inputs({"a": stats.uniform(), "seed": mcdist.spaces.Seed()})
    x = space.sample(60, seed=0)
    y = x[:, 0] + np.random.default_rng(0).lognormal(size=60)
    assert "Row" not in said(y, x, space)
    y[7] = -9999
    assert "Row 7 lies far off" in said(y, x, space)


def test_a_block_of_a_sorted_table_in_another_unit_is_named():
    x = X[np.argsort(X[:, 0])]
    assert "just a factor of 1000." in said(smooth(x) * np.where(np.arange(100) < 94, 1, 1000), x)


FEATURES = {
    "resonance": lambda a, b, c: 1 / np.hypot(1 - (0.5 + a + 0.2 * b) ** 2, 0.01 + 0.01 * c),
    "tail": lambda a, b, c: (1.001 - a * b) ** -3,
    "jump": lambda a, b, c: c + 10 * (a + b > 1.7),
    "front": lambda a, b, c: 0.1 * c + np.tanh(60 * (a + b - 1.8)),
    "stall": lambda a, b, c: (100 + c) * (a + b < 1.6),
}


@pytest.mark.parametrize("seed", [0, costly(1), costly(2)])
@pytest.mark.parametrize("name", FEATURES)
def test_a_real_feature_is_not_blamed(name, seed):
    x = CUBE.sample(100, seed=seed)
    text = said(FEATURES[name](*x.T), x)
    assert "far off the other" not in text
    assert "likely cause" not in text


def test_the_one_run_of_a_second_mode_is_named_without_a_cause():
    space = Inputs({f"x{i}": stats.norm() for i in range(10)})
    x = space.sample(100, seed=0)
    x[40, 1:] += 3.7 / 3 - x[40, 1:].mean()
    text = said(np.minimum(0.6 * (4.5 - x[:, 0]), 6 * (3.6 - x[:, 1:].sum(axis=1) / 3)), x, space)
    assert "Row 40 stands alone: y is -0.6 where" in text
    assert "far off" not in text


def test_a_row_that_is_left_out_does_not_put_the_blame_on_the_design():
    y = np.random.default_rng(0).normal(size=100)
    y[0] = np.nan
    text = said({"y": y})
    assert "even neighbouring runs are unrelated" in text
    assert "where the runs lie" not in text


def both_meshes(coarse, given=80, new=12, method="adaptive"):
    options = {"data": (X[:given], coarse(X[:given])), "seed": 0, "method": method}
    return cautioned(mcdist.approximate, smooth, CUBE, new, **options)[1]


@pytest.mark.parametrize(
    ("coarse", "difference"),
    [
        (lambda x: smooth(x) - 0.3, "is higher by about 0.3,"),
        (lambda x: 1.05 * smooth(x), "is lower by about 0.19"),
        (lambda x: smooth(x) + 0.2 * np.sin(6 * x[:, 1]), "differs by about 0.1"),
    ],
)
def test_runs_of_two_meshes_are_said_to_disagree(coarse, difference):
    text = both_meshes(coarse)
    assert f"The 80 given runs and the 12 new ones disagree: in the new ones y {difference}" in text
    assert "far off" not in text


@pytest.mark.costly
def test_a_few_given_runs_that_disagree_with_many_new_ones_are_found_too():
    assert "y is lower by about 0.1," in both_meshes(lambda x: smooth(x) + 0.1, 8, 40, "blend")


def test_runs_that_agree_but_for_rounding_raise_no_alarm():
    assert not both_meshes(lambda x: smooth(x).round(3))


def test_a_column_that_follows_a_sawtooth_or_a_fold_in_another_is_named():
    x = CUBE.sample(200, seed=0)
    x[:, 2] = (2 * x[:, 0] + 0.05 * x[:, 2]) % 1
    assert "In the runs, a and c move together" in said(smooth(x), x)
    x[:, 2] = abs(2 * x[:, 0] - 1)
    assert "In the runs, a and c depend on each other" in said(smooth(x), x)


def ties(x):
    return find_ties(x, np.zeros(x.shape[1], bool))


@pytest.mark.parametrize("hypercube", [False, True])
@pytest.mark.parametrize(
    ("third", "group"),
    [
        (lambda a, b, u: (5 * a + 0.1 * u) % 1, (0, 2)),
        (lambda a, b, u: (2 * a - 1) ** 2, (0, 2)),
        (lambda a, b, u: np.sign(u - 0.5) * np.sqrt(a - a**2) + 0.05 * u, (0, 2)),
        (lambda a, b, u: (a + b) % 1, (0, 1, 2)),
    ],
)
def test_curves_rings_and_surfaces_among_columns_are_found(third, group, hypercube):
    rng = np.random.default_rng(0)
    x = qmc.LatinHypercube(5, seed=0).random(200) if hypercube else rng.random((200, 5))
    x[:, 2] = third(x[:, 0], x[:, 1], rng.random(200))
    assert ties(x) == [group]


@pytest.mark.parametrize("d", [2, 6, 20])
@pytest.mark.parametrize("n", [32, 128])
def test_independent_designs_have_no_ties(n, d):
    random = np.random.default_rng(0).normal(size=(n, d))
    planned = [kind(d, seed=0).random(n) for kind in (qmc.Sobol, qmc.Halton, qmc.LatinHypercube)]
    plain = qmc.Sobol(d, scramble=False).random(n)
    for x in (random, random.round(1), plain, *map(stats.norm.ppf, planned), grid(15, 2)):
        assert not ties(x)
