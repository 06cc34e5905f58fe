import pytest
from readings import found, read, refusal

from mcdist.text.outputs.curves import Curve
from mcdist.text.outputs.delimited import NamedColumn


@pytest.mark.parametrize(
    "text",
    [
        "t,mass\n0,1.5\n1,2.5\n",
        't,note,mass\n0,"two\n9,""lines"",9",1.5\n1,3" pipe,2.5\n',
        '\ufeff"t", "Mass"\r\n0, "1.5"\r\n\r\n1, 2.5\r\n',
        "The mass of it\nt;mass;\ns;kg;\n0;1,5;\n1;2,5;\n",
        "# t\tmass\n# a remark\n0\t1.5\n1\t0.25D+01\n",
        "% t   mass\n  0   1.5\n  1   2.5\n",
        "The mass of it\nt   mass\n0   1.5\n1   2.5\n",
        "t,mass\n0,1.5\n1,2.5\n".encode("utf-16"),
    ],
)
def test_a_csv_column_is_found_by_its_name_with_its_axis(text):
    result, doubts = found(Curve(NamedColumn("mass", "t")), text)
    assert (result.value.tolist(), result.along, result.axis, doubts) == (
        [1.5, 2.5],
        "t",
        (0, 1),
        "",
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,masss\n0,1\n", "Did you mean 'masss'"),
        ("mass,mass\n0,1\n", "2 times"),
        ("t,mass\n", "no rows"),
        ("t,mass\n0,1\n1,\n", "'1,'"),
        ("t,mass\n0,1\n1\n", "header's 2 cells"),
        ("t,mass\n0,1,5\n", "header's 2 cells"),
        ("t,mass\nNA,NA\n1,2\n", "'NA,NA'"),
        ("mass\nfailed\n2\n", "'failed'"),
        ("mass\n1\n#DIV/0!\n2\n", "'#DIV/0!'"),
        ("t;mass\n0;1,234\n", "decimal comma"),
        ("t;mass\n0;1.234\n1;2,5\n", "decimal comma"),
    ],
)
def test_a_csv_column_that_leaves_any_doubt_is_refused(text, message):
    assert message in refusal(Curve(NamedColumn("mass")), text)


def test_the_header_may_follow_a_long_log_that_holds_the_name():
    log = "iter mass\n" + "1 2.0\nthe mass is not yet right\n" * 1500
    assert read(Curve(NamedColumn("mass")), f"{log}mass [kg],7\nt,mass\n0,1.5\n") == [1.5]


def test_a_second_header_among_the_rows_is_named_in_a_warning():
    text = "t,mass\n0,1\nt,mass\n0,2\n"
    assert read(Curve(NamedColumn("mass")), text, doubt="across line 3") == [1, 2]


@pytest.mark.parametrize("last", ["7,****", "7", "7,1,5", "7,1.5k"])
def test_a_fault_far_down_a_large_file_is_quoted_with_its_line(last):
    text = "t,mass\n" + "0.125,1.5\n" * 9000 + f"{last}\n" + "0.125,1.5\n" * 10
    message = refusal(Curve(NamedColumn("mass"), take="max"), text)
    assert "line 9002" in message
    assert repr(last) in message
