import itertools

import dask
import numpy as np
import pytest
from scipy import stats

import mcdist
from mcdist.bases.span import Expansion
from mcdist.compiled import prime_fft
from mcdist.methods import Constant, Multilevel, Nested, Optimized, Schedule
from mcdist.methods.method import Level, algorithm_of
from mcdist.methods.multilevel.lattice_sums import lattice_sums, lattice_update
from mcdist.methods.multilevel.lattices import Lattice, Lattices, cut
from mcdist.parallel.clusters import processes
from mcdist.spaces import Inputs, IsotropicTorus, MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of

TORI = [
    MixedTorus(1, 1),
    MixedTorus(4, 1),
    IsotropicTorus(5, 2),
    Tensor([MixedTorus(1, 1), IsotropicTorus(2, 2), MixedTorus(1, 1)]),
]


def drawn(space, prime, seed=0):
    return Lattices.on(basis_of(space), "level", prime, 1, seed).lattice(0)


def expansion(space, c):
    span = basis_of(space).span(len(c))
    return lambda x: span.evaluate(c[:, None], x)[:, 0]


def squared_error(fit, c):
    m = len(fit.coefficients)
    return np.sum(abs(fit.coefficients - c[:m]) ** 2) + np.sum(abs(c[m:]) ** 2)


@pytest.mark.parametrize("size", [3, 5, 7, 1019, 1153, 12289, 20123])
def test_the_transform_is_numpys_with_and_without_padding(size):
    y = np.random.default_rng(0).normal(size=size) + 3
    bins = prime_fft.transform(y)
    assert np.allclose(bins, np.fft.rfft(y) / size, rtol=0, atol=1e-14)
    assert np.allclose(prime_fft.inverse(bins), y, rtol=0, atol=1e-12)


def test_any_rows_are_those_of_the_formula():
    lattice, rows = drawn(TORI[3], 1031), np.array([0, 1, 2, 500, 7, 8, 1030])
    turns = (rows[:, None] * lattice.z % 1031 / 1031 + lattice.shift / 2.0**64) % 1
    assert np.allclose(lattice.points(rows), turns * [1, 2 * np.pi, 2 * np.pi, 1], atol=1e-14)
    assert np.array_equal(lattice.points(rows), lattice.points(np.arange(1031))[rows])


@pytest.mark.parametrize("space", TORI, ids=repr)
@pytest.mark.parametrize("state", ["whole", "holes", "moved"])
@pytest.mark.parametrize(("prime", "before", "m"), [(5, 2, 30), (1031, 150, 404), (211, 1, 1)])
def test_the_sums_are_the_dense_ones_wherever_m_cuts(space, state, prime, before, m):
    rng, basis, lattice = np.random.default_rng(1), basis_of(space), drawn(space, prime)
    x = lattice.points(np.arange(prime)).round(2 if state == "moved" else 20)
    y, c = (rng.normal(size=(k, 2)) + 1j * rng.normal(size=(k, 2)) for k in (prime, before))
    good = np.arange(prime) % 3 > (0 if state == "holes" else -1)
    y[~good] = np.nan
    matrix = space.basis(x[good], m)
    residual = y[good] - matrix[:, :before] @ c
    found = lattice_sums(basis.span(m), Expansion(basis.span(before), c), lattice, x, y)
    assert found.points == good.sum()
    assert np.allclose(found.sums, matrix.T @ residual, rtol=0, atol=1e-8)
    assert np.allclose(found.energy.in_unit(1), np.sum(abs(residual) ** 2, axis=0))
    assert found.broken == (state != "whole")


