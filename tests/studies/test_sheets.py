import io
from pathlib import Path

import numpy as np
import pytest

from mcdist.studies import sheets
from mcdist.studies.sheets import Sheet

PLAIN = "load,höhe\n1200.5,0.25\n-3,1e-3\n"


def read(data, names=("load", "höhe")):
    Path("table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    sheet = Sheet.read(Path("table.csv"), names)
    return np.column_stack([sheet.numbers(column)[0] for column in sheet.columns(names)]).tolist()


@pytest.mark.parametrize(
    "saved",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.upper(),
        PLAIN.replace("0.25", "０．２５"),
        PLAIN.replace("ö", "o\u0308"),
        f"Runs of May, 2nd series\n\n{PLAIN},\n\n",
        "sep=;\nload;höhe\n1.200,5;0,25\n\u22123;1,0E-03\n",
        'note,höhe,load,\n"a, b",0.25,"1,200.5",\n,0.001,-3,\n',
    ],
)
def test_a_table_as_people_save_it_gives_the_same_numbers(saved):
    assert read(saved) == [[1200.5, 0.25], [-3, 0.001]]


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("load,höhe\n1,5,0,25\n", "line 2, has more cells"),
        ("load;höhe\n1,200;3\n", "decimal comma or a thousands separator"),
        ("lod,höhe\n1,2\n", "no column 'load'. Did you mean 'lod'"),
        ("load,höhe,load\n1,2,3\n", "2 columns called 'load'"),
        ("load,höhe\n1,\n", "line 2, column 'höhe': the cell is empty"),
        ("load,höhe\n1,2 m\n", "'2 m' is not a number"),
        ("load,höhe\n", "no rows"),
        (b"PK\x03\x04\x00\x00binary\x81", "not a text file"),
    ],
)
def test_an_ambiguous_table_names_the_cause(saved, message):
    with pytest.raises(ValueError, match=message):
        read(saved)


def test_a_name_like_a_formula_stays_text_and_comes_back():
    file = io.StringIO()
    sheets.write(file, ["=1+1", "<b>"], [[-1.5, 0.1 + 0.2]])
    assert file.getvalue().startswith("'=1+1,<b>\n")
    assert read(file.getvalue(), ["=1+1", "<b>"]) == [[-1.5, 0.1 + 0.2]]
