"""Gradients against differences, and exports against the fit, in the tools that users have."""

import ctypes
import json
import pickle
import runpy
import shutil
import subprocess
import sys
import warnings
from functools import cache

import numpy as np
import onnxruntime
import pytest
from scipy import stats
from support import box, costly_but, run

import mcdist
from mcdist.distributions.measured import Measured
from mcdist.spaces import Fidelity, Inputs, IsotropicTorus, MixedCube, MixedTorus, Seed, Tensor

MEASURED = Measured(np.random.default_rng(0).gamma(3, size=40))
LAWS = {"a": stats.lognorm(0.3), "b": stats.gumbel_r(1, 0.2), "c": stats.uniform(1000, 1)}


def smooth(x):
    return np.sin(x[:, 0] * x[:, 1]) + np.exp(0.3 * np.cos(x[:, -1]))


def given(space, f=smooth, n=50, **options):
    x = space.sample(n, seed=0)
    return mcdist.Approximation.from_data(space, x, f(x), **options)


def noisy(x):
    return np.exp(x[:, 0] + 0.3 * np.random.default_rng(0).normal(size=len(x)))


def edge(x):
    return x[:, 0] + 0.5 * x[:, 1]


FITS = {
    "blend": lambda: given(Inputs(LAWS), lambda x: np.column_stack([smooth(x), np.exp(edge(x))])),
    "correlated": lambda: given(
        Inputs(LAWS | {"d": stats.norm(2, 3)}, correlation={("a", "b"): 0.5, ("b", "d"): -0.3}),
        method="adaptive",
    ),
    "correlated blend": lambda: given(Inputs(LAWS, correlation={("a", "c"): 0.6})),
    "measured and named": lambda: given(
        Inputs({"a": MEASURED, "b": ["steel", "oak", "ice"], "k": stats.poisson(3), "c": 2.0}),
        lambda x: np.sqrt(1 + x[:, 0]) * (1 + x[:, 1] ** 2) + np.cos(x[:, 2] / 3),
    ),
    "heavy tails": lambda: given(
        Inputs({"a": stats.t(2), "b": stats.lognorm(2)}), lambda x: np.arctan(edge(x))
    ),
    "cap": lambda: given(box("ab"), lambda x: np.minimum(np.exp(edge(x)), 1.2)),
    "kink": lambda: given(box("ab"), lambda x: np.maximum(np.sin(edge(x)), x[:, 1] ** 2 - x[:, 0])),
    "jump": lambda: given(box("ab"), lambda x: smooth(x) + 2 * (edge(x) > 0.2)),
    "plateau": lambda: given(box("ab"), lambda x: smooth(x) * (edge(x) > 0.2)),
    "bounds": lambda: given(box("ab"), lambda x: np.tanh(4 * edge(x)), bounds=(-1, 1)),
    "seed": lambda: given(Inputs({"a": stats.norm(), "seed": Seed()}), noisy, 100),
    "curve": lambda: given(
        box("abc"), lambda x: np.sin(np.outer(2 + edge(x) + x[:, 2] / 4, np.arange(30) / 20))
    ),
    "front": lambda: given(
        box("ab"), lambda x: (2 + x[:, 1:]) * np.tanh(np.arange(-40, 40) / 2 - 8 * edge(x)[:, None])
    ),
    "fidelities": lambda: mcdist.approximate(
        lambda x: smooth(x[:, :2]) + x[:, 0] / x[:, 2],
        Inputs({"a": stats.norm(), "b": stats.uniform(), "m": Fidelity([5, 50], cost=[0.1, 1])}),
        15,
        seed=0,
    ),
    "constant": lambda: given(box("ab"), lambda x: 0 * x[:, 0] + 3),
    "torus": lambda: mcdist.approximate(smooth, MixedTorus(3, 2), 2000, seed=0),
    "isotropic": lambda: mcdist.approximate(smooth, IsotropicTorus(2, 2), 500, seed=0),
    "cube": lambda: mcdist.approximate(smooth, MixedCube(2, 3), 1000, seed=0),
    "tensor": lambda: mcdist.approximate(
        smooth, Tensor([MixedCube(1, 1), MixedTorus(1, 1)]), 500, seed=0
    ),
}
KINDS = costly_but(["blend", "measured and named", "torus"], FITS)


@cache
def case(kind):
    with warnings.catch_warnings(action="ignore"):  # some are poor fits, which is no matter here
        fit = FITS[kind]()
    return fit, fit.space.sample(200, seed=1)


def by_c(path, x, outputs):
    flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-pedantic", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["gcc", *flags, path, "-o", path.with_suffix(".so"), "-lm"], check=True)
    function, y = ctypes.CDLL(path.with_suffix(".so"))[path.stem], np.empty((len(x), outputs))
    for point, row in zip(np.ascontiguousarray(x), y, strict=True):
        function(point.ctypes, row.ctypes)
    return y


def by_python(path, x, outputs):
    return runpy.run_path(path)["predict"](x)


def by_onnx(path, x, outputs):
    return onnxruntime.InferenceSession(path).run(["y"], {"x": x})[0]


RUNNERS = {".c": by_c, ".py": by_python, ".onnx": by_onnx}


