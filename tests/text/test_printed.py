"""Printed tables as solvers lay them out: pages, brackets, names, footnotes and joined fields."""

from pathlib import Path

import numpy as np
import pytest

from mcdist.text import stream
from mcdist.text.outputs import picking, printed
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.found import Unreadable
from mcdist.text.outputs.printed import PrintedColumn


def found(text, column, after="", along=None, occurrence=None, starts_with=None, **keys):
    Path("out").write_text(text)
    doubts = {}
    reader = Curve(PrintedColumn(after, column, along, occurrence, starts_with), **keys)
    return reader.read(Path("out"), doubts), " ".join(doubts.values())


def read(text, column, doubt=None, **keys):
    result, doubts = found(text, column, **keys)
    assert doubt in doubts if doubt else not doubts, doubts
    return np.asarray(result.value).tolist()


def refusal(text, column, **keys):
    with pytest.raises(Unreadable) as error:
        found(text, column, **keys)
    return str(error.value)


FOOTNOTES = """\
 STRESSES
    ELEMENT  PT FOOT-       S11         S22         S33
                NOTE

           1   1  {}      900.0        30.0         5.0
           2   1  {}      800.0        31.0         6.0
           3   1          700.0        32.0         7.0
"""


@pytest.mark.parametrize("notes", [("OR", "  "), ("  ", "OR"), ("OR", "OR")])
def test_a_footnote_in_some_rows_fails_a_count_and_is_right_by_heading(notes):
    text = FOOTNOTES.format(*notes)
    assert "by its heading" in refusal(text, 4, after="STRESSES")
    assert read(text, "S22", after="STRESSES") == [30, 31, 32]
    assert read(text, 1, after="STRESSES") == [1, 2, 3]


def test_an_empty_cell_under_a_heading_is_not_filled_by_its_neighbour():
    text = FOOTNOTES.format("  ", "  ").replace("31.0", "    ")
    assert "no number under 'S22'" in refusal(text, "S22", after="STRESSES")


@pytest.mark.parametrize("wide", [0, 1, 7])
@pytest.mark.parametrize("column", [1, 2, 3])
def test_a_field_that_joins_its_neighbour_shifts_no_column(column, wide):
    rows = [f"{i:4d}{1e4 if i == wide else 9e3:8.2f}{9.25:8.3f}{9.8:8.2f}\n" for i in range(9)]
    assert "joined its neighbour" in refusal("".join(rows), column)


def nastran_page(number, title, rows, subcase=1, header=None):
    header = header or f"      POINT ID.   TYPE{'T1':>12}{'T2':>15}{'T3':>15}\n"
    stamp = f"1    WING {'FEBRUARY  26, 2014  MSC.NASTRAN  6/17/05':>90}   PAGE {number:5d}\n"
    return f"{stamp}     STATIC\n0{f'SUBCASE {subcase}':>118}\n \n{title:>80}\n \n{header}{rows}"


def nastran_rows(nodes, scale=1.0):
    cells = (
        (node, f"{-scale * node:15.6E}" if node % 4 else f"{'0.0':>6}{'':9}") for node in nodes
    )
    return "".join(f"{node:14d}      G  {1:15.6E}{2:15.6E}{t3}\n" for node, t3 in cells)


DISPLACEMENT = "D I S P L A C E M E N T   V E C T O R"
F06 = "".join(
    [
        "1\n0  N A S T R A N\n",
        nastran_page(13, DISPLACEMENT, nastran_rows(range(1, 21))),
        nastran_page(14, DISPLACEMENT, nastran_rows(range(21, 41))),
        nastran_page(15, DISPLACEMENT, nastran_rows(range(41, 44))),
        nastran_page(16, DISPLACEMENT, nastran_rows(range(1, 4), 10), subcase=2),
        nastran_page(17, "L O A D   V E C T O R", nastran_rows([9], 1e3), subcase=2),
        "1    WING      FEBRUARY  26, 2014  MSC.NASTRAN  6/17/05   PAGE    18\n0\n0\n",
    ]
)


@pytest.mark.parametrize("column", [5, "T3"])
def test_nastrans_displacements_are_read_across_pages_and_apart_by_subcase(column):
    truth = [-node * bool(node % 4) for node in range(1, 44)]
    assert read(F06, column, after=DISPLACEMENT) == truth
    assert read(F06, column, after=DISPLACEMENT, take="max") == 0  # and not the year
    assert read(F06, column, after=DISPLACEMENT, occurrence=-1) == [-10, -20, -30]


