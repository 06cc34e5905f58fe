"""`bounds` on every way to a fit, and the warning where one is missing."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from support import Circle, Counted, box, cautioned, run

import mcdist
from mcdist.spaces import Inputs, MixedCube

CUBE = box("abce", 0, 1)
NORMAL = Inputs({"a": stats.norm(), "b": stats.norm()})
X = NORMAL.sample(30, seed=0)
FAR = np.array([[-3.0, 0], [3, 0]])
from_data = mcdist.Approximation.from_data


def saturating(x):
    return expit(14 * (x[:, 0] + x[:, 1] * x[:, 2] - 0.6) + x[:, 3])


def share(x):
    return expit(4 * x[:, 0])


@pytest.mark.costly
def test_a_saturating_share_keeps_its_bounds_and_its_mean():
    fit = mcdist.approximate(saturating, CUBE, 80, seed=0, bounds=(0, 1))
    x = CUBE.sample(20_000, seed=1)
    assert 0.999 < fit.quantile(0.99) <= 1
    assert np.min(fit.interval(x)) >= 0
    assert np.max(fit.interval(x)) <= 1
    assert fit.mean == pytest.approx(saturating(x).mean(), abs=0.015)
    assert fit.probability(above=1).interval() == (0, 0)


def test_without_bounds_a_surrogate_that_passes_a_plateau_says_so():
    fit, said = cautioned(mcdist.approximate, saturating, CUBE, 80, seed=0, method="adaptive")
    assert fit.quantile(0.99) > 1.01
    assert "The runs level off at y = 1, but" in said
    assert "state that in bounds" in said


def test_bounds_go_by_name_by_position_and_along_a_curve():
    y = {"share": share(X), "a": X[:, 0], "T": share(X)[:, None] * [1, 2, 3]}
    bounds = {"share": (0, 1), "T": (0, [1, 2, 3]), 1: (None, 2.8)}
    fit = from_data(NORMAL, X, y, method="adaptive", bounds=bounds)
    x = NORMAL.sample(2000, seed=1)
    assert fit(x).min(axis=0) == pytest.approx([0, x[:, 0].min(), 0, 0, 0], abs=1e-3)
    assert fit(x).max(axis=0) == pytest.approx([1, 2.8, 1, 2, 3])


def test_bounds_that_cut_nothing_off_leave_exact_figures_exact():
    fit = from_data(NORMAL, X, X[:, 0] ** 2, bounds=(0, None))
    assert (fit.mean, fit.variance) == pytest.approx((1, 2), abs=1e-9)


def test_runs_outside_the_bounds_are_named_and_kept():
    y = X[:, 0].copy()
    fit, said = cautioned(from_data, NORMAL, X, y, bounds=(None, 0.5))
    assert f"{np.sum(y > 0.5)} of the 30 runs lie outside the bounds" in said
    assert f"row {y.argmax()}, has y = {y.max():.9g}, above its bound 0.5" in said
    np.testing.assert_array_equal(fit.runs.y, y)
    assert fit.error_estimate == pytest.approx(np.sqrt(np.mean(np.maximum(y - 0.5, 0) ** 2)))


def test_a_checkpoint_keeps_the_bounds_until_others_are_stated():
    f = Counted(lambda x: x[:, 0])

    def ends(**bounds):
        fit = mcdist.approximate(f, NORMAL, 12, seed=0, checkpoint="kept", **bounds)
        return fit(3 * FAR)

    assert ends(bounds=(-7, 8)) == pytest.approx([-7, 8])
    assert ends() == pytest.approx([-7, 8])
    assert ends(bounds=(None, None)) == pytest.approx([-9, 9])
    assert f.count == 12


def test_tell_keeps_the_bounds_of_ask():
    asked = mcdist.ask(NORMAL, 12, checkpoint="asked", seed=0, bounds=(-7, None))
    fit = mcdist.tell("asked", asked.ids, asked.points[:, 0])
    assert fit(3 * FAR) == pytest.approx([-7, 9])


def test_a_limit_beyond_a_bound_is_never_broken():
    options = {"data": (X, share(X)), "method": "adaptive", "bounds": (0, 1)}
    assert mcdist.probability(None, NORMAL, 0, above=1, **options).interval() == (0, 0)
    half = mcdist.probability(None, NORMAL, 0, above=0.5, **options)
    assert half.value == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("command", ["fit", "table", "tell"])
def test_a_model_file_states_bounds(command):
    Path("model.py").write_text("def f(x):\n    return x * [1, 2]\n")
    Path("model.toml").write_text("""
        function = "model.py:f"
        outputs = ["u", "v"]
        seed = 0
        [inputs]
        a = { distribution = "normal", mean = 0, std = 1 }
        b = { distribution = "normal", mean = 0, std = 1 }
        [bounds]
        U = { min = -7, max = 8 }
    """)
    if command == "fit":
        run("fit", "model.toml", "-n", 12, "--out", "fit.zarr")
    elif command == "table":
        np.savetxt("runs.csv", np.c_[X, X], delimiter=",", header="a,b,u,v", comments="")
        run("fit", "model.toml", "--data", "runs.csv", "--out", "fit.zarr")
    else:
        rows = run("ask", "model.toml", "-n", 12, "--out", "fit.zarr").stdout.splitlines()[1:]
        Path("results.csv").write_text("\n".join(["id,u,v", *rows]))
        run("tell", "fit.zarr", "results.csv")
    assert mcdist.load("fit.zarr")(3 * FAR)[:, 0] == pytest.approx([-7, 8])


def test_a_sharded_fit_is_cut_off_and_says_when_f_is_not():
    space = MixedCube(1, 2)
    fit, said = cautioned(
        mcdist.approximate, lambda x: x[:, 0], space, 2000, seed=0, bounds=(0, 0.5)
    )
    assert "The values of y lie outside the bounds" in said
    assert fit.mean == pytest.approx(3 / 8, abs=1e-3)


def test_the_moments_on_a_space_of_ones_own_keep_the_bounds():
    class Waves(Circle):
        def basis(self, x, m):
            return np.cos(np.pi * x * np.arange(m)) * np.where(np.arange(m), np.sqrt(2), 1)

        def sample(self, n, m=None, seed=None):
            rng = np.random.default_rng(seed)
            x = rng.random((4 * n + 50, 1))
            density = np.mean(self.basis(x, m or 1) ** 2, axis=1)
            return x[2 * rng.random(len(x)) < density][:n]

    options = {"seed": 0, "bounds": (0, None)}
    fit = cautioned(mcdist.approximate, lambda x: np.cos(np.pi * x[:, 0]), Waves(), 60, **options)[
        0
    ]
    assert (fit.mean, fit.variance) == pytest.approx((1 / np.pi, 1 / 4 - 1 / np.pi**2), abs=0.01)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (1, "must be a pair"),
        ((1, 0), "leave no value, from 1 to 0"),
        ((0, "1"), "must hold numbers"),
        ((0, np.nan), "not nan"),
        ([(0, 1), (0, 2)], "give a mapping such as"),
        ({"min": 0, "max": 1}, "the outputs have no names"),
        ({-1: (0, 1)}, "counts outputs from 0"),
    ],
)
def test_bad_bounds_are_refused_before_any_run(bounds, message):
    f = Counted(share)
    with pytest.raises((TypeError, ValueError), match=message):
        mcdist.approximate(f, NORMAL, 12, bounds=bounds)
    assert not f.count


def test_bounds_that_prove_not_to_suit_the_outputs_lose_no_run():
    with pytest.warns(UserWarning, match="left out. A bound is for output 2, but the last is 1"):
        fit = mcdist.approximate(lambda x: x, NORMAL, 12, seed=0, bounds={2: (0, 1)})
    assert fit.runs.sizes["run"] == 12
    with pytest.raises(ValueError, match="Complex values have no bounds"):
        from_data(NORMAL, X, 1j * X[:, 0], bounds=(0, 1))
