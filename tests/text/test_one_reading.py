"""Users' tables and solvers' CSV go through one reader. Both uses are held to written numbers."""

import csv
import io
import os
import re
from pathlib import Path

import numpy as np
import pytest

from mcdist.text import stream
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn
from mcdist.text.outputs.found import Unreadable
from mcdist.text.tables import table
from mcdist.text.tables.cells import Notation
from mcdist.text.tables.rows import Body
from mcdist.text.tables.sheet import Sheet

PATH = Path("table.csv")
FORMS = ["{!r}", "{:.17g}", "{:.6e}", "{:+.3E}", "{:.3f}", "{:.0f}", "{:12.5f}", "{:,.2f}"]
FORMS += ["{:,.0f}", "{:.9e}D"]
DAMAGE = [
    "",
    "****",
    "1.2.3",
    "1.5e",
    "12 m",
    "1_0",
    "0x1F",
    "NaN",
    "1e999",
    "--1",
    "1.5 2",
    "#N/A",
]


def as_user(name="b"):
    sheet = Sheet.read(PATH, [name])
    return sheet.numbers(sheet.find(name)).tolist()


def as_solver(name="b"):
    return Curve(NamedColumn(name)).read(PATH, {}).value.tolist()


def outcome(read):
    try:
        return read()
    except (ValueError, Unreadable) as error:
        return str(error)


def written(value, form, decimal):
    """A cell, and the number that it stands for."""
    text = form.removesuffix("D").format(value)
    truth = float(text.replace(",", ""))
    text = text.replace("e", "D") if form.endswith("D") else text
    return text.translate(str.maketrans(".,", ",.")) if decimal == "," else text, truth


