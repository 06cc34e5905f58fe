import numpy as np
import pandas as pd
import pytest
import xarray
from scipy import stats

import mcdist
from mcdist.spaces import Inputs, MixedCube, MixedTorus, Tensor
from mcdist.spaces.space import basis_of

SPACE = Inputs(
    {
        "width": stats.uniform(0, 4),
        "g": 9.81,
        "metal": {"steel": 2, "brass": 1, "tin": 1},
        "depth": stats.uniform(0, 4),
    }
)
POINTS = [[1, 9.81, 2, 3], [2, 9.81, 0, 4]]
TABLE = {"Depth ": [3, 4], "note": ["a", "b"], "metal": ["Tin", " steel"], " WIDTH [mm]": [1, 2]}
PLAIN = Inputs({"width": stats.uniform(0, 4), "depth": stats.uniform(0, 4)})


def test_constants_and_choices_are_fitted_saved_and_called_by_name():
    def f(x):
        assert np.all(x[:, 1] == 9.81)
        return x[:, 0] * x[:, 1] + np.array([10, -4, 8])[x[:, 2].astype(int)]

    mcdist.approximate(f, SPACE, 80, seed=0).save("fit.zarr")
    fit = mcdist.load("fit.zarr")
    assert fit.mean == pytest.approx(2 * 9.81 + 5 - 1 + 2)
    assert fit.variance == pytest.approx(9.81**2 * 16 / 12 + 50 + 4 + 16 - 36)
    assert fit.sobol().total_order.sel(input="g") == 0
    assert fit([[1, 9.81, "brass", 0]]) == pytest.approx(5.81)
    assert basis_of(fit.space).median().tolist() == [2, 9.81, 0, 2]
    assert basis_of(fit.space).laws["metal"] == "one of steel (50%), brass (25%), tin (25%)"
    with pytest.warns(UserWarning, match="g = 1.62, but that input is the constant 9.81"):
        fit([[1, 1.62, 0, 0]])


def test_inputs_that_are_all_constant_are_refused():
    with pytest.raises(ValueError, match="Every input is a constant"):
        Inputs({"g": 9.81})


@pytest.mark.parametrize(
    "given",
    [
        TABLE,
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).astype({"metal": "category", "Depth ": "Int64"}),
        pd.DataFrame(TABLE).to_xarray(),
        pd.DataFrame(TABLE).set_index("Depth ").to_xarray(),
        pd.DataFrame(TABLE).to_records(),
        pd.DataFrame(POINTS),
        xarray.DataArray(
            np.array(POINTS)[:, ::-1], {"run": [0, 1], "input": [*basis_of(SPACE).names][::-1]}
        ),
        [[1, 9.81, "tin", 3], [2, 9.81, 0, 4]],
        np.array([[1, 9.81, "tin", 3], [2, 9.81, "steel", 4]]),
    ],
)
def test_any_table_goes_by_its_names(given):
    assert basis_of(SPACE).check_points(given).tolist() == POINTS


def test_other_names_go_by_position_with_a_warning():
    with pytest.warns(UserWarning, match="no column 'depth'.* by position"):
        assert basis_of(PLAIN).check_points(pd.DataFrame({"width": [1], "d": [2]})).tolist() == [
            [1, 2]
        ]
    assert basis_of(MixedCube(2, 1)).check_points(pd.DataFrame({"a": [1], "b": [0]})).tolist() == [
        [1, 0]
    ]


@pytest.mark.parametrize(
    ("space", "given", "message"),
    [
        (PLAIN, pd.DataFrame({"Depth": [1], "w": [2]}), "'depth' is not its column 2"),
        (PLAIN, pd.DataFrame({"width": [1], "dept": [2], "y": [3]}), "Did you mean 'dept'"),
        (PLAIN, pd.DataFrame([[1, 2, 3]], columns=["width", "depth", "depth"]), "2 columns"),
        (PLAIN, {"width": [1], "depth [m]": [2], "depth [mm]": [2]}, "2 columns"),
        (PLAIN, {"width": [1, 2], "depth": [1]}, "one value for each point"),
        (PLAIN, xarray.Dataset(coords={"width": [1, 2], "depth": [3, 4]}), "same single dim"),
        (PLAIN, {"width": ["1,5"], "depth": [1]}, "Point 0, input 'width'"),
        (SPACE, [[1, 9.81, "stel", 1]], "Did you mean 'steel'"),
        (SPACE, [[1, 9.81, 0.5, 1]], "index from 0 to 2"),
        (SPACE, [[1, 9.81, 3, 1]], "index from 0 to 2"),
    ],
)
def test_a_table_that_leaves_doubt_is_refused(space, given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        basis_of(space).check_points(given)


def test_names_that_look_like_numbers_are_no_indices_in_a_table():
    space = Inputs({"grade": ["2", "1", "0"]})
    assert basis_of(space).check_points(pd.DataFrame({"grade": [0, 2]})).tolist() == [[2], [0]]


def test_gaps_and_points_out_of_range_are_read_without_a_warning():
    table = pd.DataFrame({"width": [9, None], "metal": [None, "tin"], "depth": [pd.NA, 1]})
    expected = [[9, 9.81, np.nan, np.nan], [np.nan, 9.81, 2, 1]]
    np.testing.assert_array_equal(basis_of(SPACE).read_points(table), expected)


def test_a_tensor_product_keeps_the_constants_choices_and_ranges_of_its_parts():
    space = Tensor([MixedTorus(1, 1), SPACE])
    assert basis_of(space).check_points(TABLE | {"x1": 0.5})[:, 1:].tolist() == POINTS
    with pytest.warns(UserWarning, match="width = 5, outside"):
        basis_of(space).check_points([[0, 5, 9.81, 0, 1]])


def test_every_factor_knows_its_distribution_function():
    factors = [
        *basis_of(SPACE).factors,
        *basis_of(Inputs({"a": stats.poisson(2, loc=0.1)})).factors,
    ]
    factors += [*basis_of(MixedCube(1, 2)).factors, *basis_of(MixedTorus(1, 1)).factors]
    points = [[-1, 1, 5], [9.8, 9.81, 10], [-1, 0, 1], [0, 2, 4], [0, 0.1, 4.1], [0.3], [0.6]]
    truths = [0, 0.25, 1, 0, 1, 1, 0, 0.5, 0.75, 0, 0.5, 1, 0, np.exp(-2), 7 * np.exp(-2), 0.3, 0.6]
    found = [factor.cdf(np.array(x, float)) for factor, x in zip(factors, points, strict=True)]
    np.testing.assert_allclose(np.concatenate(found), truths)
