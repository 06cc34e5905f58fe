"""The keys of a program's model file, on shell scripts that stand in for solvers."""

from pathlib import Path

import numpy as np
import pytest
from support import fit_script, logged, run, stored_runs, write_script

import mcdist
from mcdist.simulators.naming import InputNames
from mcdist.simulators.programs.placeholders import Placeholders, rounded, spell
from mcdist.storage.opening import stored_outputs
from mcdist.util.outputs import Output

TWICE = 'awk "BEGIN { printf \\"%.17g\\n\\", 2 * $1 }"'


def refused(script="echo $1", **settings):
    said = fit_script(script, status=2, **settings).stderr
    assert not Path("fit.zarr").exists()
    return said


def test_an_unformatted_value_fits_in_20_characters_with_its_sign():
    rng = np.random.default_rng(0)
    for value in (rng.standard_normal(3000) * 10.0 ** rng.integers(-300, 300, 3000)).tolist():
        assert len(spell(-abs(value))) <= 20
        assert float(spell(value)) == pytest.approx(value, rel=1e-12)
        assert float(spell(rounded(value))) == rounded(value)
    assert [spell(x) for x in (3.0, 0.1, 0.30000000000000004)] == [
        "3",
        "0.1",
        "0.30000000000000004",
    ]


@pytest.mark.parametrize(
    ("law", "width"),
    [("low = 7e-9, high = 8e-9", 20), ("low = 0, high = 1, format = '.2f'", 4)],
)
def test_the_fit_uses_the_point_as_it_was_written(law, width):
    fit_script(TWICE, inputs=f"a = {{ distribution = 'uniform', {law} }}", n=16)
    assert max(map(len, logged())) <= width
    assert sorted(stored_runs().points[:, 0]) == sorted(map(float, logged()))
    fit = mcdist.load("fit.zarr")
    assert fit.error_estimate < 1e-10 * fit.mean


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("'uniform', low = 7e-9, high = 8e-9, format = '.4f'", "as 0.0000 in nearly every run"),
        ("'choice', values = [0.125, 0.25], format = '.2f'", "writes its value 0.125 as 0.12"),
        ("'uniform', low = 0, high = 1, format = '%8.3f'", "Python's notation"),
        ("'uniform', low = 0, high = 1, format = '.1%'", "Python's notation"),
        ("'uniform', low = 0, high = 1, format = ',.2f'", "Python's notation"),
    ],
)
def test_a_format_that_loses_the_input_is_refused(entry, message):
    assert message in refused(inputs=f"a = {{ distribution = {entry} }}")


@pytest.mark.parametrize(
    ("value", "limits", "written"),
    [
        (1e-9, (0, np.inf), 0.01),
        (0.0049, (0.004, 1), 0.01),
        (0.9951, (0, 0.996), 0.99),
        (0.001, (0, 1), 0),
        (0, (0, np.inf), 0),
    ],
)
def test_rounding_never_takes_an_input_out_of_its_range(value, limits, written):
    assert rounded(value, ".2f", limits) == written


@pytest.mark.costly
def test_a_lognormal_input_is_never_written_as_zero():
    entry = "a = { distribution = 'lognormal', mu = 0, sigma = 1.5, format = '.2f' }"
    fit_script("echo $1", inputs=entry, n=150)
    assert min(map(float, logged())) == 0.01
    assert mcdist.load("fit.zarr").mean == pytest.approx(np.exp(1.5**2 / 2), rel=0.01)


def test_a_format_that_leaves_few_values_brings_a_warning():
    entry = "a = { distribution = 'uniform', low = 0, high = 1, format = '.1f' }"
    assert "leaves a only about 11 values" in fit_script("echo $1", inputs=entry).stderr


@pytest.mark.parametrize(
    ("text", "form", "value", "written"),
    [
        ("TIP, 3, -{F}", "", 5, "TIP, 3, -5"),
        ("TIP, 3, -{F}", "", -5, "TIP, 3, 5"),
        ('{"f": -{F}}', "", -5, '{"f": 5}'),
        ("2 -{F} +{F} 2-{F}", "", -5, "2 +5 -5 2--5"),
        ("-{F}|{F}|", "6.1f", 5, "   -5.0|   5.0|"),
        ("{F}", "03d", 7, "007"),
    ],
)
def test_a_sign_before_a_placeholder_is_joined_with_the_values(text, form, value, written):
    assert Placeholders(InputNames(("F",)), {"F": form}).fill(text, np.array([value])) == written


