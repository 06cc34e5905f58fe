import numpy as np
import pytest
from scipy import stats
from support import assert_mean, costly

from mcdist.spaces import Inputs
from mcdist.spaces.space import basis_of

DISTRIBUTIONS = [
    stats.expon(),
    stats.beta(0.5, 0.5),
    stats.gumbel_r(3, 2),
    stats.weibull_min(0.5),
    stats.pareto(2.5),
    stats.truncnorm(-2, 3),
    stats.loguniform(1, 1e4),
    stats.laplace(),
    stats.skewnorm(3),
    stats.vonmises_line(2),
    stats.binom(20, 0.3),
    stats.poisson(1e4),
    stats.zipf(2.5),
    costly(stats.randint(0, 10**7)),
    stats.rv_discrete(values=([1, 2.5, 7], [0.2, 0.3, 0.5])),
    stats.rv_histogram(([1, 3, 2], [0, 1, 2, 4]), density=True)(),
]


@pytest.mark.parametrize("distribution", DISTRIBUTIONS, ids=lambda d: getattr(d, "dist", d).name)
def test_any_distribution_gets_an_orthonormal_basis_and_its_own_law(distribution):
    space, n = Inputs({"a": distribution}), 10_000
    m = min(4, space.size or 4)
    x = space.sample(n, m, seed=0)
    basis = space.basis(x, m) / np.sqrt(space.density(x, m))[:, None]  # each entry is at most √m
    np.testing.assert_allclose(basis.T @ basis / n, np.eye(m), atol=5 * np.sqrt(m / n))
    median = distribution.ppf(0.5)
    share = np.mean(space.sample(n, seed=1) <= median)
    assert share == pytest.approx(distribution.cdf(median), abs=4 * 0.5 / np.sqrt(n))


def test_degree_128_is_finite_and_orthonormal():
    nodes, weights = np.polynomial.legendre.leggauss(130)
    basis = Inputs({"a": stats.uniform(5, 2)}).basis(6 + nodes[:, None], 129)
    np.testing.assert_allclose((basis.T * weights / 2) @ basis, np.eye(129), atol=1e-10)


def test_terms_go_by_total_degree_with_positive_leading_coefficients():
    space = Inputs({"a": stats.norm(), "b": stats.gamma(2)})
    assert basis_of(space).terms(7).dense(2).tolist() == [
        [0, 0],
        [1, 0],
        [0, 1],
        [2, 0],
        [1, 1],
        [0, 2],
        [3, 0],
    ]
    assert np.all(space.basis([[100.0, 100.0]], 15) > 0)


@pytest.mark.parametrize(
    "distribution", [stats.norm(), stats.lognorm(1), stats.cauchy(), stats.gumbel_r()]
)
def test_a_uniform_draw_of_0_or_1_gives_a_finite_point(distribution):
    factor, u = basis_of(Inputs({"a": distribution})).factors[0], np.array([0.0, 1.0])
    assert np.isfinite(factor.quantile(u)).all()
    assert np.isfinite(factor.draw(np.array([3, 3]), u, np.random.default_rng(0))).all()


@pytest.mark.parametrize(
    "bad",
    [
        stats.uniform(2, -1),
        stats.norm(0, -1),
        stats.norm([0, 1]),
        stats.gamma,
        "3",
        np.nan,
        [],
        [1, 2],
        ["a", "a "],
        {"a": 0},
    ],
)
def test_a_bad_distribution_is_refused_by_name(bad):
    with pytest.raises((ValueError, TypeError), match="'width'"):
        Inputs({"load": stats.norm(), "width": bad})


@pytest.mark.parametrize(
    "distribution",
    [
        stats.triang(0.3),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3.0]))(),
        stats.laplace_asymmetric(2),
    ],
)
def test_kinks_and_gaps_in_a_density_leave_the_basis_exact(distribution):
    x = distribution.mean() + np.array([[0], [distribution.std()]])
    np.testing.assert_allclose(Inputs({"a": distribution}).basis(x, 2)[:, 1], [0, 1], atol=1e-12)


def test_high_degrees_are_drawn_from_their_density():
    space, (nodes, weights) = Inputs({"a": stats.uniform()}), np.polynomial.legendre.leggauss(400)
    span, nodes = (
        basis_of(space).span_of(basis_of(space).terms(101)[100:]),
        (nodes[:, None] + 1) / 2,
    )

    def probes(x):
        return np.column_stack([x, x**2, x**20, span.density(x) * (x * (1 - x))[:, 0]])

    truth = (weights / 2 * span.density(nodes)) @ probes(nodes)
    assert_mean(probes(span.sample(20_000, np.random.default_rng(0))), truth)
