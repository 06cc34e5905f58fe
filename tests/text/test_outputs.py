import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from readings import found, read, refusal

from mcdist.text import stream
from mcdist.text.outputs.block import LastBlock
from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn
from mcdist.text.outputs.found import Unreadable
from mcdist.text.outputs.keyed import Key
from mcdist.text.outputs.labels import Label, Pattern
from mcdist.text.outputs.printed import PrintedColumn

QUICK = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)


def table(column=2, after="stresses", row=None, take=None, **more):
    return Curve(PrintedColumn(after, column, **more), row, take)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("5.77-104", 5.77e-104),
        ("-0.577+105", -0.577e105),
        ("1.0E+00-2.0E+00", [1, -2]),
        ("  103-2.60E-15-1.27D+02", [103, -2.6e-15, -127]),
        ("-1.500-100.250", [-1.5, -100.25]),
        ("1.5d3, .5; 2.", [1500, 0.5, 2]),
    ],
)
def test_fortrans_forms_are_read(line, value):
    assert read(LastBlock(), f"400\nresult\n{line}\nbye") == value


@pytest.mark.parametrize(
    "line",
    [
        "NA",
        "NaN",
        "-nan(ind)",
        "1.#QNAN",
        "1.0 ******",
        "1.0******",
        "1.000012.0000",
        "1.0E+",
        "1e999",
    ],
)
@pytest.mark.parametrize("text", ["400\n{}", "400\nresult\n{}\nbye", "1\n{}\n3"])
def test_a_garbled_result_is_refused_and_quoted(text, line):
    assert repr(line) in refusal(LastBlock(), text.format(line))


@pytest.mark.parametrize(
    "line", ["******", "*" * 60, "stress = 812", "812 MPa", "None", "2026-01-15"]
)
def test_a_line_that_may_be_a_result_or_a_banner_is_quoted_in_a_warning(line):
    assert read(LastBlock(), f"400\n{line}\n", doubt=repr(line)) == 400


@pytest.mark.parametrize("line", ["done", "-" * 30, "ngspice-39 done", "info: all is well"])
def test_plain_text_after_the_numbers_is_no_cause_for_doubt(line):
    assert read(LastBlock(), f"NA\nstep = 3\nresults\n1 2\n\n3\n{line}\n") == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("flo = 1\nflo : 2.5D+01 Hz\nflow = 3\nmy_flo = 4\nflo2 = 5", 25),
        ("gain = 1 flo=-2e3, fhi = 3", -2000),
        ("flo = 5.77-104", 5.77e-104),
        ("flo = 812MPa.", 812),
        ("So flo = 8.5.", 8.5),
        ("flo = 1\nflo is 2\nflo\n= 3", 1),
        ("flo = ****\nflo = 2", 2),
        ("\x1b[1mflo\x1b[0m = −2\r\n", -2),
        ("flo = 2\n".encode("utf-16"), 2),
        (b"\xb0\x81 flo = 2\xb0C", 2),
    ],
)
def test_a_label_gives_the_last_number_that_follows_it(text, value):
    assert read(Label("flo"), text) == value


@pytest.mark.parametrize(
    "last",
    [
        "******",
        "NA",
        "NaN",
        "-Infinity",
        "failed",
        "",
        "1,5",
        "1,234.5",
        "1.5k",
        "1.0E+",
        "1.2.3",
        "12:30",
        "1/2",
        "1.5 E+03",
        "3 x 10^5",
        "0x1F",
        "1+2j",
        "1e999",
        "- 5",
        "1.0***",
    ],
)
def test_a_label_never_falls_back_from_a_garbled_place(last):
    assert f"line 2 has no plain, finite number after the label: 'flo = {last}".strip() in refusal(
        Label("flo"), f"flo = 400\nflo = {last}\n"
    )


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("950ps", "s", 9.5e-10),
        ("1.05 ns (rise)", "s", 1.05e-9),
        ("980.5 mV", "V", 0.9805),
        ("1.5kOhm", "Ohm", 1500),
        ("2.5m", "m", 2.5),
        ("812 MPa", "Pa", 812e6),
        ("812 MPa", "MPa", 812),
    ],
)
def test_the_prefix_of_a_stated_unit_is_applied(text, unit, value):
    for reader in (Label("y", unit), Pattern(r"y = ([0-9.]+)", unit)):
        assert read(reader, f"y = {text}") == value


