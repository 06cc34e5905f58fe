import math
import pickle
import warnings
import zipfile

import numpy as np
import pytest
from scipy import stats
from support import ROOT, Counted, assert_mean, costly_but

import mcdist
from mcdist.distributions.sources import has_formula
from mcdist.spaces import Inputs, Tensor
from mcdist.spaces.space import basis_of

pytestmark = pytest.mark.usefixtures("serial")
NORMAL = stats.Normal(mu=1, sigma=2)
VALUES = np.random.default_rng(0).lognormal(size=100)


def own(a=None, b=None, **formulas):
    def method(formula):
        return lambda self, x: formula(x)

    methods = {f"_{name}": method(formula) for name, formula in formulas.items()}
    return type("Own", (stats.rv_continuous,), methods)(a=a, b=b)


def modes(method, share, first, second):
    one, other = getattr(stats.norm(*first), method), getattr(stats.norm(*second), method)
    return own(**{method: lambda x: share * one(x) + (1 - share) * other(x)})


def identity(x):
    return x[:, 0]


def fit_of(distribution, **options):
    options = {"method": "adaptive"} | options
    return mcdist.approximate(identity, Inputs({"a": distribution}), 40, seed=0, **options)


class Shifted(stats.rv_continuous):
    centre = 0

    def _pdf(self, x):
        return np.exp(-((x - self.centre) ** 2) / 2) / math.sqrt(2 * math.pi)


def shifted(centre):
    law = Shifted()
    law.centre = centre
    return law


AS_CODE = {
    "far mode": (modes("pdf", 0.7, (0, 1), (30, 1)), 9, 190),
    "far mode by cdf": (modes("cdf", 0.7, (0, 1), (30, 1)), 9, 190),
    "small far mode": (modes("pdf", 0.99, (0, 1), (5000, 1)), 50, 247_501),
    "tiny scale": (modes("pdf", 0.5, (1e-9, 1e-10), (3e-9, 1e-10)), 2e-9, 1.01e-18),
    "one number at a time": (own(pdf=lambda x: 2 * x if 0 < x < 1 else 0.0), 2 / 3, 1 / 18),
    "pole": (own(0, pdf=stats.gamma(0.3).pdf), 0.3, 0.3),
    "two strong poles": (own(0, 1, cdf=stats.beta(0.1, 0.1).cdf), 0.5, 1 / 4.8),
    "kink": (own(0, 3, cdf=stats.triang(1 / 3, 0, 3).cdf), 4 / 3, 7 / 18),
    "density and quantiles": (own(pdf=stats.norm.pdf, ppf=stats.norm.ppf), 0, 1),
    "with an attribute": (shifted(5), 5, 1),
    "scaled": (3 * NORMAL + 1, 4, 36),
    "truncated": (stats.truncate(NORMAL, lb=1), 1 + (8 / math.pi) ** 0.5, 4 - 8 / math.pi),
    "folded": (abs(stats.Normal()), (2 / math.pi) ** 0.5, 1 - 2 / math.pi),
    "exp": (stats.exp(stats.Normal() / 4), math.exp(1 / 32), math.exp(1 / 8) - math.exp(1 / 16)),
    "made": (-stats.make_distribution(stats.gamma)(a=2), -2, 2),
    "mixed": (stats.Mixture([stats.make_distribution(stats.gamma)(a=4), NORMAL + 43]), 24, 404),
}
AS_DATA = {
    "Normal": (NORMAL, 1, 4),
    "Uniform": (stats.Uniform(a=1, b=7), 4, 3),
    "Mixture": (stats.Mixture([NORMAL, stats.Uniform(a=28, b=34)], weights=[0.7, 0.3]), 10, 192.7),
    "kde": (stats.gaussian_kde(VALUES, 0.5), VALUES.mean(), VALUES.var() + VALUES.var(ddof=1) / 4),
    "wide": (stats.poisson(1e8), 1e8, 1e8),
    "wide, by its pmf": (stats.betabinom(9999, 1, 1), 4999.5, (1e8 - 1) / 12),
}
QUICK = ["far mode by cdf", "pole", "with an attribute", "truncated", "Mixture", "kde"]
if hasattr(stats, "Binomial"):
    AS_DATA["Binomial"] = stats.Binomial(n=10, p=0.3), 3, 2.1
    AS_CODE["made discrete"] = stats.make_distribution(stats.poisson)(mu=3), 3, 3


