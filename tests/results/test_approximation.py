import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import Circle, uniform

import mcdist
from mcdist.spaces import Discrete, IsotropicTorus, MixedCube, MixedTorus, Tensor

NODES = np.linspace(0, 1, 20)
MESH = Discrete(NODES, np.vander(NODES, 6, increasing=True))


def pair(x):
    return np.column_stack([np.exp(1j * x.sum(axis=1)), x[:, 0]])


@pytest.mark.parametrize(
    ("space", "scale"), [(MixedTorus(3, 1), 2 * np.pi), (IsotropicTorus(4, 1), 1)]
)
def test_the_fourier_series_is_the_same_function(space, scale):
    fit, x = mcdist.approximate(pair, space, 2000, seed=0), space.sample(50, seed=1)
    frequencies, coefficients = fit.fourier()
    assert len(np.unique(frequencies, axis=0)) == len(frequencies)
    np.testing.assert_allclose(
        np.exp(1j * scale * x @ frequencies.T) @ coefficients, fit(x), atol=1e-12
    )


def test_moments_and_indices_describe_the_surrogate():
    fit = mcdist.approximate(pair, MixedTorus(1, 1), 300, seed=0)
    x = np.arange(1024)[:, None] / 1024
    np.testing.assert_allclose(
        [fit.mean, fit.variance], [fit(x).mean(axis=0), fit(x).var(axis=0)], atol=1e-13
    )
    assert fit.indices[:3].tolist() == [[0], [1], [2]]
    assert "error estimate" in repr(fit)


@pytest.mark.parametrize(
    ("space", "method"),
    [
        (MixedTorus(2, 1), None),
        (MixedCube(2, 3), "smolyak"),
        (uniform(2), None),
        (MESH, None),
        (Tensor([MESH, MixedCube(1, 2)]), None),
    ],
    ids=repr,
)
@pytest.mark.parametrize("f", [pair, lambda x: x[:, 0]], ids=["complex pair", "real"])
def test_a_fit_survives_saving_and_pickling(space, method, f):
    fit, x = mcdist.approximate(f, space, 100, method=method, seed=2**60), space.sample(30, seed=1)
    fit.save("fit.zarr")
    for copy in (mcdist.load("fit.zarr"), pickle.loads(pickle.dumps(fit))):
        np.testing.assert_array_equal(copy(x), fit(x))
        np.testing.assert_array_equal(copy.indices, fit.indices)
        assert repr(copy) == repr(fit)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        xarray.testing.assert_equal(xarray.open_zarr("fit.zarr"), fit.to_xarray())


def test_an_own_space_is_passed_again_and_checked():
    class Mirrored(Circle):
        def basis(self, x, m):
            return super().basis(-x, m)

    fit = mcdist.approximate(pair, Circle(), 100, seed=0)
    fit.save("fit.zarr")
    np.testing.assert_array_equal(mcdist.load("fit.zarr", space=Circle())([[0.3]]), fit([[0.3]]))
    with pytest.raises(ValueError, match="space=…"):
        mcdist.load("fit.zarr")
    with pytest.raises(ValueError, match="basis .* differs"):
        mcdist.load("fit.zarr", space=Mirrored())


def test_saving_overwrites_nothing_but_a_fit():
    fit = mcdist.approximate(pair, MixedTorus(1, 1), 20)
    Path("notes").mkdir()
    Path("notes/thesis.tex").write_text("years of work")
    for path in ("notes", "notes/thesis.tex"):
        with pytest.raises(ValueError, match="left as it is"):
            fit.save(path)
    assert Path("notes/thesis.tex").read_text() == "years of work"


def test_names_stay_text_in_a_notebook():
    from scipy import stats

    fit = mcdist.approximate(lambda x: x[:, 0], mcdist.spaces.Inputs({"<i>": stats.norm()}), 20)
    assert "&lt;i&gt;" in fit._repr_html_()


def test_named_columns_count_and_a_point_out_of_range_warns():
    fit = mcdist.approximate(lambda x: x[:, 0], uniform(2), 40, seed=0)
    table = xarray.Dataset({"x2": ("row", [0.1]), "x1": ("row", [0.9])}).to_dataframe()
    assert fit(table) == pytest.approx([0.9])
    with pytest.warns(UserWarning, match=r"x2 = 3, outside that input's range \[0, 1\]"):
        fit([[0.5, 3]])


@pytest.mark.parametrize(("rows", "row"), [(64, 63), (200, 0), (200, 131), (200, 199)])
@pytest.mark.parametrize("value", [-1, 2])
def test_one_point_out_of_range_is_found_among_many_with_gaps(rows, row, value):
    fit = mcdist.approximate(lambda x: x[:, 0], uniform(3), 40, seed=0)
    x = np.full((rows, 3), 0.5)
    x[3::64] = np.nan
    x[row, 1] = value
    with pytest.warns(UserWarning, match=f"Point {row} has x2 = {value}, outside"):
        fit(x)


@pytest.mark.parametrize("damage", [Path.unlink, lambda file: file.write_bytes(b"x" * 99)])
def test_a_damaged_fit_is_refused(damage):
    mcdist.approximate(pair, MixedTorus(2, 1), 40).save("fit.zarr")
    damage(Path("fit.zarr/coefficients/0.0"))
    with pytest.raises(ValueError, match="coefficients is damaged"):
        mcdist.load("fit.zarr")