@pytest.mark.parametrize(
    ("text", "unit"), [("5", "s"), ("5 min", "s"), ("5MV", "V"), ("5 km2", "m2")]
)
def test_a_number_that_is_not_surely_in_the_stated_unit_is_refused(text, unit):
    assert f"no number in {unit}" in refusal(Label("y", unit), f"y = {text}")


@pytest.mark.parametrize("text", ["12ps", "12 mV", "12kOhm", "12x", "12a", "12 k", "12 Meg"])
def test_a_suffix_that_may_be_a_scale_brings_a_warning(text):
    assert read(Label("y"), f"y = {text}", doubt="may be or hold a scale") == 12


@pytest.mark.parametrize("line", ["flo: see the report", "meas flo when v=1 failed!"])
def test_words_after_a_labels_last_number_are_quoted(line):
    assert read(Label("flo"), f"flo = 400\n{line}", doubt=line) == 400


def test_a_pattern_gives_the_group_of_its_last_match():
    assert read(Pattern(r"^T = (\S+)$"), "T = 1\nT = 2.5D0\nxT = 3\n") == 2.5
    assert read(Pattern(r"total\n +(\S+)"), "total\n 1\ntotal\n 7\n") == 7


@pytest.mark.parametrize(
    ("pattern", "last"),
    [
        (r"T = (\S+)", "T = ****"),
        (r"T = ([0-9.]+)", "T = ****"),
        (r"T = ([0-9.]+)", "T = 1.5e-3"),
        (r"T = ([0-9.]+)", "T = -1.5"),
        (r"T =\s*(\d+)", "T = 1.5"),
        (r"([0-9.]+) K", "-1.5 K"),
        (r"([0-9.]+) K", "1.5e-3 K"),
    ],
)
def test_a_pattern_takes_neither_a_part_of_a_number_nor_an_earlier_one(pattern, last):
    assert repr(last) in refusal(Pattern(pattern), f"T = 4 K\n{last}\n")


STEPS = """7 7
 stresses at time 1
 elem  sxx  name
 ---------------
 1  10.0  left side

 2  -30.0  right
 3  2.0D+01  top
 TOTAL 0.0
 9 9 9
 stresses at time 2
 1  5.0-1.0
"""


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({}, [10, -30, 20]),
        ({"row": 2}, -30),
        ({"take": "max"}, 20),
        ({"take": "min"}, -30),
        ({"take": "mean"}, 0),
        ({"take": "last"}, 20),
        ({"occurrence": 2, "column": 3}, [-1]),
        ({"occurrence": -1}, [5]),
    ],
)
def test_a_table_lies_below_its_title_and_ends_at_the_next_text(keys, value):
    assert read(table(**keys), STEPS) == value


@pytest.mark.parametrize(
    ("keys", "text", "message"),
    [
        ({"row": 4}, STEPS, "no row 4: the column has 3"),
        ({"occurrence": 3}, STEPS, "no table 3 below 'stresses', but only 2"),
        ({"column": 3}, STEPS, "line 5"),
        ({"after": "strains"}, STEPS, "no line with 'strains'"),
        ({}, "stresses\n1 2.0\n2 *****\n3 1.0", "'2 *****'"),
        ({"take": "max"}, "stresses\n1 2.0\n2 NaN\n", "'2 NaN'"),
        ({"column": 3}, "stresses\n1 2.0 3.0 4.0\n2 ****** 4.0\n", "'2 ****** 4.0'"),
        ({"column": 1}, "stresses\n1.0\n*****\n3.0", "'*****'"),
        ({"column": 1}, "stresses\n*****\n3.0", "'*****'"),
        ({"column": 1}, "stresses\nNaN 1.0\n3.0 1.0", "'NaN 1.0'"),
        ({}, "stresses\n1 2.0\n***** *****\n", "'***** *****'"),
        ({}, "stresses\n1 2.0\n2\n", "no column 2"),
        ({}, "stresses\n1 2,5 3,5\n", "decimal commas"),
    ],
)
def test_a_table_that_is_short_or_garbled_is_refused(keys, text, message):
    assert message in refusal(table(**keys), text)