@pytest.mark.parametrize("case", costly_but(QUICK, AS_CODE | AS_DATA))
def test_a_law_has_its_moments_and_its_fit_is_saved(case):
    distribution, mean, variance = (AS_CODE | AS_DATA)[case]
    fit = fit_of(distribution)
    assert fit.mean == pytest.approx(mean, abs=1e-7 * variance**0.5)
    assert fit.variance == pytest.approx(variance, rel=1e-7, abs=0)
    assert basis_of(fit.space).heavy == ()
    fit.save("fit.zarr")
    if case in AS_CODE:
        with pytest.raises(ValueError, match="Pass the space again"):
            mcdist.load("fit.zarr")
    else:
        assert basis_of(mcdist.load("fit.zarr").space).laws == basis_of(fit.space).laws
    loaded, x = mcdist.load("fit.zarr", space=fit.space), fit.space.sample(5, seed=0)
    np.testing.assert_allclose(loaded(x), x[:, 0], atol=1e-6 * variance**0.5)


def test_a_sum_with_two_unbounded_modes_is_exact():
    space = Inputs({"a": modes("pdf", 0.3, (2, 0.2), (6, 0.5)), "u": stats.uniform()})
    fit = mcdist.approximate(lambda x: x.sum(axis=1), space, 60, seed=0)
    assert fit.variance**0.5 == pytest.approx(1.9053, abs=5e-5)
    assert pickle.loads(pickle.dumps(basis_of(fit.space).factors)).quantile(np.full((1, 2), 0.15))[
        0, 0
    ] == pytest.approx(2)
    assert fit.error_estimate < 1e-12


@pytest.mark.parametrize(
    "law", [modes("pdf", 0.7, (0, 1), (30, 1)), own(0, cdf=stats.lognorm(1).cdf)]
)
def test_a_tabulated_law_draws_from_the_squares_of_its_basis(law):
    space = Inputs({"a": law})
    x = space.sample(40_000, 6, seed=0)
    basis = space.basis(x, 6) / np.sqrt(space.density(x, 6))[:, None]
    assert_mean(basis[:, :, None] * basis[:, None, :], np.eye(6))


def test_vonmises_lives_on_its_period():
    space = Inputs({"a": stats.vonmises(2, loc=1)})
    fit = mcdist.approximate(lambda x: np.cos(x[:, 0] - 1), space, 60, seed=0)
    assert fit.mean == pytest.approx(0.697774657964, abs=1e-9)  # I₁(2) / I₀(2)
    assert abs(space.sample(10_000, seed=0) - 1).max() == pytest.approx(math.pi, abs=0.02)


@pytest.mark.costly
@pytest.mark.parametrize(("form", "alpha"), [("S0", 1.5), ("S1", 1)])
def test_levy_stable_keeps_its_form(form, alpha):
    law = stats.levy_stable(alpha, 0.9, 1, 3)
    law.dist.parameterization = form
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the variance is infinite
        fit_of(law).save("fit.zarr")
        space = mcdist.load("fit.zarr").space
    # SciPy's random variates come from a formula of their own.
    assert_mean(law.rvs(20_000, random_state=0) < basis_of(space).median()[0], 0.5)


def test_a_law_without_a_variance_is_marked():
    heavy = [stats.t(2), stats.cauchy(), stats.pareto(1.5), stats.zipf(2.5), stats.levy_l()]
    heavy += [own(pdf=stats.t(2).pdf), stats.lognorm(5)]
    light = [stats.t(3), stats.lognorm(1.5), stats.weibull_min(0.4), stats.zipf(4)]
    light += [own(pdf=stats.t(3).pdf), stats.loguniform(1, 1e9)]
    space = Inputs({f"x{i}": law for i, law in enumerate(heavy + light)})
    assert (
        basis_of(space).heavy
        == basis_of(Tensor([space])).heavy
        == basis_of(space).names[: len(heavy)]
    )


def test_a_discrete_tail_that_falls_like_a_power_is_followed():
    fit = fit_of(stats.yulesimon(11), method="least-squares")
    assert (fit.mean, fit.variance) == pytest.approx((1.1, 121 / 900), rel=1e-4)


