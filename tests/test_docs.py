import doctest
import importlib
import inspect
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ENVIRONMENT, ROOT, costly_but

import mcdist
from mcdist.cli import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The page on clusters runs with the tests on Slurm.
RUNNABLE = [page for page in PAGES if "```" in page.read_text() and page.name != "clusters.md"]
PUBLIC = {
    "mcdist": "Approximation Calibration FailedRuns Integral ModelError Optimum Plan Probability "
    "approximate ask builtin_function calibrate cluster integrate load methods optimize plan "
    "probability spaces sweep tell",
    "mcdist.spaces": "DesignVariable Discrete Fidelity Inputs IsotropicTorus MixedCube MixedTorus "
    "Seed Space Tensor",
    "mcdist.methods": "Adaptive Blend Constant ControlVariate Direct Frolov LeastSquares "
    "Multilevel Nested Optimized Projection Schedule Smolyak Sobol Spline",
}
RUN = (
    "f space n * method seed tolerance client checkpoint reuse vectorized thread_safe batch_size "
    "on_failure"
)
ARGUMENTS = {
    "approximate": f"{RUN} progress data round_size bounds",
    "integrate": f"{RUN} progress",
    "probability": f"{RUN.replace('*', '* above below count_failed')} progress data "
    "round_size bounds",
    "calibrate": f"{RUN.replace('*', '* measured noise')} progress data round_size bounds",
    "optimize": f"{RUN.replace('*', '* minimize maximize above below risk')} progress data "
    "round_size bounds",
    "plan": "space n * error method job",
    "sweep": "study out * client reuse progress",
    "load": "path * space cell",
    "cluster": "file jobs * progress",
    "ask": "space n * checkpoint seed above below count_failed measured noise minimize maximize "
    "risk round_size bounds",
    "tell": "checkpoint ids values * space on_failure replace",
    "builtin_function": "name space n * method job",
}
MEMBERS = {
    "Approximation": "coefficients error_estimate evaluations export failed failed_runs fourier "
    "from_data gradient indices interval mean mean_interval probability quantile "
    "quantile_interval runs save seed shapley sobol space to_xarray variance",
    "Calibration": "best evaluations fit samples save",
    "Optimum": "design evaluations fit probabilities save value",
    "FailedRuns": "drivers interval probability",
    "Probability": "evaluations fit interval value",
    "Integral": "evaluations failed interval seed standard_error value",
    "Plan": "bound evaluations levels lower_bound method n space worst_case_error",
}
WHERE = "--workers --cluster --jobs --scheduler --tls-ca-file --tls-cert --tls-key"
FLAGS = {
    "sweep": f"study --out --reuse {WHERE}",
    "plan": "--space -d -r --weights --decay -n --error --method --order --job",
    "check": "model --workers",
    "fit": f"model -n --out --tolerance --data --skip-failed --reuse --round-size {WHERE}",
    "probability": "model -n --out --tolerance --data --skip-failed --count-failed --reuse "
    f"--round-size {WHERE}",
    "calibrate": "model --measured -n --out --tolerance --data --skip-failed --reuse --round-size "
    f"{WHERE}",
    "optimize": f"model -n --out --tolerance --data --skip-failed --reuse --round-size {WHERE}",
    "runs": "fit",
    "predict": "fit points --interval",
    "ask": "model -n --out --goal --measured --round-size",
    "tell": "fit table --skip-failed --replace",
    "export": "fit --out",
    "show": "store",
    "report": "store --out",
    "example": "name",
}


@pytest.mark.parametrize(
    "page", costly_but([ROOT / "README.md"], RUNNABLE), ids=lambda page: page.name
)
def test_every_code_block_runs_and_prints_what_the_page_shows(page):
    solvers = {"plate": "ccx", "bracket": "ccx", "sizing": "ccx", "aerofoil": "xfoil"}
    solvers["aquifer"] = "mf6"
    for example, program in solvers.items():
        if f"mcdist example {example}" in page.read_text() and not shutil.which(program):
            pytest.skip(f"needs the solver {program}")
    words = [sys.executable, ROOT / "tests/follow.py", page]
    done = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for shown in re.findall(r"```text\n(.*?)```", page.read_text(), re.DOTALL):
        assert set(re.findall("[A-Za-z]{2,}", shown)) <= set(re.findall("[A-Za-z]+", done.stdout))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        content = (page.parent / target).read_bytes().lower().replace(b",", b"")
        assert not anchor or f"# {anchor.replace('-', ' ')}\n".encode() in content


def test_every_docstring_example_runs():
    runner = doctest.DocTestRunner()
    for found in pkgutil.walk_packages(mcdist.__path__, "mcdist."):
        names = {"mcdist": mcdist, "np": np, "Path": Path}
        for test in doctest.DocTestFinder().find(
            importlib.import_module(found.name), extraglobs=names
        ):
            runner.run(test)
    assert runner.tries > 50
    assert runner.failures == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_are_these_and_each_has_an_example(name):
    module, reference = importlib.import_module(name), (ROOT / "docs/reference.md").read_text()
    assert module.__all__ == PUBLIC[name].split()
    for key in module.__all__:
        item = getattr(module, key)
        assert f"`{key}" in reference
        assert inspect.ismodule(item) or ">>>" in item.__doc__ or key == "tell"


def test_arguments_members_and_flags_are_these():
    for name, expected in ARGUMENTS.items():
        parameters = inspect.signature(getattr(mcdist, name)).parameters.values()
        names = [parameter.name for parameter in parameters]
        names.insert(sum(p.kind != p.KEYWORD_ONLY for p in parameters), "*")
        assert names == expected.split()
    for name, expected in MEMBERS.items():
        kind = getattr(mcdist, name)
        members = {*dir(kind), *kind.__dataclass_fields__}
        assert sorted(key for key in members if not key.startswith("_")) == expected.split()
    assert {
        name: " ".join(p.opts[0] for p in c.params) for name, c in main.commands.items()
    } == FLAGS