def test_a_negative_value_before_a_power_brings_a_warning():
    Path("deck").write_text("y = {a}^2")
    entry = "a = { distribution = 'normal', mean = 0, std = 1 }"
    assert "Write ({a})" in fit_script("echo $1", inputs=entry, template="deck").stderr


def test_choices_go_by_name_and_constants_by_value():
    Path("deck").write_text("{metal} {g}")
    inputs = """
    a = { distribution = 'uniform', low = 0, high = 1 }
    metal = { distribution = 'choice', values = ['steel', 'tin'] }
    g = 9.81
    """
    script = 'case "$(cat deck)" in "steel 9.81") echo 1;; "tin 9.81") echo 3;; esac'
    fit_script(script, inputs=inputs, template="deck", n=24)
    np.testing.assert_allclose(mcdist.load("fit.zarr")([[0.5, 0, 9.81], [0.5, 1, 9.81]]), [1, 3])


def test_files_and_folders_arrive_byte_for_byte_and_a_template_goes_into_a_folder():
    Path("case/empty").mkdir(parents=True)
    Path("case/mesh.bin").write_bytes(bytes(range(256)) + b"{a}\r\n")
    Path("case/tool").write_text("#!/bin/sh\ncat system/controlDict")
    Path("case/tool").chmod(0o755)
    Path("control.template").write_text("{a}")
    script = f"cmp case/mesh.bin {Path('case/mesh.bin').absolute()} && test -d case/empty"
    fit_script(
        f"{script} && echo spoilt > case/mesh.bin && case/tool",
        files=["case"],
        template={"system/controlDict": "control.template"},
        n=16,
    )
    assert mcdist.load("fit.zarr").mean == pytest.approx(0.5)


@pytest.mark.parametrize(
    "content", [bytes(range(256)), np.arange(1, 99, dtype="<i2").tobytes(), b"\x01\x02{a}\xff"]
)
def test_a_binary_template_is_refused_with_files_as_the_fix(content):
    Path("mesh.bin").write_bytes(content)
    assert 'files = ["mesh.bin"]' in refused(template="mesh.bin")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_template_arrives_as_plain_utf_8(encoding):
    Path("deck").write_bytes("# 20 °C\r\n{a}\r\n".encode(encoding))
    fit_script("cat deck", template="deck", keep_runs="all", n=2)
    decks = {path.read_bytes() for path in Path("fit.zarr/checkpoint/runs").glob("*/deck")}
    assert decks == {f"# 20 °C\n{a}\n".encode() for a in logged()}


@pytest.mark.parametrize("name", ["mesh.inp", "case/deep/part.inp", "deck.template"])
def test_an_edited_file_is_refused_by_name_until_reuse(name):
    Path("case/deep").mkdir(parents=True)
    for file in ("mesh.inp", "case/deep/part.inp", "deck.template"):
        Path(file).write_text("1, 0.0\n2, 1.0\n")
    keys = {"files": ["mesh.inp", "case"], "template": "deck.template"}
    fit_script("echo $1", n=2, **keys)
    Path(name).write_text("1, 0.0\n\n2, 1.0\n")
    assert f"other contents of {name}." in fit_script("echo $1", n=4, status=2, **keys).stderr
    fit_script("echo $1", "--reuse", n=4, **keys)
    assert len(logged()) == 4


def test_an_edited_file_that_only_the_command_names_brings_a_warning():
    command = ["sh", "solver.sh", "{a}", "mesh.inp"]
    for content in ("fine", "coarse"):
        Path("mesh.inp").write_text(content)
        said = fit_script("echo $1", command=command, n=2).stderr
        assert ("other contents of mesh.inp" in said) == (content == "coarse")


@pytest.mark.usefixtures("serial")
def test_a_file_that_is_edited_during_a_fit_stops_it_even_when_failures_are_skipped():
    Path("mesh.inp").write_text("fine")
    script = f"echo coarse > {Path('mesh.inp').absolute()}; echo $1"
    said = fit_script(script, "--skip-failed", files="mesh.inp", status=1).stderr
    assert "mesh.inp has changed" in said
    assert len(logged()) == 1


