import itertools

import numpy as np
import pytest
from scipy import stats
from support import Circle, Counted, assert_mean, costly, uniform

import mcdist
from mcdist.methods import ControlVariate, Multilevel
from mcdist.methods.quadrature import frolov_points
from mcdist.spaces import Inputs, MixedCube, MixedTorus

pytestmark = pytest.mark.usefixtures("serial")
TRUTH = (0.29 + 0.5) * (np.e - 1)


def kinked(x):
    return (abs(x[:, 0] - 0.3) + 0.5) * np.exp(x[:, 1])


@pytest.mark.parametrize(
    "method",
    [
        "direct",
        "sobol",
        costly("frolov"),
        costly("multilevel"),
        costly("optimized"),
        *(
            pytest.param(method, marks=pytest.mark.slow)
            for method in (
                "constant",
                "least-squares",
                "smolyak",
                "adaptive",
                ControlVariate("optimized", "sobol"),
                ControlVariate("smolyak", "frolov"),
            )
        ),
    ],
    ids=str,
)
def test_over_400_seeds_the_mean_is_unbiased_and_the_interval_covers(method):
    space = uniform(2) if method == "adaptive" else MixedCube(2, 1)
    runs = [
        mcdist.integrate(kinked, space, 512, method=method, seed=s, batch_size=512)
        for s in range(400)
    ]
    assert max(run.evaluations for run in runs) <= 512
    assert_mean([run.value for run in runs], TRUTH)
    low, high = np.array([run.interval(0.95) for run in runs]).T
    assert 0.91 <= np.mean((low <= TRUTH) & (high >= TRUTH)) <= 0.99


def test_the_mean_gets_all_that_the_surrogate_leaves():
    f = Counted(kinked)
    assert (
        mcdist.integrate(f, MixedTorus(2, 1), 1000, method="multilevel").evaluations
        == f.count
        == 1000
    )


def test_standard_error_survives_a_large_mean():
    result = mcdist.integrate(
        lambda x: 1e9 + x[:, 0], MixedCube(1, 1), 20_000, method="direct", seed=0
    )
    assert result.standard_error == pytest.approx((12 * 20_000) ** -0.5, rel=0.02)


def test_complex_outputs_each_get_a_value_and_an_interval():
    result = mcdist.integrate(lambda x: np.exp(1j * x * [1, 2]), Circle(), 4000, seed=0)
    truth = (np.exp([1j, 2j]) - 1) / [1j, 2j]
    low, high = result.interval(0.999)
    assert np.all((low.real < truth.real) & (truth.real < high.real))
    assert np.all((low.imag < truth.imag) & (truth.imag < high.imag))


def test_on_inputs_a_smooth_model_is_integrated_far_better_than_by_sobol():
    space = Inputs({"a": stats.norm(0, 0.5), "b": stats.uniform()})

    def f(x):
        return np.exp(x[:, 0] + x[:, 1])

    result = mcdist.integrate(f, space, 512, seed=0)
    assert abs(result.value - np.exp(0.125) * (np.e - 1)) < 1e-7
    assert (
        result.standard_error
        < 1e-3 * mcdist.integrate(f, space, 512, method="sobol", seed=0).standard_error
    )


def test_sobol_nets_that_span_several_shards_are_whole():
    f = Counted(lambda x: x[:, 0])
    mcdist.integrate(f, MixedCube(2, 1), 8 * 2**14, method="sobol", seed=0)
    first_net = np.vstack(f.batches)[: 2**14, 0]
    assert len(np.unique(np.floor(first_net * 2**14))) == 2**14


def test_a_tolerance_stops_an_integral_early():
    result = mcdist.integrate(kinked, MixedCube(2, 1), 1e6, tolerance=1e-3, seed=0)
    assert result.standard_error <= 1e-3
    assert result.evaluations < 5000


@pytest.mark.parametrize("d", range(2, 11))
def test_frolov_lattices_are_admissible(d):
    """The product of a lattice point's coordinates is a whole multiple of one constant."""
    k = np.random.default_rng(0).integers(-1, 2, (200, d))
    norms = abs(np.prod(k[k.any(axis=1)] @ frolov_points.generator(d).T, axis=1))
    multiples = norms / norms.min()
    np.testing.assert_allclose(multiples, np.rint(multiples), rtol=1e-6)


def test_lattice_enumeration_equals_brute_force():
    basis, shift = frolov_points.generator(3) / 4, np.array([0.1, 0.7, 0.4])
    every = (np.array(list(itertools.product(range(-9, 10), repeat=3))) + shift) @ basis.T
    inside = every[np.all(abs(every) <= 0.5, axis=1)]
    np.testing.assert_allclose(
        np.sort(frolov_points.points_in_cube(basis, shift), axis=0), np.sort(inside, axis=0)
    )


def test_frolov_works_at_d_8_and_names_its_limit():
    result = mcdist.integrate(
        lambda x: x.sum(axis=1), MixedCube(8, 1), 20_000, method="frolov", seed=0
    )
    assert abs(result.value - 4) < 5 * result.standard_error < 0.02
    with pytest.raises(ValueError, match="up to d = 10.*sobol"):
        mcdist.integrate(kinked, MixedCube(11, 1), 100, method="frolov")


@pytest.mark.slow
def test_the_headline_integral_in_500_dimensions():
    space = MixedTorus(500, 8)
    size = 0.8 * space.singular_values(2)[1] * np.sqrt(2 / 500)
    result = mcdist.integrate(
        lambda x: 0.6 + size * np.cos(2 * np.pi * x).sum(axis=1),
        space,
        1e6,
        method=Multilevel("preasymptotic"),
        seed=0,
    )
    assert abs(result.value - 0.6) < 2e-11


def test_a_tolerance_is_not_met_by_missing_a_small_region():
    def f(x):
        return 1.0 * (x.sum(axis=1) > 1.8)

    for seed in range(20):
        result = mcdist.integrate(
            f, MixedCube(2, 1), 4000, method="sobol", tolerance=1e-3, seed=seed
        )
        assert abs(result.value - 0.02) < 0.01


@pytest.mark.parametrize("method", ["frolov", "sobol", "least-squares", "optimized", "adaptive"])
def test_a_constant_with_skipped_points_keeps_its_mean(method):
    def f(x):
        return np.where(x[:, 0] > 0.8, np.nan, 5.0)

    with pytest.warns(UserWarning, match="skipped"):
        result = mcdist.integrate(
            f, MixedCube(2, 2), 2000, method=method, on_failure="skip", seed=0
        )
    assert result.value == pytest.approx(5, rel=1e-3 if method == "frolov" else 1e-9)
