"""Clients for the command line: on local worker processes, or on a scheduler that is running."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from mcdist.parallel.clusters import forks

if TYPE_CHECKING:  # Dask loads late, so that the workers' server can start first
    from distributed import Client, LocalCluster

LOOPBACK = "127.0.0.1"
# An f that holds the GIL for an hour is not dead. A dead worker shows by its closed connection.
PATIENT = {"distributed.scheduler.worker-ttl": None}
# Returning freed memory to the system at once, and sampling each task's stack, slow the loops.
_LEAN = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.worker.profile.enabled": False,
}
# Without a dashboard, nobody reads what each process measures of itself 50 times a second.
_QUIET = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


def scheduler_with(workers: int, **options: Any) -> LocalCluster:
    """A scheduler in this process. Its status pages listen on loopback only."""
    from distributed import LocalCluster

    settings = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"} | options
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=None,
        worker_dashboard_address=f"{LOOPBACK}:0",
        silence_logs=logging.CRITICAL,
        **settings,
    )


@contextmanager
def local(workers: int) -> Iterator[Client]:
    import dask
    from distributed import Client

    from mcdist.parallel.clusters.worker import OwnWorker

    with (
        dask.config.set(PATIENT | _LEAN | _QUIET | forks.settings()),
        scheduler_with(workers, scheduler_kwargs={"dashboard": False}) as cluster,
        Client(cluster, direct_to_workers=True) as client,
    ):
        client.register_plugin(OwnWorker())
        yield client


@contextmanager
def existing(
    address: str, authority: str | None, certificate: str | None, key: str | None
) -> Iterator[Client]:
    """TLS settings that are not given come from Dask's own configuration."""
    from distributed import Client, Security

    from mcdist.parallel.executor import ClusterError

    files = {"tls_ca_file": authority, "tls_client_cert": certificate, "tls_client_key": key}
    given = {name: path for name, path in files.items() if path}
    try:
        client = Client(address, security=Security(**given) if given else None, timeout=10)
    except (OSError, RuntimeError, TypeError) as error:
        raise ClusterError(
            f"Cannot connect to the scheduler at {address}: {error}. Check the address, and for "
            "tls:// the options --tls-ca-file, --tls-cert and --tls-key."
        ) from None
    with client:
        yield client
