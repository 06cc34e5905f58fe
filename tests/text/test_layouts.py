"""Layouts that could be read in two ways, through the entries of [outputs]."""

from pathlib import Path

import numpy as np
import pytest

from mcdist.modelfile.keys import Keys
from mcdist.modelfile.programs.outputs import results
from mcdist.text.outputs.found import Unreadable


def found(text, **entry):
    Path("out").write_text(text)
    source = results(Keys({"outputs": {"y": entry}}, ["outputs"]), Path(), ()).sources["y"]
    doubts = {}
    return source.reader.read(Path("out"), doubts), " ".join(doubts.values())


def read(text, doubt=None, **entry):
    result, doubts = found(text, **entry)
    assert doubt in doubts if doubt else not doubts, doubts
    return np.asarray(result.value).tolist()


def refusal(text, **entry):
    with pytest.raises(Unreadable) as error:
        found(text, **entry)
    return str(error.value)


@pytest.mark.parametrize("marks", ["{} {}", "({} {})"])
@pytest.mark.parametrize("after", [{}, {"after": "CofR"}])
def test_openfoams_forces_are_read_by_their_headings(marks, after):
    header = f"# CofR : (0 0 0)\n# Time  \t{marks.format('f_x', 'f_y')}\t{marks.format('p', 'q')}\n"
    rows = [f"{t / 2:<8}\t{marks.format(t, -t)}\t{marks.format(7, 8)}\n" for t in range(8)]
    text = header + "".join(rows)
    assert read(text, column="f_x", take="last", **after) == 7
    assert read(text, column="f_y", along="Time", at=[0.25, 3], **after) == [-0.5, -6]
    assert "'f_z'" in refusal(text, column="f_z", **after)


def test_a_sweep_that_lacks_decades_does_not_reach_its_places():
    sweep = "".join(f"{10 ** (i / 10):g} {i}\n" for i in range(20, 61))
    assert read(sweep, column=2, along=1, at=[100, 1e4, 1e6]) == [20, 40, 60]
    for low in (0, 1, 50):
        assert "falls short" in refusal(sweep, column=2, along=1, at=[low, 1e6])


def test_an_end_on_an_axis_that_was_only_guessed_says_so_when_it_does_not_fit():
    steps = "".join(f"{i} {i / 2} 3\n" for i in range(13))  # stopped at 6 of 10
    assert read(steps, "with along", column=3, take="last", end=10) == 3
    assert read('{"y": [1, 2, 3, 4]}', "in row", key="y", take="max", end=1) == 4
    assert read(steps, column=3, take="last", end=12) == 3
    assert read(steps, column=3, take="last", end=5, along=2) == 3
    headed = f"step time [s] y [V]\n{steps}"
    assert "ends at time[s] = 6" in refusal(headed, column=3, take="last", end=10)


def test_an_end_is_that_of_the_branch():
    loop = "1 0\n0.5 1\n0 2\n0.5 7\n0.8 9\n"
    assert read(loop, column=2, along=1, branch=1, end=0) == [0, 1, 2]
    assert "short of end = 1" in refusal(loop, column=2, along=1, branch=2, end=1)


def test_a_direction_after_a_column_is_no_unit():
    assert read("1 2.5 x\n2 3.5 y\n3 4.5 z\n", column=2) == [2.5, 3.5, 4.5]


def test_one_row_has_its_own_unit_and_rows_that_are_compared_share_one():
    text = "".join(f"{i} {i}.5 mm\n" for i in range(8)) + "8 300 MPa\n" + "9 1 mm\n" * 8
    for row, value, unit in [(3, 2.5, " mm"), (9, 300, " MPa"), (12, 1, " mm")]:
        result, doubts = found(text, column=2, row=row)
        assert (result.value, result.form.suffix, doubts) == (value, unit, "")
    assert read(text, "may be in another unit", column=2, take="max") == 300
    assert "has another unit" in refusal(text.replace("MPa", "m"), column=2, take="max")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [("2 GPa", "MPa", 2000), ("300 g", "kg", 0.3), ("950ps", "ns", 0.95), ("3 min", "min", 3)],
)
def test_a_stated_unit_may_have_a_prefix(text, unit, value):
    assert read(f"y = {text}\n", label="y", unit=unit) == value
    assert read(f"y = {text}\n", pattern=r"y = (\S+)", unit=unit) == value


