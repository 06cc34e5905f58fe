import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn
from mcdist.text.outputs.found import Unreadable
from mcdist.text.tables.sheet import Sheet

RUNS = [["a", "b"], [1.234, 2], [-3, 1e-7]]


def save(hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save("book.xlsx")  # with an empty sheet in front
    return book


def edit(old, new):
    """What other programs write, and this library cannot."""
    with zipfile.ZipFile("book.xlsx") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


def read(path="book.xlsx", gaps=False):
    sheet = Sheet.read(Path(path), ["a", "b"])
    return np.column_stack([sheet.numbers(i, gaps=gaps) for i in sheet.columns("ab")]).tolist()


@pytest.mark.parametrize(
    "rows",
    [
        RUNS,
        [["Runs of May"], [], [None, "A [mm]", "b"], [None, "mm", "N"]]
        + [[None, *row, None, "a note"] for row in RUNS[1:]],
        [["a", "b", "c"], [1.234, "2,0", "0,5"], [], ["# checked"], ["-3", 1e-7]],
    ],
)
def test_a_sheet_gives_its_numbers_under_titles_units_and_beside_notes(rows):
    save(notes=[["a is the load"]], runs=rows, blank=RUNS[:1])
    assert read() == RUNS[1:]


def test_a_format_changes_no_number():
    book = save(runs=RUNS)
    book["runs"]["A2"].number_format = "0%"
    book["runs"]["B3"].number_format = "0.0"
    book.save("book.xlsx")
    edit(b"<v>-3</v>", b"<v>0.30000000000000004</v>")
    assert read() == [[1.234, 2], [0.1 + 0.2, 1e-7]]


def test_one_of_several_sheets_must_be_named():
    save(May=RUNS, June=[["b", "a"], [6, 5]])
    with pytest.raises(ValueError, match="sheets May.*June.*book.xlsx#May"):
        read()
    assert read("book.xlsx#june") == [[5, 6]]
    with pytest.raises(ValueError, match="Did you mean 'June'"):
        read("book.xlsx#Juni")


def test_a_hidden_sheet_is_read_only_by_its_name():
    save(hidden=["old"], old=[["a", "b"], [5, 6]], new=RUNS)
    assert (read(), read("book.xlsx#old")) == (RUNS[1:], [[5, 6]])
    save(hidden=["old"], old=RUNS)
    with pytest.raises(ValueError, match="hidden sheet old"):
        read()


@pytest.mark.parametrize("cell", [datetime.date(2020, 3, 1), datetime.time(1, 30), True, "#DIV/0!"])
def test_a_date_or_an_error_is_no_number(cell):
    save(runs=[*RUNS, [1, cell]])
    with pytest.raises(ValueError, match="row 4, column 'b': '.+' is not a number"):
        read()


def test_an_error_among_results_is_a_failed_run():
    save(runs=[*RUNS, [1, "#DIV/0!"]])
    assert np.isnan(read(gaps=True)).tolist() == [[0, 0], [0, 0], [0, 1]]


@pytest.mark.parametrize("value", [b"<v />", b"<v>0</v>"], ids=["none", "a placeholder"])
def test_a_formula_counts_only_with_its_saved_value(value):
    save(runs=[["a", "b"], [1, "=A2*7"]])
    edit(b"<v />", value)
    with pytest.raises(ValueError, match="row 2, column 'b': the formula was saved without"):
        read(gaps=True)
    with pytest.raises(Unreadable, match="formula that was saved without"):
        Curve(NamedColumn("b")).read(Path("book.xlsx"), {})
    edit(value, b"<v>7</v>")
    assert read() == [[1, 7]]


def test_a_workbook_that_was_cut_short_is_named():
    save(runs=RUNS)
    Path("book.xlsx").write_bytes(Path("book.xlsx").read_bytes()[:2000])
    with pytest.raises(ValueError, match="book.xlsx is not .* a workbook that can be opened"):
        read()


def test_a_solvers_workbook_gives_a_column_with_its_axis():
    save(out=[["Results"], *RUNS])
    found = Curve(NamedColumn("b", "a")).read(Path("book.xlsx"), {})
    assert (found.value.tolist(), found.axis, found.line) == ([2, 1e-7], (1.234, -3), 3)
