"""What several test files share. Truths here are written out plainly, apart from the package."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import time
import warnings
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray
from click.testing import CliRunner
from scipy import stats

import mcdist
from mcdist.cli import main
from mcdist.spaces import Inputs, Space
from mcdist.storage.checkpoint import Checkpoint
from mcdist.storage.opening import log_file

ROOT = Path(__file__).parents[1]
REFERENCE = json.loads((ROOT / "tests/reference.json").read_text())
COMMAND = [sys.executable, "-m", "mcdist"]
# The installed command comes first, whether or not its environment is active.
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
needs_root = pytest.mark.skipif(
    not shutil.which("unshare")
    or subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode != 0,
    reason="needs root, for a namespace of its own",
)


def costly(*values):
    """A case of a parametrized test that is left to `make test-more`."""
    return pytest.param(*values, marks=pytest.mark.costly)


def costly_but(quick, cases):
    """The cases, of which `make test` runs only the quick ones."""
    assert all(case in cases for case in quick)
    return [case if case in quick else costly(case) for case in cases]


def uniform(d):
    return Inputs({f"x{i + 1}": stats.uniform() for i in range(d)})


def box(names, low=-1, high=1):
    return Inputs(dict.fromkeys(names, stats.uniform(low, high - low)))


def grid(levels, d):
    return np.array([*itertools.product(np.linspace(-1, 1, levels), repeat=d)])


def error_of(fit, f):
    x = fit.space.sample(20_000, seed=99)
    return rms(fit(x) - f(x))


def cautioned(call, *arguments, **options):
    """The result, and the text of its warnings to the user."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = call(*arguments, **options)
    return result, "\n".join(str(warning.message) for warning in caught)


def exact_error(squares, levels):
    """The expected squared error after these levels, given the squares of f's coefficients."""
    error = np.sum(squares)
    for n, m in levels:
        tail = np.sum(squares[m:])
        error = tail + ((m - 1) * error + tail) / n
    return error


def squared_errors(space, c, n, method, *, terms, seeds):
    """For each seed, that of a fit with this many terms to the function with coefficients c."""

    def f(x):
        return space.basis(x, len(c)) @ c

    fits = (
        cautioned(mcdist.approximate, f, space, n, method=method, seed=seed, batch_size=n)[0]
        for seed in range(seeds)
    )
    tail = np.sum(c[terms:] ** 2)
    return [np.sum(abs(fit.coefficients - c[:terms]) ** 2) + tail for fit in fits]


def assert_mean(samples, truth, sigmas=4.0):
    """The mean along the first axis is the truth, within its standard error."""
    samples = np.asarray(samples)
    allowed = sigmas * samples.std(axis=0, ddof=1) / np.sqrt(len(samples)) + 1e-12
    assert np.all(abs(samples.mean(axis=0) - truth) <= allowed), (samples.mean(axis=0), truth)


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2, axis=0))


class Circle(Space):
    """A user's space with a complex basis: frequencies 0, 1, −1, 2, …"""

    d = 1

    def basis(self, x, m):
        j = np.arange(m)
        return np.exp(2j * np.pi * x * ((j + 1) // 2 * (-1.0) ** (j + 1)))

    def sample(self, n, m=None, seed=None):
        return np.random.default_rng(seed).random((n, 1))

    def singular_values(self, m):
        return 1 / np.arange(1.0, m + 1)


class Counted:
    """A function that keeps the points it was called on, and can fail from some call on."""

    def __init__(self, function, limit=np.inf):
        self.function, self.limit, self.batches = function, limit, []

    def __call__(self, x):
        if self.count >= self.limit:
            raise KeyboardInterrupt
        self.batches.append(x.copy())
        return self.function(x)

    @property
    def count(self):
        return sum(map(len, self.batches))


def run(*arguments, status=0):
    """Run the command in this process, and check its exit status."""
    result = CliRunner().invoke(main, [str(word) for word in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@contextmanager
def started(*arguments, prefix=(), **options):
    """The command as a process of its own, which does not outlive the block."""
    words = [*prefix, *COMMAND, *map(str, arguments)]
    process = subprocess.Popen(words, env=ENVIRONMENT, text=True, **options)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


def _toml(item):
    if isinstance(item, dict):
        return f"{{ {', '.join(_toml_lines(item))} }}"
    return f"[{', '.join(map(_toml, item))}]" if isinstance(item, list) else json.dumps(item)


def _toml_lines(table):
    keys = {key: key if key.isidentifier() else json.dumps(key) for key in table}
    return [f"{keys[key]} = {_toml(item)}" for key, item in table.items() if item is not None]


def write_script(script, inputs="a = { distribution = 'uniform', low = 0, high = 1 }", **keys):
    """model.toml, for a shell script that gets the input a as $1 and logs it to calls.log."""
    Path("solver.sh").write_text(f'echo "$1" >> "{Path("calls.log").absolute()}"\n{script}\n')
    keys = {"command": ["sh", "solver.sh", "{a}"], "seed": 0} | keys
    Path("model.toml").write_text("\n".join([*_toml_lines(keys), "[inputs]", inputs]))


def fit_script(script, *options, n=8, status=0, **keys):
    """By the quicker adaptive method, since these tests are about the runs."""
    write_script(script, **{"method": "adaptive"} | keys)
    return run("fit", "model.toml", "-n", n, "--out", "fit.zarr", *options, status=status)


def stored_runs(path="fit.zarr"):
    with closing(Checkpoint(log_file(Path(path)), write=False)) as checkpoint:
        return checkpoint.runs()


def write_study(path="study.toml", *, grid=None, **settings):
    settings = {"function": "bspline", "space": "mixed-torus", "seed": 0} | settings
    grid = {"d": [2], "r": [1], "n": [64, 256]} | (grid or {})

    Path(path).write_text("\n".join([*_toml_lines(settings), "[grid]", *_toml_lines(grid), ""]))
    return Path(path)


def results(path):
    """A store's contents, apart from its timings."""
    return xarray.open_zarr(path).drop_vars("seconds").load()


def logged(path="calls.log"):
    """The lines that a counting model has written."""
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def write_costly_model(seconds):
    """model.py, whose f logs each point and its job to calls.log, and has a helper beside it.

    It takes `seconds` for each point until a file called "fast" appears.
    """
    Path("helper.py").write_text("def shape(x):\n    return (x * (1 - x)).sum(axis=1)\n")
    Path("model.py").write_text(f"""
import os, time
from helper import shape

def f(x):
    time.sleep({seconds} * len(x) * (not os.path.exists({str(Path("fast").absolute())!r})))
    with open({str(Path("calls.log").absolute())!r}, "a") as log:
        log.write("".join(f"{{os.environ.get('SLURM_JOB_ID')}} {{p}}\\n" for p in x.tolist()))
    return shape(x)
""")


def write_pool_model(start):
    """model.toml, whose f gives 2a from a pool of processes that start in this way."""
    Path("model.py").write_text(f"""
import multiprocessing

def double(a):
    return 2 * a

def f(x):
    with multiprocessing.get_context({start!r}).Pool(1) as pool:
        return pool.map(double, x[:, 0].tolist())
""")
    write_script("", command=None, function="model.py:f", outputs=["y"], batch_size=8)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