def test_old_results_that_come_in_through_files_are_never_read():
    Path("case").mkdir()
    Path("case/out.txt").write_text("T = 400")
    keys = {"files": "case", "outputs": {"T": {"file": "./case/out.txt", "label": "T"}}}
    said = fit_script("true", status=1, **keys).stderr
    assert "case/out.txt is left out of files" in said
    assert "wrote no file case/out.txt" in said


def test_a_template_is_not_taken_for_the_results():
    Path("deck").write_text("{a}")
    keys = {"template": "deck", "output_file": "deck"}
    assert "did not write deck" in fit_script("true", status=1, **keys).stderr
    fit_script("echo 3 > deck", **keys)
    assert mcdist.load("fit.zarr").mean == pytest.approx(3)


def test_steps_run_in_turn_in_one_folder_and_stop_at_a_failure():
    steps = [["sh", "solver.sh", "{a}"], ["chmod", "+x", "built"], ["./built"]]
    assert "status 1 in step 2 (chmod)" in fit_script("true", command=steps, status=1).stderr
    fit_script('printf "#!/bin/sh\\necho $1" > built', command=steps, n=16)
    assert mcdist.load("fit.zarr").mean == pytest.approx(0.5)


def test_steps_may_not_pass_a_file_beside_the_model_between_them():
    Path("middle").write_text("left from a trial by hand")
    steps = [["sh", "solver.sh", "{a}", "middle"], ["cat", "middle"]]
    said = fit_script('echo $1 > "$2"', "--skip-failed", command=steps, status=1).stderr
    assert "All runs share that file" in said


@pytest.mark.parametrize("stream", ["", ">&2"])
def test_a_run_that_prints_a_text_of_fail_if_has_failed(stream):
    script = f"echo ' *ERROR in mesh' {stream}; echo $1"
    said = fit_script(script, fail_if=["diverged", "*ERROR"], status=1).stderr
    assert "printed '*ERROR in mesh'" in said


def test_outputs_of_every_kind_stand_side_by_side():
    script = """
    printf 'T = 1\\nmass: 2\\n nodes\\n 1 3\\n 2 4\\n'
    printf 't,h\\n0.5,5\\n1.5,6\\n' > h.csv
    echo '{"totals": {"cost": 7}}' > r.json
    """
    outputs = {
        "T": {"pattern": r"T = (\S+)"},
        "mass": {"label": "mass"},
        "u": {"after": "nodes", "column": 2},
        "h": {"file": "h.csv", "column": "h", "along": "t"},
        "cost": {"file": "r.json", "key": "totals.cost"},
    }
    fit_script(script, outputs=outputs)
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, np.arange(1, 8))
    curves = Output("u", 2), Output("h", 2, "t", (0.5, 1.5))
    assert stored_outputs(Path("fit.zarr")) == (
        Output("T"),
        Output("mass"),
        *curves,
        Output("cost"),
    )
    swapped = {"mass": outputs["mass"]} | outputs
    assert "--reuse" in fit_script(script, outputs=swapped, status=2).stderr
    for other in (swapped, {"T": outputs["T"]}):
        assert "Keep their order" in fit_script(script, "--reuse", outputs=other, status=2).stderr