def test_nastrans_eigenvalues_are_read_across_pages_without_the_printers_orders():
    header = "   MODE    EXTRACTION      EIGENVALUE            CYCLES\n    NO.       ORDER\n"
    rows = [f"{' 0'[i % 3 == 1]}{i:8d}{i:10d}{i * i:20.6E}{i / 4:20.6E}\n" for i in range(1, 9)]
    pages = [nastran_page(i, "E I G E N", "".join(rows[i : i + 4]), header=header) for i in (0, 4)]
    for column in (4, "CYCLES"):
        assert read("".join(pages), column, after="E I G E N") == [i / 4 for i in range(1, 9)]
    assert read(pages[0], 4, after="E I G E N", row=1) == 0.25
    alone = nastran_page(1, "E I G E N", rows[0], header=header)
    assert read(alone, 4, after="E I G E N", doubt="order to the printer") == [0.25]


@pytest.mark.parametrize(
    "gap",
    [
        "\fpage 2\nstresses\nelem s\n",
        "  Page 1 of 2\n\n24 Dec 2026  Page 2\nstresses (continued)\nelem s\n",
        "\f",
        "\fPage 2\n",
    ],
)
def test_a_page_number_or_a_date_does_not_end_a_table(gap):
    assert read(f"stresses\nelem s\n1 5\n2 6\n{gap}3 7\n", 2, after="stresses") == [5, 6, 7]


@pytest.mark.parametrize(
    ("row", "values"),
    [
        ("0.2 (0.12 -0.23 0.34)", [0.2, 0.12, -0.23, 0.34]),
        ("1\t((1.5 2.5 3.5) (4 5 6))\t((7 8 9)(1e1 11 12))", [1, 1.5, 2.5, 3.5, *range(4, 13)]),
        ("3 [1, -2] {4}", [3, 1, -2, 4]),
        ("(0.1 0.2 0.3)", [0.1, 0.2, 0.3]),
    ],
)
def test_brackets_separate_columns(row, values):
    for column, value in enumerate(values, 1):
        assert read("# Time U\n" + f"{row}\n" * 9, column) == [value] * 9


def test_a_bracket_that_stands_alone_still_counts_and_says_so():
    assert read("1 ( 2 3 )\n", 3, doubt="stands alone") == [2]


WELLS = [f"well_{'ab'[i % 2]} 01/03/2020 00:00:{i:02} {i + 0.5}\n" for i in range(12)]


@pytest.mark.parametrize("top", ["", "Heads of 2 wells, in m\nrun = 3\nname date time head\n"])
@pytest.mark.parametrize("end", ["", "Total 72.0\n", "\n12 rows written\n"])
def test_rows_may_start_with_text(top, end):
    text = top + "".join(WELLS) + end
    assert read(text, 4) == [i + 0.5 for i in range(12)]
    assert read(text, 4, starts_with="well_b") == [i + 0.5 for i in range(1, 12, 2)]
    assert read(top + WELLS[3] + end, 4) == [3.5]


@pytest.mark.parametrize("word", ["NaN", "*****", "dry"])
def test_a_named_row_without_a_value_is_refused(word):
    assert f"00:00:07 {word}'" in refusal("".join(WELLS).replace("7.5", word), 4)


def test_a_named_row_that_is_unlike_the_others_is_never_dropped_in_silence():
    text = "".join(WELLS)
    assert len(read(text.replace("well_a", "well a", 1), 4, doubt="'well a 01")) == 11
    assert len(read(text + "well c 01/03/2020 00:00:00 9\n", 4, doubt="'well c 01")) == 12


def test_named_rows_above_a_table_of_numbers_are_read_only_on_request():
    text = "wells\nA 1.5\nB 2.5\nbudget of all\n1 7\n2 8\n"
    assert read(text, 2, after="wells", doubt="starts_with") == [7, 8]
    assert read(text, 2, after="wells", starts_with="") == [1.5, 2.5]


def test_a_unit_that_changes_within_a_column_is_refused():
    rows = [f"{i} 980.5 mV\n" for i in range(9)]
    assert read("".join(rows), 2) == [980.5] * 9
    assert "another unit" in refusal("".join([*rows, "9 1.05 V\n", *rows]), 2)


UNEVEN = "time y\n" + "".join(f"{t} {t}\n" for t in (0, 0.1, 0.2, 0.3, 0.4, 0.5, 1, 10))