@pytest.mark.parametrize(
    ("text", "unit"),
    [("3 min", "in"), ("2 ft", "t"), ("2 mm**2", "m"), ("2 mm-1", "m"), ("2 mm²", "m²")],
)
def test_what_only_looks_like_a_prefix_and_the_unit_is_refused(text, unit):
    assert f"no number in {unit}" in refusal(f"y = {text}\n", label="y", unit=unit)


@pytest.mark.parametrize("text", ["3.5 Pa", "3.5Pa", "3.5 x 4"])
def test_pascals_and_a_product_are_no_scales(text):
    assert read(f"y = {text}\n", label="y") == 3.5


def test_subscripts_are_one_column():
    assert read("1 [2][3] 2.5\n2 [2][4] 3.5\n", column=3) == [2.5, 3.5]


@pytest.mark.parametrize(("name", "longer"), [("well_1", "well_10"), ("WEL", "WEL-TO-MVR")])
def test_a_whole_name_does_not_take_the_rows_of_longer_names(name, longer):
    text = "".join(f"{longer} {t} 99\n" * (t % 7 == 0) + f"{name} {t} {t}\n" for t in range(20))
    assert read(text, column=3, starts_with=name) == list(range(20))
    assert len(read(text, column=3, starts_with=name[:2])) == 23


def test_a_numbered_name_that_is_missing_is_not_taken_for_a_longer_number():
    assert "starts with 'well_1'" in refusal("well_10 0 9\n", column=3, starts_with="well_1")


@pytest.mark.parametrize("count", [2, 20])
def test_a_line_of_the_log_below_named_rows_is_not_taken_in_silence(count):
    rows = "".join(f"w{i} {i}.5\n" for i in range(count))
    assert len(read(f"{rows}\n{rows}", column=2)) == 2 * count
    assert len(read(f"{rows}\nelapsed 99.5\n", "'elapsed 99.5'", column=2)) == count + 1


@pytest.mark.parametrize("start", [{}, {"starts_with": "w"}])
def test_a_first_named_row_without_a_value_is_not_dropped_in_silence(start):
    assert read("name head\nwa dry\nwb 2.5\nwc 3.5\n", "'wa dry'", column=2, **start) == [2.5, 3.5]
    assert read("name dry\nwb 2.5\nwc 3.5\n", column=2, **start) == [2.5, 3.5]


@pytest.mark.parametrize("log", ["nodes 12\nelements 30\n", "Step 1 took 3 s\nStep 2 took 4 s\n"])
def test_counts_in_a_log_are_no_reason_to_doubt_the_table_below(log):
    assert read(f"{log}t y\n0 1.5\n1 2.5\n", column=2) == [1.5, 2.5]


def test_modflows_header_of_column_numbers_is_not_taken_for_the_table_in_silence():
    text = "HEAD IN LAYER\n        1     2\n ............\n 1   10.0   9.5\n 2   10.0   9.4\n"
    assert read(text, "ruled line", after="HEAD", column=2) == [2]
    assert read(text, after="....", column=3) == [9.5, 9.4]


def test_a_heading_that_is_counted_to_another_column_than_it_stands_above_says_so():
    text = "LOADS\n   Load case   fx   fy\n           1  3.0  4.0  ok\n"
    assert read(text, "stands above column 2", after="LOADS", column="fx") == [4]


def test_a_row_above_the_second_line_of_an_element_is_read_with_a_warning():
    text = "    1   48.0   47.0   0.0\n        46.0   45.0\n    2   44.0   43.0   0.0\n"
    assert read(text, "further down line 2", column=2, row=1) == 48
    for keys in ({"row": 2}, {"row": 3}, {"take": "last"}, {"take": "max"}, {}):
        assert "has not the columns" in refusal(text, column=2, **keys)
