import shutil
from pathlib import Path

import pytest
from support import logged, run, write_script


def test_a_program_runs_once_at_the_median_and_each_output_shows_its_line():
    script = """echo "Warning: coarse mesh"; printf 'T = %s \\033]0;x\\007\\n' $1
    printf 't,h\\n0,5\\n2,6\\n' > h.csv"""
    outputs = {"T\x1b[2J": {"label": "T"}, "h": {"file": "h.csv", "column": "h", "along": "t"}}
    Path("deck").write_text("{ a }")
    inputs = "a = { distribution = 'loguniform', low = 1, high = 100, format = '.3e' }"
    write_script(script, inputs, outputs=outputs, template="deck")
    before = {*Path().iterdir(), Path("calls.log")}
    said = run("check", "model.toml").stdout
    assert logged() == ["1.000e+01"]
    assert set(Path().iterdir()) == before
    for part in (
        "a = 1.000e+01",
        r"T\x1b[2J = 10",
        r"standard output, line 2: T = 1.000e+01 \x1b]0;x\x07",
        "h = 5, 6 (a curve of 2 values along t, from 0 to 2)",
        "h.csv, line 2: 0,5",
        "'Warning: coarse mesh'",
        "{ a } in deck is no input",
    ):
        assert part in said


def test_a_failed_check_names_every_missing_output_and_keeps_the_folder():
    write_script("echo 'u = 1'", outputs={name: {"label": name} for name in "uvw"})
    said = run("check", "model.toml", status=1).stderr
    assert all(part in said for part in ("At a = 0.5 it gave no v", "gave no w", "  u = 1"))
    folder = Path(said.partition("folder is kept: ")[2].partition("\n")[0])
    assert (folder / "stdout.txt").read_text() == "u = 1\n"
    shutil.rmtree(folder.parent)


@pytest.mark.parametrize(
    ("body", "status", "parts"),
    [
        ("x * [2, 3]", 0, ["u = 3\n", "v = 4.5\n", "from model.py:f"]),
        ("x * [1, 2, 3]", 2, ["gives 3 outputs, but 'outputs' names 2"]),
        ("x[:, 1]", 1, ["At a = 1.5 it raised IndexError", 'model.py", line 2']),
    ],
)
def test_a_python_function_is_checked_too(body, status, parts):
    Path("model.py").write_text(f"def f(x):\n    return {body}")
    inputs = "a = { distribution = 'uniform', low = 1, high = 2 }"
    Path("m.toml").write_text(f"function = 'model.py:f'\noutputs = ['u', 'v']\n[inputs]\n{inputs}")
    said = run("check", "m.toml", status=status).output
    assert all(part in said for part in parts), said
