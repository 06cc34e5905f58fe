import numpy as np
import pytest
from support import costly, results, rms, run, write_study

import mcdist
from mcdist.spaces import MixedCube, MixedTorus

pytestmark = pytest.mark.usefixtures("serial")


@pytest.mark.parametrize(
    "space", [MixedTorus(2, 1, [0.05, 0.6]), MixedCube(2, 1, [0.7, 0.1])], ids=repr
)
def test_the_weighted_bsplines_norm_is_that_of_its_derivatives(space):
    """For r = 1, ‖f‖² = Π_j (1 + ∫ (f_j − 1)² + f_j′² over γ_j), where f_j has mean 1."""
    f, t, square = mcdist.builtin_function("bspline", space), np.arange(20_000) / 20_000, 1
    for axis, weight in enumerate(space.weights):
        line = f(np.where(np.arange(2) == axis, t[:, None], 0.3))
        line /= line.mean()
        slope = (np.roll(line, -1) - line) * len(t)
        square *= 1 + np.mean((line - 1) ** 2 + slope**2) / weight
    assert f.norm == pytest.approx(np.sqrt(square), rel=1e-3)


def test_an_error_below_the_root_of_rounding_is_exact_with_unsorted_weights():
    weights = [1e-12] * 21 + [1]
    space = MixedTorus(22, 8, weights)
    f, x = mcdist.builtin_function("bspline", space), space.sample(20_000, seed=0)
    fit = mcdist.approximate(f, space, 45, method="projection")
    assert f.error(fit) < 1e-9
    assert f.error(fit) == pytest.approx(rms(f(x) - fit(x)), rel=0.03, abs=0)


@pytest.mark.parametrize("weights", [costly({"decay": 2}), [1, 1 / 4, 1 / 9, 1 / 16]])
def test_each_d_of_a_study_takes_the_first_weights(weights):
    write_study(weights=weights, keep=["coefficients"], grid={"d": [1, 3], "n": [64]})
    assert "with the weights" in run("sweep", "study.toml", "--out", "s.zarr").output
    for d in (1, 3):
        space = MixedTorus(d, 1, [1, 1 / 4, 1 / 9][:d])
        cell, f = results("s.zarr").sel(d=d).squeeze(), mcdist.builtin_function("bspline", space)
        assert cell.error == f.error(mcdist.approximate(f, space, 64, seed=int(cell.seed)))
        assert cell.worst_case_error == mcdist.plan(space, 64).worst_case_error
        assert mcdist.load("s.zarr", cell={"d": d}).space == space


@pytest.mark.costly
def test_a_store_takes_a_longer_list_of_weights_and_refuses_another():
    def sweep(weights, d):
        write_study(weights=weights, keep=["coefficients"], grid={"d": d, "n": [64]})
        return mcdist.sweep("study.toml", "s.zarr").load()

    first = sweep([1, 0.5], [2])
    assert sweep([1, 0.5, 0.1], [2, 3]).sel(d=[2]).seconds.equals(first.seconds)
    sweep([1, 0.5], [2])
    assert mcdist.load("s.zarr", cell={"d": 3}).space.weights == (1, 0.5, 0.1)
    for other in ([1, 0.4], [1, 0.5, 0.2], {"decay": 1}, None):
        with pytest.raises(ValueError, match="was made for weights"):
            sweep(other, [2])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"weights": [1, 0.5]}, "2 entries, but the grid goes up to d = 3"),
        ({"weights": [1, 0.5, 0.2, 7]}, "entry 4 is 7.0"),
        ({"weights": "j^-2"}, "{ decay = 2 }"),
        ({"weights": {"decai": 2}}, "Did you mean 'decay'"),
        ({"weights": {"decay": 2}, "space": "isotropic-torus"}, "takes no weights"),
    ],
)
def test_a_study_with_bad_weights_is_refused(settings, message):
    write_study(grid={"d": [2, 3]}, **settings)
    assert message in run("sweep", "study.toml", "--out", "s.zarr", status=2).output