def test_a_mean_along_an_axis_is_the_average_over_it():
    assert read(UNEVEN, 2, along=1, take="mean") == pytest.approx(5)
    assert read(UNEVEN, 2, take="mean", doubt="add along") == pytest.approx(12.5 / 8)


def test_a_curve_is_taken_at_stated_places_on_one_branch_of_its_axis():
    loop = "".join(f"{x} {y}\n" for x, y in [(1, 2), (0.5, 1), (0, 0), (0.25, -1), (1, -4)])
    assert read(loop, 2, along=1, branch=1, at=(0.1, 0.75)) == pytest.approx([0.2, 1.5])
    assert read(loop, 2, along=1, branch=2) == [0, -1, -4]
    assert "branch = 1" in refusal(loop, 2, along=1, at=(0.1,))
    assert "no branch 3" in refusal(loop, 2, along=1, branch=3)
    assert "falls short" in refusal(loop, 2, along=1, branch=1, at=(0.5, 1.1))


def test_a_table_must_reach_its_stated_end():
    assert read(UNEVEN, 2, take="last", end=10) == 10
    assert "ends at time = 10, short of end = 11" in refusal(UNEVEN, 2, take="max", end=11)


def random_table(rng):
    """Its text, the words of its cells, and whether all fields stand apart in all rows."""
    rows, columns = rng.choice([1, 3, 40, 150]), rng.integers(2, 7)
    forms = rng.choice([".2f", ".4f", ".3e", ".6E", "g", ".0f"], columns)
    values = rng.standard_normal((rows, columns)) * 10.0 ** rng.integers(-2, 5, columns)
    values *= np.where(rng.random((rows, columns)) < 0.02, 30, 1)
    words = [[str(i + 1), *map(format, row, forms)] for i, row in enumerate(values)]
    widest = np.max([list(map(len, row)) for row in words], axis=0)
    # The first row fits its fields, as the one that a user saw does. Later ones may fill them.
    widths = np.maximum(
        widest + rng.choice([0, 1, 1, 4], columns + 1), [len(w) + 1 for w in words[0]]
    )
    style = rng.choice(["right", "right", "left", "blank", "comma", "tab", "bars"])
    joints = {"blank": " ", "comma": ", ", "tab": "\t", "bars": " | "}

    def line(cells):
        if style in joints:
            return joints[style].join(cells) + "\n"
        return "".join(map(str.rjust if style == "right" else str.ljust, cells, widths)) + "\n"

    whole = style in joints or bool((widths > widest).all())
    printed_words = [[w.replace("E", "D") for w in row] if rows % 2 else row for row in words]
    if style == "right" and rows > 1 and rng.random() < 0.3:
        row, column = rng.integers(1, rows), rng.integers(1, columns + 1)
        printed_words[row] = [*printed_words[row]]
        printed_words[row][column], whole = rng.choice(["", "*" * widths[column]]), False
    page, text = rng.choice([2, 7, 50, 1000]), "log of 3 steps\n"
    order = rng.random() < 0.3
    for start in range(0, rows, page):
        stamp = f"1  JOB  MAY 17, 1995  PAGE {start + 1}\n0\n" if order else f"\fPage {start + 1}\n"
        lines = [
            "RESULTS\n",
            line(["n", *"abcdef"[:columns]]),
            *map(line, printed_words[start : start + page]),
        ]
        text += stamp + "".join(" " * order + own for own in lines)
    return text + " done\n", words, whole


@pytest.mark.parametrize("seed", range(4))
def test_no_width_page_length_or_form_of_number_is_misread_in_silence(seed, monkeypatch):
    monkeypatch.setattr(stream, "PIECE", 2000)
    monkeypatch.setattr(stream, "MARGIN", 100)
    monkeypatch.setattr(picking, "_STRETCH", 30)
    rng, outcomes = np.random.default_rng(seed), []
    for _ in range(60):
        text, words, whole = random_table(rng)
        column = int(rng.integers(len(words[0]))) + 1
        wanted = column if rng.random() < 0.7 else "nabcdef"[column - 1]
        truth, both = [float(row[column - 1]) for row in words], []
        for short in (4, -1):  # with the compiled pattern for the bulk, and row by row
            monkeypatch.setattr(printed, "_SHORT", short)
            try:
                result, doubts = found(text, wanted, after="RESULTS")
            except Unreadable:
                both.append("refused")
                continue
            assert doubts or np.ravel(result.value).tolist() == truth, text
            both.append("warned" if doubts else "right")
        assert not whole or both == ["right", "right"], text
        outcomes += both
    assert {"right", "refused"} <= set(outcomes)