def test_a_row_whose_number_overflowed_is_still_a_row():
    assert read(table(), "stresses\n99 1.0\n** 2.0\n** 3.0\nend") == [1, 2, 3]


@pytest.mark.parametrize("after", ["stresses", "elem"])
@pytest.mark.parametrize("gap", ["\f\nelem s\n--\n", "\nelem s\n--\n", "\fstresses\nelem s\n--\n"])
def test_a_page_break_is_passed_over_and_is_no_new_table(gap, after):
    head = "stresses\nelem s\n--\n"
    text = f"{head}1 5\n2 6\n{gap}3 7\n{gap}4 8\nnext\n{head}1 9\n"
    assert read(table(after=after), text) == [5, 6, 7, 8]
    assert read(table(after=after, occurrence=2), text) == [9]


def test_a_table_that_may_go_on_comes_with_a_warning():
    head = "stresses\nelem s\n"
    assert read(table(), f"{head}1 5\n2 6\n\fcase 2\n{head}3 7\n", doubt="'3 7'") == [5, 6]
    assert read(table(), f"{head}1 5\n2 6\nslow!\n3 7\n", doubt="'slow!'") == [5, 6]
    twice = f"{head}1 5\n2 6\n{head}1 7\n2 8\n"
    assert read(table(), twice, doubt="occurrence") == [5, 6]
    assert [read(table(occurrence=k), twice) for k in (1, 2)] == [[5, 6], [7, 8]]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_key_gives_a_number_or_a_list(indent):
    content = {"cost": 9, "x": '"}\\', "totals": {"cost": 1.5e-7, "T": [3, 4], "t": [0, 0.5]}}
    text = json.dumps(content | {"l": [{"cost": 1}], "e": {}, "f": []}, indent=indent)
    assert read(Curve(Key("totals.cost")), text) == 1.5e-7
    assert read(Curve(Key("totals.T"), take="mean"), text) == 3.5
    result, _ = found(Curve(Key("totals.T", "totals.t")), text)
    assert (result.value.tolist(), result.axis) == ([3, 4], (0, 0.5))
    assert result.line == (7 if indent else 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"costs": 1}', "Did you mean 'costs'"),
        ('{"cost": 1, "b": [', "ends before"),
        ('{"cost": 1, "cost": 2}', "second time"),
        ('{"cost": 1,5}', "not valid JSON"),
        ('{"cost": 1}\n{"cost": 2}', "not valid JSON"),
        ('{"cost": [[1]]}', "neither a number"),
        ('{"cost": []}', "is empty"),
        *(
            (f'{{"cost": {bad}}}', "no finite number")
            for bad in ("null", "true", "NaN", "[1, null]")
        ),
    ],
)
def test_json_that_has_no_plain_number_there_is_refused(text, message):
    assert message in refusal(Curve(Key("cost")), text)


@pytest.mark.parametrize("shift", range(0, 330, 7))
def test_no_number_is_cut_where_a_file_is_read_in_pieces(shift, monkeypatch):
    monkeypatch.setattr(stream, "PIECE", 64)
    monkeypatch.setattr(stream, "MARGIN", 32)
    text = "flo = 1\n" + "." * shift + " flo = 123456.5 xflo = 9 " + "." * 700
    for reader in (Label("flo"), Pattern(r"\bflo = (\S+)")):
        result, _ = found(reader, text)
        assert (result.value, result.line) == (123456.5, 2)
    row = [1000.25 + i for i in range(40)]
    assert read(LastBlock(), "log\n" + " " * (shift % 60) + " ".join(map(str, row))) == row
    assert read(Curve(Key("a")), json.dumps({"b": ", " * shift, "a": row})) == row