def test_a_function_reads_the_folder_in_a_worker():
    Path("post.py").write_text(
        "def f(folder):\n"
        "    a = float((folder / 'stdout.txt').read_text().strip('<>\\n'))\n"
        "    return {'curve': [a, 2 * a], 'top': len((folder / 'made').read_text())}"
    )
    script, keys = (
        'echo "<$1>"; echo abc > made',
        {"read": "post.py:f", "outputs": ["top", "curve"]},
    )
    fit_script(script, "--workers", 1, n=16, **keys)
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, [4, 0.5, 1])
    Path("post.py").write_text("def f(folder): return 1 / 0")
    assert "--reuse" in fit_script(script, n=16, status=2, **keys).stderr
    assert "post.py:f raised ZeroDivisionError" in run("check", "model.toml", status=1).stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"files": ["../mesh"]}, "does not lie inside a run's own folder"),
        ({"files": ["/etc"]}, "does not lie inside"),
        ({"files": ["."]}, "does not lie inside"),
        ({"files": ["mesh"]}, "files: mesh is missing"),
        ({"files": ["loop"]}, "a link to a folder that holds it"),
        ({"template": {"a/../../deck": "solver.sh"}}, "does not lie inside"),
        ({"template": {"a": "solver.sh", "a/b": "solver.sh"}}, "both a file and a folder"),
        ({"outputs": {"T": {"file": "../out", "label": "T"}}}, "does not lie inside"),
        ({"outputs": {"T": {"lable": "T"}}}, "Did you mean 'label'"),
        ({"outputs": {"T": {"file": "out"}}}, "Say how to find it"),
        ({"outputs": {"T": "T"}}, "Say where it is"),
        ({"outputs": {"T": {"label": "T", "row": 1}}}, "'row' does not go with 'label'"),
        ({"outputs": {"T": {"pattern": "T = .*"}}}, "exactly one group"),
        ({"outputs": {"T": {"pattern": "(T"}}}, "not a regular expression"),
        ({"outputs": {"T": {"after": "T"}}}, "'column' is missing"),
        ({"outputs": {"T": {"after": "T", "column": 0}}}, "at least 1"),
        ({"outputs": {"T": {"column": "T", "take": "maximum"}}}, "Did you mean 'max'"),
        ({"outputs": {"T": {"column": "T", "take": "max", "row": 1}}}, "do not go together"),
        ({"outputs": {"T": {"label": "T"}}, "read": "post.py:f"}, "Name them in a list"),
        ({"command": [["sh", "{a}"], "cat"]}, "a list of such lists"),
        ({"command": ["./solver.sh", "{a}"]}, "chmod +x"),
        ({"command": ["echo", "{a:.3f}"]}, "A format goes into the input's own entry"),
        ({"outputs": {"T": {"column": "T", "at": [1, 2]}}}, "at needs an axis"),
        ({"outputs": {"T": {"column": "T", "along": "t", "at": [1, 3, 2]}}}, "rise or fall"),
        ({"outputs": {"T": {"column": "T", "along": "t", "at": {"to": 1}}}}, "'from' is missing"),
        ({"outputs": {"T": {"column": "T", "take": "max", "end": "10"}}}, "end must be a number"),
        ({"stdin": "x.in"}, "a run's folder has no x.in"),
        ({"keep_runs": "faild"}, "Did you mean 'failed'"),
        ({"fail_if": ""}, "fail_if must be a text"),
    ],
)
def test_a_bad_key_is_refused_before_anything_runs(keys, message):
    Path("loop").mkdir()
    Path("loop/back").symlink_to(Path("loop").absolute())
    assert message in refused(**keys)


@pytest.mark.parametrize(
    ("low", "high", "form", "advice"),
    [
        (-3000, -1000, "10.4e", 'Use format = "10.3e", which fits'),
        (900, 20000, "8.3f", 'Use format = "8.2f", which fits'),
        (100, 2000, "3.0f", "Use a wider field"),
        (1000, 3000, "10.4e", None),
        (-3000, -1000, "1.4e", None),
    ],
)
def test_a_value_that_outgrows_its_field_is_told_before_any_run(low, high, form, advice):
    law = f"a = {{ distribution = 'uniform', low = {low}, high = {high}, format = '{form}' }}"
    write_script("echo $1", inputs=law)
    said = run("check", "model.toml").stderr
    assert advice in said if advice else not said


def test_a_dollar_before_a_placeholder_is_reported_and_either_meaning_can_be_written():
    law = "load = { distribution = 'uniform', low = 500, high = 600 }"

    def checked(line):
        Path("run.sh.template").write_text(f"load={{load}}\n{line}\n")
        write_script("", inputs=law, command=["sh", "run.sh"], template="run.sh.template")
        return run("check", "model.toml")

    said = checked("echo $((2 * ${load}))").stderr
    assert "write ${{load}}" in said
    assert "write {$}{load}" in said
    for line, value in [("echo $((2 * ${{load}}))", 1100), ("echo '{$}{load}' | wc -c", 5)]:
        result = checked(line)
        assert f"y = {value}\n" in result.stdout
        assert not result.stderr


def test_a_file_of_the_runs_folder_is_its_standard_input():
    Path("x.in.template").write_text("{a} 2\n")
    fit_script("", command=["awk", "{print $1 * $2}"], template="x.in.template", stdin="x.in")
    np.testing.assert_allclose(stored_runs().values, 2 * stored_runs().points, rtol=1e-5)
