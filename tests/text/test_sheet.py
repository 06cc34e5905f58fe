import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mcdist.text.tables import writing
from mcdist.text.tables.sheet import Sheet

PLAIN = "load,höhe\n1200.5,0.25\n-3,1e-3\n"


def read(data, names=("load", "höhe")):
    Path("table.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    sheet = Sheet.read(Path("table.csv"), names)
    return np.column_stack([sheet.numbers(column) for column in sheet.columns(names)]).tolist()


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
        PLAIN.replace(",", " "),
        "    load      höhe\n  ------  --------\n  1200,5      0,25\n      -3     0,001\n",
        "load\t\thöhe\n1200.500\t0.25\n-3\t\t1e-3\n",
        "| load | höhe |\n|---|---|\n| 1200.5 | 0.25 |\n| -3 | 1e-3 |\n",
        f"# {PLAIN}",
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("-3", "\x1b[31m-3\x1b[0m"),
        f'# load, in N,"raw\n% {PLAIN}# the end\n',
        "# the load and höhe\n# load höhe\n1.2005e+03 2.5e-01\n# restart\n-3e+00 1e-03\n",
        "%eval_id interface load höhe\n1 NO_ID 1200.5 0.25\n2 NO_ID -3 1e-3\n",
        "% Model: a.mph\n% Table: load, höhe\n% load (N)  T (K) @ t=0  höhe (W/(m*K))\n"
        "1200.5 1 0.25\n-3 2 1e-3\n",
        'load [N] höhe [m] note\n1200.5 0.25 "first run"\n-3 1e-3 again\n',
        "my note     load  höhe\nfirst run  1200.5  0.25\nagain  -3  1e-3\n",
        "run,load,höhe\n# 1,1200.5,0.25\n# 2,-3,1e-3\n",
        "load[N],höhe (mm),load (max)\n1200.5,0.25,9\n-3,1e-3,9\n",
        *(
            PLAIN.replace("e\n", f"e\n{units}\n")
            for units in ("kN,m/s^2", "[lot],(-)", "-,°C", "-,-")
        ),
        "load höhe\nkN\n1200.5 0.25\nload höhe\n-3 1e-3\n",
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
        ("load,höhe\n1.2.3,m\n1,2\n", "line 2, column 'load': '1.2.3' is not a number"),
        ("load,höhe\nabc,def\n1,2\n", "'abc' is not a number"),
        ("load,höhe\nN/A,N/A\n1,2\n", "'N/A' is not a number"),
        ("load,höhe\n(2.5),(3)\n1,2\n", "is not a number"),
        ("load,höhe\n1,2\nN,m\n", "line 3"),
        ("load höhe note\n1 2 a\n3   4\n", "line 3, has 2 cells for the header's 3"),
        ("# load höhe\n0 1 2\n", "has 3 cells for the header's 2"),
        ("load [N],load [kN],höhe\n1,2,3\n", "2 columns called 'load'"),
        ("load (max),höhe\n1,2\n", "no column 'load'"),
        (b"PK\x03\x04\x00\x00binary\x81", "not a text file"),
    ],
)
def test_an_ambiguous_table_names_the_cause(saved, message):
    with pytest.raises(ValueError, match=message):
        read(saved)


def test_a_name_like_a_formula_stays_text_and_comes_back():
    file = io.StringIO()
    writing.write(file, ["=1+1", "<b>"], [[-1.5, 0.1 + 0.2]])
    assert file.getvalue().startswith("'=1+1,<b>\n")
    assert read(file.getvalue(), ["=1+1", "<b>"]) == [[-1.5, 0.1 + 0.2]]


def test_a_name_may_start_like_a_comment():
    assert read("% carbon,b\n1,2\n", ["% carbon", "b"]) == [[1, 2]]


def test_a_title_is_not_the_header_of_a_single_column():
    assert read("Values of load\nload\n1,5\n", ["load"]) == [[1.5]]


QUICK = settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=250,
    suppress_health_check=list(HealthCheck),
)
PIECES = [*"\n\n,;\t|  #%\"'[]()-+.e10٣²\xa0\x0c", "load", "höhe", "mm", "nan", "1e-" + "9" * 400]


@QUICK
@given(
    st.sampled_from(["", "load,höhe\n", "% load höhe\n", "load\thöhe\n", "load;höhe\n1;"]),
    st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode) | st.binary(),
)
def test_any_file_gives_numbers_or_an_error_that_names_it(start, rest):
    try:
        assert np.isfinite(read(start.encode() + rest)).all()
    except ValueError as error:
        assert str(error).startswith("table.csv")


@QUICK
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([",", ";", "\t", " | ", " ", "    "]),
    st.sampled_from(["", "# ", "%", "A title\n", "% load: N\n% "]),
    st.sampled_from([[], [("N", "mm")], [("[N]", "[-]")]]),
)
def test_no_layout_loses_or_changes_a_row(rows, separator, start, units):
    lines = [separator.join(map(str, row)) for row in [("load", "höhe"), *units, *rows]]
    assert read(start + "\n".join(lines)) == [list(row) for row in rows]