def test_over_all_z_the_error_is_the_identity_and_without_zeros_it_is_near():
    """The squared error has frequencies below 7 in the shift, so 7 × 7 shifts give its mean."""
    space, prime, m = MixedTorus(2, 1), 7, 5
    c = np.random.default_rng(2).normal(size=13)
    f, span = expansion(space, c), basis_of(space).span(m)
    assert basis_of(space).terms(13).degrees.max() == 6  # frequencies to 3, so none agree mod 7
    shifts = np.array(list(itertools.product(range(7), repeat=2)), np.uint64) * (2**64 // 7)
    errors = np.zeros((prime, prime))
    for z, shift in itertools.product(np.ndindex(errors.shape), shifts):
        lattice = Lattice(prime, np.array(z), shift, np.ones(2))
        y = f(lattice.points(np.arange(prime)))[:, None]
        means = lattice_sums(span, None, lattice, None, y).sums[:, 0] / prime
        errors[z] += np.sum((means - c[:m]) ** 2) / len(shifts)
    tail = np.sum(c[m:] ** 2)
    noise = (m - 1) * np.sum(c**2) + tail
    assert errors.mean() == pytest.approx(noise / prime, rel=1e-12)
    assert errors[1:, 1:].mean() <= noise / (prime - 1)


def test_over_seeds_the_error_is_at_most_the_identity_and_is_estimated(serial):
    space, levels = MixedTorus(6, 1), [(1031, 97), (2003, 245)]
    c = np.random.default_rng(3).normal(size=700) / np.arange(20, 720)
    f, options = expansion(space, c), {"method": Schedule(levels, "lattice"), "batch_size": 3000}
    fits = [mcdist.approximate(f, space, 3034, **options, seed=s) for s in range(100)]
    errors, expected = np.array([squared_error(fit, c) for fit in fits]), np.sum(c**2)
    for n, m in levels:
        expected = np.sum(c[m:] ** 2) * (1 + 1 / n) + (m - 1) * expected / n
    assert errors.mean() - expected < 3 * stats.sem(errors) < 0.15 * expected
    ratios = np.array([fit.error_estimate for fit in fits]) / np.sqrt(errors)
    assert ratios.min() > 0.5 and ratios.max() < 2 and abs(np.median(ratios) - 1) < 0.1


def test_the_estimate_sees_a_bad_lattice():
    space, c = MixedTorus(2, 1), np.random.default_rng(4).normal(size=49)
    span, lattice = basis_of(space).span(49), drawn(space, 4099)._replace(z=np.array([5, 5]))
    y = expansion(space, c)(lattice.points(np.arange(4099)))[:, None]
    result = lattice_update(span, None, *lattice_sums(span, None, lattice, None, y))
    error = np.linalg.norm(result.expansion.coefficients[:, 0] - c)
    assert error > 5 * np.linalg.norm(c) * np.sqrt(49 / 4099)
    assert 0.5 < result.error[0] / error < 2


@pytest.mark.parametrize("d", [1, 10, 10_000])
def test_a_level_becomes_equal_primes_within_its_budget(d):
    for n, m in [(1024, 300), (5000, 5000), (10**5, 7), (10**6, 4 * 10**5), (10**9, 10**7)]:
        (samples, terms), count = cut(Level(n, m), d)
        size = samples // count
        assert terms == m and 0.98 * n < samples == count * size <= n and size * d <= 2**24
        assert all(size % p for p in range(2, int(size**0.5) + 1))
    assert cut(Level(1023, 5), d) == ((1023, 5), 0)
    assert cut(Level(2000, 2001), d) == ((2000, 2001), 0)


@pytest.mark.parametrize(
    "method",
    [
        "lattice",
        Multilevel(1, points="lattice"),
        Constant(points="lattice"),
        Nested(lambda m: 1 / (m + 1), points="lattice"),
        Schedule([(1100, 5), (1500, 30), (900, 30), (2000, 31)], points="lattice"),
    ],
    ids=["lattice", "multilevel", "constant", "nested", "schedule"],
)
def test_every_schedule_learns_complex_vectors_as_planned(method):
    space = TORI[3]

    def f(x):
        return np.column_stack([np.exp(2j * np.pi * x[:, 0]), 2 + np.sin(x[:, 1])])

    fit, x = mcdist.approximate(f, space, 10**4, method=method, seed=0), space.sample(50, seed=0)
    assert fit.evaluations == mcdist.plan(space, 10**4, method=method).evaluations
    assert np.abs(fit(x) - f(x)).max() < 0.02


def test_skipped_points_warn_and_do_not_pull_the_fit_to_zero():
    def f(x):
        return np.where(x[:, 0] < 0.1, np.nan, 5 + np.cos(2 * np.pi * x[:, 1]))

    space, method = MixedTorus(2, 2), Schedule([(1031, 9)] * 12, points="lattice")
    with pytest.warns(UserWarning, match="skipped"):
        fit = mcdist.approximate(f, space, 13000, method=method, seed=0, on_failure="skip")
    assert fit.failed > 1000 and abs(fit.mean - 5) < 1e-3


def test_a_stopped_run_resumes_to_the_same_bits_and_pays_once(tmp_path):
    space, seen, limit = MixedTorus(3, 2), [], [7000]
    known = mcdist.builtin_function("bspline", space)

    def f(x):
        if sum(seen) > limit[0]:
            raise KeyboardInterrupt
        seen.append(len(x))
        return known(x)

    options = {"method": "lattice", "seed": 5, "batch_size": 500}
    with dask.config.set(scheduler="synchronous"):
        with pytest.raises(KeyboardInterrupt):
            mcdist.approximate(f, space, 12000, checkpoint=tmp_path / "fit", **options)
        limit[0] = np.inf
        fit = mcdist.approximate(
            f, space, 12000, checkpoint=tmp_path / "fit", reuse=True, **options
        )
    assert sum(seen) == fit.evaluations
    plain = mcdist.approximate(known, space, 12000, **options)
    assert np.array_equal(fit.coefficients, plain.coefficients)
    assert fit.error_estimate == plain.error_estimate


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 3])
def test_workers_give_the_same_bits(workers):
    space, method = MixedTorus(3, 2), Schedule([(2000, 99), (10**5, 9001)], points="lattice")
    f = mcdist.builtin_function("bspline", space)
    alone = mcdist.approximate(f, space, 102_000, method=method, seed=1)
    with processes.local(workers) as client:
        fit = mcdist.approximate(f, space, 102_000, method=method, seed=1, client=client)
    assert np.array_equal(fit.coefficients, alone.coefficients)
    assert fit.error_estimate == alone.error_estimate


