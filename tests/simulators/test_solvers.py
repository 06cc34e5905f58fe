"""Real solvers, with no wrapper."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import run, stored_runs

import mcdist
from mcdist.storage.opening import stored_outputs


def needs(program, package):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program} ({package})")


needs_ngspice, needs_ccx = needs("ngspice", "ngspice"), needs("ccx", "calculix-ccx")


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def fit(name, n, *options, status=0):
    return run("fit", f"{name}.toml", "-n", n, "--out", "fit.zarr", *options, status=status)


@pytest.mark.costly
@needs_ccx
def test_the_plate_has_its_figures_and_an_edited_mesh_is_refused():
    run("example", "plate")
    assert not fit("plate", 40).stderr
    found = mcdist.load("fit.zarr")
    np.testing.assert_allclose(found.mean[:2], [-5.953, 106.59], rtol=2e-4)
    np.testing.assert_allclose(np.sqrt(found.variance[:2]), [1.085, 4.11], rtol=2e-3)
    edit("mesh.inp", "103, 200.0", "103, 201.0")
    assert "other contents of mesh.inp" in fit("plate", 50, status=2).stderr


@needs_ccx
def test_a_misspelt_material_shows_what_calculix_said():
    run("example", "plate")
    edit("plate.inp.template", "MATERIAL=STEEL", "MATERIAL=STEL")
    said = fit("plate", 8, status=1).stderr
    assert all(
        part in said for part in ("nonexistent material", "At F = ", "rho = ", "--skip-failed")
    )
    folder = Path(said.partition("folder is kept: ")[2].partition("\n")[0])
    assert "MATERIAL=STEL" in (folder / "plate.inp").read_text()
    edit("plate.inp.template", "MATERIAL=STEL", "MATERIAL=STEEL")
    fit("plate", 8)


def filter_figures(x):
    """The peak in dB and the band's edges, from the transfer function of the two stages."""
    f = np.geomspace(300, 3000, 20001)
    s, h = 2j * np.pi * f, 1
    opamp = 1 / (1 / 2e5 + 1j * f / x[10])
    for (r1, r2, r3), (c1, c2) in ((x[0:3], x[6:8]), (x[3:6], x[8:10])):
        middle = -(1 / opamp + (1 + 1 / opamp) / (r3 * s * c1))  # its voltage, for an output of 1
        h = h / r1 / (middle * (1 / r1 + 1 / r2 + s * (c1 + c2)) + s * c1 / opamp - s * c2)
    db = 20 * np.log10(abs(h))
    return db.max(), *f[db >= db.max() - 3][[0, -1]]


@pytest.mark.costly
@needs_ngspice
def test_the_filter_follows_its_transfer_function():
    run("example", "filter")
    text = fit("filter", 60).stdout
    runs = stored_runs()
    np.testing.assert_allclose(runs.values, list(map(filter_figures, runs.points)), rtol=3e-3)
    truth = np.mean(list(map(filter_figures, mcdist.load("fit.zarr").space.sample(300, seed=0))), 0)
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, truth, rtol=0.025)
    # Plain sampling, 10,000 runs of ngspice: see `circuit` in workflows/benchmarks/reliability.py.
    assert float(text.partition("The yield is ")[2].partition("%")[0]) == pytest.approx(
        76.7, abs=1.3
    )


@pytest.mark.costly
@needs_ngspice
def test_runs_in_which_a_measurement_fails_are_named_and_can_be_skipped():
    run("example", "filter")
    edit("filter.cir.template", "ac dec 400 300 3k", "ac lin 400 700 1130")
    said = fit("filter", 48, status=1).stderr
    assert all(part in said for part in ("gave no fhi", "fall=last failed!", "At R1 = "))
    fit("filter", 48, "--skip-failed")
    runs = stored_runs()
    beyond = [filter_figures(point)[2] > 1130 for point in runs.points]
    assert ["gave no fhi" in failure for failure in runs.failures] == beyond
    assert mcdist.load("fit.zarr").failed == sum(beyond) > 0


@pytest.mark.costly
@needs_ngspice
def test_a_table_over_two_pages_is_101_values_along_frequency():
    circuit = "* rc\nV1 in 0 ac 1\nR1 in out {R}\nC1 out 0 1u\n.ac lin 101 10 1010\n"
    Path("rc.cir").write_text(f"{circuit}.print ac vm(out)\n.end\n")
    model = """command = ["ngspice", "-b", "rc.cir"]
    template = "rc.cir"
    [inputs]
    R = { distribution = "uniform", low = 900, high = 1100 }
    """
    Path("rc.toml").write_text(model)
    assert "only the last page of a table" in run("check", "rc.toml").stderr
    Path("rc.toml").write_text(
        f"{model}[outputs]\nv = {{ after = 'Index', column = 3, along = 2 }}"
    )
    assert not fit("rc", 16).stderr
    (curve,), f = stored_outputs(Path("fit.zarr")), np.arange(10, 1011, 10)
    assert (curve.size, curve.along, curve.axis) == (101, "frequency", tuple(f))
    truth = abs(1 / (1 + 2j * np.pi * f * 1e-3))
    np.testing.assert_allclose(mcdist.load("fit.zarr")([[1000]])[0], truth, rtol=1e-4)