def random_table(rng, damaged):
    """Writes it. Gives the numbers of column b, all cells, the separator and the decimal mark."""
    separator, decimal = rng.choice([",", ";", "\t", "|", " "]), rng.choice([".", ","])
    count, forms = rng.choice([1, 3, 40]), rng.choice(FORMS, 3).tolist()
    values = rng.normal(size=(count, 3)) * 10.0 ** rng.choice([-120, -3, 0, 1, 3, 4, 7, 15], 3)
    cells = [
        [written(value, form, decimal) for value, form in zip(row, forms, strict=True)]
        for row in values.tolist()
    ]
    rows = [["a", "b", "c", "note"]] + [["[s]", "[kg]", "[m]", "[-]"]] * rng.integers(2)
    notes = ["ok"] if rng.random() < 0.6 else ["ok", "a, b; c", "x\ny", 'a 3" pipe']
    for row in cells:
        note = "ok" if separator == " " else rng.choice(notes)
        rows.append([*(text.strip() if separator == " " else text for text, _ in row), note])
    if damaged:
        rows[-1 - rng.integers(count)][1] = rng.choice(DAMAGE)
    file = io.StringIO()
    end = rng.choice(["\n", "\r\n"])
    file.write(rng.choice(["", f"Results of May{end}{end}"]))
    quoting = csv.QUOTE_ALL if rng.random() < 0.2 else csv.QUOTE_MINIMAL
    writer = csv.writer(file, delimiter=str(separator), lineterminator=str(end), quoting=quoting)
    for row in rows:
        writer.writerow(row)
        if rng.random() < 0.03:
            file.write(rng.choice(["", "# a remark"]) + end)
    PATH.write_bytes(file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    texts = [[text for text, _ in row] for row in cells]
    return [row[1][1] for row in cells], texts, separator, decimal


@pytest.fixture
def small_pieces(monkeypatch):
    """So that small tables have many pieces, of which most go in bulk."""
    monkeypatch.setattr(stream, "PIECE", 300)
    monkeypatch.setattr(table, "_OPENING", 100)


def is_undecidable(read, rows, separator, decimal):
    """Whether no cell shows that the commas are decimal, so that the manual's default holds."""
    cells = [cell.strip() for row in rows for cell in (row if read is as_user else row[1:2])]
    unsettled = all(re.fullmatch(r"-?[1-9]\d?\d?,\d{3}", cell) for cell in cells if "," in cell)
    points = any("." in row[1] for row in rows)
    return decimal == "," and unsettled and (points or (separator == "," and read is as_user))


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_no_separator_mark_or_form_is_silently_misread(read, small_pieces):
    rng, right = np.random.default_rng(0), 0
    for _ in range(300):
        truth, rows, separator, decimal = random_table(rng, damaged=False)
        found = outcome(read)
        if isinstance(found, str):
            assert "decimal" in found
            assert any(re.fullmatch(r" *-?\d+[.,]\d{3}", row[1]) for row in rows)
        else:
            assert found == truth or is_undecidable(read, rows, separator, decimal)
        right += found == truth
    assert right > 270


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_a_damaged_cell_is_always_refused(read, small_pieces):
    rng = np.random.default_rng(1)
    for _ in range(150):
        random_table(rng, damaged=True)
        assert "line" in outcome(read)


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_reading_in_bulk_agrees_with_reading_cell_by_cell(read, small_pieces, monkeypatch):
    rng, regular, bulk = np.random.default_rng(2), Body._regular, []

    def counted(*arguments):
        bulk.append(regular(*arguments))
        return bulk[-1]

    monkeypatch.setattr(Body, "_regular", counted)
    for _ in range(150):
        random_table(rng, damaged=rng.random() < 0.3)
        fast = outcome(read)
        with monkeypatch.context() as slow:
            slow.setattr(stream, "PIECE", 2**20)
            slow.setattr(Body, "_regular", lambda *_: None)
            slow.setattr(Notation, "_in_bulk", lambda _, cells: np.full(len(cells), np.nan))
            assert outcome(read) == fast
    assert sum(block is not None for block in bulk) > 50


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_every_double_comes_back_to_the_last_bit(read):
    values = np.random.default_rng(3).integers(0, 2**64, 5000, np.uint64).view(float)
    values = [*values[np.isfinite(values)].tolist(), 5e-324, -0.0, 1.7976931348623157e308]
    PATH.write_text("a,b\n" + "".join(f"1,{value!r}\n" for value in values))
    assert np.array(read()).tobytes() == np.array(values).tobytes()


@pytest.mark.parametrize("read", [as_user, as_solver])
@pytest.mark.parametrize(
    "text",
    [
        'a,b\n1,"3,701.850"\n2,5.77-104\n',
        "a;b [kg]\n1;3.701,85\n2;5,77D-104\n",
        "a  b (kg)\n-  ------\n1  3701.85\n2  5.77Q-104\n",
        "| a | b |\n|---|---|\n| 1 | 3701.85 |\n| 2 | 5.77e-104 |\n",
        "b\nkg\n3701,85\n5,77e-104\n",
    ],
)
def test_both_uses_read_the_same_forms(read, text):
    PATH.write_text(text)
    assert read() == [3701.85, 5.77e-104]


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_a_quote_that_never_closes_swallows_no_rows(read):
    PATH.write_text('b,note\n1,ok\n2,"oops\n3,ok\n4,ok\n')
    assert "line 3" in outcome(read)


@pytest.mark.parametrize("cell", ["1.5 200", "12 3456", "1.5-200"])
def test_two_numbers_in_a_cell_are_not_joined(cell):
    PATH.write_text(f"a;b\n1;{cell}\n")
    assert f"{cell!r} is not a number" in outcome(as_user)


def test_a_decimal_comma_far_below_settles_the_rows_above(small_pieces):
    PATH.write_text("a;b\n" + "1;1.250\n" * 200 + "0,5;7\n")
    assert as_user() == [1250] * 200 + [7]


def test_a_column_with_decimal_commas_keeps_its_thousands_beside_one_with_points():
    PATH.write_text("version;b\n1.5;1.250\n1.5;1.250,5\n")
    assert as_user() == [1250, 1250.5]


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="names a pipe by its descriptor")
def test_a_table_may_come_through_a_pipe():
    out, into = os.pipe()
    os.write(into, b"a;b\n1;2,5\n")
    os.close(into)
    assert Sheet.read(Path(f"/dev/fd/{out}"), ["b"]).numbers(1).tolist() == [2.5]
    os.close(out)


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_a_marked_header_keeps_its_first_name_apart_from_one_in_other_case(read):
    PATH.write_text("#T,t\n300,1\n")
    assert read("T") == [300]


@pytest.mark.parametrize("read", [as_user, as_solver])
def test_a_row_that_starts_with_an_error_is_no_comment(read):
    PATH.write_text("a,b\n1,2,\n#N/A,3,\n")
    assert read() == [2, 3]
