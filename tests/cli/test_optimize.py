import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import run

import mcdist

MODEL = """
function = "rod.py:f"
outputs = ["mass", "stress"]
seed = 0
Minimize = "Mass"

[inputs]
area = { design = [1, 6] }
load = { distribution = "normal", mean = 400, std = 40 }

[limits]
stress = { max = 235, risk = 1e-3 }
"""
ROD = """
import numpy as np

def f(x):
    return np.column_stack([x[:, 0], x[:, 1] / x[:, 0]])
"""


def area_for(risk):
    return stats.norm.isf(risk, 400, 40) / 235


def write(model=MODEL, function=ROD):
    Path("rod.toml").write_text(model)
    Path("rod.py").write_text(function)


def test_the_command_shows_the_design_what_binds_and_the_cost_of_a_lower_risk(serial):
    write()
    shown = run("optimize", "rod.toml", "-n", 16, "--out", "rod.zarr").stdout
    assert float(re.search(r"\narea +(\S+)", shown)[1]) == pytest.approx(area_for(1e-3), rel=0.005)
    assert "What binds the design: stress > 235." in shown
    stricter = float(re.search(r"mass would be about (\S+)", shown)[1])
    assert stricter == pytest.approx(area_for(1e-4), rel=0.005)
    assert run("show", "rod.zarr").stdout == shown
    run("report", "rod.zarr", "--out", "rod.html")
    page = Path("rod.html").read_text()
    assert "The way to the optimum" in page
    assert page.count("<img") == 3


@pytest.mark.costly
def test_ask_and_tell_and_a_later_fit_share_the_runs(serial):
    write()
    ask = "ask", "rod.toml", "-n", 16, "--out", "rod.zarr", "--goal", "optimize"
    while len(rows := run(*ask).stdout.splitlines()[1:]):
        ids, area, load = np.loadtxt(io.StringIO("\n".join(rows)), delimiter=",", ndmin=2).T
        table = np.column_stack([ids, area, load / area])
        np.savetxt("told.csv", table, delimiter=",", header="id,mass,stress", comments="")
        run("tell", "rod.zarr", "told.csv")
    assert mcdist.load("rod.zarr").design["area"] == pytest.approx(area_for(1e-3), rel=0.005)
    shown = run("fit", "rod.toml", "-n", 8, "--out", "rod.zarr").stdout
    assert "evaluations: 24" in shown
    assert "taken as uniform" in shown


@pytest.mark.costly
def test_a_limit_on_a_curve_holds_at_every_entry_on_worker_processes():
    """Entry t is u cos t + v sin t − a, whose largest over the circle has a Rayleigh law."""
    model = """
    function = "rod.py:f"
    outputs = ["gap"]
    seed = 0
    maximize = "gap1"
    [inputs]
    a = { design = [1, 6] }
    u = { distribution = "normal", mean = 0, std = 1 }
    v = { distribution = "normal", mean = 0, std = 1 }
    [limits]
    gap = { max = 0, risk = 1e-3 }
    """
    curve = "x[:, [1]] * np.cos(t) + x[:, [2]] * np.sin(t) - x[:, [0]]"
    write(model, f"import numpy as np\nt = np.arange(60) * np.pi / 30\nf = lambda x: {curve}")
    run("optimize", "rod.toml", "-n", 24, "--out", "rod.zarr", "--workers", 2)
    assert 0.8e-3 < stats.rayleigh.sf(mcdist.load("rod.zarr").design["a"]) < 1.02e-3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('Minimize = "Mass"', "", 'Add minimize = "mass"'),
        ('"Mass"', '"mas"', "Did you mean 'mass'"),
        ("seed = 0", 'maximize = "stress"', "not both"),
        ("seed = 0", "count_failed = true", "cannot count a failed run"),
        (", risk = 1e-3", "", "needs a risk, since load is uncertain"),
        ("max = 235, ", "", "A risk needs its limit"),
        ("1e-3", '"0.1%"', "risk must be a number"),
        ("1e-3 }", '1e-3 }\nminimize = "mass"', "Move it above the first table"),
        ("[1, 6]", "[1, 3, 6]", "two ends of a range"),
        ("[1, 6]", "[1, 6], mean = 3", "Unknown key 'mean'"),
    ],
)
def test_a_bad_model_file_is_refused_before_any_run(old, new, message):
    write(MODEL.replace(old, new))
    assert message in run("optimize", "rod.toml", "-n", 16, "--out", "rod.zarr", status=2).stderr
    assert not Path("rod.zarr").exists()


def plate(inner, outer):
    """One run of the solver at F = 1 and E = 1: the tip's deflection and the largest stress."""
    deck = Path("sizing.inp.template").read_text()
    Path("direct.inp").write_text(deck.format(inner=f"{inner:.8f}", outer=f"{outer:.8f}", F=1, E=1))
    subprocess.run(["ccx", "-i", "direct"], check=True, capture_output=True)
    rows = [line.split() for line in Path("direct.dat").read_text().splitlines()]
    tip = next(float(row[3]) for row in rows if row[:1] == ["103"])
    return -tip, max(float(row[2]) for row in rows if row and row[-1].startswith("_shell"))


@pytest.mark.costly
@pytest.mark.skipif(not shutil.which("ccx"), reason="needs the solver ccx")
def test_direct_runs_confirm_the_risks_of_the_plate():
    """The plate is linear in F and in 1 / E. Gauss's rule integrates over E and the scatter."""
    run("example", "sizing")
    run("optimize", "sizing.toml", "-n", 40, "--out", "sizing.zarr")
    inner, outer = mcdist.load("sizing.zarr").design.values()
    z, weights = np.polynomial.hermite_e.hermegauss(7)
    weights, variance = weights / weights.sum(), np.log1p((10 / 210) ** 2)
    runs = np.array([[plate(inner + 0.1 * a, outer + 0.1 * b) for b in z] for a in z])
    moduli = 210e3 * np.exp(np.sqrt(variance) * z - variance / 2)
    scale = 30 * np.sqrt(6) / np.pi
    load = stats.gumbel_r(200 - np.euler_gamma * scale, scale)
    tip = weights @ (load.sf(5 * moduli / runs[:, :, :1]) @ weights) @ weights
    stress = weights @ load.sf(160 / runs[:, :, 1]) @ weights
    print(f"Direct runs give {tip:.3g} for the tip, and {stress:.3g} for the stress.")
    assert 0.7e-2 < tip < 1e-2
    assert 0.7e-3 < stress < 1e-3
