import json
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import xarray
from distributed import LocalCluster, Security
from support import (
    ENVIRONMENT,
    logged,
    results,
    run,
    started,
    wait_for,
    write_costly_model,
    write_study,
)


@pytest.mark.costly
def test_a_local_run_listens_on_loopback_only():
    write_costly_model(0.5)
    write_study(function="model.py:f")
    with started("sweep", "study.toml", "--out", "out.zarr", "--workers", 2) as process:
        wait_for(logged)
        driver = psutil.Process(process.pid)
        sockets = [c for p in [driver, *driver.children(True)] for c in p.net_connections()]
        process.terminate()
        assert process.wait(60) == 143
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}


@pytest.mark.costly
def test_a_running_scheduler_works_with_the_users_keys_and_without_the_studys_folder():
    security, options = Security.temporary(), []
    for name, text in security.get_tls_config_for_role("client").items():
        if name != "ciphers":
            Path(name).write_text(text)
            options += [f"--tls-{name.replace('_', '-')}", name]
    write_costly_model(0)
    Path("private").mkdir()
    for name in ("model.py", "helper.py"):
        shutil.move(name, "private")
    study = write_study(
        "private/study.toml", function="model.py:f", test_points=8, grid={"n": [32]}
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(1, security=security, protocol="tls", threads_per_worker=1, **local) as host:
        # A worker that reads the study's folder fails.
        def refuse(event, arguments):
            if event == "open" and "/private/" in str(arguments[0]):
                raise FileNotFoundError(arguments[0])

        with host.get_client() as client:
            client.run(lambda: sys.addaudithook(refuse))
        run("sweep", study, "--out", "there.zarr", "--scheduler", host.scheduler_address, *options)
    run("sweep", study, "--out", "here.zarr")
    xarray.testing.assert_identical(results("there.zarr"), results("here.zarr"))


REPORTING = """
import json, os, time
import numpy.random, psutil

def f(x):
    seen = [psutil.Process().parent().cmdline()[-1], numpy.random.rand(), list(os.environ)]
    if not os.path.exists(name := f"{os.getpid()}.json"):
        with open(name, "w") as file:
            json.dump(seen, file)
    time.sleep(0.002)
    return x[:, 0]
"""


@pytest.mark.costly
@pytest.mark.skipif(sys.platform != "linux", reason="workers are forks on Linux only")
def test_forked_workers_have_their_own_noise_and_import_nothing_from_the_users_folder():
    Path("model.py").write_text(REPORTING)
    Path("numba.py").write_text("open('imported', 'w')")
    write_study(function="model.py:f", test_points=0, repeats=16, grid={"n": [32]})
    Path("bin").mkdir()  # like the installed command, a script does not import from this folder
    Path("bin/run.py").write_text("from mcdist.cli import main\nif __name__ == '__main__': main()")
    words = ["bin/run.py", "sweep", "study.toml", "--out", "out.zarr", "--workers", "2"]
    subprocess.run([sys.executable, *words], env=ENVIRONMENT, check=True, capture_output=True)
    first, second = (json.loads(path.read_text()) for path in Path().glob("*.json"))
    assert "forkserver" in first[0]
    assert first[1] != second[1]
    assert not {"PYTHONSAFEPATH", "MCDIST_SERVER_ONLY"} & set(first[2]).difference(ENVIRONMENT)
    assert not Path("imported").exists()


@pytest.mark.costly
def test_workers_start_where_the_temporary_folder_is_too_long_for_a_socket():
    (folder := Path("t" * 120).absolute()).mkdir()
    words = ("sweep", write_study(), "--out", "out.zarr", "--workers", 1)
    with started(*words, prefix=["env", f"TMPDIR={folder}"], stdout=subprocess.DEVNULL) as process:
        assert process.wait(200) == 0
    assert results("out.zarr").done.all()
