import numpy as np
import pytest

from mcdist.util.failure_codes import FailureCodes
from mcdist.util.outputs import Output

OUTPUTS = (Output("stress"), Output("T", 2))
VALUES = np.array([[-1, 9.99e99, 3], [-1.0000001, 2, -1]])


@pytest.mark.parametrize(
    ("entry", "marked"),
    [
        (-1, [[1, 0, 0], [0, 0, 1]]),
        ([-1, 9.99e99], [[1, 1, 0], [0, 0, 1]]),
        ({"Stress": -1}, [[1, 0, 0], [0, 0, 0]]),
        ({"T": [-1, 2]}, [[0, 0, 0], [0, 1, 1]]),
        ([], [[0, 0, 0], [0, 0, 0]]),
    ],
)
def test_a_code_marks_the_values_that_equal_it_in_its_own_output(entry, marked):
    codes = FailureCodes.parse(entry, ["stress", "T"])
    assert codes.mask(VALUES, OUTPUTS).tolist() == marked
    assert np.isnan(codes.blanked(VALUES, OUTPUTS)).tolist() == marked


def test_a_single_output_keeps_its_shape():
    assert FailureCodes.parse(0).mask(np.array([0.0, 1.0])).tolist() == [True, False]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("-1", "without quotes"),
        ([True], "not True"),
        ({"T": {"a": 1}}, "must be a number"),
        ({"stres": -1}, "Did you mean 'stress'"),
    ],
)
def test_codes_that_are_no_numbers_or_name_no_output_are_refused(entry, message):
    with pytest.raises(ValueError, match=message):
        FailureCodes.parse(entry, ["stress", "T"])