def test_a_tolerance_stops_early_and_an_integral_is_within_its_error():
    space = IsotropicTorus(2, 2)
    f = mcdist.builtin_function("bspline", space)
    fit = mcdist.approximate(f, space, 10**6, method="lattice", seed=0, tolerance=1e-5)
    assert 10**4 < fit.evaluations < 5 * 10**5 and f.error(fit) < 2e-5
    result = mcdist.integrate(f, space, 20000, method="lattice", seed=0)
    assert result.evaluations == 20000
    assert abs(result.value - 1) < 4 * result.standard_error < 1e-5


def test_a_plan_shows_both_kinds_of_work_and_where_it_is_not_exact():
    usual, fast = (mcdist.plan(MixedTorus(10, 2), 10**5, method=m) for m in (None, "lattice"))
    for text in (repr(usual), repr(fast)):
        assert "work, independent points" in text and "work, lattice points" in text
    assert "not exact" in repr(fast) and "not exact" not in repr(usual)
    assert 1 < fast.worst_case_error / usual.worst_case_error < 1.02
    assert "lattice" not in repr(mcdist.plan(MixedCube(2, 1), 1000))


def test_independent_points_keep_the_descriptions_that_stores_hold():
    assert algorithm_of(Optimized()).describe() == {"name": "optimized"}
    assert algorithm_of(Multilevel(0.5)).label == "multilevel (order=0.5)"
    assert algorithm_of(Constant(points="lattice")).label == "constant (points=lattice)"


def test_a_sweep_runs_lattices_on_their_worst_function(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        'function = "worst"\nspace = "mixed-torus"\nseed = 0\nrepeats = 2\n'
        '[grid]\nmethod = ["lattice"]\nd = [3]\nr = [1]\nn = [8000]\n'
    )
    store = mcdist.sweep(study, tmp_path / "out.zarr").load()
    assert store["method"].values.tolist() == ["lattice"] and store.done.all()
    assert (store.error < 3 * store.worst_case_error).all()


@pytest.mark.parametrize(
    ("space", "other"),
    [
        (MixedCube(2, 1), "optimized"),
        (Tensor([MixedTorus(1, 1), MixedCube(1, 1)]), "optimized"),
        (Inputs({"a": stats.norm()}), "adaptive"),
    ],
)
def test_other_spaces_are_told_a_method_that_suits_them(space, other):
    for method in ("lattice", Multilevel(1, "lattice"), Nested(lambda m: 1.0, "lattice")):
        with pytest.raises(ValueError, match=f"need a torus.*method='{other}'"):
            mcdist.plan(space, 100, method=method, job="integrate")


def test_unknown_points_are_refused():
    with pytest.raises(ValueError, match="Did you mean 'lattice'"):
        Optimized(points="latice")
    with pytest.raises(ValueError, match="use 'optimized'"):
        mcdist.plan(TORI[0], 100, method={"name": "lattice", "points": "independent"})
