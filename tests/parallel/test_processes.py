import shutil
import sys
from pathlib import Path

import psutil
import pytest
import xarray
from distributed import LocalCluster, Security
from support import logged, results, run, started, wait_for, write_costly_model, write_study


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
