import json
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import logged, run, wait_for

import mcdist


def fit(source, *options, status=0, n=8, **settings):
    """Fit a program of one input, a, uniform on [0, 1]."""
    log = Path("calls.log").absolute()
    start = f"import os, sys\na = float(sys.argv[1])\nlog = open({str(log)!r}, 'a', 1)\n"
    Path("my solver.py").write_text(start + source)
    settings = {"command": [sys.executable, "-S", "my solver.py", "{a}"], "seed": 0} | settings
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    lines += ["[inputs]", "a = { distribution = 'uniform', low = 0, high = 1 }"]
    Path("model.toml").write_text("\n".join(lines))
    return run("fit", "model.toml", "-n", n, "--out", "fit.zarr", *options, status=status)


def test_each_run_has_an_empty_folder_and_its_log_is_passed_over():
    fit(
        "assert not os.listdir()\nopen('scratch', 'w')\n"
        "print('step 1 of 2', f'{a}, 2.5D+00', 'done', sep='\\n')",
        n=16,
    )
    np.testing.assert_allclose(mcdist.load("fit.zarr").mean, [0.5, 2.5])


def test_arguments_never_meet_a_shell():
    text = "$(touch owned); `ls` > x *"
    command = [sys.executable, "my solver.py", "{a}", text]
    fit("print(sys.argv[2], file=log)\nprint(a)", command=command, n=2)
    assert logged() == [text, text]


def test_a_template_gets_all_digits_and_keeps_other_braces():
    Path("deck.template").write_text('{"a": {a}}')
    fit(
        "import json\nassert json.load(open('deck'))['a'] == a\nprint(a)",
        template="deck.template",
        n=16,
    )
    assert mcdist.load("fit.zarr").mean == pytest.approx(0.5)


def test_a_failed_run_is_reported_with_its_point_and_standard_error_or_skipped():
    source = "print(a, file=log)\nsys.exit('mesh is inverted') if a > 0.75 else print(a)"
    said = fit(source, status=1, n=24).stderr
    assert all(part in said for part in ("At a = 0.", "status 1", "mesh is inverted"))
    assert "Traceback" not in said
    skipped = fit(source, "--skip-failed", n=24)
    good = [line for line in logged() if float(line) <= 0.75]
    assert len(good) == len(set(good))
    assert f"failed at {24 - len(good)} of 24 points" in skipped.stderr
    assert mcdist.load("fit.zarr").mean == pytest.approx(0.5)


def test_a_run_is_retried():
    fit(
        "print(a, file=log)\nprint(a) if open(log.name).read().count(str(a)) > 1 else 1 / 0",
        retries=1,
    )
    assert len(logged()) == 16


def test_a_time_out_ends_the_run_with_its_children():
    source = "import time\nos.fork()\nprint(os.getpid(), file=log)\ntime.sleep(100)"
    assert "time-out of 1 s" in fit(source, timeout=1, n=1, status=1).stderr

    def ended(pid):
        return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE

    assert len(logged()) == 2
    wait_for(lambda: all(ended(int(pid)) for pid in logged()), 10)


def test_the_thread_limits_of_workers_do_not_reach_the_program(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    fit("print(os.environ.get('OMP_NUM_THREADS'), file=log)\nprint(a)", "--workers", 1, n=2)
    assert set(logged()) == {"None"}


def test_an_edited_script_is_refused_until_reuse():
    fit("print(a)", n=2)
    assert "--reuse" in fit("print(100 * a)", n=2, status=2).stderr
