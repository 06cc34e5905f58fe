"""A fit that is no good says so first, with the cause."""

import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import box, cautioned, run

import mcdist
from mcdist.spaces import Inputs, MixedTorus

X = np.random.default_rng(0).random((200, 3))
NOISE = np.random.default_rng(1).normal(size=200)


def fitted(x, y):
    return cautioned(mcdist.Approximation.from_data, box("abc", 0, 1), x, y)


@pytest.mark.parametrize(
    ("rows", "value", "named"),
    [
        ([77], -9999, "Row 77 lies"),
        ([77], 0, "Row 77 lies"),
        ([3, 77, 150], 1e30, "Row 3, row 77 and row 150"),
    ],
)
def test_wild_rows_are_named(rows, value, named):
    y = X @ [2, 1, 0] + 1
    y[rows] = value
    said = fitted(X, y)[1]
    assert named in said
    assert f"they suggest {X[rows[0]] @ [2, 1, 0] + 1:.6g}" in said


def test_a_code_in_a_third_of_the_rows_is_named():
    assert "y is -9999 where" in fitted(X, np.where(np.arange(200) % 3, X[:, 0], -9999))[1]


def test_a_wild_run_of_the_model_itself_is_named(serial):
    calls = iter(range(10**6))

    def f(x):
        return -9999.0 if next(calls) == 50 else x.sum()

    fit, said = cautioned(mcdist.approximate, f, box("ab"), 100, seed=0, vectorized=False)
    assert "Run 50 lies far off" in said
    assert fit.runs.y[50] == -9999


@pytest.mark.costly
@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.exp(6 * x[:, 0] * x[:, 1]),
        lambda x: abs(x[:, 0] - x[:, 1]),
        lambda x: x[:, 0] + 0.02 * NOISE,
    ],
)
def test_steep_kinked_and_slightly_noisy_models_raise_no_alarm(f):
    assert not fitted(X, f(X))[1]


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (X, NOISE, "cause is noise, since"),
        (np.tile(X[:100], (2, 1)), NOISE + np.tile(X[:100, 0], 2), "runs at the same point differ"),
        (X[:9], np.sin(9 * X[:9].sum(axis=1)), "too few runs: 9"),
        (X[:1], NOISE[:1], "one run cannot check it"),
    ],
)
def test_the_first_line_gives_the_verdict_and_the_cause_everywhere(x, y, cause):
    fit, said = fitted(x, y)
    fit.save("fit.zarr")
    run("report", "fit.zarr", "--out", "page.html")
    page = re.sub("<[^>]*>", "", Path("page.html").read_text().partition("<body>")[2]).strip()
    loaded = cautioned(mcdist.load, "fit.zarr")[1]
    for text in (
        said,
        repr(fit),
        repr(pickle.loads(pickle.dumps(fit))),
        loaded,
        run("show", "fit.zarr").stdout,
        page,
    ):
        assert text.startswith("The surrogate cannot be trusted")
        assert cause in text.splitlines()[0]
    assert not re.search(r"\n[abc] +0\.\d{2}", run("show", "fit.zarr").stdout)


def test_only_the_poor_output_is_blamed():
    said = fitted(X, {"good": X[:, 0], "bad": NOISE, "flat": 0 * NOISE + 3})[1]
    assert said.startswith("The surrogate of bad cannot be trusted")


def test_a_sharded_method_with_too_few_values_says_so():
    fit = mcdist.approximate(lambda x: np.sin(40 * np.pi * x[:, 0]), MixedTorus(2, 1), 100, seed=0)
    assert repr(fit).startswith("The surrogate cannot be trusted")
    with pytest.warns(UserWarning, match="cannot be trusted"):
        fit.quantile(0.9)


@pytest.mark.costly
def test_an_infinite_variance_is_named_where_the_output_depends_on_it():
    space = Inputs({"a": stats.t(2), "u": stats.uniform()})
    with pytest.warns(UserWarning, match="variance may be infinite, since that of a is"):
        mcdist.approximate(lambda x: x.sum(axis=1), space, 200, seed=0)
    assert mcdist.approximate(lambda x: x[:, 1], space, 60, seed=0).mean == pytest.approx(0.5)
