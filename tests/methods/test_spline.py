import numpy as np
import pytest
from support import Circle, Counted, cautioned, error_of, results, uniform, write_study

import mcdist
from mcdist.methods.linear.spline import solver, spline
from mcdist.spaces import Discrete, MixedCube, MixedTorus, Tensor

NODES = np.linspace(-1, 1, 300)
MESH = Discrete(NODES, np.polynomial.legendre.legvander(NODES, 39), None, np.arange(1, 41) ** -2.0)


def fit_of(f, space, n, **options):
    return mcdist.approximate(f, space, n, method="spline", **{"seed": 0} | options)


def kink(x):
    return abs(x.mean(axis=1) - 0.41)


def minimiser(space, x, y, n, weights=1.0):
    m, sigma = 2 * n, space.singular_values(2 * n)
    held = np.sqrt(0.3 * len(x)) * np.diag(sigma[n] / sigma)[1:]
    rows = np.vstack([space.basis(x, m) * np.sqrt(weights).reshape(-1, 1), held])
    return np.linalg.lstsq(rows, np.append(y * np.sqrt(weights), np.zeros(m - 1)))[0]


@pytest.mark.parametrize(
    "space", [MixedCube(2, 3), Circle(), Tensor([MESH, MixedTorus(1, 2)])], ids=lambda s: s.d
)
def test_a_small_fit_is_the_minimiser(space, serial):
    f = Counted(kink)
    fit = fit_of(f, space, 60)
    x = np.vstack(f.batches)
    weights = 1.0 if isinstance(space, MixedCube) else 1 / space.density(x, 120)
    assert len(x) == 60
    np.testing.assert_allclose(
        fit.coefficients, minimiser(space, x, kink(x), 60, weights), atol=1e-7
    )


@pytest.mark.parametrize("space", [MixedTorus(1, 4), MixedTorus(4, 4), MixedCube(3, 2)], ids=repr)
@pytest.mark.parametrize("n", [256, 1100])
def test_single_terms_are_within_a_few_singular_values(space, n):
    ranks, sigma = np.array([0, 1, 20, n // 3, 2 * n // 3, n]), space.singular_values(2 * n)
    truth = np.zeros((2 * n, len(ranks)))
    truth[ranks, range(len(ranks))] = sigma[ranks]
    fit = fit_of(lambda x: space.basis(x, n + 1) @ truth[: n + 1], space, n, batch_size=n)
    assert np.linalg.norm(fit.coefficients - truth, axis=0).max() < 2.5 * sigma[n]


@pytest.mark.parametrize("n", [300, 1500])
def test_the_estimate_is_near_the_error(n):
    for space, f in [(MixedCube(3, 2), kink), (MixedTorus(1, 2), lambda x: 1.0 * (x[:, 0] < 0.37))]:
        fit = fit_of(f, space, n)
        assert 1 / 3 < fit.error_estimate / error_of(fit, f) < 3


def test_the_estimate_sees_a_wave_that_is_constant_on_the_grid():
    fit = fit_of(lambda x: np.cos(2 * np.pi * 480 * x[:, 0]), MixedTorus(1, 2), 512)
    assert fit.error_estimate > 0.35


@pytest.mark.parametrize("n", [100, 1100])
def test_a_mean_and_a_scale_change_nothing_else(n):
    def f(x):
        return kink(x)[:, None] * [1, 1, 1e140j, 1e-140, 0] + [0, 1e6, 0, 0, 0]

    c = fit_of(f, MixedTorus(2, 1), n).coefficients.copy()
    c[0, 1] -= 1e6
    np.testing.assert_allclose(c[:, 1:4] / [1, 1e140j, 1e-140], c[:, [0, 0, 0]], atol=1e-6)
    assert not c[:, 4].any()


@pytest.mark.parametrize("n", [200, 5000])
def test_a_finite_basis_is_recovered(n):
    c = np.random.default_rng(0).normal(size=40)
    fit = fit_of(lambda x: MESH.basis(x, 40) @ c, MESH, n, batch_size=n)
    np.testing.assert_allclose(fit.coefficients, c, atol=1e-10)


@pytest.mark.parametrize("n", [1, 2, 15])
def test_a_tiny_budget_finds_a_constant_and_claims_no_error(n):
    fit = fit_of(lambda x: np.full(len(x), 3.0), MixedCube(1, 2), n)
    assert (fit.mean, fit.evaluations) == (pytest.approx(3), n)
    assert np.isnan(fit.error_estimate)


@pytest.mark.parametrize("n", [300, 1100])
def test_skipped_points_leave_a_tame_hole_and_an_accurate_rest(n):
    def f(x):
        return np.where(x[:, 0] > 0.8, np.nan, kink(x))

    fit, _ = cautioned(fit_of, f, MixedCube(1, 3), n, on_failure="skip")
    x = np.linspace(0, 1, 1000)[:, None]
    assert abs(fit(x)).max() < 1
    assert np.sqrt(np.nanmean((fit(x) - f(x)) ** 2)) < 1e-3


def test_a_solve_that_does_not_converge_warns(monkeypatch):
    monkeypatch.setattr(solver, "STEPS", 3)
    with pytest.warns(UserWarning, match="has not converged"):
        fit_of(kink, MixedTorus(2, 2), 1100)


def test_the_steps_come_close_to_the_dense_solution(monkeypatch):
    space = MixedTorus(4, 4)
    f = mcdist.builtin_function("bspline", space)
    dense = f.error(fit_of(f, space, 1000))
    monkeypatch.setattr(spline, "_DENSE", 0)
    assert f.error(fit_of(f, space, 1000)) < 1.3 * dense


def test_an_interrupted_run_resumes_to_the_same_bits(serial):
    space, before, after = MixedCube(2, 2), Counted(kink, limit=70), Counted(kink)
    with pytest.raises(KeyboardInterrupt):
        fit_of(before, space, 200, checkpoint="kept")
    resumed = fit_of(after, space, 200, checkpoint="kept", batch_size=7)
    np.testing.assert_array_equal(resumed.coefficients, fit_of(kink, space, 200).coefficients)
    assert before.count + after.count == 200


def test_a_tolerance_stops_it_early():
    fit = fit_of(kink, MixedCube(2, 2), 100_000, tolerance=0.01)
    assert fit.evaluations < 2000
    assert error_of(fit, kink) < 0.015


def test_it_serves_as_a_control_variate():
    space = MixedCube(2, 3)
    result = mcdist.integrate(lambda x: np.exp(x.sum(axis=1)), space, 600, method="spline", seed=0)
    assert abs(result.value - (np.e - 1) ** 2) < 4 * result.standard_error < 1e-3


def test_a_sweep_takes_term_n_plus_1_as_the_worst():
    study = write_study(function="worst", keep=["coefficients"], grid={"method": ["spline"]})
    mcdist.sweep(study, "out.zarr")
    sigma = MixedTorus(2, 1).singular_values(257)[[64, 256]]
    ratios = results("out.zarr").error.values.ravel() / sigma
    assert np.all((ratios > 0.7) & (ratios < 2.5))


def test_what_it_cannot_do_is_refused():
    with pytest.raises(ValueError, match=r"needs singular values.*'adaptive'"):
        mcdist.plan(uniform(2), 100, method="spline")
    with pytest.raises(ValueError, match="Lower n"):
        mcdist.plan(MixedTorus(2, 2), 10**7, method="spline")