@pytest.mark.filterwarnings("ignore:The surrogate cannot be trusted")
@pytest.mark.parametrize("seed", range(4))
def test_unseen_values_of_a_discrete_input_count_in_the_error(seed):
    law, k = stats.yulesimon(11), np.arange(1.0, 200)
    fit = mcdist.approximate(lambda x: np.cos(2 * x[:, 0]), Inputs({"a": law}), 40, seed=seed)
    error = np.sqrt(law.pmf(k) @ (fit(k[:, None]) - np.cos(2 * k)) ** 2)
    assert error / 10 < fit.error_estimate < 30 * error


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (own(0, 1, pdf=lambda x: 0.5 + 0 * x), "integrates to 0.5"),
        (own(pdf=np.ones_like), "does not fall off"),
        (own(pdf=lambda x: (1 + np.cos(x)) / 2 / np.pi), "too rough"),
        (own(0, 1, pdf=lambda x: 4 * x - 1), "negative"),
        (own(cdf=lambda x: stats.norm.cdf(x) / 2), "rises by 0.5"),
        (own(pdf=stats.norm.pdf, ppf=stats.norm(0, 2).ppf), "quantiles and its cdf differ"),
        (own(), "needs a method"),
        (stats.zipf(1.1), "add up to only"),
        (stats.gamma(np.inf), "no finite quantiles"),
        (stats.Normal(mu=0, sigma=-1), "does not allow"),
        (stats.Normal(mu=[0, 1]), "does not allow"),
        (stats.gaussian_kde(VALUES.reshape(2, -1)), "2 variables"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_law_that_is_none_is_refused_by_name(law, message):
    with pytest.raises(ValueError, match=f"'width'.*{message}"):
        Inputs({"width": law})


def test_mass_that_is_scaled_or_cut_off_is_reported():
    with pytest.warns(UserWarning, match="'a': its density integrates to 2.5066"):
        assert fit_of(own(pdf=lambda x: np.exp(-(x**2) / 2))).variance == pytest.approx(1)
    with pytest.warns(UserWarning, match="'a': its probabilities .* add up to 0.998"):
        Inputs({"a": stats.zipf(1.6)})


def test_a_checkpoint_notices_that_an_own_law_has_changed():
    fit_of(shifted(1), checkpoint="run")
    assert fit_of(shifted(1), checkpoint="run").mean == pytest.approx(1)
    with pytest.raises(ValueError, match="inputs a fingerprint"):
        fit_of(shifted(1.001), checkpoint="run")


@pytest.fixture
def released():
    """Fits of sin(a) with n = 40 and seed 0, and their checkpoints, from release 0.1.0."""
    zipfile.ZipFile(ROOT / "tests/distributions/fixtures/laws-0.1.0.zip").extractall()


def sine(x):
    return np.sin(x[:, 0])


EARLIER = {
    "own": shifted(0),
    "exponnorm": stats.exponnorm(0.5),
    "yulesimon": stats.yulesimon(11),
    "histogram": stats.rv_histogram(([1, 3, 2], [0, 1, 2, 4]), density=True),
}


@pytest.mark.usefixtures("released")
@pytest.mark.parametrize("name", costly_but(["histogram"], EARLIER))
def test_earlier_stores_open_resume_and_extend(name):
    space, f = Inputs({"a": EARLIER[name]}), Counted(sine)
    fit = mcdist.load(f"{name}.zarr", space=space if name == "own" else None)
    x = np.array([[1.0], [2.0]])
    np.testing.assert_allclose(fit(x), sine(x), atol=0.1)
    again = mcdist.approximate(f, space, 40, checkpoint=name, reuse=True)
    assert f.count == 0
    np.testing.assert_allclose(again(x), fit(x), atol=0.05)
    assert mcdist.approximate(f, space, 60, checkpoint=name, reuse=True).evaluations <= 60
    assert 0 < f.count <= 20


@pytest.mark.costly
@pytest.mark.usefixtures("released")
def test_an_earlier_store_with_a_lost_mode_opens_with_a_warning_and_does_not_go_on():
    space = Inputs({"a": AS_CODE["far mode"][0]})
    with pytest.warns(UserWarning, match="input 'a' that differs .* by 0.3"):
        assert mcdist.load("lost.zarr", space=space)([[1.0]]) == pytest.approx(0.84, abs=0.02)
    with pytest.raises(ValueError, match="input 'a' that differs"):
        mcdist.approximate(sine, space, 60, checkpoint="lost", reuse=True)


def test_the_private_members_of_scipy_that_are_used_keep_their_meaning():
    histogram = stats.rv_histogram(([1, 3], [0, 2, 3]), density=False)
    assert basis_of(Inputs({"a": histogram})).describe()["inputs"][0]["shapes"] == [
        [0.125, 0.75],
        [0, 2, 3],
    ]
    laws = stats.gamma(2), stats.exponnorm(1), shifted(0), stats.poisson(1), stats.zipf(3)
    assert [has_formula(law, "ppf") for law in laws] == [True, False, False, True, False]
    assert [has_formula(law, "cdf") for law in laws[:4]] == [True, True, False, True]
