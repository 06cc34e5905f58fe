"""Dependent inputs, against closed forms for normal and lognormal ones."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas
import pytest
from scipy import stats
from support import assert_mean, cautioned, run

import mcdist
from mcdist.spaces import Inputs, MixedTorus, Tensor

pytestmark = pytest.mark.usefixtures("serial")
NORMALS = dict.fromkeys("abc", stats.norm())
MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])


def explained(matrix, w, kept):
    """Var E(w·z | z_kept), for standard normal z."""
    kept = list(kept)
    return (matrix @ w)[kept] @ np.linalg.solve(matrix[np.ix_(kept, kept)], (matrix @ w)[kept])


def shares(d, worth):
    """First-order, total and Shapley shares by their definitions, from Var E(f | set)."""
    whole, shapley = worth(range(d)), np.zeros(d)
    others = [[j for j in range(d) if j != i] for i in range(d)]
    for i, size in itertools.product(range(d), range(d)):
        for kept in itertools.combinations(others[i], size):
            shapley[i] += (worth([*kept, i]) - worth(kept)) / d / math.comb(d - 1, size)
    return (
        np.array([[worth([i]) for i in range(d)], [whole - worth(o) for o in others], shapley])
        / whole
    )


def found(fit):
    return np.vstack([fit.sobol().to_dataarray(), fit.shapley()])


@pytest.mark.parametrize("d", [3, 8])
def test_a_sum_of_correlated_normals(d):
    matrix, w = (-0.6) ** abs(np.subtract.outer(range(d), range(d))), np.arange(1.0, d + 1)
    space = Inputs({f"x{i}": stats.norm(i, 2) for i in range(d)}, correlation=matrix)
    fit, variance = mcdist.approximate(lambda x: x @ w, space, 40, seed=0), 4 * w @ matrix @ w
    np.testing.assert_allclose([fit.mean, fit.variance], [w @ range(d), variance], rtol=1e-9)
    np.testing.assert_allclose(fit.coefficients[1:] @ fit.coefficients[1:], variance)
    np.testing.assert_allclose(found(fit), shares(d, lambda s: explained(matrix, w, s)), atol=0.01)
    assert fit.shapley().sum() == pytest.approx(1)
    law = stats.norm(fit.mean, variance**0.5)
    assert law.cdf(fit.quantile(0.9)) == pytest.approx(0.9, abs=0.002)
    assert fit.probability(above=law.isf(1e-6)).value == pytest.approx(1e-6, rel=0.02)
    pair = fit.sobol(groups={"ends": ["x0", f"x{d - 1}"]}).sel(input="ends")
    truth = [explained(matrix, w, s) / (variance / 4) for s in ([0, d - 1], range(1, d - 1))]
    np.testing.assert_allclose([pair.first_order, 1 - pair.total_order], truth, atol=0.01)


@pytest.mark.costly
@pytest.mark.parametrize("method", ["blend", "adaptive"])
def test_a_product_of_correlated_lognormals(method):
    sigma, powers = np.array([0.3, 0.2, 0.25]), np.array([1, 2, -1])
    sizes = np.expm1(sigma**2) ** 0.5
    pearson = np.expm1(MATRIX * np.outer(sigma, sigma)) / np.outer(sizes, sizes)
    space = Inputs(dict(zip("abc", map(stats.lognorm, sigma), strict=True)), correlation=pearson)
    fit = mcdist.approximate(
        lambda x: np.prod(x**powers, axis=1), space, 120, method=method, seed=0
    )
    w = powers * sigma
    v = w @ MATRIX @ w
    np.testing.assert_allclose(
        [fit.mean, fit.variance], [np.exp(v / 2), np.exp(v) * np.expm1(v)], rtol=0.01
    )
    truth = shares(3, lambda kept: np.expm1(explained(MATRIX, w, kept)))
    np.testing.assert_allclose(found(fit), truth, atol=0.01)


def test_independent_inputs_split_an_interaction_evenly():
    fit = mcdist.approximate(lambda x: x[:, 0] + 2 * x[:, 1] * x[:, 2], Inputs(NORMALS), 40, seed=0)
    np.testing.assert_allclose(fit.shapley(), [0.2, 0.4, 0.4])
    grouped = fit.sobol(groups={"bc": ["b", "c"]})
    assert grouped.input.values.tolist() == ["bc", "a"]
    np.testing.assert_allclose(grouped.to_dataarray(), [[0.8, 0.2]] * 2)
    with pytest.raises(ValueError, match="'bc'.*'d'"):
        fit.sobol(groups={"bc": ["b", "d"]})


@pytest.mark.parametrize(
    ("key", "measure"), [("correlation", stats.pearsonr), ("rank_correlation", stats.spearmanr)]
)
def test_samples_have_the_stated_correlation_and_marginals(key, measure):
    laws = {"a": stats.uniform(1, 2), "k": 3.0, "b": stats.gamma(2)}
    x = Inputs(laws, **{key: {("b", "a"): -0.7}}).sample(64_000, seed=0).reshape(32, -1, 3)
    assert_mean([measure(part[:, 0], part[:, 2]).statistic for part in x], -0.7)
    assert stats.kstest(x[..., 2].ravel(), laws["b"].cdf).pvalue > 1e-3


def test_an_integral_counts_the_covariance():
    space = Inputs({"a": stats.uniform(), "b": stats.gamma(4)}, correlation={("a", "b"): 0.5})
    result = mcdist.integrate(lambda x: x[:, 0] * x[:, 1], space, 128, seed=0)
    assert abs(result.value - (2 + 0.5 * 2 / 12**0.5)) < 4 * result.standard_error + 1e-6 < 0.05


@pytest.mark.parametrize(
    ("laws", "options", "said"),
    [
        ({"c": stats.lognorm(1.5)}, {("a", "c"): -0.8}, "a and c is not possible.*-0.515 to"),
        ({}, {("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}, r"of \w and \w is not possible"),
        ({"c": stats.poisson(3)}, {("a", "c"): 0.5}, "a and c needs continuous"),
        ({"c": stats.cauchy()}, {("a", "c"): 0.5}, "rank_correlation"),
        ({}, {("a", "b"): 1.0}, "a and b must lie strictly"),
        ({}, {("a", "b"): 0.5, ("b", "a"): 0.4}, "a and b is given as"),
        ({}, {("a", "z"): 0.5}, "'z'"),
        ({}, 2 * MATRIX, "covariance"),
        ({}, np.eye(2), "3 × 3"),
    ],
)
def test_a_correlation_that_cannot_be_is_refused_by_name(laws, options, said):
    with pytest.raises(ValueError, match=said):
        Inputs(NORMALS | laws, correlation=options)


def test_a_labelled_matrix_goes_by_its_names():
    table = pandas.DataFrame(MATRIX, [*"abc"], [*"abc"]).loc[[*"cab"], [*"bca"]]
    by_name, plain = (Inputs(NORMALS, correlation=given) for given in (table, MATRIX))
    np.testing.assert_array_equal(by_name.sample(5, seed=0), plain.sample(5, seed=0))


def test_asking_saving_and_resuming_keep_the_correlation():
    space = Inputs(NORMALS, correlation=MATRIX)
    while len((asked := mcdist.ask(space, 24, checkpoint="values", seed=0)).ids):
        fit = mcdist.tell("values", asked.ids, asked.points.sum(axis=1))
    fit.save("fit.zarr")
    loaded = mcdist.load("fit.zarr")
    assert loaded.variance == pytest.approx(MATRIX.sum())
    np.testing.assert_array_equal(loaded.space.sample(5, seed=0), space.sample(5, seed=0))
    with pytest.raises(ValueError, match="space|inputs"):
        mcdist.ask(Inputs(NORMALS), 24, checkpoint="values")
    with pytest.raises(ValueError, match="correlation of a and b = .*--data"):
        mcdist.ask(Inputs(NORMALS, correlation=(MATRIX + np.eye(3)) / 2), 24, checkpoint="values")


def test_given_runs_are_held_to_the_stated_correlation():
    space = Inputs(NORMALS, correlation={("a", "b"): 0.9})
    for drawn, fault in ((space, False), (Inputs(NORMALS), True)):
        x = drawn.sample(80, seed=1)
        fit, said = cautioned(mcdist.Approximation.from_data, space, x, x[:, 0] - x[:, 1])
        assert fit.variance == pytest.approx(0.2)
        assert ("a and b" in said) == bool(said) == fault


def test_a_product_of_spaces_keeps_the_correlation_of_its_part():
    space = Tensor([MixedTorus(1, 2), Inputs(NORMALS, correlation=MATRIX)])
    fit = mcdist.approximate(lambda x: x[:, 1] + x[:, 2], space, 60, seed=0)
    assert fit.variance == pytest.approx(3.2)


def test_a_model_file_states_it_and_the_report_leads_with_shapley_effects():
    Path("m.py").write_text("def f(x):\n    return x[:, 0] + 2 * x[:, 1]\n")
    head, pair = 'function = "m.py:f"\n', 'correlation = [["a", "b", 0.5]]\n'
    laws = "[inputs]\n" + "".join(
        f"{k} = {{ distribution = 'normal', mean = 0, std = 1 }}\n" for k in "ab"
    )
    Path("m.toml").write_text(head + laws + pair)
    assert "above" in run("fit", "m.toml", "-n", 20, "--out", "fit.zarr", status=2).stderr
    Path("m.toml").write_text(head + pair + laws)
    text = run("fit", "m.toml", "-n", 20, "--out", "fit.zarr").stdout
    assert "read the Shapley effects" in text
    row = next(line for line in text.splitlines() if line.startswith("b "))
    assert float(row.split()[1]) == pytest.approx((2.5**2 + 3) / 14, abs=0.01)