FORTRAN = """
program beam
  double precision :: a
  character(40) :: word
  call get_command_argument(1, word)
  read (word, *) a
  write (*, '(I4)') 400
  write (*, '(A, F6.2)') ' stress =', 1.0
  write (*, '(A, F6.2)') ' stress =', 1250 * a
  write (*, '(A, ES16.8)') ' tiny =', a * 1d-104
  write (*, '(A)') ' forces'
  write (*, '(I2, 2ES13.6)') 1, -a, -2 * a
  write (*, '(A)') ' results'
  write (*, '(F9.6, 1X, F6.2)') a, 1250 * a
end program
"""
FOUND = """[outputs]
stress = { label = "stress" }
tiny = { label = "tiny" }
force = { after = "forces", column = 3, row = 1 }
"""


@pytest.mark.costly
@needs("gfortran", "gfortran")
@pytest.mark.parametrize(("outputs", "slopes"), [(FOUND, [1250, 1e-104, -2]), ("", [1, 1250])])
def test_a_fortran_program_fails_just_where_a_field_overflows(outputs, slopes):
    Path("beam.f90").write_text(FORTRAN)
    subprocess.run(["gfortran", "beam.f90", "-o", "beam"], check=True)
    inputs = "[inputs]\na = { distribution = 'uniform', low = 0.1, high = 1 }"
    Path("beam.toml").write_text(f"command = ['./beam', '{{a}}']\nseed = 0\n{inputs}\n{outputs}")
    assert "******'" in fit("beam", 24, status=1).stderr
    fit("beam", 24, "--skip-failed")
    runs = stored_runs()
    truth = np.where(runs.points < 0.8, runs.points * slopes, np.nan)
    np.testing.assert_allclose(runs.values, truth, rtol=1e-4)


@pytest.mark.costly
@needs("gnucap", "gnucap and gnucap-default-plugins0")
def test_a_low_pass_in_gnucap_meets_its_formula_and_suffixes_cut_no_table():
    shutil.copytree(Path(__file__).parent / "low-pass", ".", dirs_exist_ok=True)
    fit("rc", 60)
    amplitude = mcdist.load("fit.zarr")([[900, 1.1e-6, 5, "heavy"]])[0]
    hertz = np.array([0, 100, 300, 500, 700, 900])
    truth = 5 / np.hypot(1 + 900 / 2000, 2 * np.pi * hertz * 900 * 1.1e-6)
    np.testing.assert_allclose(amplitude, truth, rtol=1e-3)
    edit("rc.ckt.template", ".ac 100 900 200", ".ac 100 1900 200")
    assert "1.1K, with a suffix" in run("check", "rc.toml", status=1).stderr


@pytest.mark.costly
@needs("xfoil", "xfoil, xvfb, xauth and xfonts-base")
def test_the_pressure_on_an_aerofoils_upper_side_is_that_of_direct_runs_of_xfoil():
    run("example", "aerofoil")
    fit("aerofoil", 12, "--skip-failed")
    runs, places = stored_runs(), np.linspace(0.02, 0.98, 25)
    good = np.flatnonzero(~np.isnan(runs.values[:, 0]))
    assert len(good) > 8
    for point, values in zip(runs.points[good[::4]], runs.values[good[::4]], strict=True):
        deck = Path("aerofoil.in.template").read_text()
        deck = deck.format(**dict(zip(["alpha", "reynolds", "thickness"], point, strict=True)))
        Path("cp.txt").unlink(missing_ok=True)
        said = subprocess.check_output(["xvfb-run", "-a", "xfoil"], input=deck, text=True)
        x, pressure = np.loadtxt("cp.txt").T
        upper = slice(x.argmin(), None, -1)
        assert values[0] == float(said.rpartition("CL =")[2].split()[0])
        np.testing.assert_allclose(values[2:], np.interp(places, x[upper], pressure[upper]))
    assert np.ptp(runs.values[good, 2]) > 0.3


@pytest.mark.costly
def test_every_run_of_cantera_with_one_shared_solution_is_that_of_a_direct_run():
    pytest.importorskip("cantera")
    run("example", "ignition")
    said = run("check", "ignition.toml").stdout
    assert "Repeated: the same values" in said
    assert "Overlapping in processes: the same values" in said
    fit("ignition", 80)
    runs, ignite = stored_runs(), runpy.run_path("ignition.py")["ignite"]
    np.testing.assert_allclose(runs.values, list(map(ignite, runs.points)), rtol=1e-6)


@pytest.mark.costly
@needs("mf6", "conda-forge's modflow6")
def test_a_field_of_heads_from_modflow_matches_direct_runs_within_its_estimate():
    run("example", "aquifer")
    assert "a field of 3,600 values; y: 60, x: 60" in run("check", "aquifer.toml").stdout
    run("fit", "aquifer.toml", "-n", "50", "--out", "aquifer.zarr")
    found, heads = mcdist.load("aquifer.zarr"), []
    for point in (x := found.space.sample(20, seed=5)):
        words = [sys.executable, "aquifer.py", *map(str, point)]
        subprocess.run(words, check=True, capture_output=True)
        heads.append(np.fromfile("aquifer.hds", "<f8", offset=52))
    error = np.sqrt(np.mean((found(x)[:, :-1] - heads) ** 2))
    assert (
        error
        < 2 * np.sqrt(np.mean(found.error_estimate[:-1] ** 2))
        < 0.15 * np.std(heads, 0).mean()
    )
    low, high = (end[:, :-1] for end in found.interval(x))
    assert np.mean((low <= heads) & (heads <= high)) > 0.9
    assert found.to_xarray().head_total_order.sel(input="north").idxmax("y").sel(x=2350) == 4550
    run("report", "aquifer.zarr", "--out", "aquifer.html")
    assert "Where recharge matters" in Path("aquifer.html").read_text()