@pytest.mark.parametrize("ending", RUNNERS)
@pytest.mark.parametrize("kind", KINDS)
def test_an_export_meets_the_fit(kind, ending, tmp_path):
    if ending == ".c" and not shutil.which("gcc"):
        pytest.skip("needs gcc")
    (fit, x), path = case(kind), tmp_path / f"part{ending}"
    fit.export(path)
    y = fit(x).reshape(len(x), -1)
    misses = abs(RUNNERS[ending](path, x, y.shape[1]).reshape(y.shape) - y).max(axis=0)
    allowed = np.maximum(0.01 * fit.error_estimate, 1e-7 * np.sqrt(fit.variance))
    assert np.all(misses <= np.maximum(allowed, 1e-14))


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_meets_differences(kind):
    fit, x = case(kind)
    gradient, spreads = fit.gradient(x), x.std(axis=0)
    assert gradient.shape == (*fit(x).shape, x.shape[1])
    with warnings.catch_warnings(action="ignore"):  # a step may leave an input's range
        for axis in range(x.shape[1]):
            if len(np.unique(x[:, axis])) < 20 or (kind, axis) == ("seed", 1):
                assert not gradient[..., axis].any()
                continue
            step = 1e-4 * min(spreads[axis], 1) * np.eye(x.shape[1])[axis]
            inside = np.clip(x, x.min(axis=0) + 2 * step, x.max(axis=0) - 2 * step)
            differences = (fit(inside + step) - fit(inside - step)) / (2 * step[axis])
            misses = abs(fit.gradient(inside)[..., axis] - differences)
            # A few points lie on a kink.
            assert np.quantile(misses, 0.97) <= 1e-3 * np.sqrt(np.mean(differences**2)) + 1e-9


def test_a_gradient_may_be_complex_and_survives_a_pickle():
    fit = mcdist.approximate(
        lambda x: np.exp(2j * np.pi * x[:, 0]),
        MixedTorus(2, 1),
        200,
        method="least-squares",
        seed=0,
    )
    expected = [[2j * np.pi * np.exp(0.6j * np.pi), 0]]
    np.testing.assert_allclose(fit.gradient([[0.3, 0.1]]), expected, atol=1e-5)
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(fit)).gradient([[0.3, 0.1]]), expected, atol=1e-5
    )
    with pytest.raises(ValueError, match="real and imaginary"):
        fit.export("part.c")


NAMES = ['*/ "x" \\', "é\n#error ??/", "'''); raise SystemExit # inf \U0001f600"]


@pytest.mark.parametrize("ending", RUNNERS)
def test_names_stay_text_and_the_file_states_itself(ending, tmp_path):
    if ending == ".c" and not shutil.which("gcc"):
        pytest.skip("needs gcc")
    fit, path = (
        given(Inputs(dict.fromkeys(NAMES, stats.uniform())), edge),
        tmp_path / f"part{ending}",
    )
    fit.export(path)
    assert RUNNERS[ending](path, np.array([[0.5, 0.2, 0.1]]), 1).item() == pytest.approx(0.6)
    if ending == ".onnx":
        inputs = json.loads(
            onnxruntime.InferenceSession(path).get_modelmeta().custom_metadata_map["inputs"]
        )
    else:
        lines = [line.lstrip("/# ") for line in path.read_text().splitlines()]
        inputs = [json.loads(line) for line in lines if line.startswith('{"name"')]
        assert "error_estimate" in inputs.pop()
    assert [entry["name"] for entry in inputs] == NAMES
    assert inputs[0]["range"] == [fit.runs[NAMES[0]].min(), fit.runs[NAMES[0]].max()]
    if ending == ".py":
        assert runpy.run_path(path)["INPUTS"] == inputs


def test_the_command_writes_a_module_that_imports_only_numpy(tmp_path):
    fit, x = case("blend")
    fit.save("fit.zarr")
    run("export", "fit.zarr", "--out", "part.py")
    program = f"import sys, part; print(part.predict({x[0].tolist()})[0, 0], *sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert float(words[0]) == pytest.approx(fit(x[:1])[0, 0])
    assert not {"mcdist", "scipy", "numba"} & set(words)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("part.f90", "ending"),
        ("exp.c", "another name"),
        ("2d.c", "letter"),
        ("model.py", "no export"),
    ],
)
def test_a_name_that_cannot_work_is_refused(name, message, tmp_path):
    (tmp_path / "model.py").write_text("def f(x): ...")
    with pytest.raises(ValueError, match=message):
        case("torus")[0].export(tmp_path / name)
    assert [path.read_text() for path in tmp_path.glob("*.*")] == ["def f(x): ..."]


def test_a_space_of_your_own_is_refused_with_the_reason():
    class Cosines(mcdist.spaces.Space):
        d = 1

        def sample(self, n, m=None, seed=None):
            return np.random.default_rng(seed).random((n, 1))

        def basis(self, x, m):
            return np.cos(np.pi * x * np.arange(m)) * np.sqrt(2 - (np.arange(m) == 0))

    fit = mcdist.approximate(lambda x: x[:, 0], Cosines(), 100, method="least-squares", seed=0)
    with pytest.raises(ValueError, match="your own code"):
        fit.export("part.c")
    with pytest.raises(ValueError, match="your own code"):
        fit.gradient([[0.5]])