READERS = [
    LastBlock(),
    Label("T"),
    Pattern(r"T = (\S*)"),
    Pattern(r"(\d+)?x"),
    table(after="T", column=1),
    table(after="T", along=1),
    table(after="T", column="T", occurrence=-1, take="mean"),
    table(after="", row=2),
    Curve(NamedColumn("T")),
    Curve(NamedColumn("T", "x"), take="last"),
    Curve(Key("T")),
    Curve(Key("T", "x")),
]
SCRAPS = [
    *[
        "T",
        "x",
        "=",
        ":",
        ",",
        ";",
        "|",
        '"',
        "\\",
        "{",
        "}",
        "[",
        "]",
        "#",
        "*",
        "**",
        "-",
        "+",
        ".",
        "e",
        "D",
        "0",
        "1",
        "2.5",
        "1e999",
        "-104",
        "NaN",
        "NA",
        "é",
        "٣",
    ]
]
SCRAPS += [
    "\n",
    "\n",
    " ",
    " ",
    "\t",
    "\r",
    "\f",
    "\0",
    "\x1b[2J",
    "T = ",
    '{"T":',
    "T,x\n",
    "1 2\n",
]


@QUICK
@given(st.lists(st.sampled_from(SCRAPS), max_size=30).map("".join) | st.binary(max_size=60))
def test_any_output_gives_finite_numbers_or_a_clear_error(text):
    for reader in READERS:
        try:
            result, said = found(reader, text)
            assert np.size(result.value)
            assert np.isfinite(result.value).all()
        except Unreadable as error:
            said = str(error)
        assert said.isprintable()


@QUICK
@given(
    st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=6),
    st.sampled_from(["{!r}", "{:.6e}", "{:+.3E}", "{:.4f}", "{:g}"]),
)
def test_every_reader_gives_back_the_numbers_that_were_printed(values, form):
    words = [form.format(value) for value in values]
    truth = [float(word) for word in words]
    rows = "".join(f"{i} {word}\n" for i, word in enumerate(words))
    assert np.ravel(read(LastBlock(), "log\n" + " ".join(words))).tolist() == truth
    assert read(Label("T"), "".join(f"T = {word}\n" for word in words)) == truth[-1]
    assert read(Pattern(r"T = (\S+)"), "".join(f"T = {word}\n" for word in words)) == truth[-1]
    assert read(table(), f"stresses\n{rows}") == truth
    assert read(Curve(NamedColumn("T")), "i,T\n" + rows.replace(" ", ",")) == truth
    assert read(Curve(Key("T")), f'{{"T": [{", ".join(words)}]}}') == truth


MEASURE = """
import re, sys
from pathlib import Path
from mcdist.text import stream
from mcdist.text.outputs import block, curves, delimited, keyed, printed
from mcdist.text.outputs import labels
reader = eval(sys.argv[1])
print(reader.read(Path("log"), {}).value)
print(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("end", ["\n", " "], ids=["lines", "one line"])
def test_a_log_of_a_gigabyte_is_read_in_under_200_mb(end):
    piece = f"iteration 12 has the residual 3.5e-07, which is not small enough yet{end}" * 15000
    with Path("log").open("w") as log:
        for _ in range(2**30 // len(piece) + 1):
            log.write(piece)
        log.write("T = 812.5\nstresses\nelem,sxx\n1,812.5\nresult\n812.5\n")
    for reader in (
        "block.LastBlock()",
        "labels.Label('T')",
        r"labels.Pattern(r'T = (\S+)')",
        "curves.Curve(printed.PrintedColumn('stresses', 2), take='max')",
    ):
        said = subprocess.check_output([sys.executable, "-c", MEASURE, reader], text=True)
        value, kilobytes = map(float, said.split())
        assert value == 812.5
        assert kilobytes < 200_000
    Path("log").unlink()
