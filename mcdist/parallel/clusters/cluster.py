"""A Dask cluster on batch jobs, over TLS."""

import os
import shlex
import socket
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import dask
from distributed import Client, SchedulerPlugin, Security

from mcdist.base import checks
from mcdist.base.progress import watched
from mcdist.base.signals import undisturbed, unwinding
from mcdist.parallel.clusters.jobs import Jobs
from mcdist.parallel.clusters.processes import LOOPBACK, PATIENT, scheduler_with
from mcdist.parallel.clusters.sites import Site
from mcdist.parallel.clusters.worker import OwnWorker
from mcdist.parallel.executor import ClusterError


@contextmanager
def cluster(
    file: str | os.PathLike[str], jobs: int, *, progress: bool | None = None
) -> Iterator[Client]:
    """A Dask client on `jobs` batch jobs, as `file` describes them in dask-jobqueue's YAML format.

    It is ready when the first worker is. Lost and expired jobs are replaced. Connections use TLS,
    with keys that only you can read. Leaving the block, also by Ctrl-C or SIGTERM, cancels the jobs
    and removes the keys. `progress` reports the state of the queue. Raises ValueError for a bad
    file, and RuntimeError, with a job's log, if jobs cannot start.

    >>> with mcdist.cluster("slurm.yaml", jobs=20) as client:  # doctest: +SKIP
    ...     fit = mcdist.approximate(f, space, n=5000, client=client, checkpoint="values")
    """
    size, site = checks.whole("jobs", jobs, high=10_000), Site.read(Path(file))
    with ExitStack() as stack:
        stack.enter_context(unwinding())
        stack.enter_context(dask.config.set(PATIENT))
        stack.enter_context(dask.config.set(_flat(site.rest)))
        private = Path(stack.enter_context(_private_folder(site)))
        security = Security.temporary()
        host = stack.enter_context(scheduler_with(0, security=security, **_listening(site)))
        client = stack.enter_context(Client(host))
        client.register_plugin(OwnWorker())
        workers = _WorkerNames()
        host.scheduler.add_plugin(workers)
        logs = _path(site.settings["log-directory"] or private)
        options = job_options(site, _worker_keys(security, private), logs)
        pool = Jobs(
            site.system, lambda name: site.job(host.scheduler_address, name, **options), size, logs
        )
        watcher = _JobWatcher(
            pool, workers, client.close, watched() if progress is None else progress
        )
        stack.callback(watcher.stop)
        watcher.start()
        try:
            while not watcher.ready.wait(0.2):
                pass
            if watcher.error is None:
                yield client
        finally:
            if watcher.error is not None:
                raise watcher.error from None


def _flat(section: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Dotted keys, since setting a whole section would wipe Dask's defaults in it."""
    flat: dict[str, Any] = {}
    for key, value in section.items():
        flat |= (
            _flat(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {f"{prefix}{key}": value}
        )
    return flat


def _path(setting: object) -> Path:
    return Path(os.path.expandvars(str(setting))).expanduser().absolute()


def _private_folder(site: Site) -> tempfile.TemporaryDirectory[str]:
    shared = _path(site.settings["shared-temp-directory"] or ".")
    try:
        return tempfile.TemporaryDirectory(
            prefix=".mcdist-keys-", dir=shared, ignore_cleanup_errors=True
        )
    except OSError as error:
        raise ValueError(
            f"Cannot write the workers' keys in {shared}: {error.strerror}. "
            "Set shared-temp-directory to a folder that the nodes can read."
        ) from None


def _worker_keys(security: Security, folder: Path) -> list[str]:
    arguments = []
    for name in ("ca_file", "cert", "key"):
        file = folder / f"{name}.pem"
        file.touch(0o600)
        file.write_text(security.get_tls_config_for_role("worker")[name])
        arguments += [f"--tls-{name.replace('_', '-')}", shlex.quote(str(file))]
    return arguments


def _listening(site: Site) -> dict[str, Any]:
    """Where the scheduler listens. Without a name, Dask would look for a route to the internet."""
    options = {
        key.replace("-", "_"): value for key, value in site.settings["scheduler-options"].items()
    }
    interface = options.pop("interface", None) or site.settings["interface"]
    if "host" not in options:
        from distributed.utils import get_ip_interface

        options["host"] = get_ip_interface(interface) if interface else socket.gethostname()
    listening = {
        "host": options.pop("host"),
        "scheduler_port": options.pop("port", 0),
        "protocol": "tls://",
    }
    if "dashboard_address" in options:
        listening["dashboard_address"] = options.pop("dashboard_address")
    return listening | {"scheduler_kwargs": options}


def job_options(site: Site, keys: list[str], logs: Path) -> dict[str, Any]:
    """What mcdist adds to the site's own settings. The site's arguments come last, and so win."""
    own = ["--protocol", "tls", *keys, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    logs.mkdir(parents=True, exist_ok=True)
    return {
        "worker_extra_args": own + [str(word) for word in site.settings["worker-extra-args"]],
        # A user's f may hold the GIL, or not be thread-safe.
        "processes": site.settings["processes"] or site.settings["cores"],
        "python": site.settings["python"] or shlex.quote(sys.executable),
        # Not every batch system can quote a path, and the relative one is less likely to need it.
        "log_directory": os.path.relpath(logs) if " " in str(logs) else str(logs),
    }


class _WorkerNames(SchedulerPlugin):
    """The workers that are connected, and all that ever were."""

    def __init__(self) -> None:
        self.present: dict[str, str] = {}
        self.seen: set[str] = set()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.present[worker] = str(scheduler.workers[worker].name)
        self.seen.add(self.present[worker])

    def remove_worker(self, scheduler: Any, worker: str, **details: Any) -> None:
        self.present.pop(worker, None)


class _JobWatcher(threading.Thread):
    """Replaces jobs that end. If that fails, it closes the client, which ends the run."""

    def __init__(
        self, pool: Jobs, workers: _WorkerNames, abort: Callable[[], Any], speak: bool
    ) -> None:
        super().__init__(name="mcdist-jobs", daemon=True)
        self._jobs, self._workers, self._abort, self._speak = pool, workers, abort, speak
        self.ready, self._ending = threading.Event(), threading.Event()
        self.error: Exception | None = None

    def run(self) -> None:
        said = ""
        try:
            while not self._ending.is_set():
                self._jobs.replace_ended(
                    set(self._workers.present.copy().values()), self._workers.seen.copy()
                )
                if self._speak and said != (said := self._jobs.status):
                    print(f"\r{said}", file=sys.stderr, flush=True)
                if self._workers.present:
                    self.ready.set()
                self._ending.wait(0.2)
        except Exception as error:
            self.error = (
                error
                if isinstance(error, ClusterError)
                else ClusterError(f"Cannot make a job: {error}")
            )
            self.ready.set()
            self._abort()

    def stop(self) -> None:
        self._ending.set()
        # Cancelling runs an event loop, and a notebook's own thread already has one.
        with undisturbed(), ThreadPoolExecutor(1) as thread:
            thread.submit(self._jobs.close).result()
        self._jobs.wait_until_gone(15)
